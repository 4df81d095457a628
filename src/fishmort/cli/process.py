"""Settings for a process that runs one command and ends. They matter most to a small fit."""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # their numbers in glibc's malloc.h
_MEGABYTE = 2**20


def run_alone(command: Callable[[], None]) -> None:
    """Run the command as all that this process will do."""
    _tune()

    def call() -> None:
        command()

    # CPython keeps its frames in blocks of 16 kB, and asks the system for a new one at every call
    # that crosses the end of a block: up to 25,000 times in a fit. A large frame gets a block of
    # twice its size, whose other half then holds all the frames below.
    call.__code__ = call.__code__.replace(co_stacksize=2**15)
    with _quick_exit():
        call()


def _tune() -> None:
    gc.set_threshold(1_000_000)  # the libraries' imports leave little garbage to look for
    sys.setswitchinterval(0.0002)  # or a thread that writes files waits 5 ms after each piece
    # The matrices are small, and BLAS's idle threads would spin on the sampler's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # To find its plug-ins, pydantic would read the records of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # Freed arrays are kept for reuse, since the system is slow to hand out fresh pages.
        mallopt(_MMAP_THRESHOLD, 32 * _MEGABYTE)
        mallopt(_TRIM_THRESHOLD, 64 * _MEGABYTE)


@contextmanager
def _quick_exit() -> Iterator[None]:
    """After `sys.exit` in the block, end without taking every module apart.

    Threads are still awaited, and what the block left to be done at exit is still done.
    """
    status: object = None

    @atexit.register  # first, so that it runs last
    def leave() -> None:
        if isinstance(status, int):
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(status)

    try:
        yield
    except SystemExit as stop:
        status = stop.code
        raise
