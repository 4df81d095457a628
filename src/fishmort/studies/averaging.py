"""One set of estimates from several models: their draws, mixed in proportion to their weights."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmort.core import Fit, Kind, definition_of, posterior_of, provenance_of
from fishmort.core.rates import fish_rates, rate_rows
from fishmort.core.results import Rows, Study, draws_table, one_row, summary_rows
from fishmort.core.yearly import Yearly, usual_fish, yearly, years_of
from fishmort.errors import InputError
from fishmort.modelling import Array, Labels
from fishmort.posterior import Posterior, Provenance, label_table, listed, name_of
from fishmort.posterior.summary import DIAGNOSTICS, row_names, statistics

_ROWS_PRINTED = 30
_NOT_OF_A_GROUP = ("parameter", "fleet", "year")


class Mixed(NamedTuple):
    rows: Rows
    each: dict[str, Rows]  # by model: the same rows, with all of its own draws
    left_out: list[str]  # the rows that some model lacks


class Mixture:
    """Which draws of each fit the average takes."""

    def __init__(self, fits: Mapping[str, Fit], weights: Mapping[str, float]) -> None:
        self.fits, self.weights = dict(fits), dict(weights)
        self.posteriors = {name: posterior_of(fit) for name, fit in fits.items()}
        self.leading = self.fits[max(weights, key=weights.__getitem__)]
        sizes = np.array([fit.settings.chains * fit.settings.draws for fit in fits.values()])
        shares = np.array([weights[name] for name in fits])
        # As many draws as can be had without taking any twice.
        total = 1 / (shares / sizes).max()
        counts = np.minimum(np.round(shares * total).astype(int), sizes)
        self.picks = {
            name: np.arange(count) * size // max(count, 1)
            for name, size, count in zip(fits, sizes, counts, strict=True)
        }
        self.has_rates = all(map(years_of, self.posteriors.values()))

    @property
    def places(self) -> dict[str, Array]:
        """The model, chain and draw of each draw."""
        parts = [
            (np.full(len(at), name, dtype=object), *np.divmod(at, self.fits[name].settings.draws))
            for name, at in self.picks.items()
        ]
        columns = map(np.concatenate, zip(*parts, strict=True))
        return dict(zip(("model", "chain", "draw"), columns, strict=True))

    def mix(self, rows: Mapping[str, Rows]) -> Mixed:
        """Each model's rows, matched by their labels. A row with no year holds in every year."""
        places = {
            name: {frozenset(row.items()): at for at, row in enumerate(own.labels)}
            for name, own in rows.items()
        }
        every = {frozenset(row.items()): row for own in rows.values() for row in own.labels}
        by_year = {_in_any_year(row) for row in every.values() if "year" in row}
        order = {x: at for at, x in enumerate(dict.fromkeys(map(_in_any_year, every.values())))}
        labels, found, left_out = [], [], []
        for key, row in sorted(
            every.items(), key=lambda x: (order[_in_any_year(x[1])], x[1].get("year", 0))
        ):
            at = [own.get(key, own.get(_in_any_year(row))) for own in places.values()]
            if key in by_year:
                continue
            if None in at:
                left_out.append(name_of(row))
            else:
                labels.append(row)
                found.append(at)
        index = np.array(found, dtype=int).reshape(len(labels), len(rows)).T
        each = {
            name: Rows(labels, own.values[at], own.informed[at])
            for (name, own), at in zip(rows.items(), index, strict=True)
        }
        values = np.hstack([own.values[:, self.picks[name]] for name, own in each.items()])
        informed = np.all([own.informed for own in each.values()], axis=0)
        return Mixed(Rows(labels, values, informed), each, left_out)

    def yearly(self, by: object = None, at: object = None) -> tuple[Yearly, dict[str, Yearly]]:
        """The mixture's rates, and each model's for the same fish."""
        if by is None and at is None:
            by, at = usual_fish(list(self.posteriors.values()))
        each = {name: yearly(posterior, by, at) for name, posterior in self.posteriors.items()}
        first, *_ = tables = list(each.values())
        years = first.years._replace(
            imputed={year: x for table in tables for year, x in table.years.imputed.items()},
            without_tags=[year for table in tables for year in table.years.without_tags],
        )
        mixture = Yearly(
            self.mix({name: table.rows for name, table in each.items()}).rows,
            years,
            about=list(dict.fromkeys(text for table in tables for text in table.about)),
            mixed=list(dict.fromkeys(name for table in tables for name in table.mixed)),
            # A model in which no rate goes by a group is one of the alternatives, and no fault.
            warnings=[x for x in first.warnings if all(x in table.warnings for table in tables)],
            caveat="",
            ess=min(table.ess for table in tables),
        )
        return mixture, each

    @cached_property
    def rates(self) -> tuple[dict[str, Rows], list[str]]:
        """Each model's rates for the same fish, and what must be said of those fish."""
        if not self.has_rates:
            return {}, []
        by, at = usual_fish(list(self.posteriors.values()))
        rows, notes = {}, []
        for name, posterior in self.posteriors.items():
            rates = fish_rates(posterior)
            fish = rates.population.choose(by, at)
            rows[name] = rate_rows(posterior, fish)
            notes += [*fish.notes, *rates.notes(fish)]
        return rows, list(dict.fromkeys(notes))

    @cached_property
    def rate_names(self) -> set[str]:
        return {row["parameter"] for rows in self.rates[0].values() for row in rows.labels}

    @cached_property
    def estimates(self) -> Mixed:
        """The rates, and each other quantity that all the models have in the same form."""
        summaries = {name: summary_rows(posterior) for name, posterior in self.posteriors.items()}
        forms = [_forms(definition_of(self.fits[x].model), own) for x, own in summaries.items()]
        others = list(dict.fromkeys(name for own in forms for name in own))
        others = [name for name in others if name not in self.rate_names]
        alike = {x for x in others if all(own.get(x) == forms[0].get(x) for own in forms)}
        rows = {}
        for name, own in summaries.items():
            parts = [self.rates[0][name]] if self.has_rates else []
            parts.append(_kept(own, [row["parameter"] in alike for row in own.labels]))
            labels, values, informed = zip(*parts, strict=True)
            labels_in_one = [row for part in labels for row in part]
            rows[name] = Rows(labels_in_one, np.vstack(values), np.concatenate(informed))
        mixed = _with_shared_rates_once(self.mix(rows), self.rate_names)
        return mixed._replace(left_out=[*(x for x in others if x not in alike), *mixed.left_out])

    def notes(self, notes: Mapping[str, Sequence[str]]) -> list[str]:
        """What each model that has draws in the average says, named unless all say it."""
        drawn = [name for name, at in self.picks.items() if len(at)]
        lines = []
        for text in dict.fromkeys(text for name in drawn for text in notes[name]):
            names = [name for name in drawn if text in notes[name]]
            lines.append(text if names == drawn else f"In model {listed(names)}: {text}")
        return lines


@dataclass(frozen=True, repr=False, eq=False)
class Average(Study):
    """The result of `Comparison.average`. It may be given to `stock.status` and `export`.

    Attributes
    ----------
    table : pandas.DataFrame
        The same as `summary()`.
    verdict : str
        The weights, how far to trust them, and what was left out.
    caveat : str
        What must be said wherever the results are shown, or an empty string.
    weights : dict
        Each model's share of the draws, by name.

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> constant = model.replace(survival_by="constant")
    >>> fits = {"by year": model.fit(seed=1), "constant": constant.fit(seed=1)}
    >>> list(fm.compare(fits, leave_out="tag").average().weights)
    ['by year', 'constant']
    """

    weights: dict[str, float]
    _mixture: Mixture
    _notes: tuple[str, ...]  # those lines of the verdict that go wherever the draws go

    def summary(self) -> pd.DataFrame:
        """The mixture's estimates, unrounded, with each model's beside them.

        Returns
        -------
        pandas.DataFrame
            The columns of a fit's summary, with the worst of the models' diagnostics. Then come
            each model's own, as in `median[shedding]`, `lower[shedding]` and `upper[shedding]`.
            The rates are those of `Fit.rates`, with a row for each year if they change in any
            model. Any other quantity has rows if all the models have it in the same form.

        Examples
        --------
        After `fishmort example cjs`:

        >>> model = fm.read_model("cjs/model.toml")
        >>> constant = model.replace(survival_by="constant")
        >>> fits = {"by year": model.fit(seed=1), "constant": constant.fit(seed=1)}
        >>> table = fm.compare(fits, leave_out="tag").average().summary()
        """
        return self.table.copy()

    def by_year(
        self, *, by: str | Sequence[str] | None = None, at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """The mixture's rates in each year, rounded, with each model's median beside them.

        Parameters
        ----------
        by, at
            The fish, as for `Fit.by_year`.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.by_year`, and for each rate and model one such as `M[shedding]`.

        Examples
        --------
        After `fishmort example cjs`:

        >>> model = fm.read_model("cjs/model.toml")
        >>> constant = model.replace(survival_by="constant")
        >>> fits = {"by year": model.fit(seed=1), "constant": constant.fit(seed=1)}
        >>> table = fm.compare(fits, leave_out="tag").average().by_year()
        """
        mixture, each = self._mixture.yearly(by, at)
        for text in mixture.warnings:
            warnings.warn(text, stacklevel=2)
        return mixture.table(beside=each).assign(caveat=self.caveat)

    @overload
    def draws(self, name: None = None) -> pd.DataFrame: ...
    @overload
    def draws(self, name: str) -> NDArray[np.float64]: ...
    def draws(self, name: str | None = None) -> pd.DataFrame | NDArray[np.float64]:
        """The mixture's draws, model after model.

        Parameters
        ----------
        name : str, optional
            One row of the summary, such as "M" or "F_total[2012]".

        Returns
        -------
        pandas.DataFrame or numpy.ndarray
            As for `Fit.draws`, with a first column that names each draw's `model`.

        Examples
        --------
        After `fishmort example cjs`:

        >>> model = fm.read_model("cjs/model.toml")
        >>> constant = model.replace(survival_by="constant")
        >>> fits = {"by year": model.fit(seed=1), "constant": constant.fit(seed=1)}
        >>> draws = fm.compare(fits, leave_out="tag").average().draws("survival[2020]")
        """
        rows = self._mixture.estimates.rows
        if name is not None:
            return one_row(rows, name)
        return draws_table(rows, self._mixture.places, self.caveat)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        """Of a rate that changes, only its last year."""
        table = self.table[self.table["informed"]] if "informed" in self.table else self.table
        series = table.loc[:, :"mean"].columns.drop(["year", "mean"]).tolist()
        table = table.drop_duplicates(series, keep="last").head(_ROWS_PRINTED)
        columns = ["median", "lower", "upper", *(f"median[{name}]" for name in self.weights)]
        shown = table[columns].assign(name=row_names(table))[["name", *columns]]
        return f"average of {len(self.weights)} models, {len(table)} of {len(self)} rows", shown


def average_of(
    fits: Mapping[str, Fit], weights: Mapping[str, float], notes: Sequence[str], caveat: str
) -> Average:
    """`notes` say how far the weights can be trusted."""
    mixture = Mixture(fits, weights)
    rows, each, left_out = mixture.estimates
    if not rows.labels:
        raise InputError("These models have no estimate in common, so report each alone.")
    tables = {name: _summary(mixture.posteriors[name], own) for name, own in each.items()}
    numbers = with_each_model(statistics(rows.values[:, None]), tables)
    table = pd.concat([label_table(rows.labels), numbers], axis=1)
    shares = ", ".join(f"{weight:.0%} {name}" for name, weight in weights.items())
    notes = [f"This is an average of models, whose draws are mixed as {shares}.", *notes]
    lines = [*notes, *mixture.rates[1]]
    if not rows.informed.all():
        table["informed"] = rows.informed
        lines.append("Rows whose column `informed` is false had no tags at large. Do not use them.")
    if left_out:
        lines.append(
            f"Left out, because the models do not all have them alike: {listed(left_out)}."
        )
    for name, fit in fits.items():
        if warned := [check.name for check in fit.check() if check.status == "warn"]:
            lines.append(f"Warnings of {name}: {', '.join(warned)}. See its check().")
    return Average(table, "\n".join(lines), caveat, dict(weights), mixture, tuple(notes))


def mixture_of(average: Average) -> Mixture:
    return average._mixture


def provenance_of_average(
    average: Average, each: Mapping[str, Provenance] | None = None
) -> Provenance:
    """With the notes of `each` model, which by default are those of its checks."""
    mixture = average._mixture
    each = each or {name: provenance_of(fit) for name, fit in mixture.fits.items()}
    notes = mixture.notes({name: own.notes for name, own in each.items()})
    return Provenance.of_text(average.caveat, "\n".join([*average._notes, *notes]))


def with_each_model(mixed: pd.DataFrame, each: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The mixture's statistics, the worst of the models' diagnostics, and their estimates."""
    columns = {}
    for column in DIAGNOSTICS:
        every = pd.concat([table[column] for table in each.values()], axis=1)
        columns[column] = every.max(axis=1) if column == "r_hat" else every.min(axis=1)
    for name, table in each.items():
        own = table.filter(["median", "lower", "upper", "p_above"])
        columns |= {f"{column}[{name}]": values for column, values in own.items()}
    return mixed.assign(**columns)


def _summary(posterior: Posterior, rows: Rows) -> pd.DataFrame:
    by_chain = rows.values.reshape(len(rows.values), posterior.draws.sizes["chain"], -1)
    diagnostics = pd.DataFrame(posterior.diagnostics(by_chain), columns=list(DIAGNOSTICS))
    return pd.concat([statistics(by_chain), diagnostics], axis=1)


def _in_any_year(row: Labels) -> frozenset[tuple[str, Hashable]]:
    return frozenset(item for item in row.items() if item[0] != "year")


def _forms(definition: Kind, rows: Rows) -> dict[str, object]:
    """For each quantity, its classes and the point at which it holds, which give it its meaning."""
    series: dict[str, set[object]] = {}
    for row in rows.labels:
        series.setdefault(row["parameter"], set()).add(_in_any_year(row))
    return {x: (own, definition.centres(x.removesuffix("_base"))) for x, own in series.items()}


def _kept(rows: Rows, marks: Sequence[bool]) -> Rows:
    kept = np.array(marks, dtype=bool)
    return Rows(list(compress(rows.labels, kept)), rows.values[kept], rows.informed[kept])


def _with_shared_rates_once(mixed: Mixed, rates: set[str]) -> Mixed:
    """A rate that is the same for every group, in every model, has one row with no group."""
    labels, groups = mixed.rows.labels, dict[tuple[Hashable, ...], list[int]]()
    for at, row in enumerate(labels):
        if row["parameter"] in rates:
            groups.setdefault(tuple(map(row.get, _NOT_OF_A_GROUP)), []).append(at)
    labels, kept = list(labels), [True] * len(labels)
    for first, *others in groups.values():
        if others and all((x.values[others] == x.values[first]).all() for x in mixed.each.values()):
            labels[first] = {k: x for k, x in labels[first].items() if k in _NOT_OF_A_GROUP}
            for at in others:
                kept[at] = False
    each = {name: _kept(own._replace(labels=labels), kept) for name, own in mixed.each.items()}
    return Mixed(_kept(mixed.rows._replace(labels=labels), kept), each, mixed.left_out)
