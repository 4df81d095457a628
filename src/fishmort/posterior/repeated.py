"""What a prior that is repeated for each year, block or fleet says about their mean."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from fishmort.modelling import Array
from fishmort.posterior.checks import Check
from fishmort.posterior.scores import Scored
from fishmort.posterior.summary import name_of, rounded

_MANY = 4  # independent copies halve the spread of the mean; fewer get only a note
_FEWEST_FLEETS = 3
_DECIDES = 0.2  # the prior's share of the precision of the mean
_PULLS = 0.75  # how far the prior moves the mean, in posterior sds
_PRIOR_DRAWS = 1000


class _Mean(NamedTuple):
    elements: list[Scored]
    over: str
    prior: Array  # draws of the mean
    influence: float  # above 1, the prior matters


def repeated_prior_checks(
    elements: list[Scored], quantities: Collection[str], consequence: str, remedy: str
) -> Iterator[Check]:
    """For those of the positive `quantities` whose mean the data leave to the priors."""
    worst: dict[str, _Mean] = {}
    for (quantity, over, _), some in _repeats(elements, quantities).items():
        if len(some) > 1 and (mean := _mean(some, over)).influence > 1:
            worst[quantity] = max(mean, worst.get(quantity, mean), key=_importance)
    if worst:
        many = any(len(mean.elements) >= _MANY for mean in worst.values())
        message = " ".join([*map(_in_words, worst.values()), consequence])
        yield Check("repeated_prior", "warn" if many else "note", message, remedy, tuple(worst))


def _repeats(
    elements: list[Scored], quantities: Collection[str]
) -> dict[tuple[str, str, object], list[Scored]]:
    """Priors by year are independent even if they differ. Fleets count if they share a prior."""
    repeats: dict[tuple[str, str, object], list[Scored]] = defaultdict(list)
    for element in elements:
        quantity, labels = element.variable.quantity, element.labels
        if quantity in quantities and element.informed:
            if "year" in labels:
                repeats[quantity, "years", _without(labels, "year")].append(element)
            if "fleet" in labels:
                over = "fleets and years" if "year" in labels else "fleets"
                key = _without(labels, "year", "fleet"), element.prior
                repeats[quantity, over, key].append(element)
    return {
        key: some
        for key, some in repeats.items()
        if key[1] == "years" or len({element.labels["fleet"] for element in some}) >= _FEWEST_FLEETS
    }


def _without(labels: dict[str, object], *columns: str) -> str:
    return name_of({column: label for column, label in labels.items() if column not in columns})


def _mean(elements: list[Scored], over: str) -> _Mean:
    rng, grid = np.random.default_rng(0), (np.arange(_PRIOR_DRAWS) + 0.5) / _PRIOR_DRAWS
    quantiles = {prior: prior.quantile(grid) for prior in {e.prior for e in elements}}
    prior = np.mean([rng.permutation(quantiles[element.prior]) for element in elements], axis=0)
    before = np.log(np.maximum(prior, 1e-300))
    after = np.log(np.mean([element.values for element in elements], axis=0))
    share = after.var() / before.var()
    scores = np.sum([element.scores for element in elements], axis=0)
    pull = abs(scores.mean() / len(elements) * np.cov(scores, after)[0, 1]) / after.std()
    return _Mean(elements, over, prior, float(max(share / _DECIDES, pull / _PULLS)))


def _importance(mean: _Mean) -> tuple[bool, float]:
    return len(mean.elements) >= _MANY, mean.influence


def _in_words(mean: _Mean) -> str:
    first = mean.elements[0]
    name = _without(first.labels, "year", *(["fleet"] if "fleets" in mean.over else []))
    one = " to ".join(map(rounded, first.prior.quantile([0.025, 0.975])))
    together = " and ".join(map(rounded, np.quantile(mean.prior, [0.025, 0.975])))
    return (
        f"The prior of {first.quantity.label} ({name}) is applied {len(mean.elements)} times "
        f"independently, so it holds the mean over {mean.over} between "
        f"{together} (95%), although one value alone may be {one}."
    )
