"""The evidence of fish with transmitters: known fates, and searches."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from fishmort.modelling import Array, Builder, Layout, Observation
from fishmort.posterior import Check, Grouping, Posterior
from fishmort.tagreturn.evidence import Evidence, SharedRates, Tables
from fishmort.tagreturn.telemetry import checks, wording
from fishmort.tagreturn.telemetry.data import (
    DEAD,
    OUTSIDE,
    TrackedData,
    listening,
    years_of_fates,
    years_of_searches,
)
from fishmort.tagreturn.telemetry.known_fates import known_fates_with, observe_known_fates
from fishmort.tagreturn.telemetry.reading.times import SLACK
from fishmort.tagreturn.telemetry.searches import carcass_form, observe_searches
from fishmort.tagreturn.telemetry.tracked_fish import TrackedFish

_KEYS = {
    "defaults",
    "M_by",
    "telemetry",
    "effects",
    "results_by",
    "fleets",
    "fleets.F_by",
    "fleets.seasonal",
}


class _Transmitters(Evidence):
    @property
    def data(self) -> TrackedData:
        assert isinstance(self.design.data, TrackedData)
        return self.design.data

    def informs(self, key: str) -> bool:
        return key in _KEYS


class KnownFates(_Transmitters):
    """Counts of fish at risk and of their deaths, each of which was seen."""

    table = "known_fates"
    observations = ("known_fates",)

    def observe(self, b: Builder, rates: SharedRates) -> None:
        observe_known_fates(b, TrackedFish(rates), self.data.known_fates)

    def data_with(self, observed: Mapping[str, Array]) -> Tables:
        return {"known_fates": known_fates_with(self.data.known_fates, observed["known_fates"])}

    def up_to(self, year: int) -> Tables:
        fates = self.data.known_fates
        return {"known_fates": fates[fates["year"] <= year]}

    def describe(self, layout: Layout) -> Iterable[str]:
        return wording.of_known_fates(self.design, self.data, layout)

    def groupings(self, observation: Observation) -> Iterable[Grouping]:
        return checks.groupings_of_known_fates(observation)

    def checks(self, posterior: Posterior, evidence: Sequence[Evidence]) -> Iterable[Check]:
        return checks.of_known_fates(posterior, self.data.known_fates)

    def years_at_risk(self) -> Iterable[int]:
        return years_of_fates(self.data)

    def natural_deaths(self) -> int:
        return int(self.data.known_fates["died"].sum())

    def tells_F_from_M(self) -> bool:
        return bool(self.data.known_fates[["harvested", "died"]].to_numpy().any())


class Searches(_Transmitters):
    """The histories of fish that were searched for, and could be missed."""

    table = "telemetry"
    observations = ("telemetry",)

    def observe(self, b: Builder, rates: SharedRates) -> None:
        observe_searches(b, TrackedFish(rates), self.data)

    def data_with(self, observed: Mapping[str, Array]) -> Tables:
        marks, areas = observed["telemetry"]
        fish = self.data.telemetry.assign(history=["".join(row) for row in marks])
        if "areas" in fish and self.design.structure.movement:
            return {"telemetry": fish.assign(areas=areas.tolist())}
        return {"telemetry": fish.drop(columns="areas", errors="ignore")}

    def up_to(self, year: int) -> Tables:
        data, followed = self.data, self.data.marks != OUTSIDE
        kept = int((data.searches["time"] + listening(data) <= year + 1 + SLACK).sum())
        fish = data.telemetry.assign(
            history=data.telemetry["history"].str[:kept],
            left=data.telemetry["left"] & ~followed[:, kept:].any(axis=1),
        )
        if "areas" in fish:
            fish["areas"] = [areas[:kept] for areas in fish["areas"]]
        fish = fish[followed[:, :kept].sum(axis=1) > 1]
        return {
            "telemetry": fish,
            "searches": data.searches[:kept] if len(fish) else pd.DataFrame(),
        }

    def describe(self, layout: Layout) -> Iterable[str]:
        return wording.of_searches(self.design, self.data, layout)

    def groupings(self, observation: Observation) -> Iterable[Grouping]:
        return checks.groupings_of_searches(observation)

    def checks(self, posterior: Posterior, evidence: Sequence[Evidence]) -> Iterable[Check]:
        return checks.of_searches(posterior, self.design, self.data)

    def findings(self) -> Iterable[str]:
        return wording.findings(self.data)

    def years_at_risk(self) -> Iterable[int]:
        return years_of_searches(self.data)

    def natural_deaths(self) -> int:
        fish = self.data.telemetry
        # A fish with a reward tag that is missed twice and never reported has most likely died.
        gone = fish["history"].str.strip(OUTSIDE).str.fullmatch("[01]*00")
        return int(np.sum(self.data.marks == DEAD) + (gone & fish["reward"]).sum())

    def tells_F_from_M(self) -> bool:
        form = carcass_form(self.data, self.design.structure.telemetry)
        return form != "never" or bool(self.data.telemetry["reward"].any())
