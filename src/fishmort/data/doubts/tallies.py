"""Whether a row is one fish, report or trip, or a column says how many it stands for.

This guess comes before the reading, since a count that is passed over leaves nothing to judge.
"""

import re

import numpy as np

from fishmort.data.ledger import ASSUMED
from fishmort.data.records.headings import FISH_COUNTS, identity, is_remark
from fishmort.data.records.opening import KeysT, Reader
from fishmort.data.records.records import group_rows
from fishmort.data.tables.columns import Column, key, key_without_unit
from fishmort.data.tables.table import Table

_COUNTS_OF_FISH = {*map(key, FISH_COUNTS), "count"}
_COUNT_WORDS = (
    "n|nr?o?|num|numbers?|counts?|cnt|freq|frequency|qty|quantity|tally|n_?obs|"
    "antall?|anzahl|aantal|kpl|lkm|nombre|effectif|cantidad"
)
# What else a heading may call the things that rows stand for.
_NOUNS = {
    "fish": "fish|individuals|animals|inds?|tags|total|sum|tagged|released|releases|marked|cases",
    "reports": "reports?|times|(?:re)?captures|catches|times_?(?:caught|reported)",
    "trips": "trips|parties|interviews|outings",
}
_MEASURES = re.compile(
    r"(?:.*_)?(?:length|len|[tfs]l|size|weight|wt|mass|girth|age|sex|depth|temp\w*|lat\w*|lon\w*|"
    r"year|month|day|days|week|date|time|reward|site|station|area|zone|code|id|type|[cmk]?[mg])"
    r"(?:_.*)?"
)
_WHOLE = re.compile(r"(-?\d{1,3}(?:[ ,]\d{3})+|-?\d{1,12})(?:\.0*|,0{1,2})?")
_SHORTEST_RUN = 6  # so many counts do not rise one by one by chance
_MANY_ROWS = 30  # nor are so many counts all different, with few numbers left out
_FEW_KINDS = 10


def count_of_each_row(
    reader: Reader[KeysT], role: str, table: Table, things: str = "fish", ours: str = "count"
) -> np.ndarray:
    """How many `things` each row stands for. Call it once the other columns have been read."""
    if table.has(ours):
        return table.array(ours, minimum=0, whole=True)
    ones = np.ones(len(table))
    if reader.is_saved:
        return ones
    named = _named_as_counts(reader, table, things)
    sure = [n for n in named if _COUNTS_OF_FISH & {key(n), key_without_unit(table.heading(n))}]
    if len(sure) == 1 and things == "fish":
        heading = table.heading(sure[0])
        reader.ledger.note(role, table.name, f"{ASSUMED}{heading!r:.40} counts the fish")
        return table.array(sure[0], minimum=0, whole=True)
    if not (name := next(iter(sure + named), None) or _count_of_a_tally(reader, role, table)):
        return ones
    heading = table.heading(name)
    message = f"{table.name}: {heading!r:.40} may count the {things} in each row."
    remedy = (
        f'If so, add columns = {{ {ours} = "{heading}" }} under [{reader.within}]; if not, add '
        f'ignore = ["{heading}"].'
    )
    # Nobody who tallies rows leaves most of them alike, so those are single fish.
    if role in ("tags", "recaptures") and 2 * _distinct_rows(table, []) < len(table):
        if _has_small_numbers(table.peek(name)):
            reader.ledger.doubt(role, "unused_columns", f"{message} Each is taken for one.", remedy)
    else:
        reader.ledger.stop(f"{message} {remedy}")
    return ones


def doubt_counts_beside_numbers(reader: Reader[KeysT], role: str, table: Table) -> None:
    """A row with a tag number is one fish, so a column that seems to count them is only doubted."""
    for name in [] if reader.is_saved else _named_as_counts(reader, table, "fish"):
        if name not in ("fish", "x") and _has_small_numbers(table.peek(name)):
            heading, number = table.heading(name), table.heading(str(identity(role)))
            reader.ledger.doubt(
                role,
                "unused_columns",
                f"Each row of {table.name} is taken for one fish, since it has a number, but "
                f"{heading!r:.40} may count them.",
                f'If it does, set ignore = ["{number}"] and columns = {{ count = "{heading}" }} '
                f'under [data]. If it does not, set ignore = ["{heading}"].',
            )


def _has_small_numbers(cells: Column) -> bool:
    """Whether a column gets as low as counts of fish do, and lengths or weights do not."""
    values = whole_numbers(cells)
    return values is not None and values.min() <= _FEW_KINDS


def whole_numbers(cells: Column) -> np.ndarray | None:
    """The whole numbers in a column that could be a count: not all 1, and not a running number."""
    if not len(cells) or not cells.take(np.arange(min(len(cells), 200))).matches(r"-?\d.*").any():
        return None
    codes, words = cells.distinct
    found = [_WHOLE.fullmatch(word) for word in words]
    numbers = np.array([int(re.sub("[ ,]", "", whole[1])) if whole else 0 for whole in found])
    values = numbers[codes][np.array(list(map(bool, found)))[codes]]
    if 2 * len(values) <= (~cells.missing).sum() or (values == 1).all() or is_numbering(values):
        return None
    return np.asarray(values)


def is_numbering(values: np.ndarray) -> bool:
    """Whether the values number their rows, from which some may have been taken out."""
    if len(values) >= _MANY_ROWS:  # in any order
        steps = np.diff(np.sort(values))
        return bool(steps.all() and np.median(steps) <= 2)
    steps = np.diff(values)
    return len(values) >= _SHORTEST_RUN and bool((steps > 0).all() and np.median(steps) == 1)


def named_for(table: Table, things: str) -> list[str]:
    """The unused columns of whole numbers headed like "anglers", "n_anglers" or "Angler count"."""
    word, noun = f"(?:{_COUNT_WORDS})", f"(?:{things})"
    pattern = f"{noun}|(?:{word}|total)_?(?:of_?)?{noun}|{noun}_?{word}"
    names = [name for name in table.unused() if re.fullmatch(pattern, name)]
    return [name for name in names if whole_numbers(table.peek(name)) is not None]


def _named_as_counts(reader: Reader[KeysT], table: Table, things: str) -> list[str]:
    # A pivot table heads its counts "Count of tag", and R's aggregate x, as a map does longitude.
    others = "(?:count|sum)_of_.+" + ("" if table.has("y") else "|x")
    named = named_for(table, f"{_NOUNS[things]}|{_COUNT_WORDS}|{others}")
    return [name for name in named if name not in reader.groups]


def _count_of_a_tally(reader: Reader[KeysT], role: str, table: Table) -> str | None:
    """A column of whole numbers in a table whose rows are never alike, as a tally's are not."""
    unused = [name for name in table.unused() if name not in reader.groups]
    if role == "reports":  # where no tag comes twice, repeats may be in a column that is mostly 1
        if len(table.peek("tag_id").distinct[1]) < len(table):
            return None
        columns = ((name, whole_numbers(table.peek(name))) for name in unused)
        return next((n for n, v in columns if v is not None and v.min() == np.median(v) == 1), None)
    names = [name for name in unused if not _MEASURES.fullmatch(name) and not is_remark(name)]
    if not names or (role not in ("histories", "catches") and not _values_recur(table)):
        return None
    for name in reversed(names):
        if whole_numbers(table.peek(name)) is not None and any(
            _distinct_rows(table, kinds) == len(table) for kinds in _tallied_by(role, table, name)
        ):
            return name
    return None


def _tallied_by(role: str, table: Table, count: str) -> list[list[str]]:
    """The sets of unused columns, such as a lake or a sex, within which rows may be tallied."""
    sizes = {n: len(table.peek(n).distinct[1]) for n in table.unused() if n != count}
    if role == "histories":
        return [[n for n, size in sizes.items() if size <= _FEW_KINDS and not is_remark(n)]]
    if role == "catches":
        return [[], *([name] for name, size in sizes.items() if 3 * size <= len(table))]
    return [[]]


def _read_codes(table: Table) -> list[np.ndarray]:
    unread = table.unread()
    return [table.peek(name).distinct[0] for name in table.columns if name not in unread]


def _values_recur(table: Table) -> bool:
    return all(codes.max(initial=0) < max(0.75 * len(table), 2) for codes in _read_codes(table))


def _distinct_rows(table: Table, kinds: list[str]) -> int:
    codes = [*_read_codes(table), *(table.peek(name).distinct[0] for name in kinds)]
    return len(group_rows(codes)[1]) if codes else 0
