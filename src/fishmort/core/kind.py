"""What a kind of model supplies beside its definition. The manual explains each part."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import pandas as pd

from fishmort._schema import PlainSpec
from fishmort.core.forecast import Forecast
from fishmort.data import TagData
from fishmort.data.display import ShownTable, ledger_lines, spec_tables, tag_tables
from fishmort.data.ledger import doubts, ledger_frame
from fishmort.data.stored import tag_data_spec
from fishmort.errors import InputError
from fishmort.modelling import Definition
from fishmort.modelling.definition import DataT, StructureT
from fishmort.modelling.rates.centres import Centres
from fishmort.posterior import Check, Checks, Grouping, Posterior
from fishmort.posterior.bounds import bound_checks
from fishmort.posterior.conflict import conflict_checks
from fishmort.posterior.groupings import by_each_label, cell_labels
from fishmort.posterior.identifiability import identifiability_checks
from fishmort.posterior.misfit import misfit_checks
from fishmort.posterior.scores import Scored

_EVENTS = ("release", "recapture")
_SINCE_RELEASE = (
    "Newly marked fish differ from the rest, or survival changes with age or marks are lost. Use "
    "a model that goes by time since release, or split the releases into groups."
)
_PRIORS_UNCHECKED = Check(
    "priors_unchecked",
    "warn",
    "This fit holds no draws of its extension's priors, so what rests on them is not checked.",
    "Pass the function again, in Python: fit.model = fit.model.extend(function).",
)


class Drawing(NamedTuple):
    """One of a kind's figures. `draw` takes a Fit, and its docstring is the caption."""

    stem: str  # of the file
    draw: Callable[..., Any] | str  # "module:function" keeps Matplotlib out until it is needed
    section: Literal["estimates", "fit", "priors", "sensitivity", "diagnostics"] = "estimates"


class Relation(NamedTuple):
    """`total` is the sum of `terms`, exp(-that sum) for a "survival", or -log of it for a "hazard".

    A term stands for its rows of the total's year and class, over all fleets. Each is multiplied
    by the matching row, if any, of each quantity in `times`.
    """

    total: str
    terms: tuple[str, ...]
    form: Literal["sum", "survival", "hazard"] = "sum"
    times: tuple[str, ...] = ()


class Years(NamedTuple):
    """What goes into a table of rates by year, besides the rates."""

    of: Mapping[str, Sequence[int]]  # each quantity, in the table's order, with its years
    by: Sequence[str] = ()  # the groups that get rows, as `Fit.rates` takes them
    at: Mapping[str, Sequence[float]] = {}  # and the classes
    about: Sequence[str] = ()  # sentences on what the rates mean
    imputed: Mapping[int, Sequence[str]] = {}  # by year, the fleets whose effort was not recorded
    without_tags: Sequence[int] = ()
    unfinished: int | None = None  # the year part-way through which the study ends


class Doubt(NamedTuple):
    """One fact of which several warnings, its `signs`, each show a side."""

    heading: str
    size: str
    remedy: str
    signs: Sequence[str]


class BlindSpot(NamedTuple):
    """A way for the study to go wrong that leaves the model fitting well."""

    name: str
    cause: str
    bias: str  # in this model's estimates
    remedy: str


class Kind(Definition[DataT, StructureT]):
    """A definition, with all that its kind says and shows of the data and the results."""

    figures: ClassVar[Sequence[Drawing]] = ()
    headline: ClassVar[Sequence[str]] = ()  # what is exported by default; if empty, every result
    relations: ClassVar[Sequence[Relation]] = ()
    method: ClassVar[str] = ""  # the sentence that opens `Fit.methods`, with any citation
    dirichlet: ClassVar[Sequence[str]] = ()  # quantities whose numbers are a Dirichlet's parameters

    @abstractmethod
    def describe(self) -> list[str]:
        """The data and structure in a few plain lines."""

    def checks(self, posterior: Posterior) -> Iterable[Check]:
        """Warnings that only this kind knows to give."""
        return ()

    def groupings(self, name: str) -> Iterable[Grouping]:
        """The totals on which the counts of the observation `name` are tested."""
        return by_each_label(self.layout.observations[name])

    def findings(self, posterior: Posterior) -> list[str]:
        """The main results as plain sentences."""
        return []

    def methods(self) -> list[str]:
        """The method, data and structure for `Fit.methods`, a line for each sentence."""
        return [self.method or f"A Bayesian {self.kind} model is fitted", *self.describe()]

    def main_doubt(self, posterior: Posterior, checks: Checks) -> Doubt | None:
        """What the report says once, ahead of the warnings."""
        return None

    def blind_spots(self, posterior: Posterior) -> list[BlindSpot]:
        """What no check can see."""
        return []

    def years(self) -> Years | None:
        """For `Fit.by_year`, in a kind that leaves its rates in `layout.rates`."""
        return None

    def spec_up_to(self, year: int) -> PlainSpec:
        """The keys of `spec` that differ at the end of an earlier year, in a kind with `years`."""
        raise InputError(f"A {self.kind} model cannot be cut off at a year.")

    def notes_on_cutting(self) -> Iterable[str]:
        """What `spec_up_to` cannot cut exactly, in sentences."""
        return ()

    def forecast(self, posterior: Posterior, seed: int, **plan: Any) -> Forecast:
        """Predictions for the years after the study, from the keywords of `Fit.forecast`."""
        raise InputError(f"A {self.kind} model makes no forecast. Only a tag-return model does.")

    def centres(self, parameter: str) -> Centres:
        """The length, covariates and year at which the prior of a parameter holds."""
        return {}

    def whom_rows_are_for(self) -> list[str]:
        """What an export must say of the fish and conditions behind the summary's rows."""
        return []

    # `inspect` calls the next three even where the model is at fault, so they use only the data.

    def tables(self) -> Iterable[ShownTable]:
        """The data as the report shows them."""
        return spec_tables(self.data_spec())

    def ledger(self) -> pd.DataFrame:
        """What became of every row that was read."""
        return ledger_frame([])

    def account(self) -> str:
        """The data and the ledger as `inspect` prints them."""
        parts = [f"{t.title}\n{t.frame.to_string(index=False, na_rep='')}" for t in self.tables()]
        return "\n\n".join(filter(None, [*parts, "\n".join(ledger_lines(self.ledger()))]))

    def offers_overdispersion(self) -> bool:
        return "concentration" in self.quantities

    def all_checks(self, posterior: Posterior) -> Checks:
        general = [
            *misfit_checks(posterior, self.groupings, self.offers_overdispersion()),
            *conflict_checks(posterior.scored),
            *bound_checks([self.with_own_range(element) for element in posterior.scored]),
            *identifiability_checks(posterior.scored),
        ]
        if not posterior.has_prior_draws:
            general.append(_PRIORS_UNCHECKED)
        return Checks((*posterior.convergence, *general, *self.checks(posterior), *self.doubts()))

    def with_own_range(self, element: Scored) -> Scored:
        """The element, with any limit that the data set for certain as the end of its range."""
        return element

    def doubts(self) -> Iterable[Check]:
        """A warning for each kind of doubt that reading the data raised. The ledger keeps them."""
        found = doubts(self.ledger())
        for name in dict.fromkeys(doubt.check for doubt in found):
            own = [doubt for doubt in found if doubt.check == name]
            remedies = dict.fromkeys(doubt.remedy for doubt in own)
            yield Check(name, "warn", " ".join(d.message for d in own), " ".join(remedies))


class TaggingKind(Kind[TagData, StructureT]):
    """A kind whose data are cohorts of tags and their returns."""

    def data_spec(self) -> PlainSpec:
        return tag_data_spec(self.data)

    def groupings(self, name: str) -> Iterable[Grouping]:
        yield from super().groupings(name)
        observation = self.layout.observations[name]
        if observation is self.layout.primary:
            released, seen = (cell_labels(observation, f"{x}_year") for x in _EVENTS)
            yield Grouping("years since release", seen - released, _SINCE_RELEASE)

    def tables(self) -> Iterable[ShownTable]:
        return tag_tables(self.data)

    def ledger(self) -> pd.DataFrame:
        return self.data.ledger

    def account(self) -> str:
        return self.data.describe()
