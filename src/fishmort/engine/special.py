"""Where SciPy keeps the machine code of its special functions, which the kernel calls."""

import ctypes
import re
from functools import cache

from fishmort.engine.opcodes import FIRST_SPECIAL, SPECIAL

_signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def code_of(name: str) -> int:
    return FIRST_SPECIAL + list(SPECIAL).index(name)


@cache
def arity_and_address(code: int) -> tuple[int, int]:
    """Of the function's version for doubles, in SciPy's interface for compiled callers."""
    from scipy.special import cython_special

    name, arity = list(SPECIAL.items())[code - FIRST_SPECIAL]
    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    for key, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", key) and _signature(capsule) == wanted:
            return arity, _pointer(capsule, wanted)
    raise ImportError(f"this release of SciPy has no compiled {name} for doubles")
