"""How many tags come back, and when, under a gear effect or emigration."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fishmort.errors import InputError
from fishmort.modelling import Array

_LIFETIMES = 45.0  # exp(-45) of the tags are left out of an integral to infinity


def return_proportion(
    *,
    F: ArrayLike,
    M: ArrayLike,
    alpha: ArrayLike = 0,
    emigration: ArrayLike = 0,
    years_above: ArrayLike = 0,
    reporting: ArrayLike = 1,
    follow_up: ArrayLike = np.inf,
) -> Any:
    """The proportion of tags that is returned. Arrays, such as posterior draws, broadcast.

    Parameters
    ----------
    F : array_like
        Fishing mortality per year, at the first age of the descending limb.
    M : array_like
        Natural mortality per year.
    alpha : array_like
        Under a gear effect, selectivity falls by exp(-alpha) a year.
    emigration : array_like
        The rate per year at which fish leave.
    years_above : array_like
        How far above that first age the fish are tagged.
    reporting : array_like
        The share of recaptured tags that are reported.
    follow_up : array_like
        The years from release to the end of the study.

    Returns
    -------
    float or numpy.ndarray

    Examples
    --------
    >>> fm.dome.return_proportion(F=0.3, M=0.2, emigration=[0, 0.5]).round(2).tolist()
    [0.6, 0.3]
    """
    return _moments(locals())[0]


def mean_time_to_return(
    *,
    F: ArrayLike,
    M: ArrayLike,
    alpha: ArrayLike = 0,
    emigration: ArrayLike = 0,
    years_above: ArrayLike = 0,
    reporting: ArrayLike = 1,
    follow_up: ArrayLike = np.inf,
) -> Any:
    """The mean years at liberty of the tags that are returned.

    Parameters
    ----------
    F, M, alpha, emigration, years_above, reporting, follow_up : array_like
        As for `return_proportion`. Reporting does not change the result.

    Returns
    -------
    float or numpy.ndarray

    Examples
    --------
    >>> round(float(fm.dome.mean_time_to_return(F=0.3, M=0.2)), 2)
    2.0
    """
    return _moments(locals())[1]


def checked(name: str, value: ArrayLike, most: float = 1e9) -> Array:
    """An argument as an array of numbers from zero to `most`."""
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} = {value!r:.40}: give a number, or an array of them.") from None
    if (faulty := ~((numbers >= 0) & (numbers <= most))).any():
        wanted = "that is finite and not negative" if most < np.inf else "that is not negative"
        wanted = "from 0 to 1" if most == 1 else wanted
        raise InputError(f"{name} = {numbers[faulty][0]:g}: give a number {wanted}.")
    return numbers


def _moments(arguments: dict[str, Any]) -> tuple[Any, Any]:
    from scipy.integrate import quad_vec
    from scipy.special import exprel

    limits = {"reporting": 1.0, "follow_up": np.inf}
    arrays = {name: checked(name, x, limits.get(name, 1e9)) for name, x in arguments.items()}
    try:
        given = dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in arrays.items() if x.ndim)
        raise InputError(f"the arrays do not broadcast together: {shapes}.") from None
    alpha = given["alpha"]
    fishing = given["F"] * np.exp(-alpha * given["years_above"])
    fading = given["M"] + given["emigration"] + alpha
    if not alpha.size:
        return alpha, alpha
    if (fishing + fading == 0).any():
        raise InputError("F, M, alpha and emigration are all zero. Give one a positive value.")
    # On the scale log(1 + speed * t), the early returns and the long tail are both smooth.
    speed = fishing + fading
    horizon = _LIFETIMES / np.where(fading > 0, np.maximum(fading, 1e-12 * speed), speed)
    span = np.log1p(speed * np.minimum(horizon, given["follow_up"]))

    def integrand(share: float) -> Array:
        scaled = np.expm1(share * span)
        t = scaled / speed
        density = (1 + scaled) * np.exp(-fading * t - fishing * t * exprel(-alpha * t))
        return np.stack([density, density * scaled])

    mass, moment = quad_vec(integrand, 0, 1, epsrel=1e-11, norm="max", points=[0.03, 0.1, 0.3])[0]
    return (given["reporting"] * fishing / speed * span * mass)[()], (moment / mass / speed)[()]
