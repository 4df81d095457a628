"""How many fish there are: the catch over the share of the stock that was caught."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishmort.core import Fit
from fishmort.data.tables.labels import fold
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array
from fishmort.modelling.continuing import positions
from fishmort.modelling.population import Fish
from fishmort.posterior import in_words, listed
from fishmort.posterior.summary import spans
from fishmort.stock.advice import Advice, Answer, rates_of
from fishmort.stock.catch import MEASURES, Catch, read_catch
from fishmort.stock.rates import Rates

_STREAM = 17  # keeps the catch's errors apart from all else that the fit's seed draws


def abundance(fit: Fit, catch: Any, *, at: Mapping[str, Any] | None = None) -> Advice:
    """The number or weight of fish like the tagged ones at the start of each year.

    It is the landed catch over the share of the stock that the same fleets landed, in each draw.

    Parameters
    ----------
    fit : Fit
        A tag-return fit that passed its checks.
    catch : path, DataFrame or mapping
        The columns `year` and `catch`, and optionally `fleet`, `age` and `cv`. A column
        `catch_weight`, beside `catch` or in its place, gives biomass. With a column for a release
        group, `length` or `area`, each part of the catch is set against its own fish's rates.
    at : mapping, optional
        The fish, as for `Fit.rates`, such as {"lake": "Ash"} or {"sex": {"f": 0.7, "m": 0.3}}.
        Whatever it leaves open is mixed as the releases were, and the verdict says so.

    Returns
    -------
    Advice
        Rows for `abundance` or `biomass` by year, in the units of the catch, and for each group
        that the catch names. Years that the tags do not inform, or that have no catch, have no
        rows. The same fit gives the same draws.

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> table = fm.stock.abundance(fit, "pikeperch/catch.csv").table
    """
    rates = rates_of(fit, "abundance")
    return answer_abundance(rates, read_catch(catch), fit.settings.seed, at).advice(fit)


def answer_abundance(
    rates: Rates, catch: Catch, seed: int, at: Mapping[str, Any] | None = None
) -> Answer:
    population = rates.population
    rows, groups, warnings = catch.by_fish(set(population.attributes) - {"liberty"})
    answer = Answer("The stock at the start of each year", warnings)
    rows = rows.assign(fleets=[_fleets(rates, row) for row in rows.to_dict("records")])
    rows = _with_levels(_usable(rows, rates, catch, answer.warnings), groups, rates)
    if "area" not in (*groups, *population.settings(at)) and (areas := _areas(rates, rows)):
        rows, groups = rows.assign(area=areas), [*groups, "area"]
    fish, rows["fish"] = _fish_caught(rates, rows, groups, at)
    answer.warnings += rates.warnings(fish)
    killed = rates.evaluate(rates.shares_killed(fish))

    # An error shared by a year's ages, as each fleet's are shares of one estimated total.
    named = [name for name in groups if name != "length"]  # each of which has rows of its own
    source = rows.groupby([c for c in ("year", "fleet", *named) if c in rows]).ngroup().to_numpy()
    normal = np.random.default_rng([seed, _STREAM]).normal(size=(source.max() + 1, len(killed)))
    sigma = np.sqrt(np.log1p(rows["cv"].fillna(0).to_numpy() ** 2))
    errors = np.exp(sigma[:, None] * normal[source])

    for column, heading in catch.headings.items():
        caught, totals = rows[column].to_numpy()[:, None] * errors, dict[int, Array]()
        for (year, *levels), own in rows.groupby(["year", *named]):
            parts = own.groupby([c for c in ("year", "age", "length") if c in own])
            size = sum(_size(rates, killed, x, caught[x.index].sum(axis=0)) for _, x in parts)
            totals[int(year)] = np.asarray(totals.get(year, 0) + size)
            if named:
                labels = {"parameter": MEASURES[column], "year": int(year)}
                answer.add(labels | dict(zip(named, levels, strict=True)), np.asarray(size))
        for year, total in totals.items():
            answer.add({"parameter": MEASURES[column], "year": year}, total)
        answer.findings.append(
            f"At the start of {rows['year'].max()}, {MEASURES[column]} was "
            f"{in_words(answer.draws[-1])}, in the units of the column {heading!r}."
        )
    if named:
        answer.findings.append(
            f"A year's total adds up each {' and '.join(named)} that has a catch in that year."
        )
    answer.findings += fish.notes
    if rates.mortality.areas.moving and rates.design.periods > 1:
        answer.warnings.append("Fish are taken to stay in their area from the start of the year.")
    answer.findings.append(
        "That counts only fish like the tagged ones, so the catch must be of such fish too. It "
        "rises in step with the reporting rate."
    )
    answer.findings += _fleets_in_words(rates, rows)
    if rates.reference_age is not None and "age" not in (*rows, *population.settings(at)):
        answer.warnings.append(
            "The fit's selectivity differs by age, and the catch has no ages. So this is the stock "
            f"that would give that catch if all were fished like fish aged {rates.reference_age}, "
            "and not the number alive. For that, add a column age to the catch."
        )
    return answer


def _fleets(rates: Rates, row: dict[str, Any]) -> list[int]:
    """The positions of the fleets that landed a row's catch."""
    keeping = np.flatnonzero(rates.keeps_fish).tolist()
    if not keeping:
        raise InputError("Every fleet of this fit releases its fish, so no catch is landed.")
    if "fleet" not in row:
        return list(keeping)
    known = {name: [name] for name in rates.fleets} | rates.design.pools
    alike = [name for name in known if fold(name) == fold(row["fleet"])]
    fleet = alike[0] if len(alike) == 1 else row["fleet"]
    if fleet not in known:
        raise InputError(
            f"{row['where']}: the fit has no fleet {row['fleet']!r}. {suggest(row['fleet'], known)}"
        )
    positions = [at for at in keeping if rates.fleets[at] in known[fleet]]
    if not positions:
        raise InputError(
            f"{row['where']}: {row['fleet']!r} releases its fish, and the catch is of landed fish. "
            "Remove the row."
        )
    return positions


def _usable(rows: pd.DataFrame, rates: Rates, catch: Catch, warnings: list[str]) -> pd.DataFrame:
    """The rows of the years that have both a harvest rate and a catch."""
    studied = rows["year"].isin([*rates.years, *rates.uninformed_years])
    if not studied.all():
        years = spans(np.unique(rows["year"][~studied]))
        warnings.append(f"Left out, because they lie outside the tagging study: {years}.")
    rows = rows[rows["year"].isin(rates.years)]
    landed = (rows.groupby("year")[list(catch.headings)].transform("sum") > 0).all(axis=1)
    if not landed.all():
        years = spans(np.unique(rows["year"][~landed]))
        warnings.append(f"Left out, because a catch of 0 says nothing of the stock: {years}.")
    if not landed.any():
        raise InputError(
            f"{catch.name}: has no catch in a year that the tags inform. Give one for some of "
            f"{spans(rates.years)}."
        )
    return rows[landed].reset_index(drop=True)


def _with_levels(rows: pd.DataFrame, groups: list[str], rates: Rates) -> pd.DataFrame:
    """The rows, with each group spelt as the fit spells it."""
    for name in groups:
        levels = {}
        for text, where in rows.drop_duplicates(name)[[name, "where"]].itertuples(index=False):
            try:
                levels[text] = rates.population.value(name, text)
            except InputError as error:
                raise InputError(f"{where}: {str(error).removeprefix('at: ')}") from None
        rows = rows.assign(**{name: rows[name].map(levels)})
    return rows


def _areas(rates: Rates, rows: pd.DataFrame) -> list[str]:
    """Where each row's catch was taken, if the fit has areas and every row's fleets share one."""
    areas = rates.mortality.areas
    own = [np.flatnonzero(areas.fished_by[fleets].any(axis=0)) for fleets in rows["fleets"]]
    return [areas.names[x[0]] for x in own] if areas.moving and max(map(len, own)) == 1 else []


def _fish_caught(
    rates: Rates, rows: pd.DataFrame, groups: list[str], at: Mapping[str, Any] | None
) -> tuple[Fish, Array]:
    """The groups of fish that the catch is of, and each row's group."""
    population, wanted = rates.population, rows[groups]
    if "age" in population.goes_by and "age" in rows:
        wanted = wanted.assign(age=rates.nearest_ages(rows["age"].to_numpy()))
    elif rates.reference_age is not None and "age" not in population.settings(at):
        wanted = wanted.assign(age=rates.reference_age)
    numbers = {name: wanted[name].unique() for name in wanted if name in population.ranges}
    fish = rates.choose(at, numbers, [name for name in wanted if name not in numbers])
    place = positions(
        wanted.to_dict("records") or [{}] * len(rows),
        [{name: labels[name] for name in wanted} for labels in fish.labels],
    )
    if (place < 0).any():
        raise InputError(
            f"{rows['where'].iloc[place.argmin()]}: no such fish were tagged, so their harvest "
            "rate is not known. Remove the row."
        )
    return fish, place


def _size(rates: Rates, killed: Array, rows: pd.DataFrame, caught: Array) -> Array:
    """The stock behind one year's rows for one group of fish. `killed` is as `shares_killed`."""
    first, fleets = rows.iloc[0], [at for own in rows["fleets"] for at in own]
    if len(set(fleets)) < len(fleets):
        raise InputError(
            f"{rows['where'].iloc[-1]}: {first['year']} has a catch for both a pool and one of its "
            "fleets, or two for one fleet. Give the pool's whole catch, or each fleet's once."
        )
    if not caught.any():
        return caught
    released = rates.ages_at_release
    if "age" in rows and released is not None and first["age"] < released.min():
        raise InputError(
            f"{first['where']}: no fish as young as {first['age']} was tagged, so its harvest rate "
            "is not known. Remove the row."
        )
    landing = killed[:, rates.years.index(first["year"]), fleets, first["fish"]].sum(axis=1)
    if not landing.all():
        raise InputError(
            f"{first['where']}: there is a catch in {first['year']}, but the fit has no fishing "
            "then. Correct the catch, or the effort."
        )
    return np.asarray(caught / landing)


def _fleets_in_words(rates: Rates, rows: pd.DataFrame) -> list[str]:
    keeping = [name for name, keeps in zip(rates.fleets, rates.keeps_fish, strict=True) if keeps]
    if "fleet" in rows:
        return ["Each year's catch is set against the harvest rate of the fleets listed for it."]
    if len(rates.fleets) > 1:
        return [f"The catch is taken to be all that was landed by {listed(keeping)}."]
    return []
