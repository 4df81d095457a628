"""Tables that are each sound, and yet are unlikely to mean together what they say."""

import numpy as np
import pandas as pd

from fishmort.data.ledger import counted_returns
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records
from fishmort.data.records.section import MAX_FLEETS
from fishmort.data.tables.labels import fold
from fishmort.data.tables.table import Table

_STRAY_GAP = 5  # years without any record, beyond which a fish or two are a slip of the pen
_STRAY_FISH = 2
_PLENTY = 50  # returns in the year of release, from which a fall can be judged
_FALLS, _STAYS = 0.6, 0.8  # later years' returns, as a share of those
_TELLING = 10  # tags, nearly all returned, that no fishery would give


def check_fleet_names(reading: Reading, tables: dict[str, Records]) -> None:
    labels = reading.labels["fleet"]
    for name, others in labels.merged().items():
        spellings = " and ".join(map(repr, others))
        reading.assume("recaptures", f"the fleet {name!r} is also {spellings}")
    named = Records.join(
        [Records(id=r["id"], fleet=r["fleet"]) for r in tables.values() if "fleet" in r]
    )
    rows = dict(zip(*np.unique(named["fleet"], return_counts=True), strict=True))
    for pair in labels.near_misses() if len(rows) <= MAX_FLEETS else ():
        if all(code in rows for code in pair):
            rare, usual = sorted(pair, key=lambda code: rows[code])
            one, other = labels.name(rare), labels.name(usual)
            reading.doubt(
                "recaptures",
                "fleet_names",
                f"{reading.ledger.where(named['id'][np.argmax(named['fleet'] == rare)])}: the "
                f"fleets {one!r} and {other!r} are spelt nearly alike, and are fitted as two.",
                f'If they are the same, set gears = {{ "{one}" = "{other}" }} under '
                "[data]. If they "
                f'differ, set gears = {{ "{one}" = "{one}", "{other}" = "{other}" }}.',
            )


def check_columns_of_fleets(reading: Reading, table: Table, returns: Records) -> None:
    """Object to a column of other numbers as a fleet's returns, which fall as the tags die.

    A fleet that the model or the effort names is taken at its word.
    """
    labels, lag = reading.labels["fleet"], returns["recapture_year"] - returns["release_year"]
    if reading.is_saved or reading.section.effort is not None:
        return
    falling, level = [], {}
    for fleet in np.unique(returns["fleet"]):
        own = (returns["fleet"] == fleet) & ~np.isnan(returns["count"] + lag)
        first, later = (returns["count"][own & when] for when in (lag == 0, lag > 0))
        if not first.sum() or len(later) < 3:
            continue
        name, oldest = labels.name(fleet), returns["count"][own & (lag == lag[own].max())]
        if first.sum() >= _PLENTY and later.mean() < _FALLS * first.mean():
            falling.append(name)
        is_level = min(later.mean(), oldest.mean()) > _STAYS * first.mean() and later.all()
        if is_level and fold(name) not in map(fold, labels.declared):
            level[name] = first.sum() * (lag[own].max() > 2)
    if not falling or not level:
        return
    name = max(level, key=level.__getitem__)
    message = (
        f"{table.name}: has no column `count`, so each column of numbers is taken for the returns "
        f"of a fleet; but {name!r:.40} does not fall with time at liberty, as returns do."
    )
    remedy = (
        f'If {falling[0]!r:.40} alone is the count, set columns = {{ count = "{falling[0]}" }} '
        f'under [data]. If they are fleets, name each in the model, as in [fleets."{name}"].'
    )
    if level[name] >= _PLENTY:
        reading.ledger.stop(f"{message} {remedy}")
    else:
        reading.doubt("recaptures", "unused_columns", message, remedy)


def check_years_of_effort(reading: Reading, tables: dict[str, Records]) -> None:
    """Refuse effort that has no year in common with the tags."""
    effort, returns = tables["effort"], tables["recaptures"]
    effort = effort.take(~np.isnan(effort["effort"]))
    released = tables["releases"]["release_year"]
    if not effort.size or not len(released):
        return
    first = released.min()
    last = reading.last_year or np.nanmax(np.append(returns["recapture_year"], released.max()))
    if last < first:
        return
    inside = (effort["year"] >= first) & (effort["year"] <= last)
    # Returns may name only a pool of the fleets that have effort.
    all_pooled = not inside.any() and not np.isin(effort["fleet"], returns["fleet"]).any()
    for fleet in np.setdiff1d(effort["fleet"], effort["fleet"][inside]):
        if all_pooled or (returns["count"][returns["fleet"] == fleet] > 0).any():
            own = effort.take(effort["fleet"] == fleet)
            reading.ledger.stop(
                f"{reading.ledger.where(own['id'][0])}: the effort of "
                f"{reading.labels['fleet'].name(fleet)!r} is for {own['year'].min():.0f} to "
                f"{own['year'].max():.0f}, but the tags were out from {first:.0f} to {last:.0f}. "
                "Give the effort of those years, or remove these rows."
            )


def check_stray_years(reading: Reading, tables: dict[str, Records]) -> None:
    """Doubt a first or last year that only a fish or two hold, far from all the others."""
    releases, returns = tables["releases"], tables["recaptures"]
    parts = [
        Records(id=releases["id"], year=releases["release_year"], fish=releases["released"]),
        Records(id=returns["id"], year=returns["recapture_year"], fish=returns["count"]),
    ]
    for rows in (tables["effort"], tables["planted"]):
        beyond = rows.take(rows["year"] > releases["release_year"].max())
        parts.append(Records(id=beyond["id"], year=beyond["year"], fish=np.ones(beyond.size)))
    events = Records.join(parts)
    years = np.sort(pd.unique(events["year"][~np.isnan(events["year"])]))
    if len(years) < 2 or releases["released"].sum() < 10 * _STRAY_FISH:
        return
    for year, neighbour in (years[[0, 1]], years[[-1, -2]]):
        own = events.take(events["year"] == year)
        # The last returns of a long study straggle in, so its end is allowed a longer gap.
        before = neighbour - years[0] if year > neighbour else 0
        allowed = np.clip(before, _STRAY_GAP, 2 * _STRAY_GAP)
        if abs(year - neighbour) <= allowed or not own["fish"].sum() <= _STRAY_FISH:
            continue
        fault = f"{year:.0f} is {abs(year - neighbour):.0f} years from any other record"
        if reading.last_year is None:
            held = counted_returns(np.nansum(returns["count"][returns["recapture_year"] == year]))
            cut = f", end the study with last_year = {neighbour:.0f} (which costs {held})"
            message = (
                f"{reading.ledger.where(own['id'][0])}: {fault}, and stretches the study over "
                "empty years."
            )
            remedy = (
                f"Correct it{cut if year > neighbour else ''}, or confirm it with "
                f"last_year = {years[-1]:.0f} under [data]."
            )
            reading.doubt("recaptures", "record_span", message, remedy)
        elif year < neighbour:
            reading.assume("releases", f"the year is right, though {fault}")


def check_some_never_returned(reading: Reading, releases: Records) -> None:
    """Refuse a list of single tags that holds only the fish that came back."""
    if "returns_held" not in releases:
        return
    group, years = pd.factorize(releases["release_year"], sort=True, use_na_sentinel=False)
    released, returned = (np.bincount(group, releases[n]) for n in ("released", "returns_held"))
    whole = released.sum() >= _TELLING and returned.sum() > 0.95 * released.sum()
    complete = (released >= 2 * _TELLING) & (returned == released)
    if whole or complete.any():
        at = int(np.argmax(complete))
        which = "" if whole else f" released in {years[at]:.0f}"
        back, out = (returned.sum(), released.sum()) if whole else (returned[at], released[at])
        reading.ledger.stop(
            f"{reading.ledger.where(releases['id'][np.argmax(group == at)])}: "
            f"{'every' if back == out else 'nearly every'} tag{which} was returned ({back:,.0f} of "
            f"{out:,.0f}), so the table seems to lack the fish that were never seen again. Add "
            "them; or give it as `recaptures`, with the numbers tagged as `releases`."
        )
