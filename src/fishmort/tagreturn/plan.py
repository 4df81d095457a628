"""The releases, effort and F that a forecast is for, and the longer study that they make."""

from typing import Any

import numpy as np
import pandas as pd

from fishmort.data.arguments import whole
from fishmort.data.canonical import recorded_share
from fishmort.data.tables.sources import as_columns
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array
from fishmort.tagreturn.design import Design

_MOST_YEARS = 50


class Plan:
    """`F` is by fleet and new year, and NaN where it is left to the model."""

    def __init__(self, design: Design, releases: Any, effort: Any, F: Any, last_year: Any) -> None:
        self._design, data = design, design.data
        periods = ["period"] if design.periods > 1 else []
        keys = ["year", *periods, *data.groups]
        self._releases = self._table("releases", releases, keys, "released", ["timing"])
        self._effort = self._table("effort", effort, ["year", "fleet"], "effort", periods)
        rates = self._table("F", F, ["year", "fleet"], "F", [])
        planned = [int(t["year"].max()) for t in (self._releases, self._effort, rates) if len(t)]
        if last_year is None and not planned:
            raise InputError("forecast: give releases, effort, F or last_year.")
        first = data.last_year + 1
        if max(planned, default=first) > first + _MOST_YEARS:
            raise InputError(
                f"forecast: the plan runs to {max(planned)}, but a forecast can cover only {first} "
                f"to {first + _MOST_YEARS}. Correct or remove the later rows."
            )
        end = max(planned) if last_year is None else last_year
        end = whole("last_year", end, max([first, *planned]), first + _MOST_YEARS)
        self.years = list(range(first, end + 1))
        self.F = np.full((len(design.fleets), len(self.years)), np.nan)
        self.F[design.positions(list(rates["fleet"])), rates["year"] - first] = rates["F"]
        if strangers := set(self._effort["fleet"]) - set(design.fleets_with("effort")):
            raise InputError(f"forecast: {min(strangers)!r} is not driven by effort. Give its F.")

    def longer(self, spec: dict[str, Any]) -> dict[str, Any]:
        """The study's [data], with the plan added and no further returns."""
        design, releases = self._design, self._design.data.releases
        if (recorded_share(design.data) < 1).any():
            raise InputError(
                "forecast: the record ends part-way through a time step, so the tags still at "
                "large are not known. Under [data], set `end` to the last day of a step, with a "
                "shorter time_step if need be."
            )
        usual = {"period": 1, "timing": float(releases["timing"].mode().iloc[0])}
        rows = [usual | row for row in self._releases.to_dict("records")]
        spec = {**spec, "last_year": self.years[-1], "last_period": design.periods}
        spec["releases"] = _with_rows(spec["releases"], rows)
        if fleets := design.fleets_with("effort"):
            rows = [row for f in fleets for year in self.years for row in self._efforts(f, year)]
            spec["effort"] = _with_rows(spec["effort"], rows)
        return spec

    def _efforts(self, fleet: str, year: int) -> list[dict[str, Any]]:
        past = self._design.data.effort.query("fleet == @fleet")
        own = self._effort[(self._effort["fleet"] == fleet) & (self._effort["year"] == year)]
        has_F = not np.isnan(self.F[self._design.columns.index(fleet), year - self.years[0]])
        if has_F == bool(len(own)):
            raise InputError(f"forecast: give effort or F, and not both, for {fleet!r} in {year}.")
        periods: list[Any] = [None]
        if past["period"].notna().any():
            periods = list(range(1, self._design.periods + 1))
        if has_F:  # the usual effort only shares that F among the periods
            usual = past.groupby("period", dropna=False)["effort"].mean()
            values = [usual.get(p, 0.0) if p else usual.iloc[0] for p in periods]
            values = np.nan_to_num(values).tolist()
        else:
            given = own["period"].tolist() if "period" in own else [None]
            given = [None if pd.isna(period) else period for period in given]
            if set(given) != set(periods):
                how = "for every period" if periods[0] else "for the whole year, with no period"
                raise InputError(f"forecast: give the effort of {fleet!r} in {year} {how}.")
            values = [own["effort"].iloc[given.index(period)] for period in periods]
        rows = zip(periods, values, strict=True)
        return [{"year": year, "period": p, "fleet": fleet, "effort": float(x)} for p, x in rows]

    def _table(
        self, name: str, source: Any, keys: list[str], value: str, optional: list[str]
    ) -> pd.DataFrame:
        needed = [*keys, value]
        wanted = f"a DataFrame, or a dict of lists, with the columns {', '.join(needed)}"
        try:
            table = pd.DataFrame({c: [] for c in needed} if source is None else as_columns(source))
        except (ValueError, TypeError):
            raise InputError(f"forecast: {name} should be {wanted}.") from None
        if not set(needed) <= set(table) <= {*needed, *optional}:
            others = f" It may also have {', '.join(optional)}." if optional else ""
            raise InputError(f"forecast: {name} should be {wanted}.{others}")
        table = table.reset_index(drop=True)

        def refuse(faulty: Array, why: str) -> None:
            if np.any(faulty):
                raise InputError(f"forecast: {name}, row {int(np.argmax(faulty)) + 1}: {why}")

        year, number = (
            pd.to_numeric(table[c], errors="coerce").astype(float) for c in ("year", value)
        )
        last = self._design.data.last_year
        refuse(~((year > last) & (year % 1 == 0)), f"give a year after the study's last, {last}.")
        refuse(~(np.isfinite(number) & (number >= 0)), f"{value} should be a number, 0 or more.")
        table = table.assign(**{"year": year.astype(int), value: number})
        twice = table.duplicated([c for c in table if c not in (value, "timing")])
        refuse(twice, "it repeats an earlier row. Keep one.")
        if "fleet" in keys:
            fleets = list(self._design.fleets)
            for fleet in set(table["fleet"]) - set(fleets):
                refuse(table["fleet"] == fleet, f"unknown fleet. {suggest(str(fleet), fleets)}")
        return table


def _with_rows(table: dict[str, list[Any]], rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {column: [*cells, *(row.get(column) for row in rows)] for column, cells in table.items()}
