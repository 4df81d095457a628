"""Where C and SciPy keep the machine code of the functions that the kernel calls."""

import ctypes
import re
import sys
from functools import cache

_signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def in_c(name: str) -> int:
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0


@cache
def in_scipy(name: str, arity: int) -> int:
    """A special function's version for doubles, in SciPy's interface for compiled callers."""
    from scipy.special import cython_special

    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    for key, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", key) and _signature(capsule) == wanted:
            return int(_pointer(capsule, wanted))
    raise ImportError(f"this release of SciPy has no compiled {name} for doubles")
