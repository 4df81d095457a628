"""`fishmort init` on simulated studies in other languages, and on tables that are no study."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import fishmort as fm
from fishmort.output.first_model import write_first_model

DAY = pd.Timedelta(days=1)


@pytest.fixture
def init(tmp_path):
    def init(*tables, sep=","):
        files = [tmp_path / f"{name}.csv" for name in "abc"[: len(tables)]]
        for table, file in zip(tables, files, strict=True):
            pd.DataFrame(table).to_csv(file, index=False, sep=sep)
        out = tmp_path / "model.toml"
        said = "\n".join(write_first_model(files, out))
        return tomllib.loads(out.read_text("utf-8")), out, said

    return init


def switched_on(out, start, added=""):
    """The model, once the # is taken off the line that starts so."""
    out.write_text(out.read_text("utf-8").replace(f"\n# {start}", f"\n{start}") + added, "utf-8")
    return fm.read_model(out)


def tagged_fish(size=600, lakes=6):
    rng = np.random.default_rng(1)
    out = pd.to_datetime([f"{year}-04-10" for year in rng.integers(2019, 2022, size)])
    out += rng.integers(0, 40, size) * DAY
    back = out + rng.exponential(400, size).astype(int) * DAY
    returned = (rng.random(size) < 0.4) & (back < "2022-04-01")
    return pd.DataFrame(
        {
            "tag": np.arange(size) + 40_001,
            "lake": rng.choice(["Ås", "Bo", "Ek", "Gran", "Hed", "Ljus"][:lakes], size),
            "length": rng.integers(300, 700, size),
            "reward": rng.choice(["0 €", "100 €"], size),
            "out": out.strftime("%d.%m.%Y"),
            "back": back.strftime("%d.%m.%Y").where(returned),
            "fate": np.where(returned, rng.choice(["avlivad", "återutsatt"], size), ""),
        }
    )


def test_an_exploitation_study_in_swedish_needs_one_edit(init):
    fish = tagged_fish()
    theirs = ["Märke", "Sjö", "Längd", "Belöning", "Utsatt", "Fångad", "Öde"]
    spec, out, said = init(fish.set_axis(theirs, axis=1), sep=";")
    assert spec["results_by"] == ["sjö"]
    assert spec["effects"]["F"] == {"avlivad": "(1 | sjö)", "återutsatt": "(1 | sjö)"}
    assert [name for name, keys in spec["fleets"].items() if "releases_fish" in keys] == [
        "återutsatt"
    ]
    assert spec["priors"] == {}
    assert "must give: reporting" in said
    assert "hooking_mortality" in said
    assert '# reporting = { "100 €" = 1,' in out.read_text("utf-8")
    data = switched_on(out, "reporting").data
    assert data.releases.groupby("sjö").released.sum().to_dict() == dict(fish.lake.value_counts())
    fates = data.recaptures.groupby("fleet")["count"].sum()
    assert fates.to_dict() == dict(fish.fate[fish.fate != ""].value_counts())


def test_few_lakes_are_not_pooled_and_a_yes_or_no_is_a_fate(init):
    fish = tagged_fish(lakes=3).drop(columns="reward")
    fish["Kept?"] = fish.pop("fate").map({"avlivad": "Y", "återutsatt": "N"})
    spec, _, said = init(fish)
    assert spec["effects"]["F"]["kept"] == "lake"
    assert spec["data"]["gears"] == {"Y": "kept", "N": "released"}
    assert "can be read" in said


def test_a_fate_in_code_is_doubted_and_not_guessed(init):
    fish = tagged_fish()
    spec, _, said = init(fish.assign(fate=fish.fate.map({"avlivad": "A", "återutsatt": "B"})))
    assert "fleet" not in spec["data"]["tags"]["columns"]
    assert "Doubt: The column 'fate'" in said


def test_a_return_with_no_fate_may_be_of_either(init):
    fish = tagged_fish()
    fish.loc[fish.dropna().index[:9], "fate"] = ""
    spec, _, said = init(fish)
    assert sorted(spec["pools"]["unknown"]) == ["avlivad", "återutsatt"]
    assert "can be read" in said


def test_the_gear_at_tagging_is_no_fleet(init):
    spec, _, said = init(tagged_fish().drop(columns="fate").assign(Gear=["fyke", "electro"] * 300))
    assert spec["data"]["tags"]["ignore"] == ["Gear"]
    assert "can be read" in said


def test_what_was_filled_in_later_is_no_release_group(init):
    fish = tagged_fish().drop(columns="fate")
    fish.insert(0, "Läge", np.where(fish.back.isna(), "ute", "åter"))
    assert init(fish)[0]["data"]["groups"] == ["lake", "reward"]


@pytest.mark.parametrize("returns_first", [False, True])
def test_two_lists_are_joined_by_the_numbers_that_they_share(init, returns_first):
    fish = tagged_fish()
    out = fish[["length", "tag", "out"]].set_axis(["Pituus", "Merkki", "Pvm"], axis=1)
    back = fish.dropna()[["back", "tag"]].set_axis(["Saatu", "Nro"], axis=1)
    _, path, _ = init(*((back, out) if returns_first else (out, back)))
    data = switched_on(path, "nothing", "reporting = 0.5").data
    assert (data.releases.released.sum(), data.recaptures["count"].sum()) == (len(out), len(back))


def test_releases_may_fill_several_files(init):
    fish = tagged_fish()
    parts = (fish[:300][["tag", "out"]], fish.dropna()[["tag", "back"]], fish[300:][["tag", "out"]])
    spec, _, said = init(*(part.set_axis(["Tag", "Date"], axis=1) for part in parts))
    assert (spec["data"]["releases"], spec["data"]["recaptures"]) == (["a.csv", "c.csv"], "b.csv")
    assert "can be read" in said


def test_tags_numbered_from_one_with_rewards_as_plain_sums(init):
    fish = tagged_fish().assign(tag=range(1, 601), reward=[5, 100] * 300)
    spec, _, _ = init(fish.set_axis(["Nr", "See", "L", "Prämie", "Ab", "An", "Art"], axis=1))
    assert spec["fleets"]["avlivad"]["reporting_by_group"] == "prämie"


def test_releases_and_returns_in_one_list_of_events(init):
    fish = tagged_fish()
    events = pd.concat(
        pd.DataFrame({"Marca": rows.tag, "Suceso": event, "Fecha": rows[when]})
        for rows, event, when in ((fish, "M", "out"), (fish.dropna(), "R", "back"))
    )
    _, out, _ = init(events)
    data = switched_on(out, "nothing", "reporting = 0.5").data
    assert data.releases.released.sum() == len(fish)
    assert data.recaptures["count"].sum() == fish.back.count()


def test_counts_of_cohorts_in_finnish(init):
    back = {"Merkitty": [2001, 2001, 2002], "Saatu": [2001, 2002, 2002], "Yht": [40, 21, 35]}
    _, out, _ = init({"Vuosi": [2001, 2002], "Kaloja": [15000, 14000]}, back)
    data = switched_on(out, "nothing", "reporting = 0.5").data
    assert data.releases.released.tolist() == [15000, 14000]
    assert data.recaptures["count"].tolist() == [40, 21, 35]


def test_captures_over_the_years(init):
    rng = np.random.default_rng(2)
    seen = np.argwhere(rng.random((150, 5)) < 0.4)
    dates = [f"{2010 + year}-06-15" for year in seen[:, 1]]
    codes = [f"3DD.00{fish:04d}" for fish in seen[:, 0]]
    spec, _, said = init({"Länge": rng.integers(200, 400, len(seen)), "Chip": codes, "Am": dates})
    assert spec["kind"] == "cjs"
    assert spec["data"]["captures"]["columns"] == {"tag_id": "Chip", "date": "Am"}
    assert "can be read" in said


def test_the_export_of_receivers_in_french(init):
    rng = np.random.default_rng(3)
    codes = np.array([f"A69-1601-{n}" for n in range(500, 512)])
    times = pd.Timestamp("2020-05-01") + pd.to_timedelta(rng.integers(0, 3e7, 3000), "s")
    heard = {"Heure": times, "Balise": rng.choice([f"VR2W-{n}" for n in range(30)], 3000)}
    fish = {"Émetteur": codes, "Pêché": "2020-04-01", "Lâché": "2020-04-03"}
    spec, _, said = init(fish, heard | {"Code": rng.choice(codes, 3000)})
    columns = {"fish": "Code", "date": "Heure", "station": "Balise"}
    assert (spec["data"]["telemetry"]["columns"], spec["data"]["alive_if"]) == (columns, "moved")
    assert spec["data"]["transmitters"]["columns"] == {"fish": "Émetteur", "release_date": "Lâché"}
    assert spec["data"]["detections_by"] == "month"
    assert "can be read" in said
    assert "dead fish" in said


def test_a_few_weeks_at_antennas_are_read_by_week(init):
    days = pd.Timestamp("2020-04-01 09:00") + np.arange(24) * DAY
    events = {"Tag Code": [f"3AA.{n % 8:010}" for n in range(24)], "When": days}
    events |= {"Event Type": ["Mark"] * 8 + ["Observation"] * 16, "Site": np.repeat([*"ABC"], 8)}
    spec, out, said = init(events)
    assert spec["data"]["detections_by"] == "week"
    assert fm.read_model(out).data.searches["search"][0] == "2020-03-30"
    assert "few weeks" in said


@pytest.mark.parametrize(
    ("counts", "deaths"),
    [
        ({"Besendert": [60, 45, 33], "Gefangen": [9, 8, 5], "Natürlich": [6, 4, 3]}, (22, 13, 0)),
        ({"Tracked": [60, 70, 50], "Natural morts": [6, 4, 3], "Caught": [9, 8, 5]}, (22, 13, 0)),
        ({"Suivis": [60, 45, 33], "Perdus": [15, 12, 8]}, (0, 0, 35)),
    ],
)
def test_known_fates_under_other_headings(init, counts, deaths):
    _, out, _ = init({"Jahr": [2019, 2020, 2021]} | counts)
    fates = fm.read_model(out).data.known_fates
    assert tuple(fates[["harvested", "died", "unknown"]].sum()) == deaths


def test_which_deaths_are_the_harvest_is_never_guessed(init):
    counts = {"Seurattu": [60, 45, 33], "Saalis": [9, 8, 5], "Kuollut": [6, 4, 3]}
    spec, out, said = init({"Vuosi": [2019, 2020, 2021]} | counts)
    assert "kind" not in spec
    assert "known_fates (kind" in said
    assert '# known_fates = { file = "a.csv"' in out.read_text("utf-8")


def test_known_fates(init):
    spec, _, said = init({"Year": [2019, 2020], "N at risk": [50, 40], "Deaths": [9, 7]})
    assert list(spec["data"]) == ["known_fates"]
    assert "can be read" in said


@pytest.mark.parametrize(
    "names", [("Markiert", "Fang", "Wiederfang"), ("M", "C", "R"), ("n1", "n2", "m2")]
)
def test_two_samples_of_each_lake(init, names):
    counts = dict(zip(names, ([120, 60, 200], [90, 70, 110], [21, 8, 38]), strict=True))
    spec, out, _ = init({"See": ["A", "B", "C"]} | counts)
    assert spec["data"]["groups"] == ["see"]
    data = fm.read_model(out).data
    assert (data.marks_at_large, data.recaptured) == ((120, 60, 200), (21, 8, 38))


def test_thousands_are_counts_and_a_slip_is_named(init):
    counts = {"mark": ["1,200", "2,400", "90"], "catch": [90, "7O", 60], "recap": [21, 8, 9]}
    spec, _, said = init({"lake": [*"ABC"]} | counts)
    assert spec["kind"] == "petersen"
    assert "'7O' is not a number" in said


def test_totals_count_once_and_impossible_rows_take_one_edit(init):
    rows = [
        *(("A", "f", 30, 20, 5), ("A", "m", 40, 30, 9), ("A", "Total", 70, 50, 14)),
        *(("B", "f", 10, 20, 5), ("B", "m", 20, 30, 9), ("B", "Total", 30, 50, 14)),
        *(("C", "f", 30, 20, 5), ("C", "m", 40, 3, 29), ("C", "Total", 70, 23, 34)),
    ]
    table = pd.DataFrame(rows, columns=["lake", "sex", "mark", "catch", "recap"])
    _, out, said = init(table.assign(county=[*"XXXXXXYYY"]))
    assert "would stop" in said
    assert "tells populations apart" not in said
    assert 'The counts of "C"' in said
    assert switched_on(out, "where").data.marks_at_large == (70, 30)


def test_a_series_is_told_by_its_marks_adding_up(init):
    series = {"aa": [40, 50, 45, 60], "bb": [0, 4, 9, 15], "cc": [0, 39, 85, 120]}
    spec, _, _ = init(series)
    mapped = {"caught": "aa", "recaptured": "bb", "marks_at_large": "cc"}
    assert spec["data"]["samples"]["columns"] == mapped


def test_a_series_for_each_pond(init):
    series = {"Étang": [*"AAABBB"], "Captures": [40, 50, 45] * 2, "Recaptures": [0, 4, 9] * 2}
    assert fm.read_model(init(series)[1]).data.marks_at_large == (0, 40, 86) * 2


def test_a_stop_in_mapped_columns_is_told(init):
    dates = ["2020-05-03", "2020-05-01", "2020-05-02", "2020-05-04"]
    said = init({"Date": dates, "Catch": [9, 9, 8, 8], "Recaps": [0, 2, 0, 2]})[2]
    assert "comes after a later sample" in said


def lookalikes():
    rng = np.random.default_rng(4)
    days = pd.to_datetime(np.sort(rng.integers(0, 1500, 400)), unit="D", origin="2018-01-01")
    hours = pd.date_range("2020-01-01", periods=400, freq="h")
    return {
        "landings": {"year": range(1990, 2020), "catch": rng.integers(20_000, 90_000, 30)},
        "sexes": {
            "lake": [*"ABC"],
            "males": [50, 60, 70],
            "females": [55, 40, 80],
            "young": [5] * 3,
        },
        "lengths": {
            "date": days,
            "mm": rng.integers(200, 500, 400),
            "g": rng.integers(1e3, 4e3, 400),
        },
        "stations": {"date": days, "site": rng.choice([f"S{n}" for n in range(12)], 400)},
        "logger": {"time": hours, "id": ["L1", "L2"] * 200, "celsius": rng.random(400)},
        "interviews": {"id": np.arange(400) + 5001, "date": days, "fish": rng.poisson(1, 400)},
        "deaths": {"transmitter": range(400), "in": days[0], "died": days.where(days.day < 9)},
        "ages": {"age": range(1, 9), "weight": np.arange(8) / 3},
        "by_year": {"species": ["a", "b"], "2001": [5, 7], "2002": [6, 9], "2003": [4, 4]},
        "one_count": {"vuosi": [2001], "merkitty": [500]},
    }


@pytest.mark.parametrize("name", lookalikes())
def test_no_kind_is_drafted_that_merely_fits(init, name):
    spec, _, said = init(lookalikes()[name])
    assert spec == {"data": {}, "priors": {}}
    assert "no kind of model was chosen" in said


def test_what_merely_fits_is_offered(init):
    _, out, said = init({"järvi": [*"AB"], "a": [120, 60], "b": [90, 70], "c_": [21, 8]})
    assert 'might be samples (kind = "petersen")' in said
    text = out.read_text("utf-8").replace('# kind = "?"', 'kind = "petersen"')
    out.write_text(text.replace("# groups", "groups"), "utf-8")
    assert switched_on(out, "samples").data.recaptured == (21, 8)
