"""Compiling the kernel once, and keeping the machine code between processes.

Damaged machine code would crash Python. So it is kept in an archive with checksums, under a name
that covers the kernel's source, the compiler and the processor.
"""

import ctypes
import hashlib
import os
import threading
import warnings
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fishmort._files import atomic
from fishmort.errors import InputError

_LOCK = threading.Lock()
_SOURCES = ("compiled", "emitting", "kernel", "opcodes", "packing", "vector_maths")


class Function:
    """One of the kernel's entry points, whose arguments are whole numbers and addresses."""

    def __init__(self, engine: Any, name: str, n_arguments: int) -> None:
        self.address = engine.get_function_address(name)
        self._engine = engine  # which owns the code
        self._call = ctypes.CFUNCTYPE(*[ctypes.c_int64] * (1 + n_arguments))(self.address)

    def __call__(self, *arguments: int) -> None:
        if self._call(*arguments) < 0:
            raise MemoryError("there is too little memory to run the model")


class Kernel(NamedTuple):
    log_density: Function
    draw: Function
    outputs: Function
    was_cached: bool


def kernel() -> Kernel | None:
    """None, after one warning, where no machine code can be made or run."""
    with _LOCK:
        return _load_or_warn()


@cache
def _load_or_warn() -> Kernel | None:
    try:
        return _load()
    except (ImportError, AttributeError, TypeError, OSError, RuntimeError) as error:
        warnings.warn(
            f"fishmort cannot compile its kernel here ({error}), so NumPy runs the model. That "
            "is as accurate, and hundreds of times slower.",
            RuntimeWarning,
            stacklevel=2,
        )
        return None


def _load() -> Kernel:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    processor, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        processor, features, opt=2, jit=True
    )
    archive = _archive_path(f"{llvm.llvm_version_info}{machine.triple}{processor}{features}")
    code = cached = _unpacked(archive)
    if code is None:
        from fishmort.engine.kernel import source

        module = llvm.parse_assembly(source())
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        code = machine.emit_object(module)
        _pack(code, archive)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return Kernel(
        Function(engine, "log_density", 5),
        Function(engine, "draw", 5),
        Function(engine, "outputs", 4),
        was_cached=cached is not None,
    )


def _archive_path(target: str) -> Path | None:
    import platformdirs

    digest = hashlib.sha256(target.encode())
    try:
        for name in _SOURCES:
            digest.update(Path(__file__).with_name(f"{name}.py").read_bytes())
        folder = os.environ.get("FISHMORT_CACHE") or platformdirs.user_cache_dir("fishmort")
    except Exception:  # no failure of the cache may stop a fit
        return None
    return Path(folder) / f"kernel-{digest.hexdigest()[:16]}.zip"


def _seal(code: bytes, archive: Path) -> bytes:
    return hashlib.sha256(archive.name.encode() + code).digest()


def _unpacked(archive: Path | None) -> bytes | None:
    with suppress(Exception):  # absent, or damaged in any of the ways that zipfile can report
        if archive:
            with zipfile.ZipFile(archive) as packed:
                code, seal = packed.read("kernel.o"), packed.read("seal")
            return code if seal == _seal(code, archive) else None
    return None


def _pack(code: bytes, archive: Path | None) -> None:
    if archive:
        with (
            suppress(InputError, OSError),
            atomic(archive) as temporary,
            zipfile.ZipFile(temporary, "w") as packed,
        ):
            packed.writestr("kernel.o", code)
            packed.writestr("seal", _seal(code, archive))
