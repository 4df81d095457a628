"""Columns are judged by their values, and each remedy is tried as it is printed."""

import json

import numpy as np
import pandas as pd
import pytest
from remedies import offered, said, tables

import fishmort as fm
from fishmort.core import definition_of
from fishmort.core.model_file import model_from_spec


def fish(seed=0, size=900, chance=0.35):
    rng = np.random.default_rng(seed)
    out = pd.to_datetime([f"{year}-01-10" for year in rng.integers(2010, 2013, size)])
    back = out + pd.to_timedelta(rng.exponential(400, size).round(), "D")
    back = back.where((rng.random(size) < chance) & (back < "2015"))
    return pd.DataFrame({"tag_id": range(1, size + 1), "release_date": out, "recapture_date": back})


def model(tags=None, **data):
    data |= {} if tags is None else {"tags": tags}
    return fm.TagReturnModel(data=data, priors={"reporting": 0.5})


def joined(tags, at_return, **data):
    returns = tags.dropna(subset="recapture_date")[["tag_id", "recapture_date", *at_return]]
    return model(
        releases=tags.drop(columns=["recapture_date", *at_return]), recaptures=returns, **data
    )


TAGS = fish()
BACK = TAGS["recapture_date"].notna()
RANDOM = np.random.default_rng(1).random(len(TAGS))


@pytest.mark.parametrize("read", [model, lambda tags, **keys: joined(tags, ["X"], **keys)])
@pytest.mark.parametrize(
    "words", [("Kept", "Released"), (1, 2), ("otettu", "vapautettu"), ("留", "放")]
)
def test_a_column_that_splits_the_returns_can_be_their_fleet(read, words):
    tags = TAGS.assign(X=pd.Series(np.where(RANDOM < 0.3, *words)).where(BACK))
    text = said(read(tags))
    assert f"'{words[0]}' ({(BACK & (RANDOM < 0.3)).sum()})" in text
    mended = read(tags, **offered(text, "columns"))
    assert tables(mended) == tables(model(tags.rename(columns={"X": "fleet"})))
    assert said(mended) == said(read(tags, **offered(text, "ignore"))) == ""


def test_a_column_that_only_some_returns_have_is_named():
    assert "splits the returns" in said(
        model(TAGS.assign(vap=np.where(BACK & (RANDOM < 0.6), "x", "")))
    )


@pytest.mark.parametrize(
    "words", [("Y", "N"), ("ja", "nein"), ("pike", ""), ("wiedergefangen", "frei"), ("0", "")]
)
@pytest.mark.parametrize("undated", [0.15, 0.5])
def test_a_column_that_marks_undated_returns_can_count_them(words, undated):
    tags = TAGS.assign(recapture_date=TAGS["recapture_date"].where(undated < RANDOM))
    marked = tags.assign(X=np.where(BACK, *words))
    mended = model(marked, **offered(said(model(marked)), "columns"))
    assert tables(mended) == tables(model(tags.assign(recaptured=BACK)))
    assert mended.data.recaptures["count"].sum() == BACK.sum()


@pytest.mark.parametrize("read", [model, lambda tags, **keys: joined(tags, [], **keys)])
def test_a_column_that_predicts_return_can_be_a_group(read):
    tags = fish(chance=np.where(RANDOM < 0.4, 0.45, 0.15)).assign(
        palkkio=np.where(RANDOM < 0.4, 50, 0)
    )
    mended = read(tags, **offered(said(read(tags)), "groups"))
    assert (mended.data.groups, said(mended)) == (("palkkio",), "")


def test_every_class_with_no_returns_is_left_out_at_once():
    size = np.select([RANDOM < 0.2, RANDOM < 0.4, RANDOM < 0.7], [20, 25, 30], 35)
    tags = fish(chance=0.4 * (size > 25)).assign(koko=size)
    mended = model(tags, **offered(said(model(tags)), "where"))
    assert tables(mended) == tables(model(tags[size > 25]))


def test_a_second_column_of_dates_is_named():
    dates = TAGS["recapture_date"]
    tags = TAGS.assign(
        recapture_date=dates.where(RANDOM < 0.6), Fangdatum=dates.where(RANDOM >= 0.6)
    )
    assert "'Fangdatum'" in said(model(tags))


@pytest.mark.parametrize("seed", range(5))
def test_harmless_columns_raise_nothing(seed):
    rng, tags = np.random.default_rng(seed), fish(seed)
    back, size = tags["recapture_date"].notna(), len(tags)
    at_return = {
        "syvyys": pd.Series(rng.uniform(1, 30, size).round(1)).where(back),
        "Fangjahr": tags["recapture_date"].dt.year,
        "huom": np.where(back & (rng.random(size) < 0.2), rng.choice(["laiha", "ok"], size), ""),
    }
    tags = tags.assign(
        paino=rng.integers(300, 3000, size),
        kön=rng.choice(["F", "M"], size),
        no=rng.permutation(size),
        entered=pd.Timestamp("2016-01-01"),
        **at_return,
    )
    assert said(model(tags), None) == said(joined(tags, list(at_return)), None) == ""
    assert tables(model(tags.drop(columns="tag_id"))) == tables(model(tags))


def test_a_doubt_is_a_check_that_stays_with_the_fit_and_leaves_simulated_data(tmp_path):
    doubted = model(TAGS.assign(X=pd.Series(np.where(RANDOM < 0.3, "a", "b")).where(BACK)))
    assert "doubt: The column 'X'" in repr(doubted)
    doubted.fit(seed=1, progress=False).save(tmp_path / "fit.nc")
    check = fm.load(tmp_path / "fit.nc").check()["unused_columns"]
    assert check.status == "warn"
    assert f"{check.message} {check.remedy}" == said(doubted)
    assert said(doubted.simulate({"M": 0.2, "F": 0.3}, seed=1).model) == ""


def captures(seed=0):
    """Live captures in May, and fish found dead in October."""
    rng, rows = np.random.default_rng(seed), []
    for tag in range(500):
        year = int(rng.integers(2010, 2014))
        rows.append((tag, f"{year}-05-10", "M"))
        while (year := year + 1) < 2016:
            if rng.random() > 0.65:
                rows += [(tag, f"{year - 1}-10-03", "T")] * (rng.random() < 0.4)
                break
            rows += [(tag, f"{year}-05-12", "W")] * (rng.random() < 0.5)
    return pd.DataFrame(rows, columns=["tag_id", "date", "Art"])


def test_dead_recoveries_among_captures_are_named_even_as_losses():
    def read(table, **keys):
        return fm.classic.CJSModel(data={"captures": table, **keys})

    table = captures()
    text = said(read(table))
    assert tables(read(table, **offered(text, "where"))) == tables(read(table.query("Art != 'T'")))
    assert "months with no live capture" in said(read(table, **offered(text, "losses")), "losses")


def test_a_column_that_predicts_recapture_in_histories_is_named():
    table = {"history": ["110", "100"] * 2, "count": [60, 40, 15, 85], "Ort": list("aabb")}
    text = said(fm.classic.CJSModel(data={"histories": table}))
    assert said(fm.classic.CJSModel(data={"histories": table, **offered(text, "groups")})) == ""


def recycling(reports, **keys):
    data = {"tagged": 900, "reports": reports, **keys}
    return fm.RecyclingModel(data=data, priors={"Q": 1, "reporting": 0.3})


def test_kinds_of_report_are_named_and_stay_named_when_saved():
    tags = np.random.default_rng(2).integers(1, 200, 150)
    reports = pd.DataFrame({"tag_id": tags, "prime": np.where(tags < 120, "oui", "non")})
    doubted = recycling(reports)
    line = offered(said(doubted), "where")
    assert tables(recycling(reports, **line)) == tables(
        recycling(reports[reports["prime"] == line["where"]["prime"]])
    )
    assert said(model_from_spec(json.loads(json.dumps(definition_of(doubted).spec())))) == said(
        doubted
    )


def test_a_column_for_each_report_is_read_or_named():
    wide = {"tag_id": [1, 2, 3], "Date 1": ["2017-05-01"] * 3, "Date 2": [None, "2017-06-01", None]}
    assert recycling(wide).data.tags["standard"].reported == (2, 1)
    foreign = {"tag_id": [1, 2, 3], "pvm": wide["Date 1"], "toinen pvm": wide["Date 2"]}
    assert "'toinen pvm'" in said(recycling(foreign))


def creel(catches, **keys):
    return fm.baglimit.CatchPerTripModel(data={"catches": catches, **keys})


def test_rows_of_kept_and_released_fish_are_named():
    rng = np.random.default_rng(3)
    rows = pd.DataFrame({"typ": ["behållen", "släppt"] * 200, "catch": rng.poisson([1, 4] * 200)})
    line = offered(said(creel(rows)), "where")
    assert tables(creel(rows, **line)) == tables(creel(rows[rows["typ"] == line["where"]["typ"]]))


@pytest.mark.parametrize("code", [99, 999])
def test_a_code_for_a_missing_catch(code):
    catch = np.minimum(np.random.default_rng(4).poisson(2, 200), 6)
    coded = pd.DataFrame({"Kept": [*catch, code, code]})
    line = offered(said(creel(coded, limit=6), "missing_codes"), "missing")
    assert tables(creel(coded, limit=6, **line)) == tables(creel({"catch": catch}, limit=6))


@pytest.mark.parametrize("code", [99, 999999])
def test_a_code_for_missing_effort(code):
    effort = pd.DataFrame({"year": range(2010, 2015), "effort": [5200, 4100, code, 6000, 4800]})
    line = offered(said(model(TAGS, effort=effort), "missing_codes"), "missing")
    assert tables(model(TAGS, effort=effort, **line)) == tables(
        model(TAGS, effort=effort.replace(code, None))
    )


def test_a_saved_creel_is_not_doubted_again():
    doubted = creel({"catch": [0, 1, 2, 3, 99, 99]})
    stored = definition_of(doubted).data_spec()
    assert said(creel(**stored), None) == said(doubted, None) != ""
    assert said(creel(stored["catches"]), None) == ""  # as an earlier release saved it


def test_a_closed_season_in_a_creel_says_nothing():
    rows = pd.DataFrame({"catch": [0, 0, 1, 3, 0], "limit": [0, 0, 3, 3, 3]})
    assert tables(creel(rows)) == tables(creel(rows[2:]))


def test_other_numbers_are_not_taken_for_fleets():
    cells = [
        (r, y, 40 + y % 3, round(200 * 0.5 ** (y - r)))
        for r in (2011, 2012)
        for y in range(r, 2015)
    ]
    returns = pd.DataFrame(cells, columns=["release_year", "recapture_year", "zone", "back"])
    data = {"releases": {"year": [2011, 2012], "released": [1500, 1500]}, "recaptures": returns}
    with pytest.raises(fm.InputError, match="'zone' does not fall") as stop:
        model(**data)
    mended = model(**data, **offered(str(stop.value), "columns"))
    assert mended.data.recaptures["count"].tolist() == returns["back"].tolist()
    fleets = fm.TagReturnModel(
        data=data, fleets={"zone": {}, "back": {}}, priors={"reporting": 0.5}
    )
    assert set(fleets.data.recaptures["fleet"]) == {"zone", "back"}


def test_all_problems_are_reported_at_once():
    releases = TAGS[["tag_id", "release_date"]].astype(str)
    releases.loc[3, "release_date"] = "soon"
    returns = pd.DataFrame(
        {"tag_id": [1, 2, 5000], "recapture_date": ["2001-01-01", "2014-01-01", "2014-01-01"]}
    )
    effort = {"year": [2010, 2011, 2012, 2013, 2014], "effort": [1, "lots", 3, "few", 5]}
    planted = {"year": [2010, 2011, 2012], "planted": [50, 50, 50], "reported": [9, 8, "9 or 10"]}
    with pytest.raises(fm.InputError, match="5 problems") as stop:
        model(releases=releases, recaptures=returns, effort=effort, planted=planted)
    for part in ("'soon'", "before its release", "'5000'", "'lots'", "goes for row 4", "'9 or 10'"):
        assert part in str(stop.value)


def test_wide_classes_of_length_are_doubted():
    tags = TAGS.assign(length=(35 + 30 * RANDOM).round())
    line = offered(said(model(tags, length_bin=20), "length_classes"), "length_bin")
    assert said(model(tags, **line), None) == ""
