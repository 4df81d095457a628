"""A table by age from curves of growth, weight, maturity and selectivity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import Schema
from fishmort.errors import InputError
from fishmort.modelling import Array

Pair = tuple[float, float]


class Curves(Schema):
    """The arguments of `ages_from_curves`, which are also the [curves] of a stock file."""

    last_age: int = Field(ge=1, le=300)
    L_inf: float = Field(gt=0)
    K: float = Field(gt=0)
    weight_a: float = Field(gt=0)
    weight_b: float = Field(3.0, gt=0, le=5)
    t0: float = 0.0
    first_age: int = Field(1, ge=0)
    mature_length: Pair | None = None
    mature_age: Pair | None = None
    selected_length: Pair | None = None
    selected_age: Pair | None = None

    def table(self) -> pd.DataFrame:
        if self.first_age > self.last_age:
            raise InputError("first_age is above last_age. Correct one of them.")
        age = np.arange(self.first_age, self.last_age + 1)
        columns = {
            "age": age,
            "weight": self.weight_a * self._length(age) ** self.weight_b,
            "landed_weight": self.weight_a * self._length(age + 0.5) ** self.weight_b,
            "selectivity": self._logistic("selected", age),
            "mature": self._logistic("mature", age),
            "length": self._length(age + 0.5),
        }
        if columns["mature"] is None:
            raise InputError("Give mature_length or mature_age: where 50% and 95% are mature.")
        return pd.DataFrame({name: x for name, x in columns.items() if x is not None})

    def _length(self, age: Array) -> Array:
        return self.L_inf * -np.expm1(-self.K * np.maximum(age - self.t0, 0))

    def _logistic(self, name: str, age: Array) -> Array | None:
        by_length, by_age = getattr(self, f"{name}_length"), getattr(self, f"{name}_age")
        if by_length and by_age:
            raise InputError(f"Give {name}_length or {name}_age, not both.")
        if not by_length and not by_age:
            return None
        key, x = (f"{name}_length", self._length(age)) if by_length else (f"{name}_age", age)
        half, most = by_length or by_age
        if most < half:
            raise InputError(f"{key}: give the 50% point first, and then the 95% point.")
        if half > x.max():
            raise InputError(
                f"{key}: no fish reaches {half:g}, only {x.max():.3g}. Check the units."
            )
        if most == half:
            return (x >= half).astype(float)
        return 0.5 + 0.5 * np.tanh(np.log(19) * (x - half) / (most - half) / 2)


def ages_from_curves(
    *,
    last_age: int,
    L_inf: float,
    K: float,
    weight_a: float,
    weight_b: float = 3.0,
    t0: float = 0.0,
    first_age: int = 1,
    mature_length: Sequence[float] | None = None,
    mature_age: Sequence[float] | None = None,
    selected_length: Sequence[float] | None = None,
    selected_age: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Make the table of ages from curves of growth, weight, maturity and selectivity.

    Parameters
    ----------
    last_age, first_age : int
        The oldest and youngest ages.
    L_inf, K, t0 : float
        Von Bertalanffy growth: length = L_inf * (1 - exp(-K * (age - t0))).
    weight_a, weight_b : float
        Weight = weight_a * length ** weight_b.
    mature_length, mature_age : pair of float
        The lengths, or else the ages, at which 50% and 95% are mature, on a logistic curve. Two
        equal numbers give a knife edge.
    selected_length, selected_age : pair of float, optional
        The same for selectivity. Leave both out if the fit estimates it at every age.

    Returns
    -------
    pandas.DataFrame
        `age`, `weight` at the start of the year, `landed_weight` and `length` at its middle,
        `selectivity` and `mature`.

    Examples
    --------
    >>> ages = fm.stock.ages_from_curves(
    ...     last_age=15, L_inf=80, K=0.15, weight_a=1e-5, mature_age=(4, 6), selected_age=(3, 4)
    ... )
    >>> ages["mature"][3:6].round(2).tolist()
    [0.5, 0.81, 0.95]
    """
    given: dict[str, Any] = dict(locals())
    return Curves.parse({key: np.asarray(value).tolist() for key, value in given.items()}).table()
