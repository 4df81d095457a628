"""Whether the model describes its data, cell by cell and in their totals."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from fishmort.modelling import Counts
from fishmort.posterior.checks import Check, listed
from fishmort.posterior.draws import Posterior
from fishmort.posterior.groupings import Grouping
from fishmort.posterior.patterns import Pattern, strongest_pattern
from fishmort.posterior.totals import Added, Series, add_up

MISFIT_P_VALUE = 0.025
TOTALS_P_VALUE = 0.05  # for all of an observation's totals together
_FEWEST_DRAWS = 50
_FEWEST_CELLS = 10  # to tell scatter from
_STANDS_OUT = 0.05
_TOO_NARROW = "The model does not describe these data, so its intervals are too narrow."


class _Finding(NamedTuple):
    p_value: float  # allowing for every series that was tested
    series: Series
    pattern: Pattern


def misfit_checks(
    posterior: Posterior, groupings: Callable[[str], Iterable[Grouping]], may_scatter: bool
) -> Iterator[Check]:
    """`groupings` gives the totals to test for the observation of a name.

    `may_scatter` is whether the model could have overdispersion in its first observation.
    """
    points = posterior.points
    for index, (name, observation) in enumerate(posterior.layout.observations.items()):
        title = f"misfit_{name}" if index else "misfit"
        totals, offered = None, index == 0 and may_scatter
        if isinstance(observation, Counts) and len(points) >= _FEWEST_DRAWS:
            added = add_up(posterior.definition.evaluator, observation, points, groupings(name))
            totals = _totals_check(f"{title}_totals", observation, added, offered)
        yield _cells_check(title, posterior, name, totals, offered)
        if totals:
            yield totals


def _cells_check(
    title: str, posterior: Posterior, name: str, totals: Check | None, offered: bool
) -> Check:
    test = posterior.predictive_test(name)
    message = (
        f"Posterior predictive p = {test.p_value:.3f} for {name.replace('_', ' ')}; "
        f"{test.coverage:.0%} of cells lie inside their 95% intervals."
    )
    if test.p_value >= MISFIT_P_VALUE:
        return Check(title, "pass", message)
    remedy = "Look for a pattern in the residuals and add that structure."
    if totals and totals.status == "warn":
        remedy = f"Start from what {totals.name} found."
    elif offered and "concentration" not in posterior.layout.variables:
        remedy += " If there is none, allow overdispersion."
    return Check(title, "warn", message, f"{_TOO_NARROW} {remedy}")


def _totals_check(title: str, counts: Counts, added: Added, offered: bool) -> Check | None:
    tested = [(s, pattern) for s in added.series if (pattern := strongest_pattern(s.totals))]
    if not tested:
        return None
    # Each grouping has an equal share of the chance of a false alarm, and splits it among its own.
    sizes = Counter(_way(series) for series, _ in tested)
    findings = sorted(
        (
            _Finding(pattern.either_p_value * len(sizes) * sizes[_way(series)], series, pattern)
            for series, pattern in tested
        ),
        key=lambda finding: (finding.p_value, -abs(finding.pattern.z)),
    )
    what = counts.name.replace("_", " ")
    off = [finding for finding in findings if finding.p_value < TOTALS_P_VALUE]
    if not off:
        ways = ", ".join(f"by {way}" for way in sizes)
        return Check(title, "pass", f"The totals of {what} show no pattern {ways}.")

    clear = [finding for finding in off if _stands_out(finding, added)]
    first = max(clear, key=lambda finding: abs(finding.pattern.z)) if clear else off[0]
    chance = "p < 0.001" if first.p_value < 0.001 else f"p = {first.p_value:.3f}"
    subject = f"The totals of {what} by {first.series.grouping.by}"
    if first.series.name:
        subject += f" for {first.series.name}"
    message = f"{subject} do not fit ({chance}): {_in_words(first.series, first.pattern)}."
    others = dict.fromkeys(_way(finding.series) for finding in off)
    del others[_way(first.series)]
    if others:
        message += f" They are also off {listed([f'by {way}' for way in others])}."
    return Check(title, "warn", message, _remedy(first, bool(clear), counts, offered))


def _remedy(finding: _Finding, stands_out: bool, counts: Counts, offered: bool) -> str:
    """`offered` is whether this kind of model has overdispersion for these counts."""
    own = finding.series.grouping.remedy
    if finding.pattern.shape == "group":
        own = f"Check the records behind that total. {own}"
    if stands_out:
        useless = ", which overdispersion would not mend" if offered else ""
        return f"The estimates may be biased{useless}. {own}"
    scatter = "The counts scatter more than the model allows, so its intervals are too narrow."
    if offered and not counts.overdispersed:
        return f"{scatter} Allow overdispersion, and see whether the pattern stays. If so: {own}"
    return f"{scatter} The pattern may be part of that scatter. {own}"


def _way(series: Series) -> str:
    grouping = series.grouping
    return grouping.by if grouping.within is None else f"{grouping.by} for each {grouping.each}"


def _stands_out(finding: _Finding, added: Added) -> bool:
    """Whether the pattern is more than the scatter left among the cells, or else the totals."""
    pattern = finding.pattern
    scatter = pattern.scatter_left
    if added.cell_count >= _FEWEST_CELLS:
        scatter = (added.cell_squares - pattern.z**2) / (added.cell_count - 1)
    z = abs(pattern.z) / np.sqrt(max(scatter, 1))
    searched = pattern.p_value / max(2 * ndtr(-abs(pattern.z)), 1e-300)
    return bool(max(searched, 1) * 2 * ndtr(-z) < _STANDS_OUT)


def _in_words(series: Series, pattern: Pattern) -> str:
    observed, expected = series.totals.observed, series.totals.expected.mean(axis=0)

    def part(first: int, end: int) -> str:
        ends = dict.fromkeys(map(_label, (series.labels[first][0], series.labels[end - 1][-1])))
        # What is counted from 0 has no last value but the one at which the model stops.
        is_tail = len(ends) > 1 and end == len(observed) and series.labels[0][0] == 0
        span = f"{next(iter(ends))} or more" if is_tail else " to ".join(ends)
        return (
            f"{observed[first:end].sum():,.0f} were seen against {expected[first:end].sum():,.0f} "
            f"expected for {series.grouping.by} {span}"
        )

    at, count = pattern.at, len(observed)
    if pattern.shape == "group":
        return part(at, at + 1)
    way = "up" if pattern.z > 0 else "down"
    if pattern.shape == "trend":
        third = max(count // 3, 1)
        return f"they drift {way}, so that {part(0, third)}, and {part(count - third, count)}"
    return f"they step {way}, so that {part(0, at)}, and {part(at, count)}"


def _label(value: Any) -> str:
    return f"{round(value, 2):g}" if isinstance(value, float) else str(value)
