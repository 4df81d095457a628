"""The columns of tables other than tag returns, and the other names that they commonly go by."""

from fishmort.data.records.headings import COLUMNS

_TAG = COLUMNS["recaptures"]["tag_id"]
_FISH = [*_TAG, "fish_id", "pit", "pit_tag", "pit_code"]

ALIASES: dict[str, dict[str, list[str]]] = {
    "histories": {
        "history": ["ch", "capture_history", "encounter_history", "histories"],
        "count": ["n", "number"],
        "freq": ["frequency"],
        "tag_id": ["tag", "tag_number", "fish_id"],
    },
    "captures": {
        "tag_id": _FISH,
        "date": ["capture_date", "catch_date", "sample_date", "date_caught", "date_of_capture"],
        "year": ["capture_year", "sample_year"],
        "released": ["released_alive", "put_back"],
        "died": ["dead", "killed", "harvested", "removed", "kept", "mortality", "mort"],
    },
    "reports": {
        "tag_id": _TAG,
        "date": ["report_date", "catch_date", "recapture_date", *COLUMNS["tags"]["recapture_date"]],
    },
    "catches": {
        "catch": ["harvest", "kept", "fish_kept"],
        "trips": [],
        "party_size": ["anglers_in_party", "size_of_party"],
    },
    "moments": {"mean": [], "variance": []},
}


def expected(role: str) -> list[str]:
    """Every name that tells the header of such a table from a title."""
    return [word for name, aliases in ALIASES[role].items() for word in (name, *aliases)]
