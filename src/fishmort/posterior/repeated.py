"""What a prior that is repeated for each year, block or fleet says about their mean."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fishmort.modelling import Array, thinned
from fishmort.posterior.checks import Check
from fishmort.posterior.drawn_priors import DrawnPrior
from fishmort.posterior.scores import Scored
from fishmort.posterior.summary import name_of, rounded

_MANY = 4  # independent copies halve the spread of the mean; fewer get only a note
_FEWEST_FLEETS = 3
_DECIDES = 0.15  # the share of a target's posterior variance that the prior of the mean supplies
_PULLS = 0.75  # how far that prior moves the target, in posterior sds
_PRIOR_DRAWS = 2000


class _Repeat(NamedTuple):
    elements: list[Scored]
    over: str
    influence: float  # above 1, the prior matters

    @property
    def importance(self) -> tuple[bool, float]:
        return len(self.elements) >= _MANY, self.influence


def repeated_prior_checks(
    elements: list[Scored],
    quantities: Collection[str],
    targets: Sequence[Array],
    consequence: str,
    remedy: str,
) -> Iterator[Check]:
    """For those `quantities` whose priors, through their mean, move the draws of any target."""
    worst: dict[str, _Repeat] = {}
    for (quantity, over, _), some in _repeats(elements, quantities).items():
        repeat = _Repeat(some, over, max((_influence(some, x) for x in targets), default=0))
        if len(some) > 1 and repeat.influence > 1:
            worst[quantity] = max(repeat, worst.get(quantity, repeat), key=lambda r: r.importance)
    if worst:
        many = any(len(repeat.elements) >= _MANY for repeat in worst.values())
        message = " ".join([*map(_in_words, worst.values()), consequence])
        yield Check("repeated_prior", "warn" if many else "note", message, remedy, tuple(worst))


def _repeats(
    elements: list[Scored], quantities: Collection[str]
) -> dict[tuple[str, str, object], list[Scored]]:
    """Priors by year are independent even if they differ. Fleets count if they share a prior."""
    repeats: dict[tuple[str, str, object], list[Scored]] = defaultdict(list)
    for element in elements:
        quantity, labels = element.variable.quantity, element.labels
        is_independent = not isinstance(element.prior, DrawnPrior)
        if quantity in quantities and element.informed and is_independent:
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


def _influence(elements: list[Scored], target: Array) -> float:
    """The scores' standardised sum has a standard normal prior, which acts as any other does."""
    total = np.sum([element.scores for element in elements], axis=0) / np.sqrt(len(elements))
    target = thinned(target, len(total))
    move = np.cov(total, target)[0, 1] / target.std()
    return float(max(move**2 / _DECIDES, abs(move * total.mean()) / _PULLS))


def _in_words(repeat: _Repeat) -> str:
    elements, first = repeat.elements, repeat.elements[0]
    rng, grid = np.random.default_rng(0), (np.arange(_PRIOR_DRAWS) + 0.5) / _PRIOR_DRAWS
    quantiles = {prior: prior.quantile(grid) for prior in {element.prior for element in elements}}
    means = np.mean([rng.permutation(quantiles[element.prior]) for element in elements], axis=0)
    name = _without(first.labels, "year", *(["fleet"] if "fleets" in repeat.over else []))
    one = " to ".join(map(rounded, first.prior.quantile([0.025, 0.975])))
    together = " and ".join(map(rounded, np.quantile(means, [0.025, 0.975])))
    return (
        f"The prior of {first.quantity.label} ({name}) is applied {len(elements)} times "
        f"independently, so it holds the mean over {repeat.over} between {together} (95%), "
        f"although one value alone may be {one}."
    )
