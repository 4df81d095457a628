"""Worker processes on this machine.

They are started as programs, not through multiprocessing, which would run the user's script again
in each unless it had a `__main__` guard. A worker ends when its pipe closes, so none is orphaned.
"""

import os
import subprocess
import sys
from contextlib import suppress
from typing import IO

from fishmort.studies.jobs import execute, failure

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PROGRAM = "from fishmort.studies.worker import serve; serve()"
_READY = b"fishmort worker ready\n"  # whatever a worker prints before this is a start-up banner


class Worker:
    """One process, started on first use and again after a crash."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def execute(self, order: str) -> bytes:
        is_new = self._process is None
        path = [entry for entry in sys.path if isinstance(entry, str)]  # imports skip any other
        process = self._process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(path)},
        )
        assert process.stdin
        assert process.stdout
        try:
            if is_new and not any(line.endswith(_READY) for line in process.stdout):
                raise EOFError
            _send(process.stdin, order.encode())
            return _receive(process.stdout)
        except (EOFError, OSError, ValueError):
            self.close()
            return failure(RuntimeError("its worker process died, perhaps for lack of memory"))

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


def serve() -> None:
    results = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # whatever a library prints must not land among the results
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        results.write(_READY)
        while True:
            _send(results, execute(_receive(sys.stdin.buffer).decode(), cores=1))


def _send(pipe: IO[bytes], message: bytes) -> None:
    rest = memoryview(len(message).to_bytes(8) + message)
    while rest:
        rest = rest[pipe.write(rest) :]
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(pipe.read(8))
    message = pipe.read(size)
    if not size or len(message) < size:
        raise EOFError
    return message
