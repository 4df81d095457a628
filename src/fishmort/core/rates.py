"""A fit's rates for any fish, worked out on demand from its parameters."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmort.core.results import Estimates, Rows
from fishmort.data.arguments import whole
from fishmort.errors import InputError
from fishmort.modelling import Array, Labels, element_labels
from fishmort.modelling.population import Fish, FishRates, Result
from fishmort.posterior import Posterior, label_table
from fishmort.posterior.provenance import warn_unconverged
from fishmort.posterior.summary import DIAGNOSTICS, row_names, spans, statistics

_ROWS_PRINTED = 90


@dataclass(frozen=True, repr=False, eq=False)
class Rates(Estimates):
    """The result of `Fit.rates`.

    Attributes
    ----------
    table : pandas.DataFrame
        The columns of the fit's summary, with one for each name in `by` and `at`.
    verdict : str
        The mix of fish that was taken, and any reason not to trust the rows.
    caveat : str
        What must be said wherever the results are shown, or an empty string.
    """

    def _overview(self) -> tuple[str, pd.DataFrame]:
        table = self.table.head(_ROWS_PRINTED)
        shown = table.filter(["median", "lower", "upper", "informed"]).assign(name=row_names(table))
        more = f", the first {len(table)} of {len(self)} rows" if len(table) < len(self) else ""
        return f"Rates{more}", shown[["name", *shown.columns[:-1]]]


def fish_rates(posterior: Posterior) -> FishRates:
    """The rates of a fit's model, as arrays that its evaluator can work out for every draw."""
    if rates := posterior.definition.evaluator.layout.rates:
        return rates
    raise InputError(f"A {posterior.definition.kind} model has no rates by fish. Use its summary.")


def rate_rows(
    posterior: Posterior, fish: Fish, quantities: Sequence[str] = (), years: Sequence[int] = ()
) -> Rows:
    """Those that can be estimated, of any chosen `quantities` and `years`."""
    results = {result.quantity: result for result in fish_rates(posterior).results(fish)}
    labels: list[Labels] = []
    draws, informed, points = [], [], posterior.points
    for result in [results[name] for name in quantities or results]:
        rows = [{"parameter": result.quantity, **row} for row in element_labels(result.axes)]
        kept = _flat(result, result.identified) & _in_years(rows, years)
        value = result.value.reshape((len(rows),))[np.flatnonzero(kept)]
        labels += [row for row, is_kept in zip(rows, kept, strict=True) if is_kept]
        draws.append(posterior.definition.evaluator.values(value, points).T)
        informed.append(~_flat(result, result.uninformed)[kept])
    return Rows(labels, np.vstack(draws), np.concatenate(informed))


def rates_for(posterior: Posterior, by: object, at: object) -> Rates:
    rates = fish_rates(posterior)
    by, at, years = without_years(by, at)
    fish = rates.population.choose(by, at)
    labels, values, is_informed = rate_rows(posterior, fish, years=years)
    if strays := sorted({*years} - {row["year"] for row in labels if "year" in row}):
        _refuse_other_years(posterior, strays)

    by_chain = values.reshape(len(values), posterior.draws.sizes["chain"], -1)
    diagnostics = pd.DataFrame(posterior.diagnostics(by_chain), columns=list(DIAGNOSTICS))
    table = pd.concat([label_table(labels), statistics(by_chain), diagnostics], axis=1)
    lines = [*fish.notes, *rates.notes(fish), *(f"Warning: {text}" for text in fish.warnings)]
    if not is_informed.all():
        table["informed"] = is_informed
        lines.append("Rows whose column `informed` is false had no tags at large. Do not use them.")
    for text in fish.warnings:
        warnings.warn(text, stacklevel=3)
    if not posterior.converged:
        lines.insert(0, "NOT A RESULT: the fit did not converge.")
        warn_unconverged("This fit did not converge, so these rates are not results.")
    return Rates(table, "\n".join(lines), posterior.caveat, values, posterior)


def without_years(by: object, at: object) -> tuple[list[str], object, list[int]]:
    """A rate that changes has a row for each year in any case, so a year only picks rows."""
    names = [] if by is None else np.ravel(np.asarray(by, dtype=object)).tolist()
    by = [name for name in names if name != "year"]
    if not isinstance(at, Mapping) or "year" not in at:
        return by, at, []
    years = [whole("at: year", year, 0) for year in np.ravel(at["year"]).tolist()]
    return by, {name: value for name, value in at.items() if name != "year"}, years


def _in_years(rows: list[Labels], years: Sequence[int]) -> Array:
    return np.array([not years or row.get("year", years[0]) in years for row in rows])


def _refuse_other_years(posterior: Posterior, years: list[int]) -> None:
    data = posterior.definition.data
    studied = range(data.first_year, data.last_year + 1)
    if outside := [year for year in years if year not in studied]:
        raise InputError(
            f"at: the study has no year {outside[0]}. Choose from {spans(studied)}, or forecast."
        )


def _flat(result: Result, marks: Array | bool) -> Array:
    """A mask with one for each element. Its axes of length one may have been left in or out."""
    return np.broadcast_to(marks, tuple(map(len, result.axes))).ravel()
