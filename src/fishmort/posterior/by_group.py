"""What a fit says of the groups that `results_by` names."""

from collections.abc import Iterator, Sequence

import numpy as np

from fishmort.modelling import Array, Labels, Layout
from fishmort.modelling.builder import BY_GROUP
from fishmort.posterior.checks import Check
from fishmort.posterior.draws import Posterior
from fishmort.posterior.summary import in_words

_MOST_LISTED, _AT_EACH_END = 24, 3


def are_of_groups(layout: Layout, rows: Sequence[Labels]) -> Array:
    """Which of some rows of the summary `results_by` added."""
    added = {
        frozenset({"parameter": variable.quantity, **labels}.items())
        for name, variable in layout.variables.items()
        if name == variable.quantity + BY_GROUP
        for labels in variable.labels
    }
    return np.array([frozenset(row.items()) in added for row in rows], dtype=bool)


def group_sentences(posterior: Posterior, quantity: str) -> Iterator[str]:
    """One quantity in each group or, if they are many, in the lowest and the highest."""
    if not (variable := posterior.layout.variables.get(f"{quantity}{BY_GROUP}")):
        return
    groups = variable.axes[-1]
    usable = variable.summarised & ~np.broadcast_to(variable.uninformed, variable.shape).ravel()
    draws = posterior[variable.name].values.reshape(-1, variable.free.size)
    draws = mean_over_years(draws, usable, len(groups))
    known = np.flatnonzero(~np.isnan(draws[0]))
    subject = posterior.quantities[quantity].label.capitalize()
    verb = "averages" if len(variable.axes) > 1 else "is"
    if len(known) > _MOST_LISTED:
        order = known[np.median(draws[:, known], axis=0).argsort()]
        known = np.concatenate([order[:_AT_EACH_END], order[-_AT_EACH_END:]])
        yield (
            f"Of {len(order):,} groups, these are the lowest {_AT_EACH_END} and the highest "
            f"{_AT_EACH_END}. The summary has them all."
        )
    labels = groups.labels
    for at in known:
        group = ", ".join(f"{name} {level}" for name, level in labels[at].items())
        yield f"{subject} for {group} {verb} {in_words(draws[:, at])}."


def mean_over_years(draws: Array, usable: Array, groups: int) -> Array:
    """From draws of each year and group, to each group's mean. It is NaN with no `usable` year."""
    weights = usable.reshape(-1, groups)
    with np.errstate(invalid="ignore"):
        return np.asarray((draws.reshape(len(draws), -1, groups) * weights).sum(1) / weights.sum(0))


def results_by_checks(posterior: Posterior, by: Sequence[str] | None) -> Iterator[Check]:
    if not by or not (rates := posterior.layout.rates):
        return
    fish = rates.population.choose(by)
    if fish.warnings:
        yield Check("results_by", "warn", " ".join(fish.warnings))
    elif notes := [*fish.notes, *rates.notes(fish)]:
        message = f"In the rows by {' and '.join(by)}: {' '.join(notes)}"
        yield Check("results_by", "note", message, "For other fish, use fit.rates(by=..., at=...).")
