"""The evidence of conventional tags: returns, planted tags and double tags."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from fishmort.modelling import Array, Builder, Hint, Layout, Observation, Variable
from fishmort.posterior import Check, Grouping, Posterior
from fishmort.priors.sets import PriorSet
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.evidence import Evidence, SharedRates, Tables
from fishmort.tagreturn.rates.reporting import Reporting
from fishmort.tagreturn.rates.shedding import Shedding, double_tags_with
from fishmort.tagreturn.returns.hints import Hints
from fishmort.tagreturn.returns.likelihood import observe_returns
from fishmort.tagreturn.returns.stretches import Reports
from fishmort.tagreturn.wording import checks, description, groupings


class Returns(Evidence):
    """The tags that were released, and those that fishers reported."""

    table = "releases"
    observations = ("returns", "later_returns", "tags_present")

    def __init__(self, design: Design, priors: PriorSet) -> None:
        super().__init__(design, priors)
        self._hints = Hints(design, priors)

    def declare(self, b: Builder, rates: SharedRates) -> None:
        structure = self.design.structure
        levels, _ = self.design.levels("shedding_by_group", structure.shedding_by_group)
        rates.shedding = Shedding(b, structure, levels)
        rates.reporting = Reporting(b, self.design)

    def observe(self, b: Builder, rates: SharedRates) -> None:
        rates.movement = observe_returns(b, rates.mortality, rates.shedding, rates.reporting)

    def data_with(self, observed: Mapping[str, Array]) -> Tables:
        returns = observed["returns"]
        if self.design.follows_histories:
            reports = Reports(*(returns[name] for name in Reports._fields))
            return {"reports": reports.table(self.design)}
        return {"recaptures": self.design.recaptures_with(returns)}

    def up_to(self, year: int) -> Tables:
        data = self.design.data
        returns = data.recaptures[data.recaptures["release_year"] <= year]
        returns = returns.assign(count=self._counts_up_to(year, returns))
        returns = returns[returns["recapture_year"].fillna(year) <= year]
        return {
            "releases": data.releases[data.releases["year"] <= year],
            "recaptures": returns,
            "reports": self._reports_up_to(year, returns),
        }

    def notes_on_cutting(self) -> Iterator[str]:
        if self.design.undated:
            yield "A peel keeps undated returns in proportion to the dated ones of their cohort."

    def describe(self, layout: Layout) -> Iterable[str]:
        return description.of_returns(self.design)

    def options(self) -> Iterable[str]:
        return description.options_of_returns(self.design)

    def groupings(self, observation: Observation) -> Iterable[Grouping]:
        if observation.name == "later_returns":
            return groupings.of_later_returns(self.design, observation)
        if observation.name == "tags_present":
            return groupings.of_tags_present(observation)
        return groupings.of_returns(self.design, observation)

    def checks(self, posterior: Posterior, evidence: Sequence[Evidence]) -> Iterable[Check]:
        yield from checks.of_returns(posterior, self.design, evidence)
        yield from checks.of_histories(posterior, self.design)

    def hint(self, variable: Variable, layout: Layout) -> Hint:
        return self._hints(variable, layout)

    def years_at_risk(self) -> Iterable[int]:
        return np.compress(self.design.crude.tags_at_large, self.design.years).tolist()

    def tells_F_from_M(self) -> bool:
        return True

    def informs(self, key: str) -> bool:
        return True

    def _counts_up_to(self, year: int, returns: pd.DataFrame) -> pd.Series:
        """A cohort keeps the share of its undated returns that its dated ones had reached.

        To keep them all would raise F, and to keep none would lower it.
        """
        data, counts = self.design.data, returns["count"].astype(float)
        when, released = returns["recapture_year"].astype(float), returns["release_year"]
        cohort = [returns[key] for key in ("release_year", "release_period", *data.groups)]
        early, dated = (
            counts.where(rows).groupby(cohort).transform("sum")
            for rows in (when <= year, when >= 0)
        )
        # One more return, spread evenly over the years, serves a cohort that has no dated ones.
        share = (early + (year + 1 - released) / (data.last_year + 1 - released)) / (dated + 1)
        undated = when.isna() & counts.notna()
        # Rounding a running total keeps each fleet's sum right.
        fleet = returns["fleet"][undated]
        total = (counts * share)[undated].groupby(fleet).cumsum().add(0.5).floordiv(1)
        counts[undated] = total - total.groupby(fleet).shift(fill_value=0)
        return counts.astype("Int64")

    def _reports_up_to(self, year: int, returns: pd.DataFrame) -> pd.DataFrame:
        """Of the undated ones, as many as the cut `returns` count, spread evenly over the fish."""
        data = self.design.data
        reports = data.reports[data.reports["release_year"] <= year]
        kept = reports["recapture_year"].le(year).fillna(False).astype(bool)
        cell = ["release_year", "release_period", *data.groups, "fleet"]
        counts = returns[returns["recapture_year"].isna()].set_index(cell)["count"]
        undated, is_later = reports["recapture_year"].isna(), reports["fish"].duplicated()
        # One that follows another report goes by the share of the time since then that is kept.
        since = reports["recapture_year"].astype(float).shift()[undated & is_later] + 0.5
        total = ((year + 1 - since) / (data.last_year + 1 - since)).clip(lower=0).cumsum()
        kept[since.index] = np.diff(np.floor(total + 0.5), prepend=0) > 0
        for key, own in reports[undated & ~is_later].groupby(cell):
            places = (np.arange(counts[key]) + 0.5) * len(own) / max(counts[key], 1)
            kept[own.index[places.astype(int)]] = True
        return reports[kept]


class PlantedTags(Evidence):
    """Tags put among a fleet's catch, which tell its reporting rate."""

    table = "planted"
    observations = ("planted_tags",)

    def observe(self, b: Builder, rates: SharedRates) -> None:
        rates.reporting.observe_planted_tags(b)

    def data_with(self, observed: Mapping[str, Array]) -> Tables:
        reported = observed["planted_tags"].ravel().astype(int)
        return {"planted": self.design.data.planted.assign(reported=reported)}

    def up_to(self, year: int) -> Tables:
        planted = self.design.data.planted
        return {"planted": planted[planted["year"] <= year]}

    def describe(self, layout: Layout) -> Iterator[str]:
        yield f"{self.design.data.planted['planted'].sum():,} planted tags inform reporting"

    def groupings(self, observation: Observation) -> Iterable[Grouping]:
        return groupings.of_planted_tags(self.design.data.planted.iloc[observation.unit])


class DoubleTags(Evidence):
    """Recaptures of fish that were given two tags, which tell shedding."""

    table = "double_tags"
    observations = ("double_tags",)

    def observe(self, b: Builder, rates: SharedRates) -> None:
        rates.shedding.observe_double_tags(b, self.design.data.double_tags)

    def data_with(self, observed: Mapping[str, Array]) -> Tables:
        table = self.design.data.double_tags
        return {"double_tags": double_tags_with(table, observed["double_tags"])}

    def up_to(self, year: int) -> Tables:
        table, releases = self.design.data.double_tags, self.design.data.releases
        if group := self.design.structure.shedding_by_group:
            table = table[table[group].isin(releases[group][releases["year"] <= year])]
        return {"double_tags": table}

    def notes_on_cutting(self) -> Iterator[str]:
        yield "The table of double tags keeps no dates, so the peels have its later recaptures too."

    def describe(self, layout: Layout) -> Iterator[str]:
        if sightings := int(self.design.data.double_tags[["both", "one"]].to_numpy().sum()):
            yield f"{sightings:,} recaptures of double-tagged fish inform shedding"

    def groupings(self, observation: Observation) -> Iterable[Grouping]:
        return groupings.of_double_tags(self.design.data.double_tags)
