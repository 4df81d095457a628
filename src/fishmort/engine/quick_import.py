"""Importing nutpie without ArviZ, Matplotlib and Numba, which take longer than a small fit.

It needs them only to convert a trace and to compile a PyMC model. We take the trace raw, and
bring our own machine code.
"""

import sys
import threading
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

_lock = threading.Lock()


def import_nutpie() -> Any:
    with _lock:
        return import_module("nutpie") if "nutpie" in sys.modules else _private_copy()


@cache
def _private_copy() -> Any:
    """Nobody else sees this copy, so a later `import nutpie` gives one that is whole."""
    stand_ins = {name: ModuleType(name) for name in ("arviz", "numba") if name not in sys.modules}
    if "arviz" in stand_ins:
        vars(stand_ins["arviz"])["InferenceData"] = object  # some releases annotate with it
    sys.modules.update(stand_ins)
    try:
        return import_module("nutpie")
    finally:
        ours = [name for name in list(sys.modules) if name.partition(".")[0] == "nutpie"]
        for name in [*stand_ins, *ours]:
            del sys.modules[name]
