"""Reading the distributions of PyMC and PreliZ."""

import math
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fishmort._uncompiled import uncompiled
from fishmort.errors import InputError
from fishmort.priors.families import FAMILIES, OWN_BOUNDS
from fishmort.priors.tables import Numbers

_DRAWS = 400
_DISCRETE = "it is discrete, and a prior must be continuous. Choose a continuous distribution."
_SEVERAL = (
    "it holds several values, and a prior is for one. Give a list or table of priors, each with "
    "one number for each of its parameters, or write a joint prior with model.extend."
)
# For each of PyMC's random variables that is one of our families, the meaning of its parameters.
_PYMC_NAMES = {
    "Beta": ("Beta", "alpha", "beta"),
    "BetaClipped": ("Beta", "alpha", "beta"),
    "Cauchy": ("Cauchy", "alpha", "beta"),
    "Exponential": ("Exponential", "1/lam"),
    "Gamma": ("Gamma", "alpha", "1/beta"),
    "HalfCauchy": ("HalfCauchy", "beta"),
    "HalfNormal": ("HalfNormal", "", "sigma"),
    "HalfStudentT": ("HalfStudentT", "nu", "sigma"),
    "InvGamma": ("InverseGamma", "alpha", "beta"),
    "Laplace": ("Laplace", "mu", "b"),
    "Logistic": ("Logistic", "mu", "s"),
    "LogitNormal": ("LogitNormal", "mu", "sigma"),
    "LogNormal": ("LogNormal", "mu", "sigma"),
    "Normal": ("Normal", "mu", "sigma"),
    "StudentT": ("StudentT", "nu", "mu", "sigma"),
    "Triangular": ("Triangular", "lower", "c", "upper"),
    "TruncatedNormal": ("Normal", "mu", "sigma", "lower", "upper"),
    "Uniform": ("Uniform", "lower", "upper"),
    "WeibullBeta": ("Weibull", "alpha", "beta"),
}


class Foreign(NamedTuple):
    name: str
    text: str | None  # of the same distribution, if it seems to be one of our families
    log_density: Callable[[Numbers], Numbers]
    draws: Callable[[], Numbers]


def from_preliz(distribution: Any) -> Foreign:
    name = type(distribution).__name__
    if "multivariate" in type(distribution).__module__:
        raise InputError(f"PreliZ's {name}: {_SEVERAL}")
    if getattr(distribution, "kind", "continuous") != "continuous":
        raise InputError(f"PreliZ's {name}: {_DISCRETE}")
    parameters = getattr(distribution, "params", [None])
    if any(x is None or (np.ndim(x) and name != "Mixture") for x in parameters):
        raise InputError(f"the PreliZ {name} needs one number for each of its parameters.")
    inner, family, bounds = distribution, name, {}
    if name in ("Truncated", "TruncatedNormal"):
        bounds = {key: getattr(distribution, key) for key in ("lower", "upper")}
        inner = getattr(distribution, "dist", distribution)
        family = type(inner).__name__.removeprefix("Truncated")
    text = None
    if family in FAMILIES and not (bounds and family in OWN_BOUNDS):
        text = _text(family, {k: getattr(inner, k) for k in FAMILIES[family].arguments} | bounds)

    def log_density(x: Numbers) -> Numbers:
        lower, upper = distribution.support
        # In the PreliZ of Python 3.11, a Mixture's logpdf wrongly averages its parts' logs.
        with np.errstate(divide="ignore"):
            logs = np.log(distribution.pdf(x)) if name == "Mixture" else distribution.logpdf(x)
        return np.where((x >= lower) & (x <= upper), logs, -np.inf)

    def draws() -> Numbers:
        return np.asarray(distribution.rvs(_DRAWS, random_state=np.random.default_rng(0)))

    return Foreign(name, text, log_density, draws)


def from_pymc(distribution: Any) -> Foreign:
    import pymc as pm
    import pytensor.tensor as pt

    op = getattr(getattr(distribution, "owner", None), "op", None)
    if op is None:
        raise InputError(f"{distribution!r:.60} is not a distribution. Use PyMC's .dist().")
    name = _name(op) if hasattr(op, "dist_params") else "distribution"
    if "float" not in distribution.dtype:
        raise InputError(f"PyMC's {name}: {_DISCRETE}")
    if distribution.ndim:
        raise InputError(f"PyMC's {name}: {_SEVERAL}")
    x = pt.dvector()
    try:
        with warnings.catch_warnings(action="ignore"):
            density = _function([x], pm.logp(distribution, x))
            draw = _function([], distribution)
            first = np.array([draw() for _ in range(3)], dtype=float)
    except (NotImplementedError, ValueError, RuntimeError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"PyMC's {name} needs valid parameters, a density and a way to draw from it "
            f"({reason:.100}). Give a proper distribution."
        ) from None
    if not np.array_equal(density(first), density(first), equal_nan=True):
        raise InputError(
            f"PyMC's {name} has parameters that are themselves random. Give numbers, or write a "
            "hierarchical prior with model.extend."
        )
    text = _pymc_text(distribution.owner)
    return Foreign(name, text, density, lambda: np.array([draw() for _ in range(_DRAWS)]))


def _function(inputs: list[Any], output: Any) -> Callable[..., Any]:
    """Evaluated by PyTensor's Python, with nothing compiled."""
    from pymc.pytensorf import compile as function_of
    from pytensor.compile.mode import Mode

    mode = Mode(linker="py", optimizer="stabilize")
    with uncompiled(mode):
        function = function_of(inputs, output, mode=mode, random_seed=0)

    def evaluate(*values: Any) -> Any:
        with uncompiled(mode):
            return function(*values)

    return evaluate


def _name(op: Any) -> str:
    return re.sub(r"\W|RV$", "", type(op).__name__)


def _pymc_text(node: Any) -> str | None:
    bounds = {}
    if _name(node.op) == "Truncated":
        *inputs, lower, upper = node.inputs
        node, bounds = node.op.base_rv_op.make_node(*inputs), {"lower": lower, "upper": upper}
    family, *names = _PYMC_NAMES.get(_name(node.op), [""])
    if not family or len(parameters := node.op.dist_params(node)) != len(names):
        return None
    numbers = {}
    for name, value in [*zip(names, parameters, strict=True), *bounds.items()]:
        if name.startswith("1/"):  # PyMC may have taken the reciprocal in single precision
            inverted = value.owner and str(value.owner.op) == "Reciprocal"
            name, value = name[2:], value.owner.inputs[0] if inverted else 1 / value
        if name:
            numbers[name] = _function([], value)()
    return _text(family, numbers)


def _text(family: str, numbers: dict[str, Any]) -> str:
    values = {key: float(value) for key, value in numbers.items()}
    kept = (
        f"{k}={v!r}" for k, v in values.items() if k not in ("lower", "upper") or math.isfinite(v)
    )
    return f"{family}({', '.join(kept)})"
