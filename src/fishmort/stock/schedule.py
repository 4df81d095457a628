"""The user's table of weight, selectivity and maturity by age, and the options that go with it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool

from fishmort._schema import Schema
from fishmort.data import Table, read_table
from fishmort.data.records.clock import read_ages
from fishmort.data.records.headings import with_our_names
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.posterior import listed

_WEIGHT_UNITS = ("", "_kg", "_g", "_lb")
_ROUNDING = 1e-6

Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Rate = Annotated[float, Field(gt=0, strict=True)]


class Options(Schema):
    """The keyword arguments that the functions share, which are also keys of a stock file."""

    plus_group: StrictBool = True
    spr: float = Field(0.3, gt=0, lt=1)
    F_before_spawning: Share = 0.0
    M_before_spawning: Share = 0.0
    reference: Literal["F_spr", "F_0.1", "F_max", "M"] | Rate = "F_spr"
    years: list[int] | None = Field(None, min_length=1)
    at: dict[str, Any] | None = None
    tagged_ages: list[int] | None = Field(None, min_length=1)

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """From arguments, which may be NumPy's numbers or any sequence of ages or years."""
        plain = {key: np.asarray(value).tolist() for key, value in given.items()}
        for key in ("tagged_ages", "years"):
            if isinstance(plain.get(key), int):
                plain[key] = [plain[key]]
        return cls.parse(plain)

    def in_words(self, reference: str | float) -> str:
        if not isinstance(reference, str):
            return f"the reference point of {reference:g}"
        return f"F_{100 * self.spr:g}%" if reference == "F_spr" else reference


@dataclass(frozen=True, eq=False)
class Schedule:
    """Arrays by rising age. `selectivity` includes dead discards; `kept` is its landed share."""

    name: str
    age: Array
    weight: Array
    landed_weight: Array
    mature: Array
    selectivity: Array | None
    kept: Array | None
    M: Array | None
    length: Array | None
    warnings: tuple[str, ...]


def read_schedule(source: Any, base: Path = Path()) -> Schedule:
    table = read_table(source, name="ages", base=base, expect=("age", "weight", "mature"))
    table = _in_order_of_age(with_our_names(table, "ages", {}))
    weight = _weight(table, "weight", "stock_weight")
    if weight is None:
        raise InputError(f"{table.name}: has no column 'weight'. Add the mean weight at each age.")
    landed_weight = _weight(table, "landed_weight", "catch_weight")
    if not table.has("mature"):
        raise InputError(f"{table.name}: has no column 'mature'. Add the share mature at each age.")
    mature = table.shares("mature")
    if (mature > 1).any():
        message = "mature is above 1. Give the share that is mature, such as 0.8 for 80%."
        raise table.error(int((mature > 1).argmax()), message)
    if not (weight * mature).any():
        raise InputError(f"{table.name}: no age has both weight and mature fish. Correct them.")
    selectivity, kept = _selectivity(table)
    M = table.array("M", minimum=0) if table.has("M") else None
    length = _lengths(table)
    unread = table.unread()
    return Schedule(
        table.name,
        read_ages(table),
        weight,
        weight if landed_weight is None else landed_weight,
        mature,
        selectivity,
        kept,
        M,
        length,
        (f"These columns of {table.name} are not used: {listed(unread)}.",) if unread else (),
    )


def _in_order_of_age(table: Table) -> Table:
    if not len(table):
        raise InputError(f"{table.name}: has no rows. Give one for each age.")
    ages = read_ages(table)
    order = np.argsort(ages, kind="stable")
    table, ages = table.take(order), ages[order]
    for at in np.flatnonzero(np.diff(ages) != 1)[:1]:
        is_repeat = ages[at + 1] == ages[at]
        fault = f"age {ages[at]:g} is repeated" if is_repeat else f"age {ages[at] + 1:g} is missing"
        raise table.error(at + 1, f"{fault}. Give one row for each age, with no gaps.")
    return table


def _weight(table: Table, *names: str) -> Array | None:
    """The first of these columns that the table has, with or without a unit in its name."""
    for name in names:
        for unit in _WEIGHT_UNITS:
            if table.has(name + unit):
                return table.array(name + unit, minimum=0)
    return None


def _lengths(table: Table) -> Array | None:
    """Only a fit by length needs them, and says so if they are absent, so no fault stops here."""
    try:
        lengths = table.array("length", minimum=0)
    except InputError:
        return None
    return lengths if lengths.all() else None


def _selectivity(table: Table) -> tuple[Array | None, Array | None]:
    total, landed, discarded = (
        table.array(name, minimum=0) if table.has(name) else None
        for name in ("selectivity", "selectivity_landed", "selectivity_discarded")
    )
    if discarded is not None:
        if landed is None or total is not None:
            raise InputError(
                f"{table.name}: selectivity_discarded goes with selectivity_landed, and their sum "
                "is the selectivity. Give those two columns, and none called selectivity."
            )
        total = landed + discarded
    if total is None:
        total, landed = landed, None
    if total is not None and not total.any():
        raise InputError(f"{table.name}: selectivity is 0 at every age. Correct it.")
    if total is None or landed is None:
        return total, None
    if (excess := landed > total + _ROUNDING).any():
        message = "selectivity_landed is above selectivity, which includes it. Correct one."
        raise table.error(int(excess.argmax()), message)
    return total, np.divide(landed, total, out=np.ones_like(total), where=total > 0)
