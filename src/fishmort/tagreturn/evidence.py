"""A tag-return study as a list of parts, each of which is evidence on the same rates."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

import pandas as pd

from fishmort.errors import InputError
from fishmort.modelling import Array, Builder, Hint, Layout, Observation, Tensor, Variable
from fishmort.posterior import Check, Grouping, Posterior
from fishmort.priors.sets import PriorSet
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.rates.areas import Areas
from fishmort.tagreturn.rates.mortality import Mortality
from fishmort.tagreturn.rates.reporting import Reporting
from fishmort.tagreturn.rates.results import report_rates
from fishmort.tagreturn.rates.shedding import Shedding

Tables = dict[str, pd.DataFrame]  # canonical tables, by their names in the study's data


class SharedRates:
    """What the parts have in common in one run of `define`. The returns add the rates of tags."""

    shedding: Shedding
    reporting: Reporting
    movement: Tensor  # as `Areas.movement` gives it, if fish move

    def __init__(self, mortality: Mortality) -> None:
        self.mortality = mortality


class Evidence(ABC):
    """One kind of data in a study. A study has the part if its `table` has any rows."""

    table: ClassVar[str]
    observations: ClassVar[tuple[str, ...]]  # the names of those that `observe` may declare

    def __init__(self, design: Design, priors: PriorSet) -> None:
        self.design = design

    def declare(self, b: Builder, rates: SharedRates) -> None:
        """Declare the rates that other parts, or the sampler's hints for F, will need."""
        return

    @abstractmethod
    def observe(self, b: Builder, rates: SharedRates) -> None:
        """Declare the likelihood, and the parameters that only this part has."""

    @abstractmethod
    def data_with(self, observed: Mapping[str, Array]) -> Tables:
        """Its tables, with simulated values for its observations."""

    @abstractmethod
    def up_to(self, year: int) -> Tables:
        """Its tables as they stood at the end of a year."""

    @abstractmethod
    def describe(self, layout: Layout) -> Iterable[str]:
        """Its lines of the printed model."""

    @abstractmethod
    def groupings(self, observation: Observation) -> Iterable[Grouping]:
        """The totals on which one of its observations is tested."""

    def notes_on_cutting(self) -> Iterable[str]:
        """What `up_to` cannot cut exactly, in sentences."""
        return ()

    def options(self) -> Iterable[str]:
        """Its phrases in the printed model's line of options."""
        return ()

    def checks(self, posterior: Posterior, evidence: Sequence["Evidence"]) -> Iterable[Check]:
        """Its warnings, some of which other parts of the `evidence` may answer."""
        return ()

    def findings(self) -> Iterable[str]:
        """Sentences that must go with the study's rates."""
        return ()

    def hint(self, variable: Variable, layout: Layout) -> Hint | None:
        """How the sampler should move a variable, if these data shape its posterior."""
        return None

    def years_at_risk(self) -> Iterable[int]:
        """The years in which it has fish whose fates tell F and M."""
        return ()

    def natural_deaths(self) -> int:
        """How many it saw. Unlike the loss of tags, they tell M apart from shedding."""
        return 0

    def tells_F_from_M(self) -> bool:
        """Whether it says anything of how fish died."""
        return False

    def informs(self, key: str) -> bool:
        """Whether it bears on a key of the model, such as "M_by" or "fleets.seasonal"."""
        return False


def define(b: Builder, evidence: Sequence[Evidence], design: Design, areas: Areas) -> None:
    """Declare the rates of death, and the likelihood of each part."""
    _refuse_idle_options(b, evidence, design)
    rates = SharedRates(Mortality(b, design, areas))
    for part in evidence:
        part.declare(b, rates)
    rates.mortality.add_fishing(b)
    report_rates(b, rates.mortality)
    for part in evidence:
        part.observe(b, rates)


def _refuse_idle_options(b: Builder, evidence: Sequence[Evidence], design: Design) -> None:
    """Stop at an option on which no part bears. The returns bear on them all."""
    structure, remedy = design.structure, "needs releases and recaptures. Add them, or remove it."
    faults = {key: f"{key} {remedy}" for key in structure.model_dump(exclude_defaults=True)}
    for name, fleet in structure.fleets.items():
        for key in fleet.model_dump(exclude_defaults=True):
            faults.setdefault(f"fleets.{key}", f"fleets.{name}.{key} {remedy}")
    if b.priors.classes("M") > 1:
        faults.setdefault("M_by_liberty", f"a list of priors for M {remedy}")
    if len(design.fleets) > 1:
        faults["F by fleet"] = "fleets: transmitters alone tell only the total F. Keep one fleet."
    for key, fault in faults.items():
        if not any(part.informs(key) for part in evidence):
            raise InputError(fault)
