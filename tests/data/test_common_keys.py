"""Every kind takes the same headings, keys and formats."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fishmort as fm
from fishmort.core.model_file import blank_definition

YEARS = np.repeat([2001, 2002, 2003, 2004], 6)
DAYS = [f"{year}-0{month}-15" for year, month in zip(YEARS, [1, 3, 4, 6, 7, 9] * 4, strict=True)]
ONCE, AGAIN = [f"T{n}" for n in range(24)], [f"T{n % 7}" for n in range(24)]
BACK = [f"{day[:4]}-11-01" if n % 3 else "" for n, day in enumerate(DAYS)]
TAGS = {"tag_id": ONCE, "release_date": DAYS, "recapture_date": BACK}
SEEN = {"tag_id": AGAIN, "date": DAYS}
# A kind, a role, its table, and its other keys.
READERS = {
    "tags": ("tag-return", "tags", TAGS, {}),
    "brownie": ("brownie", "tags", TAGS, {}),
    "dome": ("dome", "tags", TAGS | {"age": 3}, {}),
    "captures": ("cjs", "captures", SEEN, {}),
    "reports": ("recycling", "reports", SEEN, {"tagged": 50}),
    "telemetry": ("tag-return", "telemetry", SEEN | {"status": "alive"}, {}),
    "double_tags": (
        "double-tag",
        "double_tags",
        SEEN | {"release_date": "2000-05-01", "tags_present": 2},
        {},
    ),
    "known_fates": (
        "tag-return",
        "known_fates",
        {"year": YEARS, "month": [1, 2, 3, 4, 5, 6] * 4, "at_risk": 30, "deaths": 1},
        {},
    ),
    "catches": ("catch-per-trip", "catches", {"date": DAYS, "catch": np.arange(24) % 5}, {}),
    "moments": (
        "taylor",
        "moments",
        {"year": YEARS, "group": ONCE, "mean": 1.5, "variance": 4},
        {},
    ),
    "samples": (
        "petersen",
        "samples",
        {"date": DAYS, "marks_at_large": 90, "caught": np.arange(24) + 9, "recaptured": 3},
        {},
    ),
}
every_reader = pytest.mark.parametrize("name", READERS)


def table_of(name):
    return pd.DataFrame(READERS[name][2])


def read(name, table, base=Path(), **keys):
    kind, role, _, others = READERS[name]
    definition = blank_definition(kind)
    definition.take_data({role: table, **others, **keys}, base)
    spec = definition.data_spec()
    if kind == "dome":
        return {key: spec["saved"][key] for key in ("released", "counts", "end")}
    return {key: value for key, value in spec.items() if key not in ("saved", "source")}


@every_reader
def test_the_same_keys_choose_rows_and_columns_in_a_compressed_file(name, tmp_path):
    table = table_of(name)
    ours = table.columns[-1]
    both = pd.concat([table.assign(вид="щука"), table[:5].assign(вид="окунь")]).assign(n=7)
    text = both.rename(columns={ours: "столбец"}).to_csv(index=False, sep=";", decimal=",")
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(text.encode("cp1251")))
    keys = {"columns": {ours: "столбец"}, "where": {"вид": "щука"}, "ignore": ["n"]}
    keys |= {"encoding": "cp1251", "decimal": ",", "date_order": "dmy"}
    assert read(name, "t.csv.gz", tmp_path, **keys) == read(name, table)
    assert read(name, {"file": "t.csv.gz", **keys}, tmp_path) == read(name, table)


@pytest.mark.parametrize("name", [name for name in READERS if name != "double_tags"])
def test_first_year_has_its_effect_in_either_place(name, tmp_path):
    table_of(name).to_csv(tmp_path / "t.csv", index=False)
    expected = read(name, table_of(name)[YEARS > 2001])
    assert read(name, "t.csv", tmp_path, first_year=2002) == expected
    assert read(name, {"file": "t.csv", "first_year": 2002}, tmp_path) == expected


@every_reader
@pytest.mark.parametrize("keys", [{"last_year": 2003}, {"end": "2003-12-31"}])
def test_the_end_has_its_effect(name, keys):
    expected = read(name, table_of(name)[YEARS < 2004], **keys if name == "dome" else {})
    assert read(name, table_of(name), **keys) == expected != read(name, table_of(name))


@pytest.mark.parametrize("name", [name for name in READERS if "tag_id" in READERS[name][2]])
@pytest.mark.parametrize("heading", ["tag_no", "PIT tag", "fish_id", "Transmitter"])
def test_any_heading_for_a_fish_or_a_date_serves_every_kind(name, heading):
    table = table_of(name)
    table = table if "date" in table else pd.concat([table, table[:1]])  # a row listed again
    renamed = table.rename(columns={"tag_id": heading, "date": "datetime"})
    assert read(name, renamed) == read(name, table)


def test_a_number_that_starts_again_names_no_fish():
    table = table_of("tags").drop(columns="tag_id")
    assert read("tags", table.assign(fish_id=np.arange(24) % 6)) == read("tags", table)


def test_returns_follow_releases_that_are_before_first_year():
    table = table_of("tags")
    data = {
        "releases": table.iloc[:, :2],
        "recaptures": table[table["recapture_date"] != ""].iloc[:, ::2],
    }
    assert read("tags", None, **data, first_year=2002) == read("tags", table[YEARS > 2001])


def test_first_year_names_numbered_years():
    matrix = {"year": [1, 2], "released": [90, 80], "1": [9, None], "2": [4, 7]}
    data = fm.classic.BrownieModel(data={"recaptures": matrix, "first_year": 1997}).data
    assert data.matrix().fillna(0).to_dict("list") == {
        "released": [90, 80],
        1997: [9, 0],
        1998: [4, 7],
    }


def test_a_span_needs_a_time():
    with pytest.raises(fm.InputError, match="no column `date` or `year`"):
        read("catches", {"catch": [0, 1, 1]}, first_year=2001)


def test_the_keys_reach_the_covariates(tmp_path):
    rows = "".join(
        f"{year};{fish};1,25{n}\n"
        for n, fish in enumerate(["щука", "окунь"])
        for year in range(2001, 2005)
    )
    (tmp_path / "c.csv").write_bytes(f"year;вид;flow\n{rows}".encode("cp1251"))
    keys = {"covariates": "c.csv", "where": {"вид": "щука"}, "encoding": "cp1251", "decimal": ","}
    found = read("tags", table_of("tags").assign(вид="щука"), tmp_path, **keys)
    assert found["covariates"]["flow"] == [1.25] * 4


def test_a_transmitter_is_found_among_the_tags_without_its_zeros():
    tags = table_of("tags").assign(tag_id=[f"{n:05}" for n in range(1, 25)])
    with pytest.raises(fm.InputError, match="fish '1' is also among the tags"):
        read("telemetry", table_of("telemetry").assign(tag_id=1), tags=tags)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"RDX3\nX\n\x00\x00\x00\x03", mtime=0), "R's own format"),
        (gzip.compress(b"fish,date\nA,2001-01-01\n", mtime=0)[:-9], "damaged"),
        (b"fish,date,status\n", "has no rows"),
    ],
)
def test_a_file_with_no_table_gets_one_message(tmp_path, content, message):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(fm.InputError, match=message):
        read("telemetry", "t", tmp_path)


def test_alive_says_which_captures_were_losses():
    table, alive = table_of("captures"), ["no" if n == 17 else "yes" for n in range(24)]
    assert read("captures", table.assign(alive=alive)) == read(
        "captures", table.assign(released=alive)
    )
    assert read("captures", table.assign(alive=alive)) != read("captures", table)


def test_live_dead_pairs_in_a_table_are_those_of_a_mark_file(tmp_path):
    pairs = {"1100": 5, "1001": 3, "1000": 42, "0011": 7, "0010": 53}
    (tmp_path / "m.inp").write_text("".join(f"{word} {n};\n" for word, n in pairs.items()))
    table = {"ch": list(pairs), "freq": list(pairs.values())}
    assert read("brownie", None, recaptures=table) == read(
        "brownie", None, tmp_path, recaptures="m.inp"
    )


def test_intervals_of_a_mark_file_are_asked_for_and_then_read(tmp_path):
    (tmp_path / "m.inp").write_text("time interval 0.5 1;\n110 9;\n101 4;\n100 20;\n")
    data = {"histories": tmp_path / "m.inp"}
    with pytest.raises(fm.InputError, match=r"intervals = \[0.5, 1\]"):
        fm.classic.CJSModel(data=data)
    assert fm.classic.CJSModel(data=data, intervals=[0.5, 1]).data.last_year == 3
