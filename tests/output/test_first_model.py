"""`fishmort init`: a first model file from the user's own tables."""

import tomllib
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import fishmort as fm
from fishmort.cli import app
from fishmort.output.first_model import write_first_model

MODELS = Path(__file__).parents[2] / "models"
DATA = MODELS / "data"
TAGS = "Tag No,Date\n" + "".join(f"{n},200{1 + n % 2}-05-01\n" for n in range(1, 30))
RETURNS = "Tag No,Date\n2,2001-09-01\n3,2002-09-01\n4,2002-07-01\n"


@pytest.fixture
def init(tmp_path):
    def init(*files, **texts):
        for name, text in texts.items():
            files += (tmp_path / name.replace("_", "."),)
            files[-1].write_text(text, encoding="utf-8")
        out = tmp_path / "study" / "model.toml"
        said = write_first_model(list(files), out)
        return tomllib.loads(out.read_text("utf-8")), out, "\n".join(said)

    return init


def test_a_study_reads_once_reporting_is_given_and_not_before(init):
    spec, out, said = init(*sorted((DATA / "pikeperch_simulated").glob("*.csv")))
    assert set(spec["data"]) == {"releases", "recaptures", "effort"}
    assert spec["priors"] == {}
    assert "a fit would stop" in said
    text = out.read_text("utf-8").replace("# [pools]\n# ", "[pools]\n")
    out.write_text(text.replace('["?", "?"]', '["net", "line"]'), "utf-8")
    with pytest.raises(fm.InputError, match="reporting"):
        fm.read_model(out)
    out.write_text(out.read_text("utf-8") + "reporting = 0.3\n", "utf-8")
    expected = fm.read_model(MODELS / "pikeperch_1.toml").data
    pd.testing.assert_frame_equal(fm.read_model(out).data.recaptures, expected.recaptures)


@pytest.mark.parametrize(
    ("file", "kind", "role"),
    [
        ("cjs/histories.csv", "cjs", "histories"),
        ("brownie/recoveries.csv", "tag-return", "recaptures"),
        ("dome/tags.csv", "tag-return", "tags"),
        ("double_tag/double_tags.csv", "double-tag", "double_tags"),
        ("catch_per_trip/catches.csv", "catch-per-trip", "catches"),
        ("taylor/moments.csv", "taylor", "moments"),
    ],
)
def test_each_bundled_table_is_recognised(init, file, kind, role):
    spec, out, said = init(DATA / file)
    assert (spec["kind"], list(spec["data"])) == (kind, [role])
    assert (out.parent / spec["data"][role]).samefile(DATA / file)
    assert "can be read as drafted" in said
    assert ("must give: reporting" in said) == (kind == "tag-return")


@pytest.mark.parametrize(
    ("texts", "kind", "roles"),
    [
        ({"a_csv": RETURNS, "b_csv": TAGS}, "tag-return", {"recaptures": "a", "releases": "b"}),
        ({"a_csv": TAGS + "2,2002-09-01\n"}, "cjs", {"captures": "a"}),
        ({"a_csv": "tag\n1\n1\n2\n"}, "recycling", {"reports": "a"}),
        ({"a_inp": "110 4;\n101 2;\n"}, "cjs", {"histories": "a"}),
        ({"a_inp": "1100 4;\n1001 2;\n0010 9;\n"}, "tag-return", {"recaptures": "a"}),
    ],
)
def test_the_role_follows_the_columns(init, texts, kind, roles):
    spec, _, _ = init(**texts)
    assert spec["kind"] == kind
    assert {role: Path(file).stem for role, file in spec["data"].items()} == roles


def test_sheets_are_tables_and_headings_stay_text(init, tmp_path):
    odd = 'x"\n[priors]\nreporting = 1\x7f\u2028\\'
    book = openpyxl.Workbook()
    sheets = {
        'Out "A"': [
            ["Year tagged", "Number tagged", odd, "Species"],
            [2001, 50, 1, "pike"],
            [2001, 5, 2, odd],
        ],
        "Back": [["release_year", "recapture_year", "count"], [2001, 2001, 5]],
        "Nets": [["year", "gear", "effort"], [2001, odd, 5]],
        "Old": [["year", "released"], [2001, 9]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "b.xlsx")
    spec, out, _ = init(tmp_path / "b.xlsx")
    sheets = {role: source["sheet"] for role, source in spec["data"].items()}
    assert sheets == {"releases": 'Out "A"', "recaptures": "Back", "effort": "Nets"}
    assert spec["priors"] == {}
    text = out.read_text("utf-8")
    assert '"Year tagged" as release_year' in text
    assert '# where = { Species = "pike" }' in text


def test_the_command_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["init", str(DATA / "cjs/histories.csv")]
    assert "Wrote model.toml" in CliRunner().invoke(app, command).output
    Path("model.toml").write_text("mine")
    assert "already there" in str(CliRunner().invoke(app, command).exception)
    assert Path("model.toml").read_text() == "mine"
