"""The Bayesian Petersen model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fishmort._schema import Schema
from fishmort.classic.estimators import Samples
from fishmort.core import Drawing, Kind, Model
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Observation, Operand, Tensor
from fishmort.posterior import Check, Posterior, in_words
from fishmort.priors import Prior
from fishmort.priors.distributions import PROBABILITY
from fishmort.priors.sets import Quantity

if TYPE_CHECKING:
    import pymc as pm

_QUANTITIES = {
    "abundance": Quantity("abundance", "fish", default="LogNormal(median=10000, sigma=5)"),
    "marked_share": Quantity(
        "the share of the population marked", "share", PROBABILITY, takes_prior=False
    ),
}
_STIRLING_FROM = 8  # three terms of Stirling's series are good to 3e-10 from here


class _Section(Schema):
    marked: Any
    caught: Any
    recaptured: Any


class Petersen(Kind[Samples, Schema]):
    """Two samples of a closed population."""

    kind = "petersen"
    figures = (Drawing("abundance", "fishmort.classic.figures:abundance"),)
    schema = Schema
    quantities = _QUANTITIES

    def build(self) -> pm.Model:
        import pymc as pm

        samples = self.data
        with super().build() as model:
            model.add_coord("sample", ["second"])
            # pm.HyperGeometric would round the population, and leave NUTS without a gradient.
            pm.CustomDist(
                "recaptured",
                model["abundance"],
                logp=lambda m, abundance: _log_probability(samples, m, abundance),
                random=lambda abundance, rng, size: _drawn(samples, abundance, rng, size),
                observed=[samples.recaptured],
                dtype="int64",
                dims="sample",
            )
        return model

    def read_data(self, section: Mapping[str, Any], base: Path, inspect: bool) -> Samples:
        return Samples._checked("data.", **dict(_Section.parse(section, "data")))

    def define(self, b: Builder) -> None:
        samples = self.data
        prior = _possible(b.priors.find("abundance"), samples)
        abundance = b.parameter("abundance", priors=[prior], summary=samples.recaptured > 0)
        b.report("marked_share", samples.marked / abundance)
        b.observe(_Recaptures(samples, abundance))

    def data_spec(self) -> dict[str, Any]:
        return asdict(self.data)

    def data_with(self, observed: Mapping[str, Array]) -> Samples:
        return replace(self.data, recaptured=int(observed["recaptured"][0]))

    def describe(self) -> list[str]:
        samples = self.data
        return [
            f"{samples.marked:,} marked; {samples.caught:,} caught later, of which "
            f"{samples.recaptured:,} had a mark",
            f"a closed population of at least the {samples._seen:,} fish seen, where the prior is "
            "cut off",
        ]

    def checks(self, posterior: Posterior) -> Iterable[Check]:
        if caution := self.data._caution:
            if self.data.recaptured:
                caution = "With so few recaptures, the mean and the upper limit rest on the prior."
            remedy = "Mark or examine more fish, or take the prior from other evidence."
            yield Check("few_recaptures", "warn", caution, remedy, ("abundance",))
        yield Check(
            "assumptions",
            "note",
            "Two samples cannot show recruitment, lost or missed marks (the estimate is then too "
            "high), or that some fish are easier to catch than others (too low).",
            "Judge these from the design of the study.",
        )

    def findings(self, posterior: Posterior) -> list[str]:
        draws = posterior["abundance"]
        if self.data.recaptured:
            return [f"The population is {in_words(draws)} fish."]
        return [
            "No marked fish was recaptured, so the population is not estimated. Under this prior "
            f"it exceeds {np.quantile(draws, 0.05):,.0f} fish with probability 0.95."
        ]


class PetersenModel(Model[Samples], definition=Petersen):
    """The size of a closed population, from the hypergeometric likelihood of two samples.

    It takes the keys of a `kind = "petersen"` model file (see docs/classic.md):

        PetersenModel(data={"marked": 400, "caught": 300, "recaptured": 24})
    """


class _Recaptures(Observation):
    """The marked fish in a sample drawn without replacement."""

    def __init__(self, samples: Samples, abundance: Tensor) -> None:
        self.name, self.axes = "recaptured", (Axis("sample", sample=["second"]),)
        self.used, self.observed = np.ones(1, dtype=bool), np.array([samples.recaptured])
        self.prediction, self._samples = ops.stack([abundance]), samples

    def traced_log_likelihood(self) -> Tensor:
        return _log_probability(self._samples, self.observed, self.prediction)

    def log_likelihood(self, predicted: Array) -> Array:
        possible = np.maximum(predicted, self._samples._seen)
        logs = _log_probability(self._samples, self.observed, possible)
        return np.where(predicted >= self._samples._seen, np.asarray(logs), -np.inf)

    def expected(self, predicted: Array) -> Array:
        return self._samples.marked * self._samples.caught / predicted

    def simulate(self, predicted: Array, rng: np.random.Generator) -> Array:
        return _drawn(self._samples, predicted, rng, predicted.shape)

    def residuals(self, predicted: Array, values: Array) -> Array:
        expected = self.expected(predicted)
        finite = (1 - self._samples.marked / predicted) * (1 - self._samples.caught / predicted)
        roots = np.sqrt(values) + np.sqrt(values + 1) - np.sqrt(4 * expected + 1)
        return np.asarray(roots / np.sqrt(np.maximum(finite, 1 / predicted)))


def _possible(prior: Prior, samples: Samples) -> Prior:
    """The prior without the populations that are smaller than the number of fish seen."""
    # A fixed value may be the truth of a simulation, which has yet to draw its recaptures.
    least = max(samples.marked, samples.caught) if prior.fixed else samples._seen
    if prior.upper < least or (not prior.fixed and prior.cdf(least) > 1 - 1e-9):
        raise InputError(
            f"priors: abundance = {prior} is below the {least:,} fish that were seen. Raise it."
        )
    if prior.fixed or prior.lower >= least:
        return prior
    if prior.family == "Uniform":
        prior = replace(prior, arguments=(float(least), prior.upper))
    return replace(prior, lower=float(least))


def _log_probability(samples: Samples, m: Tensor, abundance: Tensor) -> Tensor:
    n1, n2 = float(samples.marked), float(samples.caught)
    ways = math.lgamma(n1 + 1) + math.lgamma(n2 + 1) - ops.gammaln(m + 1.0)
    ways = ways - ops.gammaln(n1 - m + 1) - ops.gammaln(n2 - m + 1)
    return ways + _log_falling(abundance - n1, n2 - m) - _log_falling(abundance, n2)


def _log_falling(size: Tensor, count: Operand) -> Tensor:
    """log(size! / (size - count)!). A difference of log-gammas is noise once size passes 1e12."""
    x = size - count + 1
    y = x + _STIRLING_FROM
    total = (y - 0.5) * ops.log1p(count / y) + count * (ops.log(y + count) - 1)
    total = total + _stirling(1 / (y + count)) - _stirling(1 / y)
    return total - sum(ops.log1p(count / (x + step)) for step in range(_STIRLING_FROM))


def _stirling(r: Tensor) -> Tensor:
    return r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))


def _drawn(samples: Samples, abundance: Any, rng: np.random.Generator, size: Any) -> Array:
    unmarked = np.round(abundance) - samples.marked
    # NumPy's hypergeometric stops at 1e9 fish, by when sampling with replacement is as good.
    capped = np.minimum(unmarked, 1e9 - 1).astype(np.int64)
    exact = rng.hypergeometric(samples.marked, capped, samples.caught, size)
    vast = rng.binomial(samples.caught, samples.marked / abundance, size)
    return np.where(unmarked < 1e9, exact, np.minimum(vast, samples.marked))
