"""Changing PyTensor's settings for a while: no compiling, or double precision."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

# PyTensor's settings belong to the process. Two threads that changed and restored them by turns
# would leave the change in place, and all of the user's later PyMC would run uncompiled.
_LOCK = threading.RLock()


@contextmanager
def uncompiled(mode: Any = "FAST_COMPILE") -> Iterator[None]:
    """An operation with a graph inside it would otherwise compile that when it first runs."""
    import pytensor

    with _LOCK, pytensor.config.change_flags(cxx="", mode=mode), np.errstate(all="ignore"):
        yield


@contextmanager
def in_double_precision() -> Iterator[None]:
    """Our graphs are of float64, and PyMC's variables must match whatever the user's `floatX`."""
    import pytensor

    with _LOCK, pytensor.config.change_flags(floatX="float64"):
        yield
