"""Bayesian estimates of fish mortality from tagging studies.

    model = fishmort.read_model("model.toml")
    fit = model.fit(seed=1)
    fit.check()
    fit.summary()

Names are imported on first use, so that `import fishmort` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fishmort.errors import ConvergenceWarning, InputError
from fishmort.inference.registry import KINDS as _KINDS

if TYPE_CHECKING:
    from fishmort.inference.fit import Fit, load
    from fishmort.inference.model import Model
    from fishmort.inference.model_file import read_model

_KINDS.update(
    {
        "tag-return": "fishmort.tagreturn:TagReturnModel",
        "double-tag": "fishmort.tagreturn:DoubleTagModel",
        "recycling": "fishmort.recycling:RecyclingModel",
        "cjs": "fishmort.classic:CJSModel",
        "brownie": "fishmort.classic:BrownieModel",
        "petersen": "fishmort.classic:PetersenModel",
        "dome": "fishmort.dome:DomeModel",
        "catch-per-trip": "fishmort.baglimit:CatchPerTripModel",
        "taylor": "fishmort.baglimit:TaylorModel",
    }
)

_HOMES = {
    "Fit": "inference.fit",
    "load": "inference.fit",
    "Model": "inference.model",
    "read_model": "inference.model_file",
    "TagReturnModel": "tagreturn",
    "DoubleTagModel": "tagreturn",
    "RecyclingModel": "recycling",
    "compare": "studies",
    "sweep": "studies",
    "export": "output.exports",
    "report": "output.report",
}


_PACKAGES = {
    name: name for name in ("baglimit", "classic", "dome", "priors", "recycling", "studies")
}
_PACKAGES["plots"] = "output.plots"


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"fishmort.{_PACKAGES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"fishmort.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'fishmort' has no attribute {name!r}")
