"""The families of distributions that a prior's text can name, in PyMC's terms.

They need only scipy.special: importing scipy.stats takes as long as a small fit.
"""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import scipy  # it imports its parts when they are first used

REAL = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
PROBABILITY = (0.0, 1.0)
OWN_BOUNDS = ("Triangular", "Uniform")  # whose lower and upper are arguments, and truncate nothing

# What a log density may call. The sampler and PyMC pass functions of their own arrays instead.
NUMPY_MATHS = SimpleNamespace(
    exp=np.exp,
    log=np.log,
    log1p=np.log1p,
    less=lambda a, b: np.less(a, b).astype(float),
    xlogy=lambda a, x: scipy.special.xlogy(a, x),
    xlog1py=lambda a, x: scipy.special.xlog1py(a, x),
)
_LOG_ROOT_TAU = math.log(math.tau) / 2


class Family(NamedTuple):
    arguments: tuple[str, ...]
    support: tuple[float, float]
    log_kernel: Callable[..., Any]  # (maths, x, *arguments): the log density, up to a constant
    log_constant: Callable[..., Any]  # (*arguments)
    cdf: Callable[..., Any]  # (x, *arguments), for x within the support
    quantile: Callable[..., Any]  # (q, *arguments)


def absolute(maths: Any, x: Any) -> Any:
    return x * (1 - 2 * maths.less(x, 0))


def _student_kernel(maths: Any, x: Any, nu: Any, mu: Any, sd: Any) -> Any:
    return -(nu + 1) / 2 * maths.log1p(((x - mu) / sd) ** 2 / nu)


def _student_constant(nu: float, _mu: float, sd: float) -> float:
    return math.log(scipy.special.poch(nu / 2, 0.5) / math.sqrt(nu * math.pi) / sd)


def _student_quantile(q: Any, nu: float, mu: float, sd: float) -> Any:
    return mu + sd * np.where(q == 0, -np.inf, scipy.special.stdtrit(nu, q))


def _log_normal_kernel(maths: Any, x: Any, mu: Any, sd: Any) -> Any:
    centred = maths.log(x) - mu
    return -0.5 / sd**2 * centred**2 - centred


def _logit_normal_kernel(maths: Any, x: Any, mu: Any, sd: Any) -> Any:
    log_x, log_rest = maths.log(x), maths.log1p(-x)
    return -0.5 / sd**2 * (log_x - log_rest - mu) ** 2 - (log_x + log_rest)


def _logistic_kernel(maths: Any, x: Any, mu: Any, s: Any) -> Any:
    fall = -absolute(maths, (x - mu) / s)
    return fall - 2 * maths.log1p(maths.exp(fall))


def _triangle_kernel(maths: Any, x: Any, lower: Any, c: Any, upper: Any) -> Any:
    rising = maths.less(x, np.where(c < upper, c, np.inf))
    run = rising * (c - lower) + (1 - rising) * (upper - c)
    return maths.log((rising * (x - lower) + (1 - rising) * (upper - x)) / run)


def _triangle_cdf(x: Any, lower: float, c: float, upper: float) -> Any:
    x, peak = np.clip((x - lower) / (upper - lower), 0, 1), (c - lower) / (upper - lower)
    return np.where((x < peak) | (peak == 1), x**2 / peak, 1 - (1 - x) ** 2 / (1 - peak))


def _triangle_quantile(q: Any, lower: float, c: float, upper: float) -> Any:
    peak = (c - lower) / (upper - lower)
    share = np.where(q < peak, np.sqrt(q * peak), 1 - np.sqrt((1 - q) * (1 - peak)))
    return lower + (upper - lower) * share


FAMILIES = {
    "Beta": Family(
        ("alpha", "beta"),
        PROBABILITY,
        lambda maths, x, a, b: maths.xlogy(a - 1, x) + maths.xlog1py(b - 1, -x),
        lambda a, b: -scipy.special.betaln(a, b),
        lambda x, a, b: scipy.special.betainc(a, b, x),
        lambda q, a, b: scipy.special.betaincinv(a, b, q),
    ),
    "Cauchy": Family(
        ("alpha", "beta"),
        REAL,
        lambda maths, x, a, b: -maths.log1p(((x - a) / b) ** 2),
        lambda a, b: -math.log(math.pi * b),
        lambda x, a, b: np.arctan2(b, a - x) / math.pi,
        lambda q, a, b: _student_quantile(q, 1, a, b),
    ),
    "Exponential": Family(
        ("lam",),
        POSITIVE,
        lambda maths, x, lam: -lam * x,
        math.log,
        lambda x, lam: -np.expm1(-lam * x),
        lambda q, lam: -np.log1p(-q) / lam,
    ),
    "Gamma": Family(
        ("alpha", "beta"),
        POSITIVE,
        lambda maths, x, a, b: maths.xlogy(a - 1, x) - b * x,
        lambda a, b: a * math.log(b) - math.lgamma(a),
        lambda x, a, b: scipy.special.gammainc(a, b * x),
        lambda q, a, b: scipy.special.gammaincinv(a, q) / b,
    ),
    "HalfCauchy": Family(
        ("beta",),
        POSITIVE,
        lambda maths, x, b: -maths.log1p((x / b) ** 2),
        lambda b: math.log(2 / math.pi / b),
        lambda x, b: np.arctan(x / b) * 2 / math.pi,
        lambda q, b: b * np.where(q == 1, np.inf, np.tan(q * math.pi / 2)),
    ),
    "HalfNormal": Family(
        ("sigma",),
        POSITIVE,
        lambda maths, x, sd: -0.5 / sd**2 * x**2,
        lambda sd: math.log(2 / sd) - _LOG_ROOT_TAU,
        lambda x, sd: scipy.special.erf(x / sd / math.sqrt(2)),
        lambda q, sd: scipy.special.erfinv(q) * sd * math.sqrt(2),
    ),
    "HalfStudentT": Family(
        ("nu", "sigma"),
        POSITIVE,
        lambda maths, x, nu, sd: _student_kernel(maths, x, nu, 0.0, sd),
        lambda nu, sd: math.log(2) + _student_constant(nu, 0, sd),
        lambda x, nu, sd: scipy.special.betainc(0.5, nu / 2, 1 / (1 + nu * (sd / x) ** 2)),
        lambda q, nu, sd: _student_quantile((1 + q) / 2, nu, 0, sd),
    ),
    "InverseGamma": Family(
        ("alpha", "beta"),
        POSITIVE,
        lambda maths, x, a, b: -(a + 1) * maths.log(x) - b / x,
        lambda a, b: a * math.log(b) - math.lgamma(a),
        lambda x, a, b: scipy.special.gammaincc(a, b / x),
        lambda q, a, b: b / scipy.special.gammainccinv(a, q),
    ),
    "Laplace": Family(
        ("mu", "b"),
        REAL,
        lambda maths, x, mu, b: -absolute(maths, x - mu) / b,
        lambda mu, b: -math.log(2 * b),
        lambda x, mu, b: np.where(x < mu, np.exp((x - mu) / b), 2 - np.exp((mu - x) / b)) / 2,
        lambda q, mu, b: mu + b * np.where(q < 0.5, np.log(2 * q), -np.log(2 - 2 * q)),
    ),
    "Logistic": Family(
        ("mu", "s"),
        REAL,
        _logistic_kernel,
        lambda mu, s: -math.log(s),
        lambda x, mu, s: scipy.special.expit((x - mu) / s),
        lambda q, mu, s: mu + s * scipy.special.logit(q),
    ),
    "LogitNormal": Family(
        ("mu", "sigma"),
        PROBABILITY,
        _logit_normal_kernel,
        lambda mu, sd: -math.log(sd) - _LOG_ROOT_TAU,
        lambda x, mu, sd: scipy.special.ndtr((scipy.special.logit(x) - mu) / sd),
        lambda q, mu, sd: scipy.special.expit(mu + sd * scipy.special.ndtri(q)),
    ),
    "LogNormal": Family(
        ("mu", "sigma"),
        POSITIVE,
        _log_normal_kernel,
        lambda mu, sd: -mu - math.log(sd) - _LOG_ROOT_TAU,
        lambda x, mu, sd: scipy.special.ndtr((np.log(x) - mu) / sd),
        lambda q, mu, sd: np.exp(mu + sd * scipy.special.ndtri(q)),
    ),
    "Normal": Family(
        ("mu", "sigma"),
        REAL,
        lambda maths, x, mu, sd: -0.5 / sd**2 * (x - mu) ** 2,
        lambda mu, sd: -math.log(sd) - _LOG_ROOT_TAU,
        lambda x, mu, sd: scipy.special.ndtr((x - mu) / sd),
        lambda q, mu, sd: mu + sd * scipy.special.ndtri(q),
    ),
    "StudentT": Family(
        ("nu", "mu", "sigma"),
        REAL,
        _student_kernel,
        _student_constant,
        lambda x, nu, mu, sd: scipy.special.stdtr(nu, (x - mu) / sd),
        _student_quantile,
    ),
    "Triangular": Family(
        ("lower", "c", "upper"),
        REAL,
        _triangle_kernel,
        lambda lower, c, upper: math.log(2 / (upper - lower)),
        _triangle_cdf,
        _triangle_quantile,
    ),
    "Uniform": Family(
        ("lower", "upper"),
        REAL,
        lambda maths, x, lower, upper: 0.0 * x,
        lambda lower, upper: -math.log(upper - lower),
        lambda x, lower, upper: (x - lower) / (upper - lower),
        lambda q, lower, upper: lower + q * (upper - lower),
    ),
    "Weibull": Family(
        ("alpha", "beta"),
        POSITIVE,
        lambda maths, x, a, b: maths.xlogy(a - 1, x) - (x / b) ** a,
        lambda a, b: math.log(a) - a * math.log(b),
        lambda x, a, b: -np.expm1(-((x / b) ** a)),
        lambda q, a, b: b * (-np.log1p(-q)) ** (1 / a),
    ),
}
