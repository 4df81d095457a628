"""The one vocabulary of headings: the columns of each table, and the names that they go by.

A table's *role* is its key under [data]. This list is not meant to grow: a column under any other
heading is judged by its values, and `columns` maps it.
"""

import re
from collections.abc import Collection, Mapping

from fishmort.data.records.clock import first_year_of
from fishmort.data.tables.columns import key, key_without_unit, normalise
from fishmort.data.tables.table import Table

UNITS = ("date", "year", "month", "quarter", "period")
_MOMENTS = ("datetime", "date_time", "timestamp")


def _times(event: str, nouns: str, verbs: str) -> dict[str, list[str]]:
    def spellings(unit: str) -> list[str]:
        return [
            *(form.format(n, unit) for n in nouns.split() for form in ("{0}_{1}", "{1}_of_{0}")),
            *(f"{unit}_{word}" for word in (*verbs.split(), *nouns.split())),
        ]

    times = {f"{event}_{unit}": spellings(unit) for unit in UNITS}
    times[f"{event}_date"] += [name for moment in _MOMENTS for name in spellings(moment)]
    return times


def _present(number: int, *sides: str) -> list[str]:
    tags = (f"tag_{number}", *(f"{side}_tag" for side in sides))
    states = ("_present", "_reported", "_retained", "_seen", "")
    return [tag + state for state in states for tag in tags]


_RELEASE = _times(
    "release", "release tagging tag rel marking banding", "released tagged marked banded"
)
_RELEASE["release_year"].append("cohort")
_RELEASE["release_date"].append("surgery_date")
_RECAPTURE = _times(
    "recapture", "recapture recovery return recap rec", "recaptured recovered returned"
)
_TAGS = ("tag_id", "tag", "tag_number", "tag_no", "tag_nr", "tag_num", "tag_code")
_TAG_NUMBERS = (*_TAGS, *(f"{name}_1" for name in _TAGS), "first_tag", "tag_1_id")
_FISH_NUMBERS = ("fish_id", "transmitter", "transmitter_id", "animal_id")
_ANY_NUMBER = (*_TAG_NUMBERS, *_FISH_NUMBERS, "pit", "pit_tag", "pit_code")
_ANY_DATE = (
    *("capture_date", "catch_date", "sample_date", "date_caught", "date_of_capture"),
    *("report_date", "search_date", "detection_date", "survey_date", *_MOMENTS),
)
# Names that a column of numbers of fish goes by, in a table of any kind.
FISH_COUNTS = (
    *("n", "number", "num", "counts", "freq", "frequency", "qty", "quantity"),
    *(f"{word}_fish" for word in ("n", "no", "nr", "num", "number", "no_of", "number_of")),
    *("fish_count", "n_obs", "individuals", "n_individuals", "number_of_individuals"),
    *("antal", "antall", "anzahl", "aantal", "kpl", "lkm", "effectif", "cantidad"),
)
_RELEASED = [
    *(
        f"{n}{verb}"
        for n in ("", "number_", "no_", "n_")
        for verb in ("released", "tagged", "marked", "banded")
    ),
    *("releases", "tags_released", "fish_tagged", "fish_released"),
]
_RETURNED = ("recaptures", "returns", "recoveries", "recaptured", "returned", "recovered")

# The other names of each of our columns, most telling first, in whichever table it stands.
_HEADINGS: dict[str, Collection[str]] = {
    **_RELEASE,
    **_RECAPTURE,
    "tag_id": _TAG_NUMBERS,
    "tag_id_2": (
        *(form.format(name) for name in _TAGS for form in ("{}_2", "second_{}", "2nd_{}")),
        *("tag_2_id", "tag_2_number", "tag_2_no", "secondary_tag", "other_tag"),
    ),
    "fish": (*_FISH_NUMBERS, "tag_id", "tag", "id"),
    "fleet": ("gear", "fishery", "recapture_gear"),
    "recaptured": ("returned",),
    "reported": ("returned",),
    "cv": ("cv_percent", "cv_pct", "percent_cv", "pct_cv"),
    "days_at_liberty": ("days_at_large",),
    "years_at_liberty": ("years_at_large",),
    "tag_1_present": _present(1, "first", "left"),
    "tag_2_present": _present(2, "second", "right"),
    "history": ("ch", "caphistory", "capture_history", "encounter_history", "histories"),
    "freq": ("frequency",),
    "status": ("fate", "state"),
    "detected": ("found", "heard", "seen"),
    "battery_end": ("transmitter_expires", "expiry_date", "battery_end_date"),
    "harvest_date": ("date_harvested", "date_of_harvest", "caught_date", "glatos_caught_date"),
    "death_date": ("date_died", "date_of_death", "mortality_date"),
    "station": ("station_name", "station_id", "receiver", "receiver_id", "receiver_sn"),
    "reward": ("reward_tag", "high_reward"),
    "at_risk": ("number_at_risk", "n_at_risk", "n_risk"),
    "harvested": ("harvest", "harvests", "fishing_deaths"),
    "unknown": ("unknown_cause", "cause_unknown", "died_unknown", "unknown_deaths"),
    "deaths": ("total_deaths",),
    "survived": ("survivors",),
    "catch": ("harvest", "kept", "fish_kept"),
    "party_size": ("anglers_in_party", "size_of_party"),
}


def _columns(*names: str, **own: Collection[str]) -> dict[str, Collection[str]]:
    """These columns, of which `own` have other names in this table than elsewhere."""
    return {name: _HEADINGS.get(name, ()) for name in " ".join(names).split()} | own


_STEP = "year month quarter period"
_OF_A_FISH = "fish release_date battery_end harvest_date death_date reward age"
COLUMNS = {
    "tags": _columns(
        "tag_id tag_id_2", *_RELEASE, *_RECAPTURE, "fleet recaptured count timing tags_present"
    ),
    "releases": _columns(
        "tag_id tag_id_2",
        *_RELEASE,
        "released timing",
        **{name: (name.removeprefix("release_"), *others) for name, others in _RELEASE.items()},
        released=(*_RELEASED, "count", "number", *FISH_COUNTS),
    ),
    "recaptures": _columns(
        "tag_id tag_id_2",
        *_RECAPTURE,
        "count fleet tags_present",
        *_RELEASE,
        "released timing",
        count=(*_RETURNED, "number", *FISH_COUNTS),
        released=_RELEASED,
    ),
    "effort": _columns(_STEP, "fleet effort cv"),
    "planted": _columns("year fleet planted reported"),
    "double_tags": _columns(
        "days_at_liberty years_at_liberty tags_present tag_1_present tag_2_present fish_id count",
        "release_date recapture_date start end both one",
        fish_id=("fish", "tag_id", "fish_no", "fish_number"),
    ),
    "histories": _columns("history count freq tag_id", count=("n", "number")),
    "captures": _columns(
        "tag_id date year released died",
        date=_ANY_DATE[:5],
        year=("capture_year", "sample_year"),
        released=("released_alive", "put_back", "alive"),
        died=("dead", "killed", "harvested", "removed", "kept", "mortality", "mort"),
    ),
    "reports": _columns(
        "tag_id date count", date=("report_date", "catch_date", *_RECAPTURE["recapture_date"])
    ),
    "telemetry": _columns(
        _OF_A_FISH,
        "date",
        _STEP,
        "search status detected dead history count area station stations",
        date=("search_date", "detection_date", "survey_date"),
        count=("freq", "frequency", "n"),
    ),
    "transmitters": _columns(_OF_A_FISH),
    "searches": _columns(
        "date", _STEP, "search", date=("search_date", "detection_date", "survey_date")
    ),
    "known_fates": _columns(
        _STEP,
        "at_risk harvested died unknown deaths survived censored age area season history count",
        died=("natural_deaths", "natural"),
        count=("freq", "frequency"),
    ),
    "catches": _columns("catch trips party_size group catch_max limit"),
    "moments": _columns("mean variance group"),
    "samples": _columns(
        "caught recaptured released_with_marks newly_marked marks_at_large marked sample date"
    ),
    "covariates": _columns(_STEP),
    "catch": _columns("year fleet age catch catch_weight cv", catch=()),
    "ages": _columns("age mature", mature=("maturity", "mature_percent", "percent_mature")),
}
TAGGING_ROLES = ("tags", "releases", "recaptures", "effort", "planted", "double_tags")
KNOWN = {name for role in TAGGING_ROLES for name in COLUMNS[role]} | set(UNITS)
LABELS = {"fleet", *UNITS, *_RELEASE, *_RECAPTURE}
_ALSO_GROUPS = {"reward", "age", "area", "station", "stations", "season", "dead"}
_OF_TRANSMITTERS = {*COLUMNS["telemetry"], *COLUMNS["known_fates"]} - _ALSO_GROUPS
_RARER_COUNTS = set(map(key, FISH_COUNTS)) - {"n", "number"}
_NEARLY_ALL, _KINDS_OF_TAG = 0.9, 6
_REMARKS = re.compile(
    r"(notes?|comments?|remarks?|source|reference|total|sum|id|index|row|x|column|unnamed|ignored)"
    r"(_.*)?"
)
YES, NO = r"y|yes|t|true|1|1\.0|x", r"n|no|f|false|0|0\.0"


def expected(role: str) -> list[str]:
    """Every name that tells the header of such a table from a title."""
    own = [word for name, others in COLUMNS[role].items() for word in (name, *others)]
    return [*own, *(_ANY_NUMBER if identity(role) else ()), "year", "date"]


def identity(role: str) -> str | None:
    """The column that tells one fish from another, in a table that has single fish."""
    return next((name for name in ("fish", "fish_id", "tag_id") if name in COLUMNS[role]), None)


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


def has_time_of_return(table: Table) -> bool:
    return table.has("recapture_date") or table.has("recapture_year")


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


def with_our_names(
    table: Table, role: str, mapping: Mapping[str, str], groups: Collection[str] = ()
) -> Table:
    """The table with our names: by the user's `mapping`, and then by the vocabulary."""
    table = table.renamed(_mapped(table, role, mapping, groups))
    # ReleaseYear and "Age (years)" are ours already, and must not pass for extra columns.
    spare = _spare(table, role, groups)
    ours = [name for name in (*COLUMNS[role], *UNITS, "age") if name not in table.columns]
    table = table.renamed({name: name for name in ours if key(name) in spare})

    spare = _spare(table, role, groups)
    for name, others in COLUMNS[role].items() if spare else ():
        if role == "recaptures" and len(year_columns(table)) > 1:
            # A matrix has its counts under the years, and an N is the number released.
            others = {"count": (), "released": (*others, "n", "number", "r")}.get(name, others)
        stems = [stem for stem in map(key, others) if stem in spare]
        stems = [stem for stem in stems if _is_meant(table, role, stem, spare[stem])]
        if stems and not table.has(name):
            table = table.renamed({name: spare.pop(stems[0])})
    return table.renamed(_number_of_last_resort(table, role, spare) | _date(table, role, spare))


def _mapped(
    table: Table, role: str, mapping: Mapping[str, str], groups: Collection[str]
) -> dict[str, str]:
    """The part of the study's `columns` that is about this table."""
    native = [*COLUMNS[role], *UNITS, *["tag_id"] * bool(identity(role))]
    foreign = (KNOWN | _OF_TRANSMITTERS) - {*native, *groups}
    chosen: dict[str, str] = {}
    # Two files may each call their own date "Date", so the table's own columns choose first.
    for ours in sorted(mapping, key=lambda name: [*native, name].index(name)):
        is_free = key(mapping[ours]) not in map(key, chosen.values())
        if is_free and ours not in foreign and table.has(mapping[ours]):
            chosen[ours] = mapping[ours]
    return chosen


def _spare(table: Table, role: str, groups: Collection[str]) -> dict[str, str]:
    """The columns that have no meaning yet, by their key without any unit."""
    return {
        key_without_unit(heading) if normalise(heading) == name else key(name): name
        for name, heading in zip(table.columns, table.headings, strict=True)
        if name not in COLUMNS[role] and name not in groups
    }


def _is_meant(table: Table, role: str, stem: str, column: str) -> bool:
    """Whether a heading has its usual meaning, which the rest of its table may rule out."""
    if stem in ("tag", "tag1", "tag2") and role in TAGGING_ROLES[1:]:
        return not table.has("count") and not table.has("released")  # else a kind of tag
    if stem in _RARER_COUNTS and role in TAGGING_ROLES:
        return not table.has("tag_id")
    if stem == "fish":
        return not table.peek(column).mostly_numbers()  # else a count
    if stem in map(key, _HEADINGS["station"]):
        return not table.peek(column).missing.any()  # VUE leaves a station's name empty
    if stem == "alive":
        return bool(table.peek(column).matches(f"{YES}|{NO}|").all())
    return True


def _number_of_last_resort(table: Table, role: str, spare: Mapping[str, str]) -> dict[str, str]:
    """Any heading for a fish's number will do, where the values bear it out."""
    ours = identity(role)
    found = [spare[stem] for stem in map(key, _ANY_NUMBER) if stem in spare]
    if ours is None or table.has(ours) or not found:
        return {}
    if role in ("captures", "reports", "telemetry", "transmitters") and not table.has("history"):
        return {ours: found[0]}  # such a table cannot do without
    counted = table.has("count") or not spare.keys().isdisjoint(map(key, FISH_COUNTS))
    counted |= table.has("released") and not table.peek("released").matches(f"{YES}|{NO}").all()
    if role != "histories" and (counted or is_matrix(table)):
        return {}
    if role == "recaptures" and not any(map(table.has, _RELEASE)):
        return {ours: found[0]}
    # A number that starts again with each haul or year would merge different fish.
    least = (
        min(len(table) / 2, _KINDS_OF_TAG) if role == "double_tags" else len(table) * _NEARLY_ALL
    )
    found = [name for name in found if len(table.peek(name).distinct[1]) >= int(least)]
    return {ours: found[0]} if found else {}


def _date(table: Table, role: str, spare: Mapping[str, str]) -> dict[str, str]:
    """Any heading for a date will do, in a table of one event that has no other time."""
    event = {"releases": "release_", "recaptures": "recapture_", "double_tags": "recapture_"}
    ours = event.get(role, "") + "date"
    times = [ours, ours.replace("date", "year"), "date", "year", "search", "history"]
    times += ["days_at_liberty", "years_at_liberty"]
    if role in ("tags", "transmitters") or any(map(table.has, times)):
        return {}
    found = [spare[stem] for stem in map(key, _ANY_DATE) if stem in spare]
    return {ours: found[0]} if found else {}
