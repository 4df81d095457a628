"""The likelihood of known fates: a multinomial for the fish at risk in each period."""

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder
from fishmort.tagreturn.telemetry.data import FATES
from fishmort.tagreturn.telemetry.tracked_fish import TrackedFish


def observe_known_fates(b: Builder, tracked: TrackedFish, table: pd.DataFrame) -> None:
    year, length = table["year"].to_numpy(), 1 / table["periods"].to_numpy()
    end = year + table["period"].to_numpy() * length
    ages = table["age"].to_numpy() if "age" in table else None
    tracked.refuse_younger_fish(ages)
    born = None if ages is None else year - ages
    rows, fates = Axis("fate_row", **{x: table[x] for x in label_columns(table)}), fates_of(table)
    # Batteries fail together and fish leave in season, so each row has its own rate.
    censoring = b.parameter("censoring", rows, summary=False) if "censored" in fates else None
    chances = tracked.between(end - length, end, born, censoring=censoring)
    start = np.arange(len(table)), _areas(tracked, table)
    # From each row's area at the start, summed over the areas in which its fish may end.
    _, kept, hooked, dies, lost = (anywhere[start].sum(1) for anywhere in chances)

    # Whether a death's cause is found has nothing to do with the cause.
    causes = table["causes"].to_numpy()
    some_unknown = bool(table["unknown"][causes].any())
    cause_known = b.parameter("cause_known", summary=False) if some_unknown else 1.0
    known = causes.astype(float) * cause_known
    fished = kept + hooked
    # Harvested, died, dead of an unknown cause, and censored. The survivors are the rest.
    p = [fished * known, dies * known, (fished + dies) * (1 - known), lost]
    possible = [causes, causes, ~causes | some_unknown, np.ones(len(table), dtype=bool)]
    b.counts(
        "known_fates",
        rows,
        Axis("known_fate", fate=fates),
        p=ops.stack(p[: len(fates)], axis=1),
        observed=table[fates].to_numpy(float),
        totals=table["at_risk"].to_numpy(),
        possible=np.column_stack(possible[: len(fates)]),
    )


def fates_of(table: pd.DataFrame) -> list[str]:
    """The columns that count fish of `at_risk`. The rest of those fish survived in view."""
    is_a_fate = "censored" in table and table["censored_at_risk"].iloc[0]
    return [*FATES, "censored"] if is_a_fate else list(FATES)


def label_columns(table: pd.DataFrame) -> list[str]:
    """Those that tell the rows apart."""
    period = ["period"] if table["periods"].iloc[0] > 1 else []
    return ["year", *period, *(name for name in ("age", "area") if name in table)]


def known_fates_with(table: pd.DataFrame, counts: Array) -> pd.DataFrame:
    """The table with other counts, by row and fate, among the same numbers at risk."""
    columns = np.nan_to_num(counts).astype(np.int64).T
    return table.assign(**dict(zip(fates_of(table), columns, strict=True)))


def _areas(tracked: TrackedFish, table: pd.DataFrame) -> Array:
    """Where the fish of each row were at its start."""
    if not tracked.areas.moving:
        return np.zeros(len(table), dtype=np.intp)
    if "area" not in table:
        raise InputError(
            "data.known_fates: with movement, F differs by area. Add a column `area`, with a row "
            "for the fish that were in each area at the start of each period."
        )
    return np.array(
        [
            tracked.position_of(area, f"data.known_fates: the row for {year}")
            for year, area in zip(table["year"], table["area"], strict=True)
        ]
    )
