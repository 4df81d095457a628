"""What results other than a fit share: a table and a verdict."""

import textwrap
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmort._files import PathLike, write_csv
from fishmort.modelling import Array, Labels
from fishmort.posterior import Posterior, name_of
from fishmort.posterior.selecting import select_one
from fishmort.posterior.summary import informed_rows, row_labels


@dataclass(frozen=True, repr=False, eq=False)
class Study(ABC):
    """A `table`, which `[...]` and `to_csv` reach directly, and a `verdict` in plain words.

    `caveat` is what must be said wherever the results are shown, or an empty string.
    """

    table: pd.DataFrame
    verdict: str
    caveat: str

    def to_csv(self, path: PathLike, *, index: bool = False) -> None:
        """Write the table, unrounded.

        Parameters
        ----------
        path : path
            The file, which is replaced if it is there.
        index : bool
            Whether to write the row numbers too.

        Examples
        --------
        After `fishmort example cjs`:

        >>> fit = fm.read_model("cjs/model.toml").fit(seed=1)
        >>> fm.studies.screen_priors(fit).to_csv("screen.csv")
        """
        write_csv(path, self.table.reset_index() if index else self.table)

    def __getitem__(self, key: Any) -> Any:
        return self.table[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def __len__(self) -> int:
        return len(self.table)

    @abstractmethod
    def _overview(self) -> tuple[str, pd.DataFrame]:
        """A heading, and a table short enough to print."""

    def __repr__(self) -> str:
        heading, table = self._shown()
        body = table.to_string(index=False, na_rep="", float_format=_short) if len(table) else ""
        verdict = [textwrap.fill(line, 100) for line in self.verdict.splitlines()]
        return "\n".join(filter(None, [heading, body, *verdict]))

    def _repr_html_(self) -> str:
        heading, table = self._shown()
        body = table.to_html(index=False, border=0, na_rep="", float_format=_short)
        verdict = "".join(f"<p>{escape(line)}</p>" for line in self.verdict.splitlines())
        return f"<p><b>{escape(heading)}</b></p>{body if len(table) else ''}{verdict}"

    def _shown(self) -> tuple[str, pd.DataFrame]:
        heading, table = self._overview()
        return heading + (f" ({self.caveat})" if self.caveat else ""), table


@dataclass(frozen=True, repr=False, eq=False)
class Estimates(Study):
    """A result whose table has the columns of a summary, with the draws behind each row."""

    _draws: Array  # by row and draw
    _posterior: Posterior | None  # that the draws came from

    def draws(self, name: str) -> NDArray[np.float64]:
        """The draws of one row of the table.

        Parameters
        ----------
        name : str
            Such as "M", "exploitation[Ash]" or "abundance[2005]".

        Returns
        -------
        numpy.ndarray
            One value for each of the fit's draws, in order, with its chains end to end.

        Examples
        --------
        >>> draws = fit.rates().draws("exploitation[2012]")
        """
        return self._draws[select_one(row_labels(self.table), name)].copy()


class Rows(NamedTuple):
    """Estimates as the summary labels them."""

    labels: list[Labels]
    values: Array  # by row and draw, with the chains end to end
    informed: Array


def summary_rows(posterior: Posterior) -> Rows:
    labels, draws = posterior.rows()
    return Rows(labels, draws.reshape(len(draws), -1), informed_rows(posterior.definition))


def one_row(rows: Rows, name: str) -> NDArray[np.float64]:
    at = select_one(rows.labels, name)
    if not rows.informed[at]:
        message = f"The data say nothing of {name}, so these draws are no estimate of it."
        warnings.warn(message, stacklevel=3)
    return np.array(rows.values[at], dtype=float)


def places_of(posterior: Posterior) -> dict[str, Array]:
    """The chain and draw of each draw."""
    sizes = posterior.draws.sizes
    chain, draw = np.indices((sizes["chain"], sizes["draw"])).reshape(2, -1)
    return {"chain": chain, "draw": draw}


def draws_table(rows: Rows, places: Mapping[str, Array], caveat: str) -> pd.DataFrame:
    """The columns that say where each draw came from, and then one for each row."""
    numbers = pd.DataFrame(rows.values.T, columns=list(map(name_of, rows.labels)))
    table = pd.concat([pd.DataFrame(places), numbers], axis=1)
    table.attrs = {"caveat": caveat, "not_informed": numbers.columns[~rows.informed].tolist()}
    return table


def rows_behind(result: Estimates) -> tuple[Rows, dict[str, Array]]:
    """Its rows' draws, and the columns that say where each draw came from."""
    labels, count = row_labels(result.table), result._draws.shape[1]
    informed = np.broadcast_to(result.table.get("informed", True), len(labels)).astype(bool)
    places = places_of(result._posterior) if result._posterior else {}
    if len(places.get("draw", ())) != count:
        places = {"draw": np.arange(count)}
    return Rows(labels, result._draws, informed), places


def drawn_from(result: Study) -> tuple[Posterior, Array] | None:
    """If each row was worked out draw by draw from one posterior: that, and the rows' draws."""
    if isinstance(result, Estimates) and result._posterior is not None:
        return result._posterior, result._draws
    return None


def _short(x: float) -> str:
    return f"{x:.1f}" if abs(x) >= 100 else f"{x:.3g}"
