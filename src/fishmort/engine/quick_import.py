"""Importing nutpie without ArviZ and Matplotlib, which take as long as a small fit's sampling.

nutpie needs ArviZ only to convert a trace, and we take the trace raw.
"""

import sys
import threading
from importlib import import_module
from types import ModuleType
from typing import Any

_lock = threading.Lock()


class _LateArviz(ModuleType):
    """Stands for ArviZ inside nutpie, and imports it if anyone's use of nutpie needs it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module("arviz"), name)

    def withdraw(self) -> None:
        vars(self).pop("InferenceData", None)
        if sys.modules.get("arviz") is self:
            del sys.modules["arviz"]


def import_nutpie() -> Any:
    with _lock:
        if "nutpie" in sys.modules or "arviz" in sys.modules:
            return import_module("nutpie")
        sys.modules["arviz"] = late = _LateArviz("arviz")
        vars(late)["InferenceData"] = object  # some releases name it in their annotations
        try:
            return import_module("nutpie")
        finally:
            late.withdraw()
