"""Fits flowing into advice, from Python and from scenario files."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from shared_fits import example_fit

import fishmort as fm
from fishmort.baglimit import choose_limit, harvest_savings, inputs_from, project, run_scenario

MODELS = Path(__file__).parents[2] / "models"
QUESTION = "limits = [2, 4]\nreduction = 0.2\ndraws = 200\ntrips = 9000\n"
RATES = "F = 0.5\nM = 0.2\n"


def fit_of(name, **settings):
    return fm.read_model(MODELS / f"{name}.toml").fit(seed=1, progress=False, **settings)


@pytest.fixture(scope="module")
def fits():
    return {name: example_fit(name) for name in ("pikeperch_1", "catch_per_trip", "taylor")}


@pytest.fixture(scope="module")
def unconverged():
    return fit_of("catch_per_trip", draws=30)


@pytest.fixture
def scenario(tmp_path):
    def run(text):
        (tmp_path / "scenario.toml").write_text(text)
        return run_scenario(tmp_path / "scenario.toml")

    return run


def sorted_rows(*columns):
    rows = np.column_stack([np.ravel(column) for column in columns])
    return rows[np.lexsort(rows.T.round(10))]


def test_a_tag_return_fits_rates_stay_paired(fits):
    posterior = fits["pikeperch_1"].idata["posterior"]
    size = posterior["M"].size
    inputs = inputs_from(fits["pikeperch_1"], fleets=["net", "line"], year=[2010, 2011], draws=size)
    F = posterior["F"].sel(year=[2010, 2011]).mean("year")
    limited = F.sel(fleet=["net", "line"]).sum("fleet")
    np.testing.assert_allclose(
        sorted_rows(inputs["M"], inputs["F"], inputs["other_F"]),
        sorted_rows(posterior["M"], limited, F.sel(fleet="professional")),
    )


def test_with_no_limit_the_projection_gives_back_the_fits_survival(fits):
    posterior = fits["pikeperch_1"].idata["posterior"]
    inputs = inputs_from(fits["pikeperch_1"], fleets="line", draws=posterior["M"].size)
    result = project(**inputs, abundance=1, trips=1, limit=None)
    survival = posterior["survival"].isel(year=-1)
    np.testing.assert_allclose(sorted_rows(result["abundance"]), sorted_rows(survival))
    assert result.attrs["caveat"] == "simulated data"


def test_a_scenario_of_saved_fits_is_the_python_call(fits, scenario, tmp_path):
    for name, fit in fits.items():
        fit.save(tmp_path / f"{name}.nc")
    files = f'[fits]\nfiles = {[f"{name}.nc" for name in fits]}\nfleets = "line"\n'
    advice = scenario(f"{QUESTION}current_limit = 6\nyears = 3\n{files}")
    inputs = inputs_from(*fits.values(), fleets="line", draws=200)
    assert set(inputs) == {"M", "F", "other_F", "mean_catch", "taylor"}
    same = choose_limit(
        limits=[2, 4], reduction=0.2, trips=9000, current_limit=6, years=3, **inputs
    )
    pd.testing.assert_frame_equal(advice.reductions, same.reductions)
    assert advice.converged
    assert fits["pikeperch_1"].check()["F_and_reporting"].message in " ".join(advice.notes)
    assert "(simulated data)" in advice.text

    own = scenario(f"{QUESTION}abundance = 1e5\nk = 1\n{files}")
    assert "own values replace the fitted mean_catch, taylor." in own.notes[-1]
    np.testing.assert_allclose(own.projection["start_abundance"], 1e5)


def test_an_unconverged_fit_is_flagged_everywhere(unconverged, scenario, tmp_path):
    unconverged.save(tmp_path / "creel.nc")
    with pytest.warns(fm.ConvergenceWarning, match="catch-per-trip fit did not converge"):
        advice = scenario(f'{QUESTION}{RATES}[fits]\nfiles = ["creel.nc"]')
    assert not advice.converged
    assert "These are not results" in advice.text
    for table in advice.tables.values():
        assert table["caveat"].str.contains("NOT CONVERGED").all()
    for draw in (fm.plots.limit_cuts, fm.plots.limit_outcomes):
        assert "NOT CONVERGED" in draw(advice).get_suptitle()
    with pytest.warns(fm.ConvergenceWarning):
        assert "NOT CONVERGED" in harvest_savings(unconverged).attrs["caveat"]


def test_unmixed_chains_are_flagged_even_without_their_fit():
    M = np.random.default_rng(1).normal([[0.2], [0.4]], 0.01, (2, 500))
    with pytest.warns(fm.ConvergenceWarning, match="chains of M fail") as caught:
        result = project(
            abundance=1, F=1, M=xr.DataArray(M, dims=["chain", "draw"]), trips=1, limit=1
        )
    assert result.attrs["caveat"] == "NOT CONVERGED"
    assert caught[0].filename == __file__


def test_the_bundled_scenario():
    advice = run_scenario(MODELS / "bag_limit.toml")
    chosen = advice.choices.set_index("when")["limit"]
    assert chosen["now"] == chosen["every year"] < chosen["year 10"]
    assert advice.caveat == "simulated data"
    for draw in (fm.plots.limit_cuts, fm.plots.limit_outcomes):
        draw(advice).savefig(io.BytesIO(), dpi=30)


def test_tables_by_year_and_distributions(scenario):
    advice = scenario(
        'limits = [{ 1 = "none", 2 = 0 }, "none"]\nreduction = 0.2\nyears = 2\nrecruitment = 0\n'
        "trips = { 1 = 100, 2 = 300 }\nparties = { 1 = 3, 2 = 1 }\nabundance = 1000\n"
        'F = "Uniform(lower=0.1, upper=0.3)"\nM = 0'
    )
    F = advice.projection["F"]
    np.testing.assert_allclose(F.mean("draw"), [[0.2, 0], [0.2, 0.6]], atol=1e-9)
    assert F["limit"].values.tolist() == ["none, 0 from year 2", "none"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{RATES}abundence = 5", "Did you mean 'abundance'"),
        ("abundance = 5\nM = 0.2", "F is missing"),
        (f"{RATES}abundance = true", "abundance = True"),
        (f"{RATES}abundance = [1, 2]", "abundance = "),
        (f'{RATES}abundance = "lots"', "abundance: 'lots' is not a prior"),
        (f'{RATES}abundance = "Normal(mu=1, sigma=1)"', r"of 200 values\): should be a number"),
        (f'{RATES}[fits]\nfiles = ["absent.nc"]', "no such file"),
        (f'{RATES}[fits]\nfile = ["a.nc"]', "Did you mean 'files'"),
        ('kind = "taylor"', "a model file, not a scenario"),
    ],
)
def test_bad_scenarios_are_refused(scenario, text, message):
    with pytest.raises(fm.InputError, match=f"scenario.toml: .*{message}"):
        scenario(QUESTION + text)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pikeperch_1", {}, "give fleets. Use one of: professional, net, line"),
        ("pikeperch_1", {"fleets": "lines"}, "Did you mean 'line'"),
        ("pikeperch_1", {"fleets": "line", "year": 1950}, "has no 1950"),
        ("taylor", {"group": "pike"}, "applies to a catch-per-trip fit"),
    ],
)
def test_bad_choices_from_a_fit_are_refused(fits, name, options, message):
    with pytest.raises(fm.InputError, match=message):
        inputs_from(fits[name], **options)
