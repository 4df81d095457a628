"""What the Cormack-Jolly-Seber and Brownie models share: all but how a tag is seen again."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np

from fishmort._schema import PlainSpec, Spec
from fishmort.classic.estimability import Estimability, Product
from fishmort.classic.hints import departure_hint, random_group_hint, random_year_hint
from fishmort.classic.matrix import Matrix
from fishmort.classic.probability import Probability
from fishmort.classic.results import Declared, SurvivalRates
from fishmort.classic.survival_keys import SurvivalStructure
from fishmort.core import Relation
from fishmort.core.effects_kind import EffectsKind, blocks_up_to
from fishmort.core.kind import BlindSpot, Years
from fishmort.data import TagData, read_tag_data
from fishmort.data.canonical import why_it_ends
from fishmort.data.display import headline
from fishmort.data.ledger import ASSUMED, USED, news
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import (
    Array,
    Axis,
    Builder,
    Hint,
    Labels,
    Layout,
    Tensor,
    Variable,
    element_name,
)
from fishmort.modelling.rates import Effects, formulas_by_rate
from fishmort.modelling.states import StretchCounts
from fishmort.posterior import Check, Posterior, in_words, listed
from fishmort.posterior.by_group import group_sentences, results_by_checks
from fishmort.posterior.effects import effect_checks, effect_sentences
from fishmort.posterior.repeated import repeated_prior_checks

_EARLIER_DEFAULTS = Check(
    "earlier_defaults",
    "note",
    "This model has defaults = 1. In a long, sparse study, those default priors pull the mean of "
    "yearly rates towards 0.5.",
    "Unless you gave priors for the yearly rates, fit again with defaults = 2 and compare.",
)


class Survival(EffectsKind[SurvivalStructure]):
    relations = (Relation("Z", ("survival",), "hazard"),)
    detection: ClassVar[str]
    _assumption: ClassVar[Check]

    def read_data(self, section: Spec, base: Path, inspect: bool) -> TagData:
        return read_tag_data(section, base, inspect=inspect, yearly=True)

    def prepare(self) -> None:
        structure, names = self.structure, ("survival", self.detection)
        intervals = getattr(structure, "intervals", None)
        self.matrix = Matrix(self.data, self.detection == "capture", intervals)
        formulas = formulas_by_rate(structure.effects, names)
        if by_fleet := [on for on in formulas if on not in names]:
            raise InputError(
                f"effects.{by_fleet[0]}: this model has no fleets. Give one formula for the rate."
            )
        self.rates = tuple(
            Probability(
                name, structure, self.matrix, formulas.get(name), self.covariates, self.priors
            )
            for name in names
        )
        self.effects = Effects([rate.predictor for rate in self.rates if rate.predictor], names)
        self._estimability: tuple[Estimability, list[Product]] | None = None

    def define(self, b: Builder) -> None:
        matrix, (survival, detection) = self.matrix, self.rates
        self._estimability = self._estimability or self._analysed(b)
        found, products = self._estimability
        known = np.split(found.estimable, [survival.size])

        declared, values = [], []
        for k, probability in enumerate(self.rates):
            rate = probability.declare(b, self.effects, found.estimable_intercepts[k])
            declared.append(Declared(probability, rate, known[k]))
            values.append(probability.values(rate))
            if probability.name != probability.variable:
                probability.report(b, probability.name, values[k], known[k])
        s, d = values
        survival.report(b, "Z", -ops.log(s), known[0])
        self._report_products(b, products, s, d)
        b.layout.rates = SurvivalRates(matrix, self.effects, declared)
        b.report_by_group(self.structure.results_by)
        states = matrix.states(s[survival.index], d[detection.index])
        released = matrix.cohorts["released"].to_numpy()
        b.observe(StretchCounts("recaptures", states, matrix.counts, released, matrix.axes, True))

    def years(self) -> Years:
        structure, (survival, detection) = self.structure, self.rates
        of = {"survival": survival.years, "Z": survival.years, detection.name: detection.years}
        years = Years({name: list(map(int, own)) for name, own in of.items()})
        if structure.results_by:
            return years._replace(by=structure.results_by)
        groups = [getattr(structure, f"{rate.name}_by_group") for rate in self.rates]
        ages = {
            x for rate in self.rates for x in getattr(structure, f"{rate.name}_by_age", None) or []
        }
        return years._replace(by=[*filter(None, groups)], at={"age": sorted(ages)} if ages else {})

    def blind_spots(self, posterior: Posterior) -> list[BlindSpot]:
        is_live, last = self.detection == "capture", self.data.last_year
        deaths = BlindSpot(
            "Deaths from tagging",
            "Some fish die soon after release.",
            "Survival is too low." if is_live else "Recovery is too low. Survival is right.",
            "Hold some tagged fish in pens, and count the deaths.",
        )
        uneven = BlindSpot(
            "Uneven catchability",
            "The fish that were caught for tagging are the easiest to catch again.",
            f"{self.detection.capitalize()} is too high for the stock, and survival too low.",
            "Tag with several gears, and throughout the stock's range.",
        )
        late = BlindSpot(
            "Late reports",
            f"Some tags that were caught in {last} have not been sent in yet.",
            "Recovery is too low where it goes by year, and otherwise survival is.",
            "Compare with last year's fit, or end the study a year earlier.",
        )
        gone = BlindSpot(
            "Emigration",
            "Fish leave the study's waters for good.",
            "Survival is too low.",
            "Read it as the chance of living and staying.",
        )
        return [deaths, uneven, *[late] * (not is_live), gone]

    def spec_up_to(self, year: int) -> PlainSpec:
        spec, dropped = super().spec_up_to(year), self.data.last_year - year
        for rate in self.rates:
            spec[f"{rate.name}_by"] = blocks_up_to(rate.intercept_by, rate.years[-1] - dropped)
        if intervals := getattr(self.structure, "intervals", None):
            spec["intervals"] = intervals[: year - self.data.first_year]
        return spec

    def hint(self, variable: Variable, layout: Layout) -> Hint:
        if variable.name == "effect":
            return self.effects.hint(variable)
        for rate in self.rates:
            if variable.name == f"{rate.name}_departure":
                return departure_hint(rate, self.matrix, variable, layout)
            if variable.name == f"{rate.name}_random_year":
                return random_year_hint(rate, self.matrix, self.effects, variable, layout)
            if (pair := self.effects.held_by(variable)) and pair[0] is rate.predictor:
                return random_group_hint(rate, self.matrix, self.effects, pair[1], layout)
        if variable.name == self.rates[1].variable and not self.effects.predictors:
            return self._along_products(variable, layout)
        return Hint()

    def _along_products(self, variable: Variable, layout: Layout) -> Hint:
        """Where only a product is known, the sampler moves that product and not the detection."""
        assert self._estimability
        (found, products), survival = self._estimability, self.rates[0]
        s = layout[survival.variable].reshape((survival.size,))
        ridges = {product.detection: -product.log_survival(s) for product in products}
        known = enumerate(found.estimable[survival.size :])
        shifts = [0.0 if is_known else ridges.get(at, 0.0) for at, is_known in known]
        return Hint(shift=ops.stack(shifts).reshape(variable.shape))

    def _analysed(self, b: Builder) -> tuple[Estimability, list[Product]]:
        # Products follow the design alone, so that a simulation's truth has the fit's rows.
        fixed = np.concatenate([rate.fixed(b) for rate in self.rates])
        closed = np.where(fixed == 0, 0.0, np.nan)
        survival, detection = self.rates
        design = Estimability(self.matrix, survival, detection, closed)
        same = np.array_equal(closed, fixed, equal_nan=True)
        actual = design if same else Estimability(self.matrix, survival, detection, fixed)
        for rate, estimable in zip(self.rates, actual.estimable_effects, strict=True):
            if rate.predictor and not estimable.all():
                term = rate.predictor.coefficients[int(estimable.argmin())].name
                raise InputError(
                    f"{rate.predictor.key}: this design cannot estimate the effect of {term}, "
                    f"because survival and {self.detection} can make up for each other. Remove the "
                    "term, or let one of the two rates vary less."
                )
        return actual, design.products()

    def _report_products(
        self, b: Builder, products: list[Product], survival: Tensor, detection: Tensor
    ) -> None:
        rows: dict[str, list[tuple[Labels, Tensor]]] = {}
        for product in products:
            seen = 1.0 if product.detection is None else detection[product.detection]
            entry = product.labels, ops.exp(product.log_survival(survival)) * seen
            rows.setdefault(self._name_of(product), []).append(entry)
        for name, entries in rows.items():
            labels, values = zip(*entries, strict=True)
            b.report(name, ops.stack(values), Axis.of_labels(f"{name}_span", labels))

    def _name_of(self, product: Product) -> str:
        plain = product.detection is None
        return "survival_product" if plain else f"survival_times_{self.detection}"

    def data_with(self, observed: Mapping[str, Array]) -> TagData:
        return self.matrix.data_with(observed["recaptures"])

    def describe(self) -> list[str]:
        data, matrix = self.data, self.matrix
        counts = headline(data)
        if matrix.live:
            counts = counts.replace("tags", "releases").replace("returns", "recaptures")
        lines = [f"{counts} ({why_it_ends(data)})"]
        lines.append("; ".join(rate.describe() for rate in self.rates))
        lines += self.describe_effects()
        if (matrix.intervals != 1).any():
            times = ", ".join(f"{interval:g}" for interval in matrix.intervals)
            lines.append(f"each `year` is an occasion; the years between them are {times}")
        if data.recaptures["fleet"].nunique() > 1:
            lines.append(f"fleets added together: {', '.join(data.recaptures['fleet'].unique())}")
        if pooled := self._pooled():
            lines.append(f"pooled over {', '.join(pooled)}")
        years = matrix.years[matrix.live :]
        if missed := [str(y) for y in years if not matrix.sampled[y - data.first_year]]:
            lines.append(f"no sampling in {', '.join(missed)}")
        # A column that is not used may be a group or a count, so it is news here.
        for table, outcome, reason, rows, _ in data.ledger.itertuples(index=False):
            is_note = outcome == USED and not reason.startswith(ASSUMED)
            if not rows and (is_note or reason.startswith("columns not used")):
                lines.append(f"{table}: {reason}")
        return lines + news(data.ledger)

    def _pooled(self) -> list[str]:
        """The groups in the data that share all their parameters."""
        if any(rate.tells_groups_apart for rate in self.rates):
            return []
        return [name for name in self.data.groups if self.data.releases[name].nunique() > 1]

    def _unidentified(self) -> tuple[list[str], list[str]]:
        """The names of the parameters that are not estimable, and of the products reported."""
        assert self._estimability
        found, products = self._estimability
        known = np.split(found.estimable, [self.rates[0].size])
        return (
            [name for rate, own in zip(self.rates, known, strict=True) for name in rate.lost(own)],
            [element_name(self._name_of(product), product.labels) for product in products],
        )

    def checks(self, posterior: Posterior) -> Iterable[Check]:
        names, products = self._unidentified()
        if names:
            message = f"This design cannot estimate {listed(names)}: the summary leaves them out."
            message += f" It gives {listed(products)} instead." if products else ""
            remedy = (
                f"Their draws come from the priors and the other years. To estimate them, let "
                f"survival or {self.detection} share a block with another year, or fix one."
            )
            yield Check("unidentified", "warn", message, remedy, tuple(names))
        else:
            yield Check("unidentified", "pass", "The design can estimate every parameter.")
        if pooled := self._pooled():
            message = f"The data are grouped by {', '.join(pooled)}, but all share their rates."
            remedy = f"Compare with survival_by_group or {self.detection}_by_group."
            yield Check("pooled_groups", "note", message, remedy)
        yield from self._yearly_priors(posterior)
        yield from effect_checks(self.effects)
        yield from results_by_checks(posterior, self.structure.results_by)
        yield self._assumption

    def _yearly_priors(self, posterior: Posterior) -> Iterable[Check]:
        if self.structure.defaults == 1 and any(rate.intercept_by == "year" for rate in self.rates):
            yield _EARLIER_DEFAULTS
        known = self.layout.variables["survival"].summarised
        draws = posterior["survival"].values.reshape(-1, known.size)[:, known]
        yield from repeated_prior_checks(
            posterior.scored,
            ("survival", self.detection),
            [draws.mean(axis=1)] if np.ptp(draws, axis=0).any() else [],
            "That is tight enough to move the mean of survival.",
            f"For a rate by year, give survival_level or {self.detection}_level in its place, "
            "which is a prior for the level of all the years.",
        )

    def findings(self, posterior: Posterior) -> list[str]:
        sentences = []
        for rate in self.rates:
            subject = self.quantities[rate.name].label.capitalize()
            shape = (-1, 1 if rate.by == "constant" else len(rate.years), len(rate.levels))
            draws = posterior[rate.name].values.reshape(shape)
            known = self.layout.variables[rate.name].summarised.reshape(shape[1:])
            for place, level in enumerate(rate.levels):
                if (years := np.flatnonzero(known[:, place])).size:
                    value = in_words(draws[:, years, place].mean(axis=1))
                    first, last = rate.years[years[0]], rate.years[years[-1]]
                    span = f"averages {value}, {first} to {last}"
                    span = f"is {value} in {first}" if first == last else span
                    claim = f"is {value} a year" if rate.by == "constant" else span
                    sentences.append(f"{subject}{f' ({level})' if rate.group else ''} {claim}.")
        sentences += effect_sentences(posterior, self.effects)
        sentences += group_sentences(posterior, "survival")
        if names := self._unidentified()[0]:
            sentences.append(f"The design cannot estimate {listed(names)}.")
        return sentences
