"""The Cormack-Jolly-Seber and Brownie models, which differ only in how a tag is seen again."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from fishmort._schema import Schema
from fishmort.classic.captures import CaptureKeys
from fishmort.classic.estimability import Estimability, Product
from fishmort.classic.hints import departure_hint, random_year_hint
from fishmort.classic.histories import HistoryKeys, read_histories
from fishmort.classic.matrix import Matrix
from fishmort.classic.rates import Rate
from fishmort.core import Drawing, Model, Relation
from fishmort.core.effects_kind import EFFECTS_FIGURE, EffectsKind
from fishmort.data import TagData, read_tag_data
from fishmort.data.covariates import COVARIATE_KEYS
from fishmort.data.tagging.display import headline
from fishmort.data.tagging.ledger import ASSUMED, USED, news
from fishmort.data.tagging.section import DataSection
from fishmort.data.tagging.tables import why_it_ends
from fishmort.engine import ops
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis, Builder, Hint, Layout, Tensor, Variable, element_name
from fishmort.modelling.blocks import By, Starts
from fishmort.modelling.effects import Effects, Formulas, effect_quantities, formulas_by_rate
from fishmort.modelling.groups import GroupName
from fishmort.posterior import Check, Posterior, in_words, listed
from fishmort.posterior.effects import effect_checks, effect_sentences
from fishmort.posterior.repeated import repeated_prior_checks
from fishmort.priors.distributions import PROBABILITY, REAL
from fishmort.priors.sets import Quantity

_NOT_FOR_SURVIVAL = {
    "effort",
    "planted",
    "double_tags",
    "years_at_liberty",
    "time_step",
    "last_period",
    "gears",
}
_RECOVERY_KEYS = {
    key: field for key, field in DataSection.model_fields.items() if key not in _NOT_FOR_SURVIVAL
}
_M_ARRAY_KEYS = {key: _RECOVERY_KEYS[key] for key in ("releases", "recaptures", "not_observed")}

_FLAT = "Beta(alpha=1, beta=1)"
_SPREAD = "LogNormal(median=0.4, sigma=0.75)"
_SURELY = 20  # so many tags do not all come back by chance

_EARLIER_DEFAULTS = Check(
    "earlier_defaults",
    "note",
    "This model has defaults = 1. In a long, sparse study, those default priors pull the mean of "
    "yearly rates towards 0.5.",
    "Unless you gave priors for the yearly rates, fit again with defaults = 2 and compare.",
)


def _quantities(detection: str, apparent: str, typical: float) -> dict[str, Quantity]:
    def product(label: str) -> Quantity:
        return Quantity(label, "probability", PROBABILITY, takes_prior=False)

    def parts(name: str, label: str, typical: float) -> dict[str, Quantity]:
        level = Quantity(f"the level of {label}", "probability", PROBABILITY, _FLAT, typical)
        spread = Quantity(f"sd of logit {name} about its level", default=_SPREAD, nuisance=True)
        return {
            f"{name}_base": product(f"{label} at average covariates"),
            f"{name}_level": replace(level, excluded=(0, 1)),
            f"{name}_spread": replace(spread, excluded=(0,)),
            f"{name}_departure": Quantity(
                f"departure of logit {name} from its level", support=REAL, takes_prior=False
            ),
        }

    return {
        "survival": Quantity(
            f"{apparent}survival", "probability per year", PROBABILITY, _FLAT, 0.5, excluded=(0,)
        ),
        detection: Quantity(detection, "probability", PROBABILITY, _FLAT, typical),
        "Z": Quantity(f"{apparent}total mortality", "per year", takes_prior=False),
        "survival_product": product(f"{apparent}survival over several years"),
        f"survival_times_{detection}": product(f"survival times {detection}"),
        **effect_quantities(["survival", detection]),
        **parts("survival", f"{apparent}survival", 0.5),
        **parts(detection, detection, typical),
    }


class SurvivalStructure(Schema):
    survival_by: By = Field(
        default="constant",
        description="How survival varies. A list gives the first year of each block.",
    )
    survival_by_group: GroupName | None = Field(
        default=None,
        description='A group, such as "sex", each of whose values has its own survival.',
    )
    effects: Formulas | None = Field(
        default=None,
        description="A formula for each rate that has covariates or random years, such as "
        '{"survival": "flow + (1 | year)"}.',
    )
    defaults: Literal[1, 2] = Field(
        default=2,
        description="The set of default priors. In set 2, rates that differ by year share a "
        "level. In set 1 they are independent.",
    )


class _CJSStructure(SurvivalStructure):
    capture_by: By = Field(
        default="constant",
        description="How capture varies, from the second year on. A list gives the first year "
        "of each block.",
    )
    capture_by_group: GroupName | None = Field(
        default=None, description="A group, each of whose values has its own chance of capture."
    )
    survival_by_liberty: Starts | None = Field(
        default=None,
        description="The first interval of each class of time since release. [1, 2] gives the "
        "first interval its own survival.",
    )
    intervals: list[Annotated[float, Field(gt=0, le=100, strict=True)]] | None = Field(
        default=None, description="The years from each occasion to the next. By default all are 1."
    )


class _BrownieStructure(SurvivalStructure):
    recovery_by: By = Field(
        default="constant",
        description="How the recovery rate varies. A list gives the first year of each block.",
    )
    recovery_by_group: GroupName | None = Field(
        default=None, description="A group, each of whose values has its own recovery rate."
    )
    survival_by_age: Starts | None = Field(
        default=None,
        description="The first age of each class of survival. It needs a release group `age`.",
    )
    recovery_by_age: Starts | None = Field(
        default=None,
        description="The first age of each class of recovery. It needs a release group `age`.",
    )


class Survival(EffectsKind[SurvivalStructure]):
    relations = (Relation("Z", ("survival",), "hazard"),)
    detection: ClassVar[str]
    _assumption: ClassVar[Check]

    def read_data(self, section: Mapping[str, Any], base: Path, inspect: bool) -> TagData:
        return read_tag_data(section, base, inspect=inspect)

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
            Rate(name, structure, self.matrix, formulas.get(name), self.covariates)
            for name in names
        )
        self.effects = Effects([rate.predictor for rate in self.rates if rate.predictor], names)
        self._estimability: tuple[Estimability, list[Product]] | None = None

    def define(self, b: Builder) -> None:
        matrix, (survival, detection) = self.matrix, self.rates
        self._estimability = self._estimability or self._analysed(b)
        found, products = self._estimability
        known_survival, known_detection = np.split(found.estimable, [survival.size])

        s = survival.declare(b, self.effects, known_survival, found.estimable_bases[0])
        d = detection.declare(b, self.effects, known_detection, found.estimable_bases[1])
        survival.report(b, "Z", -ops.log(s), known_survival)
        self._report_products(b, products, s, d)
        b.counts(
            "recaptures",
            *matrix.axes,
            p=matrix.fates(s[survival.index], d[detection.index]),
            observed=matrix.counts,
            totals=matrix.cohorts["released"].to_numpy(),
        )

    def hint(self, variable: Variable, layout: Layout) -> Hint:
        if variable.name == "effect":
            return self.effects.hint(variable)
        for rate in self.rates:
            if variable.name == f"{rate.name}_departure":
                return departure_hint(rate, self.matrix, variable, layout)
            if variable.name == f"{rate.name}_random_year":
                return random_year_hint(rate, self.matrix, self.effects, variable, layout)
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
        rows: dict[str, list[tuple[dict[str, Any], Tensor]]] = {}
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
        lines.append("; ".join(rate.base.describe() for rate in self.rates))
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
        yield self._assumption

    def _yearly_priors(self, posterior: Posterior) -> Iterable[Check]:
        if self.structure.defaults == 1 and any(rate.base.by == "year" for rate in self.rates):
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
        if names := self._unidentified()[0]:
            sentences.append(f"The design cannot estimate {listed(names)}.")
        return sentences


class CJS(Survival):
    """Live recaptures."""

    kind = "cjs"
    figures = (
        Drawing("survival_and_capture", "fishmort.classic.figures:survival_rates"),
        EFFECTS_FIGURE,
    )
    schema = _CJSStructure
    data_keys = HistoryKeys.model_fields | CaptureKeys.model_fields | _M_ARRAY_KEYS | COVARIATE_KEYS
    quantities = _quantities("capture", "apparent ", typical=0.5)
    detection = "capture"
    _assumption = Check(
        "apparent_survival",
        "note",
        "A fish that leaves for good, or sheds its tag, counts as dead: true survival is at "
        "least this high, and Z at most this high.",
        parameters=("survival", "Z"),
    )

    def read_data(self, section: Mapping[str, Any], base: Path, inspect: bool) -> TagData:
        if "histories" in section or "captures" in section:
            return read_histories(section, base)
        known = ["histories", "captures", "covariates", *DataSection.model_fields]
        if unknown := [key for key in section if key not in known]:
            raise InputError(f"unknown key 'data.{unknown[0]}'. {suggest(unknown[0], known)}")
        if "tags" in section or "recaptures" not in section:
            raise InputError(
                "data: give `histories` (a table or a MARK .inp file), `captures` (a row for "
                "each capture), or an m-array as `releases` and `recaptures`."
            )
        return read_tag_data(section, base, inspect=inspect)


class CJSModel(Model[TagData], definition=CJS):
    """Apparent survival and capture probability, from fish that are caught and put back alive.

    It takes the keys of a `kind = "cjs"` model file. The data are `histories`, or `captures`, or an
    m-array as `releases` and `recaptures`. Its likelihood is Program MARK's for the dippers of
    Lebreton et al. (1992).

    Examples
    --------
    After `fishmort example cjs`:

    >>> data = {"histories": "cjs/histories.csv", "first_year": 2015, "simulated": True}
    >>> model = fm.classic.CJSModel(data=data, survival_by="year")
    """


class Brownie(Survival):
    """Recoveries from dead fish."""

    kind = "brownie"
    figures = (
        Drawing("survival_and_recovery", "fishmort.classic.figures:survival_rates"),
        EFFECTS_FIGURE,
    )
    schema = _BrownieStructure
    data_keys = _RECOVERY_KEYS | COVARIATE_KEYS
    quantities = _quantities("recovery", "", typical=0.05)
    detection = "recovery"
    _assumption = Check(
        "tag_loss",
        "note",
        "A fish that sheds its tag or leaves the fishery counts as dead, and recovery is the "
        "harvest rate times reporting.",
        'To separate these, or F from M, use kind = "tag-return".',
        ("survival", "Z", "recovery"),
    )

    def data_with(self, observed: Mapping[str, Array]) -> TagData:
        counts, cells = self.layout.primary, observed["recaptures"]
        message = "survival + recovery cannot exceed 1, or more tags come back than were released."
        if not self.layout.parameters:
            if np.bincount(counts.unit, counts.at_start[0]).max() > 1:
                raise InputError(f"{message} Lower one of them.")
        elif (np.nansum(cells, axis=1) == self.matrix.cohorts["released"].clip(_SURELY)).any():
            remedy = "The priors gave such values: narrow them, or give the true values."
            warnings.warn(f"{message} {remedy}", stacklevel=4)
        return super().data_with(observed)


class BrownieModel(Model[TagData], definition=Brownie):
    """Survival and recovery rate, from tags that are returned once, when the fish is killed.

    It takes the keys of a `kind = "brownie"` model file. Its likelihood peaks at the estimates of
    Brownie et al. (1985) for adult male mallards.

    Examples
    --------
    After `fishmort example brownie`:

    >>> data = {"recaptures": "brownie/recoveries.csv", "simulated": True}
    >>> model = fm.classic.BrownieModel(data=data, survival_by="year", recovery_by="year")
    """
