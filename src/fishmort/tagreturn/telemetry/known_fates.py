"""The likelihood of known fates: a multinomial for the fish at risk in each period."""

import numpy as np
import pandas as pd

from fishmort.data.tables.labels import fold
from fishmort.engine import ops
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis, Builder
from fishmort.tagreturn.telemetry.fate_table import FATES
from fishmort.tagreturn.telemetry.tracked_fish import TrackedFish


def observe_known_fates(b: Builder, tracked: TrackedFish, table: pd.DataFrame) -> None:
    year, length = table["year"].to_numpy(), 1 / table["periods"].to_numpy()
    end = year + table["period"].to_numpy() * length
    ages = table["age"].to_numpy() if "age" in table else None
    tracked.refuse_younger_fish(ages)
    born = None if ages is None else year - ages
    chances = tracked.between(end - length, end, born, _areas(tracked, table))

    # Whether a death's cause is found has nothing to do with the cause.
    causes = table["causes"].to_numpy()
    some_unknown = bool(table["unknown"][causes].any())
    known = causes.astype(float) * (
        b.parameter("cause_known", summary=False) if some_unknown else 1.0
    )
    fished = chances.kept + chances.hooked
    p = [fished * known, chances.dies * known, (fished + chances.dies) * (1 - known)]
    b.counts(
        "known_fates",
        Axis("fate_row", **{name: table[name] for name in label_columns(table)}),
        Axis("known_fate", fate=FATES),
        p=ops.stack(p, axis=1),
        observed=table[list(FATES)].to_numpy(float),
        totals=table["at_risk"].to_numpy(),
        possible=np.column_stack([causes, causes, ~causes | some_unknown]),
    )


def label_columns(table: pd.DataFrame) -> list[str]:
    """Those that tell the rows apart."""
    period = ["period"] if table["periods"].iloc[0] > 1 else []
    return ["year", *period, *(name for name in ("age", "area") if name in table)]


def known_fates_with(table: pd.DataFrame, deaths: Array) -> pd.DataFrame:
    """The table with other deaths, by row and fate, among the same numbers at risk."""
    return table.assign(**dict(zip(FATES, np.nan_to_num(deaths).astype(np.int64).T, strict=True)))


def _areas(tracked: TrackedFish, table: pd.DataFrame) -> Array:
    areas = tracked.areas
    if not areas.moving:
        return np.zeros(len(table), dtype=np.intp)
    if "area" not in table or table["periods"].iloc[0] < tracked.design.periods:
        raise InputError(
            "data.known_fates: with movement, F differs by area and fish move after each time "
            "step. Give a row for each step and area, with a column `area`."
        )
    area = pd.Index(map(fold, areas.names)).get_indexer(table["area"].map(fold))
    if (area < 0).any():
        row = table.iloc[int(np.argmax(area < 0))]
        raise InputError(
            f"data.known_fates: the row for {row['year']} names the unknown area {row['area']!r}. "
            + suggest(row["area"], areas.names)
        )
    return np.asarray(area)
