"""Whether the data lie where a prior says that they should not."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fishmort.modelling import Array
from fishmort.posterior.checks import Check, listed
from fishmort.posterior.scores import Scored
from fishmort.posterior.summary import in_words, rounded
from fishmort.priors import Prior

CONFLICT_P_VALUE = 0.02  # for all the parameters together
TAIL_P_VALUE = 0.05  # for one that its prior also pulls
STRONG_PULL, SOME_PULL = 0.6, 0.25  # in posterior sds
_LEAST_TOLD = 0.25  # of the prior's variance; keeps the test stable where the data say little
_FEWEST_SHARING = 3
_ONE_SIDED = 0.4  # in prior sds: two thirds of those that share a prior lie to one side
_MOST_DESCRIBED = 3
_HARMLESS = {"_spread": -1, "_sd": -1, "concentration": 1}


class _Test(NamedTuple):
    elements: list[Scored]
    mean_score: float
    p_value: float
    pull: float  # roughly how far the prior moves the estimate, in posterior sds

    @property
    def side(self) -> int:
        return 1 if self.mean_score > 0 else -1


def conflict_checks(elements: list[Scored]) -> Iterator[Check]:
    """Under a sound prior, a score's posterior mean is normal, with the variance that it lost."""
    elements = [element for element in elements if element.informed]
    if not elements:
        return
    sharing = defaultdict(list)
    for element in elements:
        sharing[element.variable.name, element.prior].append(element)
    groups = [some for some in sharing.values() if len(some) >= _FEWEST_SHARING]
    tests = [_test(some) for some in (*groups, *([element] for element in elements))]
    # Each quantity has an equal share of the chance of a false alarm, however many rows it has.
    sizes = Counter(element.variable.quantity for element in elements)
    quantities = len({e.variable.quantity for e in elements if not e.quantity.nuisance}) or 1

    def at_odds(test: _Test) -> bool:
        first = test.elements[0]
        rivals = sizes[first.variable.quantity] / len(test.elements)
        clear = test.p_value * rivals * (quantities + len(groups)) < CONFLICT_P_VALUE
        if len(test.elements) > 1:
            return clear and test.pull > SOME_PULL and abs(test.mean_score) > _ONE_SIDED
        in_tail = ndtr(-abs(test.mean_score)) < TAIL_P_VALUE and not first.quantity.nuisance
        pulled = in_tail and test.pull > STRONG_PULL
        return clear or (pulled and test.p_value * max(rivals / 2, 1) < TAIL_P_VALUE)

    found = [test for test in tests if at_odds(test) and _prior_resists(test)]
    if not found:
        yield Check("prior_conflict", "pass", "No estimate lies far out in the tail of its prior.")
        return
    found.sort(key=lambda test: test.p_value)
    sentences = list(map(_in_words, found[:_MOST_DESCRIBED]))
    if rest := list(map(_name, found[_MOST_DESCRIBED:])):
        sentences.append(f"So too for {listed(rest)}.")
    yield Check(
        "prior_conflict",
        "warn",
        f"Prior and data conflict. {' '.join(sentences)}",
        "Either the prior does not suit this study, or the model lacks something and this "
        "parameter makes up for it. Check the prior's source and units, then fit with a wider one "
        "and see what moves.",
        tuple(dict.fromkeys(map(_name, found))),
    )


def is_harmless(element: Scored, side: int) -> bool:
    """Whether that side means less variation than was feared, and so only a simpler model."""
    name = element.variable.quantity
    return any(name.endswith(ending) and side == own for ending, own in _HARMLESS.items())


def holds_up_at(prior: Prior, side: int) -> bool:
    """Whether the prior's density stays high up to its lower (-1) or upper (1) bound."""
    if not np.isfinite(prior.upper if side > 0 else prior.lower):
        return False
    end, middle = prior.logpdf(prior.quantile([0.5 + side * (0.5 - 1e-6), 0.5]))
    return bool(not end < middle - 1.2)


def _test(elements: list[Scored]) -> _Test:
    scores = np.sum([element.scores for element in elements], axis=0) / np.sqrt(len(elements))
    mean, variance = float(scores.mean()), float(scores.var())
    z = abs(mean) / np.sqrt(max(1 - variance, _LEAST_TOLD))
    return _Test(elements, mean / np.sqrt(len(elements)), 2 * ndtr(-z), abs(mean) * variance**0.5)


def _prior_resists(test: _Test) -> bool:
    """A high rank is no tail in a flat prior, or in a vague one such as Gamma(0.01, 0.01)."""
    first = test.elements[0]
    prior = first.prior
    if is_harmless(first, test.side) or holds_up_at(prior, test.side):
        return False
    estimate = np.median([element.values for element in test.elements])
    *usual, here = _log_density_of_log(
        prior, np.append(prior.quantile([0.25, 0.5, 0.75]), estimate)
    )
    return bool((max(usual) - here) * len(test.elements) > 1)


def _log_density_of_log(prior: Prior, values: Array) -> Array:
    if prior.lower < 0:
        return prior.logpdf(values)
    values = np.maximum(values, 1e-300)
    slope = values * (1 - values / prior.upper)
    return np.asarray(prior.logpdf(values) + np.log(np.maximum(slope, 1e-300)))


def _name(test: _Test) -> str:
    first = test.elements[0]
    return first.name if len(test.elements) == 1 else first.variable.quantity


def _in_words(test: _Test) -> str:
    first, side = test.elements[0], "above" if test.side > 0 else "below"
    if len(test.elements) > 1:
        medians = np.median([element.values for element in test.elements], axis=1)
        count = np.sum(np.sign(medians - first.prior.median) == test.side)
        return (
            f"Of the {len(medians)} values of {first.quantity.label} ({first.variable.quantity}) "
            f"that share the prior {first.prior}, {count} lie {side} its median of "
            f"{rounded(first.prior.median)}, and together those priors pull them back."
        )
    tail = float(ndtr(-abs(np.median(first.scores))))
    share = f"{tail:.1%}" if tail >= 0.001 else "under 0.1%"
    return (
        f"The estimate of {first.described} is {in_words(first.values)}, and its prior, "
        f"{first.prior}, has {share} of its weight {side} that estimate."
    )
