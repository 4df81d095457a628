"""Point values of the recycling rate, and of the fractions caught or reported i times."""

import math
from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from fishmort.data.arguments import whole
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array
from fishmort.recycling import equations
from fishmort.recycling.selectivity import FINE_NODES, Selectivity, selectivity_of

MOST_REPORTS = 150  # of one fish; the Poisson terms underflow at a few times this

TaggedBy = Literal["random", "angling"]

_RANGES: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "Q": ("0 or more", lambda x: (x >= 0) & np.isfinite(x)),
    "available": ("above 0 and at most 1", lambda x: (x > 0) & (x <= 1)),
    "reporting": ("from 0 to 1", lambda x: (x >= 0) & (x <= 1)),
    "hooking_mortality": ("from 0 to 1", lambda x: (x >= 0) & (x <= 1)),
    "shedding": ("0 or more and below 1", lambda x: (x >= 0) & (x < 1)),
    "initial_loss": ("0 or more and below 1", lambda x: (x >= 0) & (x < 1)),
    "tag_removal": ("from 0 to 1", lambda x: (x >= 0) & (x <= 1)),
}
_NEGLIGIBLE = 1e-100  # stands for a hooking mortality of 0 in an array that has others
_AT_ONCE = 128


def recycling_rate(
    Q: ArrayLike,
    *,
    available: ArrayLike = 1.0,
    selectivity: Any = "equal",
    hooking_mortality: ArrayLike = 0.0,
) -> Any:
    """Catch divided by the number of different fish caught (Jones et al. 2022). Arrays broadcast.

    It is a property of the fishery, so neither `tag_removal` nor `tagged_by` changes it.

    Parameters
    ----------
    Q : array_like
        The catch over the population.
    available : array_like
        The fraction of fish that can be caught.
    selectivity : str, table or callable
        How fish differ in their chance of capture, as for `RecyclingModel`.
    hooking_mortality : array_like
        The chance that a capture kills.

    Returns
    -------
    float or numpy.ndarray

    Raises
    ------
    InputError
        Where the catch is impossible at that hooking mortality.

    Examples
    --------
    If all fish are alike, the rate is Q / (1 - exp(-Q)):

    >>> round(float(fm.recycling.recycling_rate(2.0)), 2)
    2.31
    """
    q, p, d = checked(Q=Q, available=available, hooking_mortality=hooking_mortality)
    return rate_at(q / p, d, selectivity_of(selectivity))[()]


def fractions(
    Q: ArrayLike,
    *,
    available: ArrayLike = 1.0,
    selectivity: Any = "equal",
    reporting: ArrayLike = 1.0,
    hooking_mortality: ArrayLike = 0.0,
    shedding: ArrayLike = 0.0,
    initial_loss: ArrayLike = 0.0,
    tag_removal: ArrayLike = 0.0,
    tagged_by: TaggedBy = "random",
    most: int = 10,
) -> Array:
    """The fractions of tagged fish reported 0, 1, ..., `most` times, along a new last axis.

    With full reporting, no tag loss and a random sample, as by default, they are the fractions of
    all fish that are caught so often.

    Parameters
    ----------
    Q, available, selectivity, hooking_mortality
        As for `recycling_rate`.
    reporting : array_like
        The chance that the capture of a tagged fish is reported.
    shedding : array_like
        The share of the tags not lost at once that are lost by the season's end.
    initial_loss : array_like
        The share of tags lost at once.
    tag_removal : array_like
        The chance that an angler who reports a tag cuts it off.
    tagged_by : {"random", "angling"}
        Whether the tagged fish are a random sample, or were caught as anglers catch them.
    most : int
        The largest number of reports.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> fm.recycling.fractions(1.0, most=2).round(2).tolist()
    [0.37, 0.37, 0.18]
    >>> fm.recycling.fractions(1.0, tag_removal=1, most=2).round(2).tolist()
    [0.37, 0.63, 0.0]
    """
    classes = whole("most", most, 0, MOST_REPORTS) + 1
    shape, angled = selectivity_of(selectivity), is_angling(tagged_by)
    rule = shape.rule(FINE_NODES).size_biased if angled else shape.rule(FINE_NODES)

    def shares(
        q: Array, p: Array, rate: Array, d: Array, shed: Array, lost: Array, cut: Array
    ) -> Array:
        k = capture_rate_at(q / p, d, shape)
        hooking, shedding, removal = (x if x.any() else None for x in (d, shed, cut))
        each = equations.report_shares(k, rate, hooking, shedding, rule, classes, removal)
        return np.asarray(equations.among_all(each, (1 if angled else p) * (1 - lost), classes))

    arrays = checked(
        Q=Q,
        available=available,
        reporting=reporting,
        hooking_mortality=hooking_mortality,
        shedding=shedding,
        initial_loss=initial_loss,
        tag_removal=tag_removal,
    )
    return _in_parts(shares, *arrays)


def is_angling(tagged_by: str) -> bool:
    if not isinstance(tagged_by, str) or tagged_by not in get_args(TaggedBy):
        hint = suggest(str(tagged_by), get_args(TaggedBy))
        raise InputError(f"unknown tagged_by {tagged_by!r:.60}. {hint}")
    return tagged_by == "angling"


def rate_at(x: Array, hooking: Array, selectivity: Selectivity) -> Array:
    """The recycling rate when available fish are caught `x` times each."""
    if not hooking.any() and selectivity.spec == "equal":
        return np.asarray(1 / exprel(-x))
    if not hooking.any() and selectivity.spec == "uniform":
        return _uniform_rate(x)

    def rate(x: Array, d: Array) -> Array:
        k = capture_rate_at(x, d, selectivity)
        return np.asarray(x / equations.share_caught(k, selectivity.rule(FINE_NODES)))

    return _in_parts(rate, np.maximum(x, _NEGLIGIBLE), hooking)


def capture_rate_at(x: Array, hooking: Array, selectivity: Selectivity) -> Array:
    d = np.maximum(hooking, _NEGLIGIBLE) if hooking.any() else None
    rule = selectivity.rule(FINE_NODES)
    return np.asarray(equations.capture_rate(x, d, rule, 2 * equations.NEWTON_STEPS))


def checked(**named: ArrayLike) -> list[Array]:
    """The values as arrays of one shape, each within its range, and the catch possible."""
    arrays = {}
    for name, value in named.items():
        wanted, is_valid = _RANGES[name]
        try:
            arrays[name] = array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} = {value!r:.60}: give a number, {wanted}.") from None
        if not is_valid(array).all():
            raise InputError(f"{name} = {array[~is_valid(array)][0]:g}: give a number, {wanted}.")
    try:
        arrays = dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in arrays.items() if x.ndim)
        raise InputError(f"The shapes {shapes} do not match. Give arrays that broadcast.") from None
    if "hooking_mortality" in arrays:
        q, d = arrays["Q"], arrays["hooking_mortality"]
        p = arrays.get("available", np.ones(q.shape))
        if (impossible := d * q >= p).any():
            raise InputError(why_impossible(*(x[impossible][0] for x in (q, p, d))))
    return list(arrays.values())


def why_impossible(q: float, available: float, hooking: float) -> str:
    return (
        f"This catch is impossible at that hooking mortality: {q:.3g} captures for each fish in "
        f"the population, of which {hooking:.1%} kill, would kill {q * hooking:.1%} of it, and "
        f"only {available:.1%} can be caught. Hooking mortality must be below "
        f"{available / q:.3g}, or else the catch is lower or the population larger than stated."
    )


def _uniform_rate(x: Array) -> Array:
    """2 x^2 / (2 x - 1 + exp(-2 x)), by its series where the denominator cancels."""
    small, large = np.minimum(x, 0.25), np.maximum(x, 0.25)
    series = [2 / math.factorial(n + 2) for n in range(16)]
    near_zero = 1 / np.polynomial.polynomial.polyval(-2 * small, series)
    return np.where(x < 0.25, near_zero, large / (1 - exprel(-2 * large)))


def _in_parts(function: Callable[..., Array], *arrays: Array) -> Array:
    """Apply a function of flat arrays a piece at a time: each element takes a row of nodes."""
    flat = [array.ravel() for array in arrays]
    starts = range(0, max(arrays[0].size, 1), _AT_ONCE)
    result = np.concatenate([function(*(x[at : at + _AT_ONCE] for x in flat)) for at in starts])
    return result.reshape(arrays[0].shape + result.shape[1:])
