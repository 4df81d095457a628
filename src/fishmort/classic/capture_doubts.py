"""What the unused columns and the losses in a study of live recaptures may hide."""

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.doubts.unused import (
    Finding,
    as_a_group,
    candidates,
    name_column,
    name_predictors,
    toml,
)
from fishmort.data.records.encounters import ALIVE, HARVESTED, Encounters
from fishmort.data.records.opening import KeysT, Reader
from fishmort.data.records.tag_numbers import TagNumbers

# Too few deaths to show in the recaptures may still be told in plain English.
_DEAD = r"dead|died|mort\w*|killed|kept|harvest\w*|removed|retained|sacrificed"
_FEWEST_LOSSES = 10
_OUT_OF_SEASON = 0.3  # of the losses


def judge_captures(
    reader: Reader[KeysT], table: Table, own: Encounters, every: Encounters, numbers: TagNumbers
) -> None:
    """`own` are the table's rows, among `every` capture of the study."""
    last = np.full(numbers.size, -np.inf)
    np.fmax.at(last, every["fish"], every["year"])
    at_risk = (
        own.are(ALIVE) & (own["fish"] < numbers.numbered) & (own["year"] < last.max(initial=0))
    )

    def if_dead(heading: str, words: list[str]) -> str:
        others = [w for w in dict.fromkeys(table.peek(heading).distinct[1]) if w not in words]
        return (
            "Counted as put back, dead fish lower survival. If they died at a capture, set "
            f"losses = {toml({heading: words})} under [data]. If they were found dead or caught "
            f"outside the sampling, leave those rows out with where = {toml({heading: others})}."
        )

    def remedy(found: Finding) -> str:
        if found.odd.seen:
            return as_a_group(reader, found, "survival or capture")
        return if_dead(found.heading, [found.word])

    names = []
    for name in candidates(reader, table):
        dead = table.peek(name).matches(_DEAD) & own.are(ALIVE)
        if dead.any():
            heading, words = (
                table.heading(name),
                table.peek(name).take(np.flatnonzero(dead)).distinct[1],
            )
            message = (
                f"The column {heading!r:.40} of {table.name} is not used, and says {words[0]!r} "
                f"or the like in {dead.sum():,} row(s)."
            )
            name_column(reader, "captures", heading, message, if_dead(heading, words))
        else:
            names.append(name)
    name_predictors(
        reader,
        "captures",
        table,
        own["year"] < last[own["fish"]],
        lambda: [own["year"], *(own[f"group:{name}"] for name in reader.groups)],
        "fish were caught in a later year",
        remedy,
        weights=at_risk.astype(float),
        columns=names,
    )
    _doubt_losses(reader, table, own, every.earliest([ALIVE, HARVESTED], numbers.size, "year"))


def _doubt_losses(reader: Reader[KeysT], table: Table, own: Encounters, marked: np.ndarray) -> None:
    """Fish found dead, or taken by anglers, were not caught in a sample as the others were."""
    lost, alive = own.of(HARVESTED), own.of(ALIVE)
    if min(lost.size, alive.size) < _FEWEST_LOSSES:
        return
    if np.isnan(alive["gone"]).all():
        is_new = [part["year"] == marked[part["fish"]] for part in (lost, alive)]
        is_odd = not is_new[0].any() and is_new[1].mean() * lost.size >= _FEWEST_LOSSES
        evidence = "none was lost in the year of its marking"
    else:
        outside = ~np.isin(lost["gone"] * 12 // 1, alive["gone"] * 12 // 1) & ~np.isnan(
            lost["gone"]
        )
        is_odd = outside.sum() >= max(_FEWEST_LOSSES, _OUT_OF_SEASON * lost.size)
        evidence = f"{outside.sum():,} were lost in months with no live capture"
    if is_odd:
        reader.ledger.doubt(
            "captures",
            "losses",
            f"Of the {lost.size:,} fish in {table.name} that were not put back, {evidence}. If "
            "they were found dead or taken by fishers, they are no captures, and survival is too "
            "high.",
            "Leave such rows out with `where` under [data], and keep as losses only the fish that "
            "died in the sampling.",
        )


def judge_histories(
    reader: Reader[KeysT], table: Table, seen: np.ndarray, fish: pd.DataFrame
) -> None:
    """`fish` has the groups and count of each row of `seen`."""
    caught = seen == ALIVE
    groups = [fish[f"group:{name}"].to_numpy() for name in reader.groups]

    def remedy(found: Finding) -> str:
        # A column such as the times caught is worked out from the history itself.
        if found.kinds.follow_from(caught.sum(axis=1)):
            return ""
        return as_a_group(reader, found, "survival or capture")

    name_predictors(
        reader,
        "histories",
        table,
        caught.sum(axis=1) > 1,
        lambda: [caught.argmax(axis=1), *groups],
        "fish were caught again",
        remedy,
        weights=fish["count"].abs().to_numpy(float),
    )
