"""Reading a prior from text such as "LogNormal(mean=0.2, cv=0.3)". Nothing is evaluated."""

import math
import re
from contextlib import suppress
from functools import lru_cache
from numbers import Real
from statistics import NormalDist

import numpy as np

from fishmort.errors import InputError, suggest
from fishmort.priors.distributions import FIXED, Prior, is_truncated, kept_share
from fishmort.priors.families import FAMILIES, OWN_BOUNDS
from fishmort.priors.foreign import Foreign, from_preliz, from_pymc
from fishmort.priors.notations import NUMBER, translations
from fishmort.priors.table_text import read_table, table_text
from fishmort.priors.tables import TABULATED
from fishmort.priors.tabulating import tabulate

_CALL = re.compile(r"\s*([A-Za-z_]\w*)\s*\((.*)\)\s*", re.DOTALL)
_ARGUMENT = re.compile(rf"\s*([A-Za-z_]\w*)\s*=\s*({NUMBER})\s*")
_CV_IN_PERCENT = re.compile(rf"\bcv\s*=\s*({NUMBER})\s*%")
_EXAMPLE = 'Write a number, or a distribution such as "Beta(alpha=2, beta=5)".'

_BY_MOMENTS = ("Beta", "Gamma", "InverseGamma", "LogNormal", "Normal")
_BY_INTERVAL = (*_BY_MOMENTS, "LogitNormal")
_SIGNED = ("mu", "lower", "upper", "c")
_SIGNED_IN_FAMILY = (("Normal", "mean"), ("Cauchy", "alpha"))


def parse_prior(prior: object) -> Prior:
    """Read a prior from its text, a number, or a distribution of PyMC or PreliZ.

    Parameters
    ----------
    prior
        Text such as "Beta(alpha=2, beta=5)", a number for a fixed value, or a continuous
        distribution of one value, such as ``pm.Wald.dist(0.2, 1)``.

    Returns
    -------
    Prior
        A distribution that is none of the families of a model file becomes a table of its density.

    Examples
    --------
    >>> round(fm.priors.parse_prior("LogNormal(lower=0.1, upper=0.4, mass=0.9)").median, 2)
    0.2
    """
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, str):
        return _parse_text(prior)
    if isinstance(prior, Real) and not isinstance(prior, bool):
        return _fixed(float(prior))
    if type(prior).__module__.startswith("preliz"):
        theirs = from_preliz(prior)
        return _parse_text(theirs.text) if theirs.text else _tabulated(theirs)
    if type(prior).__module__.startswith(("pytensor", "pymc")):
        theirs = from_pymc(prior)
        return _confirmed(theirs) or _tabulated(theirs)
    raise InputError(f"{prior!r:.60} is not a prior. {_EXAMPLE}")


def prior_text(family: str, **arguments: float) -> str:
    return f"{family}({', '.join(f'{key}={value:.6g}' for key, value in arguments.items())})"


def _confirmed(theirs: Foreign) -> Prior | None:
    """Our family, if it has their density. What PyMC holds of parameters varies by release."""
    with suppress(InputError):
        prior = _parse_text(theirs.text or "")
        x = prior.quantile([0.1, 0.4, 0.6, 0.9])
        if np.allclose(prior.logpdf(x), theirs.log_density(x), rtol=1e-5, atol=1e-3):
            return prior
    return None


def _tabulated(theirs: Foreign) -> Prior:
    try:
        table = tabulate(theirs.log_density, theirs.draws())
    except InputError as error:
        raise InputError(f"this {theirs.name} cannot be a prior: {error}") from None
    return _parse_text(table_text(theirs.name, table))


def _fixed(value: float) -> Prior:
    if not math.isfinite(value):
        raise InputError(f"{value} cannot be a fixed value. Give a finite number.")
    return Prior(FIXED, (value,), value, value, repr(value))


@lru_cache(maxsize=4096)
def _parse_text(text: str) -> Prior:
    try:
        return _read(_CV_IN_PERCENT.sub(lambda cv: f"cv={float(cv[1]) / 100:.12g}", text))
    except InputError:
        if ways := [f'"{ours}"{when}' for when, ours in translations(text).items() if _reads(ours)]:
            raise InputError(
                f"{text.strip()!r:.80}: a prior here names its family and each argument, as "
                f"name=number, in PyMC's words. Write {', or '.join(ways)}."
            ) from None
        raise


def _reads(text: str) -> bool:
    with suppress(InputError):
        return bool(_read(text))
    return False


def _read(text: str) -> Prior:
    if re.fullmatch(rf"\s*{NUMBER}\s*", text):
        return _fixed(float(text))
    call = _CALL.fullmatch(text)
    if not call:
        raise InputError(f"{text!r:.60} is not a prior. {_EXAMPLE}")
    name = call[1]
    if name == TABULATED:
        return read_table(text)
    family = "Normal" if name == "TruncatedNormal" else name
    if family not in FAMILIES:
        known = [*FAMILIES, "TruncatedNormal"]
        raise InputError(f"unknown distribution {name!r}. {suggest(name, known)}")
    text = " ".join(text.split())
    try:
        return _build(family, _named_numbers(call[2], family), text)
    except ArithmeticError:
        raise InputError(f"{text}: its numbers are too extreme. Check them.") from None
    except InputError as error:
        raise InputError(f"{text:.120}: {error}") from None


def _named_numbers(text: str, family: str) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for part in filter(str.strip, text.split(",")):
        argument = _ARGUMENT.fullmatch(part)
        if not argument:
            raise InputError(f"write each argument as name=number. {_forms(family)}")
        key, value = argument[1], float(argument[2])
        if key in numbers:
            raise InputError(f"{key} is given twice. Keep one.")
        if math.isinf(value) and (key not in ("lower", "upper") or family in OWN_BOUNDS):
            raise InputError(f"{key} must be finite.")
        if value <= 0 and key not in _SIGNED and (family, key) not in _SIGNED_IN_FAMILY:
            raise InputError(f"{key} must be above 0.")
        numbers[key] = value
    if numbers.get("lower", -math.inf) >= numbers.get("upper", math.inf):
        raise InputError("lower must be below upper.")
    return numbers


def _build(family: str, given: dict[str, float], text: str) -> Prior:
    lower, upper = FAMILIES[family].support
    if "mass" in given:
        return Prior(family, _from_interval(family, given), lower, upper, text)
    lower, upper = max(lower, given.get("lower", lower)), min(upper, given.get("upper", upper))
    if family not in OWN_BOUNDS:
        given = {key: value for key, value in given.items() if key not in ("lower", "upper")}
    prior = Prior(family, _own_arguments(family, given), lower, upper, text)
    if family == "LogNormal" and abs(prior.arguments[0]) > 300:
        raise InputError("mu is the mean of the logarithm. For the plain mean, write mean=.")
    if family == "Triangular" and not lower <= given["c"] <= upper:
        raise InputError("c is its peak, which must lie between lower and upper.")
    if lower >= upper or (is_truncated(prior) and kept_share(prior) < 1e-9):
        raise InputError("it has no probability between lower and upper. Widen them.")
    return prior


def _own_arguments(family: str, given: dict[str, float]) -> tuple[float, ...]:
    names = FAMILIES[family].arguments
    given = dict(given)
    if "tau" in given and "sigma" not in given:
        given["sigma"] = given.pop("tau") ** -0.5
    if family == "LogNormal" and "median" in given and "mu" not in given:
        given["mu"] = math.log(given.pop("median"))
        if "cv" in given and "sigma" not in given:
            given["sigma"] = math.sqrt(math.log1p(given.pop("cv") ** 2))
    if set(given) == set(names):
        return tuple(given[name] for name in names)
    if family == "Exponential" and set(given) == {"mean"}:
        return (1 / given["mean"],)
    if family in _BY_MOMENTS:
        if set(given) == {"mu", "sigma"}:
            return _from_moments(family, given["mu"], given["sigma"])
        if set(given) == {"mean", "sd"}:
            return _from_moments(family, given["mean"], given["sd"])
        if set(given) == {"mean", "cv"}:
            return _from_moments(family, given["mean"], given["cv"] * abs(given["mean"]))
    raise InputError(f"those are not its arguments. {_forms(family)}")


def _from_moments(family: str, mean: float, sd: float) -> tuple[float, float]:
    if sd <= 0 or (family != "Normal" and mean <= 0):
        raise InputError("its mean and sd must be above 0.")
    if family == "Normal":
        return mean, sd
    if family == "LogNormal":
        variance = math.log1p((sd / mean) ** 2)
        return math.log(mean) - variance / 2, math.sqrt(variance)
    if family == "Gamma":
        return (mean / sd) ** 2, mean / sd**2
    if family == "InverseGamma":
        return (mean / sd) ** 2 + 2, mean * ((mean / sd) ** 2 + 1)
    size = mean * (1 - mean) / sd**2 - 1
    if size <= 0:
        raise InputError("a Beta needs a mean below 1 and an sd below sqrt(mean * (1 - mean)).")
    return mean * size, (1 - mean) * size


def _from_interval(family: str, given: dict[str, float]) -> tuple[float, float]:
    """The member of the family with `mass` between lower and upper, and equal tails outside."""
    if family not in _BY_INTERVAL or set(given) != {"lower", "upper", "mass"}:
        raise InputError(f"those are not its arguments. {_forms(family)}")
    ends, (least, most) = np.array([given["lower"], given["upper"]]), FAMILIES[family].support
    if given["mass"] >= 1 or ends[0] <= least or ends[1] >= most:
        raise InputError(f"mass must be below 1, and the interval inside ({least:g}, {most:g}).")
    tails = np.array([1 - given["mass"], 1 + given["mass"]]) / 2
    width = 2 * NormalDist().inv_cdf(tails[1])
    if family in ("Normal", "LogNormal", "LogitNormal"):
        if family != "Normal":
            ends = np.log(ends if family == "LogNormal" else ends / (1 - ends))
        return float(ends.mean()), float((ends[1] - ends[0]) / width)

    from scipy import optimize

    def misses(logs: np.ndarray) -> np.ndarray:
        return np.log(FAMILIES[family].quantile(tails, *np.exp(logs)) / ends)

    guess = _from_moments(family, ends.mean(), (ends[1] - ends[0]) / max(width, 2.5))
    solution = optimize.least_squares(misses, np.log(guess), xtol=1e-14, ftol=1e-14, gtol=1e-14)
    if np.abs(solution.fun).max() > 1e-6:
        raise InputError(f"no {family} has that interval. Give its mean and sd instead.")
    first, second = np.exp(solution.x)
    return float(first), float(second)


def _forms(family: str) -> str:
    own = ", ".join(FAMILIES[family].arguments)
    forms = [own]
    if "sigma" in own:
        forms.append(own.replace("sigma", "tau"))
    if family in _BY_MOMENTS:
        forms += ["mean, sd", "mean, cv"]
    if family in _BY_INTERVAL:
        forms.append("lower, upper, mass")
    return f"{family} takes " + " or ".join(f"({form})" for form in forms) + "."
