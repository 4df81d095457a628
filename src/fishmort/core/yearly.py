"""A fit's rates as an assessment tabulates them: a row for each year, rounded, with intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishmort.core.kind import Kind, Years
from fishmort.core.rates import fish_rates, rate_rows, without_years
from fishmort.core.results import Rows
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.posterior import Posterior, label_table, listed
from fishmort.posterior.summary import spans, statistics

ENDS = {"median": "", "lower": "_lower", "upper": "_upper"}  # each with its column's suffix
_TAIL_ERROR = 2.7  # the Monte Carlo error of a normal's 2.5% point, in sd / sqrt(ESS)
_FIGURES_IF_FIXED = 4


@dataclass(frozen=True, eq=False)
class Yearly:
    """The rates of some fish. A row that has no year holds in all of them."""

    rows: Rows
    years: Years
    about: list[str]  # whom the rates are for
    mixed: list[str]  # the attributes by which they are a mix
    warnings: list[str]
    caveat: str
    ess: float

    @cached_property
    def groups(self) -> list[str]:
        """The label columns, other than year and fleet."""
        columns = dict.fromkeys(column for row in self.rows.labels for column in row)
        return [column for column in columns if column not in ("parameter", "fleet", "year")]

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Unrounded, with a row for each rate, year and group. What is not informed is NaN."""
        labels, values, informed = self.rows
        numbers = statistics(values[:, None]).where(pd.Series(informed), axis=0)
        every = [
            (at, {**row, "year": year})
            for at, row in enumerate(labels)
            for year in self.years.of[row["parameter"]]
            if row.get("year", year) == year
        ]
        numbers = numbers.iloc[[at for at, _ in every]].reset_index(drop=True)
        return pd.concat([label_table([row for _, row in every]), numbers], axis=1)

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The `limits` by year and group, each with its `column` and its decimal places."""
        limits = self.limits
        names = self._fleet_columns()
        pairs = zip(limits["parameter"], limits["fleet"], strict=True)
        column = [name if pd.isna(fleet) else names.get(fleet) for name, fleet in pairs]
        cells = limits.assign(column=column).dropna(subset="column")
        for end in ENDS:
            cells[f"{end}_places"] = _places(cells, end, self.ess)
        return cells.set_index(["year", *self.groups])

    @property
    def marks(self) -> pd.DataFrame:
        """`effort_imputed` and `no_tags`, for each row of the table."""
        unseen = self.cells["median"].isna().groupby(level=[*self.groups, "year"]).any()
        years = unseen.index.get_level_values("year")
        no_tags = years.isin(list(self.years.without_tags)) | unseen.to_numpy()
        return pd.DataFrame(
            {"effort_imputed": years.isin([*self.years.imputed]), "no_tags": no_tags}
        )

    def table(self, beside: Mapping[str, "Yearly"] | None = None) -> pd.DataFrame:
        """What `Fit.by_year` gives, with the medians of any others `beside` each rate."""
        columns: dict[str, pd.Series] = {}
        for name, own in self.cells.groupby("column", sort=False):
            columns |= {f"{name}{suffix}": _rounded(own, end) for end, suffix in ENDS.items()}
            for model, other in (beside or {}).items():
                its = other.cells[other.cells["column"] == name]
                columns[f"{name}[{model}]"] = _rounded(its, "median")
        table = pd.DataFrame(columns).sort_index(level=[*self.groups, "year"]).reset_index()
        table["year"] = years = table["year"].astype(int)
        table = table.join(self.marks)
        table["note"] = list(map(self._note, years, table["no_tags"]))
        table["about"], table["caveat"] = " ".join([*self.about, *self.warnings]), self.caveat
        return table

    def _note(self, year: int, has_no_tags: bool) -> str:
        notes = ["few or no tags at large"] if has_no_tags else []
        if fleets := self.years.imputed.get(year):
            notes.append(f"effort imputed for {listed(fleets)}")
        if year == self.years.unfinished:
            notes.append("the study ends part-way through this year")
        return "; ".join(notes)

    def _fleet_columns(self) -> dict[str, str]:
        """An only fleet whose F is the total has none."""
        labels, values, _ = self.rows
        fleets = list(dict.fromkeys(row["fleet"] for row in labels if "fleet" in row))
        F, total = (values[[row["parameter"] == x for row in labels]] for x in ("F", "F_total"))
        if len(fleets) == 1 and F.shape == total.shape and np.allclose(F, total):
            return {}
        taken = [f"F_{name}{suffix}" for name in [*fleets, "total"] for suffix in ENDS.values()]
        form = "F_{}" if len(set(taken)) == len(taken) else "F[{}]"
        return {name: form.format(name) for name in fleets}


def years_of(posterior: Posterior) -> Years | None:
    definition = posterior.definition
    return definition.years() if isinstance(definition, Kind) else None


def usual_fish(posteriors: Sequence[Posterior]) -> tuple[list[str], dict[str, list[Any]]]:
    """`by` and `at` for the groups and classes that any of these fits has results for."""
    by, at = dict[str, None](), dict[str, list[Any]]()
    for posterior in posteriors:
        years = _required_years(posterior)
        by |= dict.fromkeys(years.by)
        at |= {name: sorted({*at.get(name, []), *starts}) for name, starts in years.at.items()}
    populations = [fish_rates(posterior).population for posterior in posteriors]
    shared = set.intersection(*({*population.attributes} for population in populations))
    return [x for x in by if x in shared], {x: at[x] for x in at if x in shared and x not in by}


def yearly(posterior: Posterior, by: object = None, at: object = None) -> Yearly:
    """For the `usual_fish`, unless `by` or `at` chooses others."""
    years, rates = _required_years(posterior), fish_rates(posterior)
    is_usual = by is None and at is None
    if is_usual and isinstance(known := posterior.worked_out.get("yearly"), Yearly):
        return known
    by, at, chosen = without_years(by, at)
    if not (by or at) and (is_usual or chosen):
        by, at = usual_fish([posterior])
    if chosen:
        studied = sorted({year for own in years.of.values() for year in own})
        if strays := sorted({*chosen} - {*studied}):
            raise InputError(f"at: there is no year {strays[0]}. Choose from {spans(studied)}.")
        years = years._replace(of={x: sorted({*own} & {*chosen}) for x, own in years.of.items()})
    fish = rates.population.choose(by, at)
    rows = rate_rows(posterior, fish, quantities=list(years.of))
    about = [*years.about, *fish.notes, *rates.notes(fish)]
    ess = _ess(posterior, years)
    found = Yearly(rows, years, about, fish.mixed, fish.warnings, posterior.caveat, ess)
    if is_usual:
        posterior.worked_out["yearly"] = found
    return found


def _required_years(posterior: Posterior) -> Years:
    if years := years_of(posterior):
        return years
    raise InputError(f"A {posterior.definition.kind} model has no rates by year. Use its summary.")


def _ess(posterior: Posterior, years: Years) -> float:
    """The fewest effective draws in the tails of any rate."""
    summary = posterior.summary
    ess = summary["ess_tail"][summary["parameter"].isin(list(years.of))].min()
    return 1.0 if pd.isna(ess) else float(ess)


def _places(cells: pd.DataFrame, end: str, ess: float) -> Array:
    """The decimal place nearest to the Monte Carlo error of each column's widest interval.

    A number takes more if it needs them to show a third of its sd, or two figures of its median,
    or one of its own.
    """
    sd, median, value = (cells[x].to_numpy(float) for x in ("sd", "median", end))
    widest = cells.groupby("column")["sd"].transform("max").to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        of_sd, first, own = (-np.floor(np.log10(np.abs(x))) for x in (sd / 3, median, value))
        noise = -np.round(np.log10(_TAIL_ERROR * widest / np.sqrt(ess)))
    places = np.where(sd > 0, np.max([noise, of_sd, first + 1], 0), first + _FIGURES_IF_FIXED - 1)
    places = np.where(value > 0, np.maximum(places, own), places)
    return np.asarray(np.nan_to_num(places, posinf=0).clip(0, 15).astype(int))


def _rounded(cells: pd.DataFrame, end: str) -> pd.Series:
    pairs = zip(cells[end].tolist(), cells[f"{end}_places"].tolist(), strict=True)
    return pd.Series([round(value, places) for value, places in pairs], cells.index, float)
