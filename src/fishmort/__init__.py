"""Bayesian estimates of fish mortality from tagging studies.

    model = fishmort.read_model("model.toml")
    fit = model.fit(seed=1)
    fit.check()
    fit.summary()

Names are imported on first use, so that `import fishmort` is quick.
"""

import importlib as _importlib
import typing as _typing

from fishmort.errors import ConvergenceWarning, InputError
from fishmort.inference.registry import KINDS as _KINDS

if _typing.TYPE_CHECKING:
    from fishmort import baglimit, classic, dome, plots, priors, recycling, studies
    from fishmort.data import TagData
    from fishmort.inference.checks import Checks
    from fishmort.inference.fit import Fit, load
    from fishmort.inference.model import Model
    from fishmort.inference.model_file import read_model
    from fishmort.inference.simulation import Simulation
    from fishmort.output.exports import Export, export
    from fishmort.output.report import report
    from fishmort.recycling import RecyclingModel
    from fishmort.studies import compare, sweep
    from fishmort.tagreturn import DoubleTagModel, TagReturnModel

__version__ = "0.1.0"

__all__ = [
    "Checks",
    "ConvergenceWarning",
    "DoubleTagModel",
    "Export",
    "Fit",
    "InputError",
    "Model",
    "RecyclingModel",
    "Simulation",
    "TagData",
    "TagReturnModel",
    "baglimit",
    "classic",
    "compare",
    "dome",
    "export",
    "load",
    "plots",
    "priors",
    "read_model",
    "recycling",
    "report",
    "studies",
    "sweep",
]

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

_HOMES = {  # the other public names are modules
    "Checks": "inference.checks",
    "Export": "output.exports",
    "Simulation": "inference.simulation",
    "TagData": "data",
    "DoubleTagModel": "tagreturn",
    "Fit": "inference.fit",
    "Model": "inference.model",
    "RecyclingModel": "recycling",
    "TagReturnModel": "tagreturn",
    "compare": "studies",
    "export": "output.exports",
    "load": "inference.fit",
    "read_model": "inference.model_file",
    "report": "output.report",
    "sweep": "studies",
}


def __getattr__(name: str) -> _typing.Any:
    if name in _HOMES:
        return getattr(_importlib.import_module(f"fishmort.{_HOMES[name]}"), name)
    if name in __all__:
        return _importlib.import_module(f"fishmort.{name}")
    raise AttributeError(f"module 'fishmort' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
