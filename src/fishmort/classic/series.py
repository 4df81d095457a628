"""Several samples of a closed population, read from a table."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from fishmort._schema import Spec
from fishmort.classic.estimators import Samples, caution_for
from fishmort.data import Table
from fishmort.data.doubts.evidence import Kinds, holds_dates
from fishmort.data.doubts.unused import candidates, name_column, toml
from fishmort.data.ledger import Line
from fishmort.data.records.headings import COLUMNS, is_remark
from fishmort.data.records.opening import Reader
from fishmort.data.records.reading import RESULT_COLUMNS
from fishmort.data.records.records import group_rows
from fishmort.data.records.section import CommonKeys
from fishmort.data.tables.labels import Labels
from fishmort.errors import InputError
from fishmort.modelling import Array

_MARKS = ("released_with_marks", "newly_marked", "marks_at_large")
_ABOUT_MARKS = re.compile("(?<!re)mark|tag|releas|return|remov|dead|death|died|mort")
_MOST_FISH = 10**9
_YEAR = r"(?:19|20)\d\d"
_RESERVED = {*COLUMNS["samples"], *RESULT_COLUMNS} - {"date"}


@dataclass(frozen=True)
class Series:
    """The counts of each sample, in order. `marks_at_large` are those out before it was taken.

    Where the table holds several populations, `_labels` has each sample's value of each group.
    """

    marks_at_large: tuple[int, ...]
    caught: tuple[int, ...]
    recaptured: tuple[int, ...]
    _labels: dict[str, tuple[str, ...]] = field(default_factory=dict, hash=False, repr=False)
    _lines: tuple[Line, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def _of(cls, data: "Samples | Series") -> "Series":
        if isinstance(data, Series):
            return data
        return cls((data.marked,), (data.caught,), (data.recaptured,))

    @property
    def _columns(self) -> dict[str, list[Any]]:
        """The table from which `read_series` gives the same counts."""
        names = ("marks_at_large", "caught", "recaptured")
        counts = {name: getattr(self, name) for name in names}
        return {name: list(values) for name, values in (self._labels | counts).items()}

    @property
    def _population(self) -> Array:
        """The place of each sample's population among `_populations`."""
        labels = [np.array(values, object) for values in self._labels.values()]
        return group_rows(labels or [np.zeros(len(self.caught))])[0]

    @property
    def _populations(self) -> list[tuple[dict[str, str], "Series"]]:
        """The labels and the samples of each population."""
        found, counts = [], np.array([self.marks_at_large, self.caught, self.recaptured])
        for place in np.unique(population := self._population):
            own = np.flatnonzero(population == place)
            labels = {name: values[own[0]] for name, values in self._labels.items()}
            marks, caught, recaptured = map(tuple, counts[:, own].tolist())
            found.append((labels, Series(marks, caught, recaptured)))
        return found

    @property
    def _telling(self) -> Array:
        """The positions of the samples that could have held a mark."""
        return np.flatnonzero(np.minimum(self.marks_at_large, self.caught) > 0)

    @property
    def _counts(self) -> Array:
        """Rows for the marks at large, the catch and the recaptures, in those samples."""
        return np.array([self.marks_at_large, self.caught, self.recaptured])[:, self._telling]

    @property
    def _seen(self) -> int:
        """The most fish known to be alive at once, which the population cannot be below."""
        return int((np.add(self.marks_at_large, self.caught) - self.recaptured).max())

    @property
    def _caution(self) -> str:
        return caution_for(sum(self.recaptured))


class SampleKeys(CommonKeys):
    samples: Any = Field(
        description="In place of those three, a table with a row for each of several samples, "
        "as for `schnabel`."
    )
    groups: list[str] = Field(
        default_factory=list,
        description='The columns that tell populations apart, such as ["lake"]. Each gets its own '
        "abundance.",
    )


def read_series(section: Spec, base: Path = Path()) -> Series:
    """Read the table `samples` of a [data] section."""
    reader = Reader(SampleKeys.parse(section, "data"), base)
    with reader.reporting_problems():
        table = reader.until_the_end(reader.table("samples"))
        if not len(table):
            raise InputError(f"{table.name}: has no rows. Give one for each sample.")
        labels = {name: _group(reader, table, name) for name in reader.groups}
        population, first = group_rows(list(labels.values()) or [np.zeros(len(table))])
        counts = np.zeros((3, len(table)), np.int64)
        for place in range(len(first)):
            own = np.flatnonzero(population == place)
            try:
                counts[:, own] = _counts_in(table.take(own))
            except InputError as error:
                reader.ledger.stop(f"{error}{_if_several(reader, table)}")
        reader.ledger.open("samples", table, "samples")
        _judge_columns(reader, table, counts, population)
    marks, caught, recaptured = map(tuple, counts.tolist())
    series = Series(marks, caught, recaptured, {name: tuple(x) for name, x in labels.items()})
    return replace(series, _lines=tuple(reader.lines()))


def _group(reader: Reader[SampleKeys], table: Table, name: str) -> Array:
    if name in _RESERVED:
        raise InputError(
            f"data.groups: {name!r} has a meaning of its own. To group by that column, map it to a "
            'new name: columns = { lake = "..." }.'
        )
    cells, labels = table.cells(name), Labels(numeric=True)
    _refuse(table, cells.missing, f"{table.heading(name)} has no value. Fill it in.")
    return (
        table.text(name).to_numpy(object) if reader.is_saved else labels.names(labels.codes(cells))
    )


def _counts_in(table: Table) -> Array:
    """Rows for the marks at large, the catch and the recaptures, in one population's samples."""
    _require_order(table)
    caught = table.integers("caught").to_numpy()
    # No mark can be out before the first sample, unless a column says that some were.
    is_first_marking = len(table) > 1 and not _has_value(table, "marks_at_large", 0)
    recaptured = _with_blank(table, "recaptured", 0 if is_first_marking else None)
    _refuse(table, caught > _MOST_FISH, "caught is absurdly large. Correct it.")
    _refuse(table, recaptured > caught, "recaptured is more than caught, which includes them.")
    marks = _marks_at_large(table, caught, recaptured)
    _refuse(table, marks > _MOST_FISH, "the marks at large are absurdly many. Correct them.")
    _refuse(
        table,
        recaptured > marks,
        "recaptured is more than the marks at large. Begin with the first sample that was marked, "
        "or give the column marks_at_large.",
    )
    for name in filter(_ABOUT_MARKS.search, table.unused()):
        if not table.peek(name).mostly_numbers():
            continue
        raise InputError(
            f"{table.name}: the column {table.heading(name)!r} may bear on the marks at large, "
            f"and would not be used. Give them by one of {', '.join(_MARKS)}, and "
            f'add ignore = ["{table.heading(name)}"] under [data].'
        )
    if not (np.minimum(marks, caught) > 0).any():
        raise table.error(0, "no sample was taken with marks at large. Add a later one.")
    return np.array([marks, caught, recaptured])


def _has_value(table: Table, column: str, position: int) -> bool:
    return table.has(column) and table.array(column, optional=True)[position] > 0


def _with_blank(table: Table, column: str, position: int | None) -> Array:
    """A column of counts, in which the cell at one position cannot matter and may be blank."""
    counts, needed = np.zeros(len(table), np.int64), np.ones(len(table), bool)
    if position is not None:
        needed[position] = not table.cells(column).missing[position]
    counts[needed] = table.take(np.flatnonzero(needed)).integers(column)
    return counts


def _marks_at_large(table: Table, caught: Array, recaptured: Array) -> Array:
    given = [name for name in _MARKS if table.has(name)]
    if len(given) > 1:
        raise InputError(f"{table.name}: has both {given[0]} and {given[1]}. Keep one.")
    if not given and len(table) == 1 and table.has("marked"):  # the counts of two samples
        return np.asarray(table.integers("marked"))
    if not given:
        added = caught - recaptured
    elif given == ["marks_at_large"]:
        return _with_blank(table, "marks_at_large", 0 if len(table) > 1 else None)
    else:
        added = _with_blank(table, given[0], -1)
        if given == ["released_with_marks"]:
            added = added - recaptured
        message = f"{given[0]} is more than that catch allows. For marks from elsewhere, give "
        _refuse(table, added > caught - recaptured, message + "marks_at_large instead.")
    return np.asarray(added.cumsum() - added)


def _populations_in(reader: Reader[SampleKeys], table: Table) -> dict[str, Kinds]:
    """The unused columns whose values could each be a population."""
    # Our own columns are unread too, if the reading stopped before it came to them.
    names = [n for n in candidates(reader, table) if n not in COLUMNS["samples"]]
    names = [n for n in names if not is_remark(n) and not holds_dates(table.peek(n))]
    found = {table.heading(name): Kinds.of(table.peek(name), len(table)) for name in names}
    return {heading: kinds for heading, kinds in found.items() if kinds}


def _if_several(reader: Reader[SampleKeys], table: Table) -> str:
    groups_now = [table.peek(name).distinct[0] for name in reader.groups] or [np.zeros(len(table))]
    for heading, kinds in _populations_in(reader, table).items():
        if len(group_rows([*groups_now, kinds.codes])[1]) == len(group_rows(groups_now)[1]):
            continue  # such as the county of each lake
        if len(kinds.words) < len(table) or not table.peek(heading).mostly_numbers():
            groups = toml([*reader.groups, heading])
            return (
                f" If {heading!r:.40} tells populations apart, set groups = {groups} under [data]."
            )
    return ""


def _judge_columns(
    reader: Reader[SampleKeys], table: Table, counts: Array, population: Array
) -> None:
    """Name a column at each of whose values the marking seems to start again."""
    marks, caught, recaptured = counts
    follows = np.append(False, population[1:] == population[:-1])
    # Marks that fall, or rise by more than a sample could add, were not put out in this series.
    added = np.diff(marks, prepend=0)
    is_break = follows & ((added < 0) | (added > np.roll(caught - recaptured, 1)))
    for heading, kinds in _populations_in(reader, table).items():
        starts = group_rows([population, kinds.codes])[1]
        starts = starts[follows[starts]]
        is_label = (
            not table.peek(heading).mostly_numbers() or table.peek(heading).matches(_YEAR).all()
        )
        if len(kinds.words) == len(table) and not is_label:
            continue  # a measurement, such as the effort
        is_fresh = 2 * len(kinds.words) <= len(table) and not recaptured[starts].any()
        if len(starts) and (is_fresh or 2 * is_break[starts].sum() >= len(starts)):
            message = (
                f"The column {heading!r:.40} of {table.name} is not used, and has "
                f"{kinds.listing()}. "
                "All the rows are taken for samples of one population, though the marks do not "
                "carry on from one value to the next."
            )
            remedy = (
                f"For an estimate of each, set groups = {toml([*reader.groups, heading])} "
                "under [data]."
            )
            name_column(reader, "samples", heading, message, remedy)


def _require_order(table: Table) -> None:
    """Marks add up from row to row, so the rows must be in order of time."""
    message = "comes after a later sample, or repeats one. Give one row for each, in order."
    if table.has("sample"):
        labels = table.text("sample")
        if labels.str.fullmatch(r"\d{1,15}").all():
            _refuse(table, np.diff(labels.to_numpy(int), prepend=-1) <= 0, message)
    if table.has("date"):
        days = table.dates("date").to_numpy()
        _refuse(table, np.append(False, days[1:] < days[:-1]), message)


def _refuse(table: Table, faulty: Array, message: str) -> None:
    if faulty.any():
        raise table.error(int(faulty.argmax()), message + table.likewise(faulty))
