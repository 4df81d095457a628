"""Compiling the kernel once, and keeping the machine code between processes.

Numba runs whatever its cache holds, damaged or not. So it only ever sees a private copy,
unpacked from an archive whose checksums have passed and whose name covers the kernel's source.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import threading
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fishmort._files import atomic
from fishmort.errors import InputError

_LOCK = threading.Lock()


class Kernel(NamedTuple):
    log_density: Any
    outputs: Any

    @property
    def was_cached(self) -> bool:
        return all(function.cache_hits for function in self)


def jit_is_off() -> bool:
    import numba

    return bool(numba.config.DISABLE_JIT)


def kernel() -> Kernel:
    with _LOCK:
        return _load()


@cache
def _load() -> Kernel:
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
            archive, scratch = _archive_path(), Path(name) / "numba"
            _unpack(archive, scratch)
            functions = _compile(scratch)
            if not functions.was_cached:
                _pack(scratch, archive)
            return functions
    except Exception:  # no failure of the cache may stop a fit
        return _compile(None)


def _compile(cache_folder: Path | None) -> Kernel:
    import numba

    from fishmort.engine.kernel import SIGNATURES

    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder or usual_folder)
    try:
        return Kernel(
            *(
                numba.cfunc(signature, cache=bool(cache_folder), error_model="numpy")(function)
                for function, signature in SIGNATURES.items()
            )
        )
    finally:
        numba.config.CACHE_DIR = usual_folder


def _archive_path() -> Path:
    import numba
    import platformdirs

    here = Path(__file__).parent
    digest = hashlib.sha256(f"{here}{sys.version}{numba.__version__}".encode())
    for source in ("kernel.py", "opcodes.py"):
        digest.update((here / source).read_bytes())
    folder = os.environ.get("FISHMORT_CACHE") or platformdirs.user_cache_dir("fishmort")
    return Path(folder) / f"kernel-{digest.hexdigest()[:16]}.zip"


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(folder)
    except Exception:  # absent, or damaged in any of the ways that zipfile can report
        shutil.rmtree(folder, ignore_errors=True)


def _pack(folder: Path, archive: Path) -> None:
    with (
        suppress(InputError),
        atomic(archive) as temporary,
        zipfile.ZipFile(temporary, "w") as packed,
    ):
        for path in folder.rglob("*.nb?"):
            packed.write(path, path.relative_to(folder))
