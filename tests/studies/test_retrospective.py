"""Retrospectives, against files that are cut by hand."""

import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from random_studies import tag_return_spec
from shared_fits import MODELS
from small_study import small_model

import fishmort as fm
from fishmort.core import definition_of
from fishmort.core.model_file import model_from_spec
from fishmort.studies import mohn
from fishmort.studies.peels import peeled

QUICK = {"seed": 1, "chains": 2, "cores": 1, "progress": False}
TELEMETRY = MODELS / "data/telemetry"
YEARS = list(range(2001, 2007))


def returns(years=YEARS, **groups):
    """The expected counts of 1,000 tags a year, of which 15% come back and 60% last each year."""
    cells = [(a, b, round(150 * 0.6 ** (b - a))) for a in years for b in YEARS if b >= a]
    table = pd.DataFrame(cells, columns=["release_year", "recapture_year", "count"])
    releases = pd.DataFrame({"year": years, "released": 1000, **groups})
    return {"releases": releases, "recaptures": table.assign(**groups), "simulated": True}


def cut_by_hand(data, year):
    """Each table, less the rows that name a later year or date."""

    def earlier(table):
        for column in table.filter(regex="year$|^date$|^release_date$"):
            table = table[~(pd.to_numeric(table[column].astype(str).str[:4]) > year)]
        return table

    return {k: earlier(x) if isinstance(x, pd.DataFrame) else x for k, x in data.items()}


def assert_same_model(cut, by_hand):
    """The same parameters, priors, counts and probabilities."""
    a, b = cut.layout, definition_of(by_hand).layout
    assert {k: (x.labels, x.priors) for k, x in a.variables.items()} == {
        k: (x.labels, x.priors) for k, x in b.variables.items()
    }
    assert list(a.observations) == list(b.observations)
    for name, own in a.observations.items():
        np.testing.assert_array_equal(own.observed, b.observations[name].observed)
        np.testing.assert_allclose(own.at_start, b.observations[name].at_start)


def rho_of(fits, names):
    """From each fit's own table of rates, where the first fit has all the data."""
    tables = [fit.rates().table for fit in fits]

    def median(table, name, year):
        rows = table[table["parameter"] == name]
        return rows["median"][rows["year"].fillna(year) == year].item()

    ends = [(table, fit.model.data.last_year) for table, fit in zip(tables, fits, strict=True)]
    return {
        name: np.mean([median(t, name, y) / median(tables[0], name, y) - 1 for t, y in ends[1:]])
        for name in names
    }


def joint_model(year):
    """Tags with effort, planted tags, searches and a covariate, from files that end in `year`."""
    files = {x: pd.read_csv(TELEMETRY / f"{x}.csv") for x in ("releases", "recaptures")}
    years = np.arange(
        files["releases"]["year"].min(), files["recaptures"]["recapture_year"].max() + 1
    )
    effort = 100.0 + 7 * (years % 3)
    data = files | {
        "telemetry": pd.read_csv(TELEMETRY / "sightings.csv"),
        "transmitters": pd.read_csv(TELEMETRY / "transmitters.csv"),
        "effort": pd.DataFrame(
            {"year": years, "effort": np.where(years == years[1], np.nan, effort)}
        ),
        "planted": pd.DataFrame({"year": years, "planted": 30, "reported": 12}),
        "covariates": pd.DataFrame({"year": years, "temperature": 10 + np.sin(years) + years / 9}),
        "skip_days": 30,
        "battery_days": 730,
        "simulated": True,
    }
    return fm.TagReturnModel(
        data=cut_by_hand(data, year),
        fleets={"anglers": {"effort": "independent"}},
        effects={"M": "temperature"},
        priors={"reporting": "Beta(alpha=1, beta=1)"},
    )


@cache
def small_past():
    return fm.retrospective(
        fm.TagReturnModel(data=returns(), priors={"reporting": 0.5}), peels=2, **QUICK
    )


@pytest.mark.slow
def test_rho_of_the_striped_bass_matches_separate_fits(reference):
    folder = reference / "cases/striped_bass"
    spec = tomllib.loads((folder / "model.toml").read_text("utf-8"))
    data = {name: pd.read_csv(folder / path) for name, path in spec["data"].items()}
    models = [
        model_from_spec(
            spec | {"data": cut_by_hand(data, y), "M_by": [1991, 2000] if y > 1999 else [1991]}
        )
        for y in range(2003, 1998, -1)
    ]
    options = {"chains": 2, "cores": 1, "progress": False}
    past = fm.retrospective(fm.read_model(folder / "model.toml"), peels=4, seed=1, **options)
    expected = rho_of([model.fit(seed=1, **options) for model in models], ["F_total", "M", "Z"])
    assert {name: past.rho[name] for name in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_rho_with_effort_telemetry_and_covariates_matches_separate_fits():
    model = joint_model(9999)
    last = model.data.last_year
    past = fm.retrospective(model, peels=2, **QUICK)
    fits = [joint_model(year).fit(**QUICK) for year in range(last, last - 3, -1)]
    expected = rho_of(fits, ["F_total", "M", "Z", "exploitation"])
    assert past.converged
    assert {name: past.rho[name] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_a_peel_cuts_effort_planted_tags_searches_and_covariates():
    whole = definition_of(joint_model(9999))
    year = whole.data.last_year - 2
    assert_same_model(peeled(whole, year), joint_model(year))


def test_a_peel_cuts_known_fates_alone_and_drops_a_part_that_starts_later():
    fates = pd.DataFrame({"year": YEARS, "at_risk": 40, "harvested": 8, "died": 5})
    alone = fm.TagReturnModel(data={"known_fates": fates}, M_by="year")
    assert_same_model(
        peeled(definition_of(alone), 2004), alone.replace(data={"known_fates": fates[:4]})
    )
    both = fm.TagReturnModel(data=returns() | {"known_fates": fates[4:]}, priors={"reporting": 0.5})
    by_hand = both.replace(data=cut_by_hand(returns(), 2004))
    assert_same_model(peeled(definition_of(both), 2004), by_hand)


def test_a_peel_cuts_blocks_and_priors_by_year_and_the_ends_of_groups():
    ash, elm = returns(lake="Ash"), returns(lake="Elm")
    data = {x: pd.concat([ash[x], elm[x]]) for x in ("releases", "recaptures")} | {
        "groups": ["lake"]
    }

    def model(year, ends):
        years = [y for y in YEARS if y <= year]
        return fm.TagReturnModel(
            data=cut_by_hand(data, year) | {"last_year": ends},
            M_by=years[::2],
            fleets={"all": {"F_by": years[::4], "reporting_by": "year"}},
            priors={
                "M": {y: (y - 2000) / 10 for y in years[::2]},
                "reporting": dict.fromkeys(years, 0.5),
            },
        )

    whole = definition_of(model(2006, {"Ash": 2003, "Elm": 2006}))
    assert_same_model(peeled(whole, 2004), model(2004, {"Ash": 2003, "Elm": 2004}))


@pytest.mark.parametrize("seed", range(8))
def test_a_peel_of_any_study_keeps_its_priors_and_its_earlier_returns(seed):
    whole = definition_of(fm.TagReturnModel(**tag_return_spec(seed)))
    try:
        cut = peeled(whole, whole.data.last_year - 1)
    except fm.InputError as error:
        cut, why = None, str(error)
    if cut is None:
        assert "too little effort" in why
        return
    cohorts, steps = cut.design.exposure.shape
    assert steps == whole.design.exposure.shape[1] - whole.design.periods
    np.testing.assert_array_equal(
        cut.design.returns[:, :steps], whole.design.returns[:cohorts, :steps]
    )
    assert cut.priors.spec.keys() == whole.priors.spec.keys()


def test_a_peel_keeps_the_share_of_returns_that_are_undated():
    data = returns()
    dated = data["recaptures"]
    undated = dated.groupby("release_year", as_index=False)["count"].sum()
    data["recaptures"] = pd.concat([dated, undated.assign(count=undated["count"] // 4)])
    whole = definition_of(fm.TagReturnModel(data=data, priors={"reporting": 0.5}))
    for year in YEARS[1:-1]:
        cells = peeled(whole, year).data.recaptures
        counts = cells["count"].groupby(cells["recapture_year"].isna()).sum()
        assert counts[True] / counts[False] == pytest.approx(0.25, abs=0.004)
    assert "undated" in " ".join(whole.notes_on_cutting())


def test_a_peel_cuts_the_reports_of_single_fish():
    tags = pd.DataFrame({"tag_id": range(60), "release_date": "2001-01-01", "fleet": "rod"})
    tags["tag_id_2"] = tags["tag_id"] + 100
    days = [f"{2001 + k % 4}-06-01" if k < 40 else None for k in range(60)]
    tags = tags.assign(
        recapture_date=days, tags_present=[1 + k % 3 // 2 if k < 40 else None for k in range(60)]
    )
    tags["fleet"] = tags["fleet"].where(tags["recapture_date"].notna())
    again = tags[:8:4].assign(recapture_date=["2002-07-01", "2004-07-01"])
    keys = {"shedding": "rate", "priors": {"reporting": 0.5, "hooking_mortality": 0.1}}

    def model(table, fleet, **data):
        return definition_of(
            fm.TagReturnModel(data={"tags": table, **data}, fleets={"rod": fleet}, **keys)
        )

    left_on, repeats = {"releases_fish": True, "tag_left_on": True}, pd.concat([tags, again])
    cut = peeled(model(repeats, left_on), 2002).data
    assert len(cut.reports) == 21
    pd.testing.assert_frame_equal(cut.reports, model(repeats, left_on, last_year=2002).data.reports)

    tags.loc[:7, "recapture_date"] = "unknown"
    cut = peeled(model(tags, {}, bad_dates="undated"), 2002).data
    assert cut.reports["recapture_year"].isna().value_counts().tolist() == [16, 4]


@pytest.mark.parametrize("live", [True, False])
def test_a_peel_of_a_cjs_or_brownie_model(live):
    data = returns()
    data["recaptures"] = data["recaptures"].query(f"recapture_year >= release_year + {int(live)}")

    def model(year):
        keys = {
            "data": cut_by_hand(data, year),
            "survival_by": [y for y in (2001, 2004) if y < year],
        }
        if live:
            return fm.classic.CJSModel(**keys, intervals=[1, 2, 1, 1, 3][: year - 2001])
        return fm.classic.BrownieModel(
            **keys, recovery_by=[y for y in (2001, 2004, 2005) if y <= year]
        )

    assert_same_model(peeled(definition_of(model(2006)), 2004), model(2004))


def test_the_table_has_each_peel_and_rho_follows_from_it():
    past = small_past()
    F = past.table.query("parameter == 'F_total'").pivot(
        index="year", columns="peel", values="median"
    )
    assert F.count().tolist() == [6, 5, 4]
    errors = [F[1][2005] / F[0][2005], F[2][2004] / F[0][2004]]
    assert past.rho["F_total"] == pytest.approx(np.mean(errors) - 1)
    assert not past.patterns["flagged"].any()
    assert "simulated data" in repr(past)
    assert set(past.table["caveat"]) == {"simulated data"}


@pytest.mark.usefixtures("blank_pictures")
def test_the_figure_and_the_report_show_each_peel(tmp_path):
    past = small_past()
    (panel,) = fm.plots.rates(past, "F_total").axes
    (line,) = (line for line in panel.lines if line.get_label() == "to 2004")
    rows = past.table.query("parameter == 'F_total' and peel == 2")
    assert line.get_ydata() == pytest.approx(rows["median"].to_numpy())
    assert f"{past.rho['F_total']:+z.2f}" in panel.get_title()
    page = fm.report(None, tmp_path / "r.html", retrospective=past).read_text("utf-8")
    assert "no retrospective pattern" in page
    assert "Simulated data" in page
    assert "2 of 2" in page


@pytest.mark.slow
def test_a_change_in_the_fish_tagged_is_no_pattern():
    """Males are caught three times as often, and lately make up most of the releases."""
    tables = []
    for sex, F, released in (("f", 0.1, [1000] * 6), ("m", 0.3, [200] * 4 + [4000] * 2)):
        data = returns(sex=sex)
        tags = data["recaptures"]["release_year"].map(dict(zip(YEARS, released, strict=True)))
        out = data["recaptures"].eval("recapture_year - release_year")
        p = 0.5 * F / (F + 0.2) * -np.expm1(-F - 0.2) * np.exp(-(F + 0.2) * out)
        tables.append(
            (
                data["releases"].assign(released=released),
                data["recaptures"].assign(count=(tags * p).round()),
            )
        )
    releases, recaptures = map(pd.concat, zip(*tables, strict=True))
    model = fm.TagReturnModel(
        data={"releases": releases, "recaptures": recaptures, "groups": ["sex"]},
        fleets={"all": {"F_by": "constant"}},
        effects={"F": "sex"},
        results_by="sex",
        priors={"reporting": 0.5, "M": 0.2},
    )
    rho = fm.retrospective(model, peels=2, **QUICK).rho
    assert [rho[x] for x in ("F_total", "F_total[f]", "F_total[m]")] == pytest.approx(
        [0] * 3, abs=0.03
    )


@pytest.mark.slow
def test_returns_that_fall_away_are_flagged():
    data = returns()
    data["recaptures"]["count"] //= np.where(data["recaptures"]["recapture_year"] > 2004, 2, 1)
    model = fm.TagReturnModel(
        data=data, fleets={"all": {"F_by": "constant"}}, priors={"reporting": 0.5}
    )
    past = fm.retrospective(model, peels=2, **QUICK)
    assert past.patterns.set_index("quantity")["flagged"]["F_total"]
    assert "There is a retrospective pattern" in past.verdict
    assert "% above what all the data now say" in past.verdict


def test_z_is_standard_normal_for_a_sound_model():
    """A normal mean that is measured once a year has its posterior in closed form."""
    rng, z = np.random.default_rng(1), []
    scores = rng.normal(size=500)
    scores = (scores - scores.mean()) / scores.std()
    for seen in rng.normal(size=(600, 1)) + rng.normal(size=(600, 6)):
        fits = {}
        for peel, n in enumerate(range(6, 2, -1)):
            draws = seen[:n].sum() / (n + 1) + scores / np.sqrt(n + 1)
            fits[peel] = mohn.Series(dict.fromkeys(range(n), mohn.Estimate(1, 1, 1, draws)), 1e6)
        z.append(mohn._pattern(fits)[3])
    assert (np.mean(z), np.std(z)) == pytest.approx((0, 1), abs=0.1)


def test_a_peel_that_fails_or_does_not_converge_is_marked_and_left_out(monkeypatch, tmp_path):
    def faults(posterior):
        return "R-hat is high." * (posterior.definition.data.last_year == 2005)

    monkeypatch.setattr("fishmort.studies.peels.convergence_faults", faults)
    model = fm.TagReturnModel(data=returns(), M_by_liberty=[1, 4], priors={"reporting": 0.5})
    with pytest.warns(fm.ConvergenceWarning, match="not results: 1, 3"):
        past = fm.retrospective(model, peels=3, out=tmp_path, **QUICK)
    assert past.table.groupby("peel")["converged"].all().tolist() == [True, False, True, False]
    F = past.table.query("parameter == 'F_total' and year == 2004").set_index("peel")["median"]
    assert past.rho["F_total"] == pytest.approx(F[2] / F[0] - 1)
    assert "Peel 1, to 2005, did not converge" in past.verdict
    assert "Peel 3, to 2003, could not be fitted" in past.verdict
    assert "NOT ALL CONVERGED" in past.caveat
    assert repr(fm.studies.read_retrospective(tmp_path)) == repr(past)


def test_there_is_no_rho_unless_the_full_fit_converged():
    with pytest.warns(fm.ConvergenceWarning):
        past = fm.retrospective(small_model(), peels=1, **QUICK | {"draws": 10, "tune": 20})
    assert past.verdict.startswith("NOT A RESULT")
    assert np.isnan(past.rho["F_total"])


@pytest.mark.parametrize(
    ("peels", "message"), [(2, "Give 1 or fewer"), (0, "whole number"), (1.5, "whole number")]
)
def test_a_wrong_number_of_peels_is_refused(peels, message):
    with pytest.raises(fm.InputError, match=message):
        fm.retrospective(small_model(), peels)


def test_a_kind_without_years_and_a_folder_without_results_are_refused(tmp_path):
    with pytest.raises(fm.InputError, match="petersen model has no rates by year"):
        fm.retrospective(fm.read_model(MODELS / "petersen.toml"))
    with pytest.raises(fm.InputError, match="no finished retrospective"):
        fm.studies.read_retrospective(tmp_path)
