"""The result of every question about a stock: a table, a verdict, and what must be said of them."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fishmort.core import Fit, posterior_of, provenance_of
from fishmort.core.results import Estimates, Rows
from fishmort.errors import InputError
from fishmort.modelling import Array, Labels
from fishmort.posterior import Provenance, label_table
from fishmort.posterior.diagnostics import Diagnostics
from fishmort.posterior.summary import DIAGNOSTICS, row_names, statistics
from fishmort.stock.rates import Rates
from fishmort.studies.averaging import Average, mixture_of, provenance_of_average, with_each_model

_HUGE = 1e100  # stands for infinity while draws are ranked
_ASSUMPTIONS = ("F_and_reporting", "M_and_shedding")  # even as notes, advice rests on these
_ROWS_PRINTED = 12
_WARNING = "Warning: "


@dataclass(frozen=True, repr=False, eq=False)
class Advice(Estimates):
    """The result of `reference_points`, `per_recruit`, `status` or `abundance`.

    Attributes
    ----------
    table : pandas.DataFrame
        The columns of a fit's summary, and any that the function adds.
    verdict : str
        The answer in plain words, followed by the warnings.
    caveat : str
        What must be said wherever the results are shown, or an empty string.
    warnings : tuple of str
        Those of the fit, and those that arose on the way from it.

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> advice = fm.stock.reference_points("pikeperch/ages.csv", M=0.2)
    >>> advice.table["parameter"].tolist()
    ['F_max', 'F_0.1', 'F_spr']
    """

    warnings: tuple[str, ...]
    _title: str

    def _overview(self) -> tuple[str, pd.DataFrame]:
        table = self.table
        if len(table) > _ROWS_PRINTED and "p_above" in table:
            table = table[table["p_above"].notna()]
        shown = table.filter(["median", "lower", "upper", "p_above"])
        return self._title, shown.assign(name=row_names(table))[["name", *shown]]


@dataclass
class Answer:
    """An `Advice` in the making. Each of `draws` is a row's, with its chains end to end."""

    title: str
    warnings: list[str]
    findings: list[str] = field(default_factory=list)
    labels: list[Labels] = field(default_factory=list)
    draws: list[Array] = field(default_factory=list)
    columns: list[dict[str, float]] = field(default_factory=list)

    def add(self, labels: Labels, draws: Array, **columns: float) -> None:
        self.labels.append({key: value for key, value in labels.items() if value is not None})
        self.draws.append(draws)
        self.columns.append(columns)

    @property
    def rows(self) -> Rows:
        return Rows(self.labels, np.array(self.draws), np.ones(len(self.labels), dtype=bool))

    def numbers(self, chains: int) -> pd.DataFrame:
        return pd.concat([summary_of(self.draws, chains), pd.DataFrame(self.columns)], axis=1)

    def advice(self, source: object, each: Mapping[str, pd.DataFrame] | None = None) -> Advice:
        """`source` is any fit or average behind the draws, and `each` an average's models."""
        provenance, chains = Provenance(), 1
        if isinstance(source, Fit):
            provenance, chains = _provenance(source), source.settings.chains
        elif isinstance(source, Average):
            fits = mixture_of(source).fits.items()
            provenance = provenance_of_average(source, {x: _provenance(fit) for x, fit in fits})
        every = [*self.warnings, *provenance.notes]
        warnings = tuple(dict.fromkeys(" ".join(text.split()) for text in every))
        numbers = self.numbers(chains)
        parts = [label_table(self.labels), with_each_model(numbers, each) if each else numbers]
        verdict = "\n".join([*self.findings, *(_WARNING + warning for warning in warnings)])
        return Advice(
            pd.concat(parts, axis=1),
            verdict,
            provenance.caveat,
            np.array(self.draws),
            posterior_of(source) if isinstance(source, Fit) else None,
            warnings,
            self.title,
        )


def sentences_of(several: Iterable[Advice]) -> tuple[list[list[str]], list[str]]:
    """The findings of each result, and the warnings of all. No sentence is given twice."""
    findings, warnings, said = [], dict[str, None](), set[str]()
    for advice in several:
        lines = advice.verdict.splitlines()
        findings.append([x for x in lines if x not in said and not x.startswith(_WARNING)])
        said.update(lines)
        warnings |= dict.fromkeys(advice.warnings)
    return findings, list(warnings)


def in_one_text(several: Sequence[Advice]) -> str:
    findings, warnings = sentences_of(several)
    shown = zip(several, findings, strict=True)
    parts = [repr(replace(advice, verdict="\n".join(lines))) for advice, lines in shown]
    parts.append("\n".join(textwrap.fill(_WARNING + warning, 100) for warning in warnings))
    return "\n\n".join(filter(None, parts))


def rates_of(fit: Fit, needed_by: str) -> Rates:
    """The rates of a tag-return fit that passed its checks."""
    rates = Rates(posterior_of(fit, needed_by))
    if failed := [check for check in fit.check() if check.status == "fail"]:
        raise InputError(
            f"This fit failed its checks ({', '.join(check.name for check in failed)}), so it "
            f"gives no advice. {failed[0].remedy}"
        )
    return rates


def summary_of(draws: Sequence[Array], chains: int) -> pd.DataFrame:
    """The summary's numbers. Infinite draws keep their place in the interval, and leave no sd."""
    values = np.minimum(np.array(draws), _HUGE).reshape(len(draws), chains, -1)
    diagnostics = np.full((len(values), len(DIAGNOSTICS)), np.nan)
    if values[0].size > 1:
        diagnostics = Diagnostics()(values)
    else:  # one known value has no sd to work out
        values = values.repeat(2, axis=2)
    table = statistics(values)
    table = table.mask(table > _HUGE**0.5, np.inf)
    table["sd"] = table["sd"].where(np.isfinite(table["mean"]))
    return pd.concat([table, pd.DataFrame(diagnostics, columns=list(DIAGNOSTICS))], axis=1)


def _provenance(fit: Fit) -> Provenance:
    notes = [c.message for c in fit.check() if c.status == "note" and c.name in _ASSUMPTIONS]
    return provenance_of(fit) + Provenance(notes=tuple(notes))
