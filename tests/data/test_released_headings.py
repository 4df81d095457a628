"""Every heading that a release accepted is still read, as the same column of the same table."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

import fishmort as fm
from fishmort.core.model_file import blank_definition

RELEASED = {
    role: {ours: others.split() for ours, others in columns.items()}
    for role, columns in tomllib.loads(
        Path(__file__).with_name("released_headings.toml").read_text("utf-8")
    ).items()
}
FISH, SECOND = ["A1", "A2", "A3", "A4"], ["B1", "B2", "B3", "B4"]
OUT = ["2001-02-01", "2001-05-01", "2002-02-01", "2002-02-01"]
BACK = ["2001-08-01", None, "2002-11-01", None]
DAYS = ["2001-02-01", "2001-04-01", "2001-06-01", "2001-08-01"]
COHORTS = {"year": [2001, 2002], "released": [50, 60]}
CELLS = {"release_year": [2001, 2002], "recapture_year": [2002, 2002], "count": [5, 7]}
COUNTS = {"releases": COHORTS, "recaptures": CELLS}
TAGS = {"tag_id": FISH, "release_date": OUT, "recapture_date": BACK}
BY_QUARTER = {"time_step": "quarter", "last_year": 2002}
HEARD = {"fish": ["A1"] * 4, "date": DAYS}
FATES = {"year": [2001], "at_risk": [30], "harvested": [3], "died": [2]}
OF_A_FISH = {"release_date": "2001-01-05", "battery_end": "2001-07-01", "reward": "yes"}


def out(unit):
    return {"release_year": [2001, 2002], f"release_{unit}": [2, 1]}


def back(unit):
    return {"recapture_year": [2002, 2002], f"recapture_{unit}": [3, 4]}


def forms():
    """A kind, a role, a table in which every column matters, and the other keys of [data]."""
    yield "tag-return", "tags", TAGS | {"fleet": ["net", None, "rod", None]}, {}
    yield "tag-return", "tags", TAGS | {"recaptured": list("yyyn")}, {}
    yield "tag-return", "tags", TAGS | {"tagged": list("yyyn")}, {}
    yield "tag-return", "tags", {"release_date": OUT, "recapture_date": BACK, "count": 7}, {}
    twice = {"tag_id": ["A1", "B1", "A3", "A4"], "tag_id_2": ["B1", None, "B3", "B4"]}
    yield "tag-return", "tags", TAGS | twice, {"handled_again": "keep first"}
    yield "tag-return", "releases", {"release_year": [2001, 2002], "released": [50, 60]}, COUNTS
    yield "tag-return", "recaptures", CELLS | {"fleet": ["net", "rod"]}, COUNTS
    listed = {"tag_id": FISH, "tag_id_2": SECOND, "release_date": OUT, "tagged": list("yyyn")}
    found = {"tag_id": ["B1", None], "tag_id_2": [None, "A3"], "recapture_date": BACK[::2]}
    yield "tag-return", "releases", listed, {"recaptures": found}
    yield "tag-return", "recaptures", found, {"releases": listed}
    dated = {"release_date": OUT[::2], "recapture_date": BACK[::2], "count": [5, 7]}
    yield "tag-return", "recaptures", dated, COUNTS
    for unit in ("month", "quarter", "period"):
        cohorts, cells = (
            out(unit) | {"released": [50, 60]},
            out(unit) | back(unit) | {"count": [5, 7]},
        )
        tags = {name: [*values, values[0]] for name, values in (out(unit) | back(unit)).items()}
        tags["recapture_year"][2] = tags[f"recapture_{unit}"][2] = None
        yield "tag-return", "tags", tags, BY_QUARTER
        yield "tag-return", "releases", cohorts, BY_QUARTER | {"recaptures": cells}
        yield "tag-return", "recaptures", cells, BY_QUARTER | {"releases": cohorts}
    matrix = {"release_year": [2001, 2002], "released": [50, 60], "2001": [4, 0], "2002": [5, 7]}
    yield "brownie", "matrix", matrix, {}
    named = {"year": [2001, 2002], "fleet": "net"}
    yield "tag-return", "effort", named | {"effort": [3, 4], "cv": 0.2}, COUNTS
    yield "tag-return", "planted", named | {"planted": [30, 40], "reported": [9, 8]}, COUNTS
    seen = {"fish_id": ["A1", "A1"], "tag_1_present": ["y", "y"], "tag_2_present": ["y", "n"]}
    for time in ("days_at_liberty", "years_at_liberty"):
        yield "double-tag", "double_tags", seen | {time: [3, 4]}, {}
    dates = {"release_date": OUT[0], "recapture_date": BACK[::2]}
    yield "double-tag", "double_tags", dates | {"tags_present": [2, 1], "count": [9, 4]}, {}
    for count in ("count", "freq"):
        yield "cjs", "histories", {"history": ["110", "101"], count: [3, 4]}, {}
    yield "cjs", "histories", {"history": ["110", "101"], "tag_id": FISH[:2]}, {}
    caught = {"tag_id": ["A1", "A1", "A2", "A2", "A3", "A3"]}
    years, losses = [2001, 2002, 2001, 2003, 2002, 2003], list("nynnnn")
    yield "cjs", "captures", caught | {"year": years, "died": losses}, {}
    dates = [f"{year}-05-01" for year in years]
    yield "cjs", "captures", caught | {"date": dates, "released": list("ynyyyy")}, {}
    yield "recycling", "reports", {"tag_id": ["A1", "A1", "A2"], "date": DAYS[:3]}, {"tagged": 9}
    yield "catch-per-trip", "catches", {"catch": [0, 2, 2], "party_size": [1, 2, 2]}, {}
    yield "tag-return", "known_fates", FATES | {"unknown": [1], "survived": [24]}, {}
    yield "tag-return", "known_fates", FATES | {"deaths": [6]}, {}
    yield "tag-return", "telemetry", HEARD | {"status": ["alive"] * 3 + ["dead"]}, {}
    yield "tag-return", "telemetry", HEARD | OF_A_FISH | {"detected": list("yyny")}, {}
    yield "tag-return", "telemetry", {"history": ["110", "101"], "count": [3, 4]}, {}
    yield "tag-return", "transmitters", {"fish": ["A1"]} | OF_A_FISH, {"telemetry": HEARD}
    yield "tag-return", "searches", {"date": DAYS}, {"telemetry": {"history": ["1101"]}}
    ages = {"age": [1, 2], "weight": [1, 3], "landed_weight": [2, 4], "mature": [0, 1]}
    yield "stock", "ages", ages | {"selectivity": [0.5, 1]}, {}


def read(kind, role, table, keys):
    """What the table is read as, and which of its columns are passed over."""
    if kind == "stock":
        return fm.stock.per_recruit(table, M=0.2, F=[0.1]).table.to_csv()
    definition = blank_definition(kind)
    definition.take_data({**keys, role.replace("matrix", "recaptures"): table}, Path())
    ledger = getattr(definition.data, "ledger", definition.ledger())
    unused = ledger["reason"].str.startswith("columns not used").sum()
    return {key: value for key, value in definition.data_spec().items() if key != "saved"}, unused


@pytest.mark.parametrize(("kind", "role", "columns", "keys"), list(forms()))
def test_a_released_heading_is_read_as_its_column(kind, role, columns, keys):
    table = pd.DataFrame(columns)
    expected = read(kind, role, table, keys)
    others = {name: RELEASED[role][name] for name in table if name in RELEASED[role]}
    for turn in range(max(map(len, others.values()))):
        headings = {name: names[turn] for name, names in others.items() if turn < len(names)}
        assert read(kind, role, table.rename(columns=headings), keys) == expected, headings


def test_every_released_heading_is_tried():
    tried = {(role, name) for _, role, columns, _ in forms() for name in columns}
    listed = {(role, name) for role, columns in RELEASED.items() for name in columns}
    assert listed - tried == {("recaptures", "released")}  # which is read only in a matrix
