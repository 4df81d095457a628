"""The columns that each table may have, and the other names that they commonly go by."""

import re
from collections.abc import Mapping

from fishmort.data.records.clock import first_year_of
from fishmort.data.tables.columns import key, key_without_unit, normalise
from fishmort.data.tables.table import Table

_UNITS = ("date", "year", "month", "quarter", "period")


def _times(event: str, nouns: str, verbs: str) -> dict[str, list[str]]:
    return {
        f"{event}_{unit}": [
            *(form.format(n, unit) for n in nouns.split() for form in ("{0}_{1}", "{1}_of_{0}")),
            *(f"{unit}_{word}" for word in (*verbs.split(), *nouns.split())),
        ]
        for unit in _UNITS
    }


_RELEASE = _times(
    "release", "release tagging tag rel marking banding", "released tagged marked banded"
)
_RELEASE["release_year"].append("cohort")
_RECAPTURE = _times(
    "recapture", "recapture recovery return recap rec", "recaptured recovered returned"
)
_TAG_NAMES = ("tag", "tag_id", "tag_number", "tag_no", "tag_nr", "tag_num", "tag_code")
_TAG = {
    "tag_id": [*_TAG_NAMES, *(f"{name}_1" for name in _TAG_NAMES), "first_tag", "tag_1_id"],
    "tag_id_2": [
        *(form.format(name) for name in _TAG_NAMES for form in ("{}_2", "second_{}", "2nd_{}")),
        *("tag_2_id", "tag_2_number", "tag_2_no", "secondary_tag", "other_tag"),
    ],
}
# Names that a column of numbers of fish goes by, in a table of any kind.
FISH_COUNTS = (
    *("n", "number", "num", "counts", "freq", "frequency", "qty", "quantity"),
    *(f"{word}_fish" for word in ("n", "no", "nr", "num", "number", "no_of", "number_of")),
    *("fish_count", "n_obs", "individuals", "n_individuals", "number_of_individuals"),
    *("antal", "antall", "anzahl", "aantal", "kpl", "lkm", "effectif", "cantidad"),
)
_FLEET = {"fleet": ["gear", "fishery", "recapture_gear"]}
_RELEASED = [
    *(
        f"{n}{verb}"
        for n in ("", "number_", "no_", "n_")
        for verb in ("released", "tagged", "marked", "banded")
    ),
    *("releases", "tags_released", "fish_tagged", "fish_released"),
]
_COUNT = [
    "recaptures",
    "returns",
    "recoveries",
    "recaptured",
    "returned",
    "recovered",
    "number",
    *FISH_COUNTS,
]


def _present(number: int, *sides: str) -> list[str]:
    tags = (f"tag_{number}", *(f"{side}_tag" for side in sides))
    states = ("_present", "_reported", "_retained", "_seen", "")
    return [tag + state for state in states for tag in tags]


# For each table: our names, most telling first, each with its aliases.
COLUMNS: dict[str, dict[str, list[str]]] = {
    "tags": {
        **_TAG,
        **_RELEASE,
        **_RECAPTURE,
        **_FLEET,
        "recaptured": ["returned"],
        "count": [],
        "timing": [],
    },
    "releases": {
        **_TAG,
        **{name: [name.removeprefix("release_"), *others] for name, others in _RELEASE.items()},
        "released": [*_RELEASED, "count", "number", *FISH_COUNTS],
        "timing": [],
    },
    "recaptures": {
        **_TAG,
        **_RECAPTURE,
        "count": _COUNT,
        **_FLEET,
        **_RELEASE,
        "released": _RELEASED,
        "timing": [],
    },
    "effort": {
        "year": [],
        "month": [],
        "quarter": [],
        "period": [],
        **_FLEET,
        "effort": [],
        "cv": ["cv_percent", "cv_pct", "percent_cv", "pct_cv"],
    },
    "planted": {"year": [], **_FLEET, "planted": [], "reported": ["returned"]},
    "double_tags": {
        "days_at_liberty": ["days_at_large"],
        "years_at_liberty": ["years_at_large"],
        "tags_present": [],
        "tag_1_present": _present(1, "first", "left"),
        "tag_2_present": _present(2, "second", "right"),
        "fish_id": [],
        "count": [],
        "release_date": _RELEASE["release_date"],
        "recapture_date": _RECAPTURE["recapture_date"],
        **{name: [] for name in ("start", "end", "both", "one")},
    },
}
KNOWN = {name for columns in COLUMNS.values() for name in columns} | set(_UNITS)
LABELS = {"fleet", *_UNITS, *_RELEASE, *_RECAPTURE}
EXPECTED = {
    role: [word for name, aliases in columns.items() for word in (name, *aliases)]
    + ["year", "date"]
    for role, columns in COLUMNS.items()
}
_ALIASES = {
    role: {name: [key(alias) for alias in aliases] for name, aliases in columns.items()}
    for role, columns in COLUMNS.items()
}
_RARER_COUNTS = set(map(key, FISH_COUNTS)) - {"n", "number"}
_REMARKS = re.compile(
    r"(notes?|comments?|remarks?|source|reference|total|sum|id|index|row|x|column|unnamed|ignored)"
    r"(_.*)?"
)
YES, NO = r"y|yes|t|true|1|1\.0|x", r"n|no|f|false|0|0\.0"


def is_remark(column: str) -> bool:
    """Whether a column, by its name, holds remarks, row numbers or totals."""
    return bool(_REMARKS.fullmatch(column))


def is_per_tag(table: Table) -> bool:
    """Whether each row of a table of releases is one fish, and not a batch."""
    if not table.has("tag_id"):
        return False
    if not table.has("released"):
        return True
    return bool(table.peek("released").matches(rf"{YES}|{NO}|1\.0*").all())


def is_matrix(table: Table) -> bool:
    """Whether a table of returns has a column for each year."""
    return not table.has("count") and not table.has("tag_id") and bool(year_columns(table))


def year_columns(table: Table) -> dict[str, int]:
    """The columns headed by a year or a number: 1997, 1997/98, X1997, "Year 2"."""
    found: dict[str, int] = {}
    for name in table.columns:
        number = re.fullmatch(
            r"(?:(?:x|y|yr|year|fy|r|rec[a-z]*|returns?)_?)?(\d[\d_]*?)(?:_0+)?", name
        )
        # 1999/00 must be tried whole, before its zeros are taken for decimals.
        for word in (name, number[1]) if number else ():
            word = re.sub(r"^([12])_(\d{3})$", r"\1\2", first_year_of(word))
            if word.isdigit() and len(word) < 6:
                found.setdefault(name, int(word))
    return found


def with_our_names(table: Table, role: str, mapping: Mapping[str, str], groups: list[str]) -> Table:
    """Apply those of the study's mappings that fit this table, then the usual aliases."""
    native = list(COLUMNS[role])
    chosen: dict[str, str] = {}
    # Two files may each call their own date "Date", so the table's own columns choose first.
    for ours in sorted(
        mapping, key=lambda name: native.index(name) if name in native else len(native)
    ):
        foreign = ours in KNOWN and ours not in native and ours not in _UNITS
        free = key(mapping[ours]) not in map(key, chosen.values())
        if free and not foreign and table.has(mapping[ours]):
            chosen[ours] = mapping[ours]
    table = table.renamed(chosen)
    # ReleaseYear and "Age (years)" are ours already, and must not pass for extra columns.
    ours_by_key = {
        key(name): name for name in (*native, *_UNITS, "age") if name not in table.columns
    }
    stems = {name: _stem(table, name) for name in table.columns if name not in (*native, *groups)}
    respelt = [ours_by_key[stem] for stem in stems.values() if stem in ours_by_key]
    table = table.renamed({name: name for name in respelt})
    spare = {
        stems.get(name, key(name)): name for name in table.columns if name not in (*native, *groups)
    }
    found: dict[str, str] = {}
    if role != "tags" and any(map(table.has, ("count", "released"))):
        for kind in ("tag", "tag1", "tag2"):  # beside a count, these are kinds of tag
            spare.pop(kind, None)
    matrix = role == "recaptures" and bool(spare) and len(year_columns(table)) > 1
    for ours, aliases in _ALIASES[role].items() if spare else ():
        if matrix:  # its counts are under the years, and an N is the number released
            aliases = {"count": [], "released": [*aliases, "n", "number", "r"]}.get(ours, aliases)
        if table.has("tag_id") or "tag_id" in found:  # beside a tag, these are asked about
            aliases = [alias for alias in aliases if alias not in _RARER_COUNTS]
        present = [alias for alias in aliases if alias in spare]
        if present and not table.has(ours):
            found[ours] = spare.pop(present[0])
    return table.renamed(found)


def _stem(table: Table, name: str) -> str:
    """The key of a column without its unit, unless it has been given another name."""
    heading = table.headings[table.columns.index(name)]
    return key_without_unit(heading) if normalise(heading) == name else key(name)
