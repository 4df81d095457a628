"""The Bayesian model of a closed population, from two samples or from several."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import PlainSpec, Schema, Spec
from fishmort.classic.estimators import FEW_RECAPTURES, Samples
from fishmort.classic.hypergeometric import Recaptures, drawn, log_probability, of_each_sample
from fishmort.classic.series import SampleKeys, Series, read_series
from fishmort.core import Drawing, Kind, Model
from fishmort.data.ledger import ledger_frame, news, saved_news, undoubted
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder
from fishmort.posterior import Check, Posterior, in_words
from fishmort.posterior.scores import Scored
from fishmort.posterior.summary import with_least_whole
from fishmort.priors import Prior
from fishmort.priors.distributions import PROBABILITY
from fishmort.priors.sets import Quantity

if TYPE_CHECKING:
    import pymc as pm

_QUANTITIES = {
    "abundance": Quantity(
        "abundance", "fish", default="LogNormal(median=10000, sigma=5)", whole=True
    ),
    "marked_share": Quantity(
        "the share of the population marked", "share", PROBABILITY, takes_prior=False
    ),
}
_FEWEST_FOR_DRIFT = 3
_NOTABLE_DRIFT = 2.58  # passed by chance in one study in a hundred
_TINY = 1e-12


class _Section(Schema):
    marked: Any = Field(description="The number of fish that were marked and released.")
    caught: Any = Field(description="The number examined in the second sample.")
    recaptured: Any = Field(description="The number of those that had a mark.")


class Petersen(Kind[Samples | Series, Schema]):
    """Two or more samples of a closed population."""

    kind = "petersen"
    method = "The size of a closed population is estimated by a Bayesian mark-recapture model"
    figures = (Drawing("abundance", "fishmort.classic.figures:abundance"),)
    schema = Schema
    data_keys = _Section.model_fields | SampleKeys.model_fields
    quantities = _QUANTITIES

    @property
    def series(self) -> Series:
        return Series._of(self.data)

    @property
    def sample_axis(self) -> Axis:
        if isinstance(self.data, Samples):
            return Axis("sample", sample=["second"])
        telling = self.data._telling
        labels = {name: np.array(x, object)[telling] for name, x in self.data._labels.items()}
        return Axis("sample", **labels, sample=(telling + 1).tolist())

    def _each_population(self, posterior: Posterior) -> Iterable[tuple[str, Series, Array]]:
        """Its name, which is "" if it is the only one; its samples; and the draws of its size."""
        populations = self.series._populations
        draws = posterior["abundance"].values.reshape(-1, len(populations))
        for place, (labels, samples) in enumerate(populations):
            yield ", ".join(labels.values()), samples, draws[:, place]

    def build(self, kernel: bool = True) -> pm.Model:
        import pymc as pm

        samples = self.series
        with super().build(kernel) as model:
            model.add_coord("sample", self.sample_axis.coordinate)
            # pm.HyperGeometric would round the population, and leave NUTS without a gradient.
            pm.CustomDist(
                "recaptured",
                of_each_sample(samples, model["abundance"])
                if samples._labels
                else model["abundance"],
                logp=lambda m, abundance: log_probability(samples, m, abundance),
                random=lambda abundance, rng, size: drawn(samples, abundance, rng, size),
                observed=samples._counts[2],
                shape=len(self.sample_axis),
                dtype="int64",
                dims="sample",
            )
        return model

    def read_data(self, section: Spec, base: Path, inspect: bool) -> Samples | Series:
        if "samples" in section:
            if section.keys() & _Section.model_fields.keys():
                raise InputError("data: give samples, or marked, caught and recaptured. Not both.")
            return read_series(section, base)
        if stray := sorted(section.keys() & SampleKeys.model_fields.keys()):
            raise InputError(f"data.{stray[0]} needs a table, data.samples. Remove it.")
        return Samples._checked("data.", **dict(_Section.parse(section, "data")))

    def ledger(self) -> pd.DataFrame:
        return ledger_frame(list(self.series._lines))

    def define(self, b: Builder) -> None:
        labels, parts = zip(*self.series._populations, strict=True)
        axes = [Axis.of_labels("population", labels)] if self.series._labels else []
        shape = [len(axis) for axis in axes]
        priors = [
            _possible(b.priors.find("abundance", *own.values()), samples)
            for own, samples in zip(labels, parts, strict=True)
        ]
        estimated = np.reshape([any(samples.recaptured) for samples in parts], shape)
        abundance = b.parameter("abundance", *axes, priors=priors, summary=estimated)
        marks = np.reshape([samples.marks_at_large[-1] for samples in parts], shape)
        b.report("marked_share", marks / abundance, *axes)
        b.observe(Recaptures(self.series, self.sample_axis, abundance))

    def data_spec(self) -> PlainSpec:
        if isinstance(self.data, Samples):
            return asdict(self.data)
        groups = {"groups": list(self.data._labels)} if self.data._labels else {}
        return {"samples": self.data._columns, **groups, **saved_news(self.data._lines)}

    def data_with(self, observed: Mapping[str, Array]) -> Samples | Series:
        """The marks at large are part of the design, and stay as they are."""
        if isinstance(self.data, Samples):
            return replace(self.data, recaptured=int(observed["recaptured"][0]))
        recaptured = np.zeros(len(self.data.caught), dtype=int)
        recaptured[self.data._telling] = observed["recaptured"]
        return replace(
            self.data,
            recaptured=tuple(recaptured.tolist()),
            _lines=tuple(undoubted(self.data._lines)),
        )

    def describe(self) -> list[str]:
        samples = self.data
        if self.series._labels:
            lines = [
                f"{', '.join(labels.values())}: {sum(own.caught):,} caught in {len(own.caught):,} "
                f"sample(s), of which {sum(own.recaptured):,} had a mark; at least "
                f"{own._seen:,} fish"
                for labels, own in self.series._populations
            ]
            closed = "each is a closed population, whose prior is cut off at the fish seen"
            return [*lines, closed, *news(self.ledger())]
        if isinstance(samples, Samples):
            counts = (
                f"{samples.marked:,} marked; {samples.caught:,} caught later, of which "
                f"{samples.recaptured:,} had a mark"
            )
        else:
            counts = (
                f"{len(samples.caught):,} samples; {sum(samples.caught):,} caught, of which "
                f"{sum(samples.recaptured):,} had a mark; {samples.marks_at_large[-1]:,} marks at "
                "large before the last"
            )
        return [
            counts,
            f"a closed population of at least the {samples._seen:,} fish seen, where the prior is "
            "cut off",
            *news(self.ledger()),
        ]

    def with_own_range(self, element: Scored) -> Scored:
        if element.variable.name != "abundance":
            return element
        seen = self.series._populations[element.position][1]._seen
        return element._replace(quantity=replace(element.quantity, support=(seen, np.inf)))

    def checks(self, posterior: Posterior) -> Iterable[Check]:
        cautions, drifts = [], []
        for name, samples, draws in self._each_population(posterior):
            if caution := (samples if name else self.data)._caution:
                if any(samples.recaptured):
                    caution = (
                        "With so few recaptures, the mean and the upper limit rest on the prior."
                    )
                cautions.append((name, caution))
            drifts += [(name, drift) for drift in _drift(samples, draws)]
        if cautions:
            remedy = "Mark or examine more fish, or take the prior from other evidence."
            yield Check("few_recaptures", "warn", _by_population(cautions), remedy, ("abundance",))
        if drifts:
            remedy = "Use a shorter run of samples, or a model of an open population."
            yield Check("closure", "warn", _by_population(drifts), remedy, ("abundance",))
        yield Check(
            "assumptions",
            "note",
            "The samples may not show recruitment, lost or missed marks (the estimate is then too "
            "high), or that some fish are easier to catch than others (too low).",
            "Judge these from the design of the study. Marking with one gear and recapturing with "
            "another guards against the last.",
        )

    def findings(self, posterior: Posterior) -> list[str]:
        sentences = []
        for name, samples, draws in self._each_population(posterior):
            which = f"population of {name}" if name else "population"
            if any(samples.recaptured):
                sentences.append(f"The {which} is {in_words(with_least_whole(draws))} fish.")
            else:
                sentences.append(
                    f"No marked fish was recaptured, so the {which} is not estimated. Under this "
                    f"prior it exceeds {np.quantile(draws, 0.05):,.0f} fish with probability 0.95."
                )
        return sentences


class PetersenModel(Model[Samples | Series], definition=Petersen):
    """The size of a closed population, from the hypergeometric likelihood of its samples.

    It takes the keys of a `kind = "petersen"` model file. The data are the counts of two samples,
    or a table with a row for each of several, which `groups` may divide among populations.

    Examples
    --------
    >>> two = fm.classic.PetersenModel(data={"marked": 400, "caught": 300, "recaptured": 24})
    >>> samples = {"caught": [60, 70, 80], "recaptured": [0, 4, 11]}
    >>> several = fm.classic.PetersenModel(data={"samples": samples})
    """


def _possible(prior: Prior, samples: Series) -> Prior:
    """The prior without the populations that are smaller than the number of fish seen."""
    # A fixed value may be the truth of a simulation, which has yet to draw its recaptures.
    least = max(*samples.marks_at_large, *samples.caught) if prior.fixed else samples._seen
    if prior.upper < least or (not prior.fixed and prior.cdf(least) > 1 - 1e-9):
        raise InputError(
            f"priors: abundance = {prior} is below the {least:,} fish that were seen. Raise it."
        )
    if prior.fixed or prior.lower >= least:
        return prior
    if prior.family == "Uniform":
        prior = replace(prior, arguments=(float(least), prior.upper))
    return replace(prior, lower=float(least))


def _by_population(messages: list[tuple[str, str]]) -> str:
    """Each message once, after the names of the populations that it is about."""
    names = {text: [name for name, own in messages if own == text and name] for _, text in messages}
    return " ".join(f"{'; '.join(own)}: {text}" if own else text for text, own in names.items())


def _drift(samples: Series, abundance: Array) -> Iterable[str]:
    """A score test of whether the marked share keeps pace with the marks at large."""
    marks, caught, recaptured = samples._counts
    if len(marks) < _FEWEST_FOR_DRIFT or recaptured.sum() < FEW_RECAPTURES:
        return
    size = float(np.median(abundance))
    expected = marks * caught * (recaptured.sum() / np.dot(marks, caught.astype(float)))
    variance = expected * (1 - marks / size) * (1 - caught / size) + _TINY
    time = samples._telling - np.average(samples._telling, weights=variance)
    z = time @ (recaptured - expected) / np.sqrt(variance @ time**2)
    if abs(z) > _NOTABLE_DRIFT:
        cause = (
            "fewer marks than expected, as when fish arrive or marks are lost"
            if z < 0
            else "more marks than expected, as when marked fish are slow to mix, or seek the gear"
        )
        yield f"Later samples hold {cause} (z = {z:.1f}). The estimate is then biased."
