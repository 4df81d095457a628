"""Effective sample sizes and R-hat, through ArviZ."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Diagnostics:
    """Bulk ESS, tail ESS and R-hat, worked out once for each distinct series of draws."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[float, float, float]] = {}

    def __call__(self, draws: NDArray[Any]) -> NDArray[np.float64]:
        """Three columns for `draws` by row, chain and draw; NaN for a row that is constant."""
        return np.array([self._one(series) for series in draws]).reshape(-1, 3)

    def _one(self, series: NDArray[Any]) -> tuple[float, float, float]:
        from arviz_stats.base import array_stats

        if not np.ptp(series) > 1e-12 * np.abs(series).max():
            return np.nan, np.nan, np.nan
        key = hash(series.tobytes())
        if key not in self._known:
            with np.errstate(all="ignore"):
                self._known[key] = (
                    float(array_stats.ess(series, method="bulk")),
                    float(array_stats.ess(series, method="tail", prob=(0.05, 0.95))),
                    float(array_stats.rhat(series)) if len(series) > 1 else np.nan,
                )
        return self._known[key]
