"""What a forecast gives, whichever kind of model makes it."""

from dataclasses import dataclass
from html import escape

import pandas as pd
import xarray as xr


@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """The result of `Fit.forecast`.

    Attributes
    ----------
    table
        The summary's label columns, with the mean, sd, median and 95% interval of each
        prediction.
    draws
        The same predictions by chain and draw, for totals and probabilities of your own.
    verdict
        What the forecast assumes, and any reason not to trust it.
    """

    table: pd.DataFrame
    draws: xr.Dataset
    verdict: str

    def __repr__(self) -> str:
        return f"{self._shown().to_string(index=False)}\n{self.verdict}"

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in self.verdict.splitlines())
        return f"{self._shown().to_html(index=False, border=0)}{lines}"

    def _shown(self) -> pd.DataFrame:
        return self.table.dropna(axis=1, how="all").round(3).astype(object).fillna("")
