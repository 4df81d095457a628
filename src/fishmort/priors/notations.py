"""Telling someone who wrote a prior as in BUGS, JAGS, Stan or R how to write it here.

It is never read as it stands, because dlnorm's second number is a precision in BUGS and a standard
deviation in R.
"""

import re

from fishmort.priors.families import FAMILIES

NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|inf)"

_CALL = re.compile(
    r"\s*(?:[\w.\[\]]+\s*~\s*)?(\w+)\s*\(([^()]*)\)\s*"
    rf"(?:[TI]\s*[(\[]\s*({NUMBER})?\s*,\s*({NUMBER})?\s*[)\]])?[\s;]*"
)
_ARGUMENT = re.compile(rf"\s*(?:(\w+)\s*=\s*)?({NUMBER})\s*")
_BUGS = {  # each family, with its arguments in the order of BUGS
    "dnorm": ("Normal", "mu", "tau"),
    "dlnorm": ("LogNormal", "mu", "tau"),
    "dbeta": ("Beta", "alpha", "beta"),
    "dgamma": ("Gamma", "alpha", "beta"),
    "dunif": ("Uniform", "lower", "upper"),
    "dexp": ("Exponential", "lam"),
    "dt": ("StudentT", "mu", "tau", "nu"),
    "dlogis": ("Logistic", "mu", "1/s"),
    "ddexp": ("Laplace", "mu", "1/b"),
    "dweib": ("Weibull", "alpha", "lambda"),
}
_IN_R = {
    "meanlog": "mu",
    "sdlog": "sigma",
    "precision": "tau",
    "prec": "tau",
    "shape": "alpha",
    "shape1": "alpha",
    "shape2": "beta",
    "rate": "beta",
    "min": "lower",
    "max": "upper",
    "df": "nu",
}
_IN_R_BY_FAMILY = {
    ("Exponential", "rate"): "lam",
    ("Gamma", "scale"): "1/beta",
    ("InverseGamma", "scale"): "beta",
    ("Weibull", "scale"): "beta",
    ("Logistic", "location"): "mu",
    ("Logistic", "scale"): "s",
}
_AS_IN_BUGS = " if the second number is a precision, as in BUGS and JAGS"
_AS_IN_R = " if it is a standard deviation or scale, as in R and Stan"
_READINGS = {
    "tau": {_AS_IN_BUGS: "tau", _AS_IN_R: "sigma"},
    "sigma": {_AS_IN_BUGS: "tau", _AS_IN_R: "sigma"},
    "1/s": {_AS_IN_BUGS: "1/s", _AS_IN_R: "s"},
}


def translations(text: str) -> dict[str, str]:
    """The same prior in our words, under the condition on which each reading is the right one."""
    call = _CALL.fullmatch(text)
    if not call:
        return {}
    ours = {name.lower(): (name, *family.arguments) for name, family in FAMILIES.items()}
    name = call[1].lower().replace("_", "")
    matches = [_ARGUMENT.fullmatch(part) for part in call[2].split(",")]
    family, *order = _BUGS.get(name) or ours.get(name) or ours.get(name[1:]) or ("",)
    if not family or not all(matches):
        return {}
    given = [(match[1], float(match[2])) for match in matches if match]
    if any(key is None for key, _ in given[len(order) :]):
        return {}
    numbers = {
        _IN_R_BY_FAMILY.get((family, key), _IN_R.get(key, key)) if key else order[at]: value
        for at, (key, value) in enumerate(given)
    }
    is_ours = name in ours and list(numbers) == [key for key, _ in given]
    if len(numbers) < len(given) or (is_ours and "~" not in text and not any(call.groups()[2:])):
        return {}  # the fault is not one of notation
    ends = zip(("lower", "upper"), call.groups()[2:], strict=True)
    numbers |= {key: float(end) for key, end in ends if end}
    # A second number with no name is a precision in some programs, and a scale in others.
    second = order[1] if len(order) == len(given) == 2 and not given[1][0] else ""
    try:
        return {
            condition: _written(family, {key if k == second else k: x for k, x in numbers.items()})
            for condition, key in _READINGS.get(second, {"": second}).items()
        }
    except (ArithmeticError, KeyError, TypeError):
        return {}


def _written(family: str, numbers: dict[str, float]) -> str:
    parts = []
    for key, value in numbers.items():
        if key.startswith("1/"):
            key, value = key[2:], 1 / value
        elif (family, key) == ("Weibull", "lambda"):
            key, value = "beta", float(value ** (-1 / numbers["alpha"]))
        parts.append(f"{key}={value:.7g}")
    return f"{family}({', '.join(parts)})"
