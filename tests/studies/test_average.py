"""An average of models, against a mixture that is worked out from the separate fits."""

import json

import drawn_fits
import numpy as np
import pandas as pd
import pytest
from shared_fits import MODELS, example_fit, shared_fit
from small_study import small_model
from typer.testing import CliRunner

import fishmort as fm
from fishmort.cli import app

AGES = MODELS / "data/pikeperch_stock/ages.csv"
POINTS = {"lower": 0.025, "median": 0.5, "upper": 0.975}


@pytest.fixture(scope="module")
def fits():
    uncertain = {"reporting": "Beta(mean=0.5, sd=0.05)"}
    other = small_model(shedding="rate", fleets={"net": {"F_by": "year"}}, priors=uncertain)
    plain = small_model(priors={"reporting": "Beta(mean=0.35, sd=0.05)"})
    return {"plain": shared_fit(plain, seed=1), "=yearly": shared_fit(other, seed=1)}


@pytest.fixture(scope="module")
def compared(fits):
    return fm.compare(fits, leave_out="tag")


def by_hand(fit, name, year):
    """From the stored F and M alone."""
    posterior = fit.idata["posterior"]
    F, M = posterior["F"].sum("fleet"), posterior["M"]
    rates = {"M": M + 0 * F, "F_total": F, "Z": F + M}
    rates["exploitation"] = F / (F + M) * (1 - np.exp(-F - M))
    return rates[name].sel(year=year).values.ravel()


def assert_is_the_mixture(compared, fits):
    """The weighted sum of the fits' distribution functions gives back each point of the summary."""
    average, weights = compared.average(), compared.table.set_index("model")["weight"]
    assert weights.min() > 0.05
    summary, table = average.summary(), average.by_year().set_index("year")
    worst = 0.0
    for name in ("M", "F_total", "Z", "exploitation"):
        rows = summary[summary["parameter"] == name]
        for year in table.index:
            row = rows.iloc[0] if len(rows) == 1 else rows[rows["year"] == year].iloc[0]
            each = {model: by_hand(fit, name, year) for model, fit in fits.items()}
            for column, p in POINTS.items():
                below = sum(weights[x] * (draws <= row[column]).mean() for x, draws in each.items())
                # Four standard errors of taking some of each fit's draws, and not all.
                assert below == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / 8000))
                worst = max(worst, abs(below - p))
            mean = sum(weights[x] * draws.mean() for x, draws in each.items())
            assert row["mean"] == pytest.approx(mean, abs=0.05 * row["sd"])
            assert table[name][year] == pytest.approx(row["median"], abs=row["sd"] / 5)
            for model, draws in each.items():
                assert row[f"median[{model}]"] == pytest.approx(np.median(draws))
                shown = table[f"{name}[{model}]"][year]
                assert shown == pytest.approx(np.median(draws), abs=draws.std() / 5)
    print(f"weights {weights.round(2).tolist()}, largest gap in probability {worst:.4f}")


def test_a_constant_rate_is_mixed_with_a_yearly_one(compared, fits):
    assert_is_the_mixture(compared, fits)
    average = compared.average()
    assert "do not all have them alike: shedding" in average.verdict
    assert average.caveat == "simulated data"
    draws = average.draws()
    shares = draws["model"].value_counts(normalize=True).to_dict()
    assert shares == pytest.approx(average.weights, abs=1e-3)
    assert (draws["M"] == average.draws("M")).all()
    for name, own in draws.groupby("model"):
        assert not own.duplicated(["chain", "draw"]).any()
        reporting = fits[name].idata["posterior"]["reporting"].values.reshape(4, -1)
        assert (own["reporting[net]"] == reporting[own["chain"], own["draw"]]).all()
    (panel,) = fm.plots.rates(average, "F_total").axes
    F = average.summary().query("parameter == 'F_total'")
    assert panel.lines[0].get_ydata() == pytest.approx(F["median"].to_numpy())


@pytest.mark.slow
def test_the_striped_bass(reference):
    model = fm.read_model(reference / "cases/striped_bass/model.toml")
    models = {"two blocks": model, "three": model.replace(M_by=[1991, 1996, 2000])}
    fits = {name: each.fit(seed=1, progress=False) for name, each in models.items()}
    assert_is_the_mixture(fm.compare(fits, refit=False), fits)


@pytest.mark.slow
def test_effort_telemetry_and_covariates_together():
    folder, years = MODELS / "data/telemetry", range(2016, 2022)
    data = {name: folder / f"{name}.csv" for name in ("releases", "recaptures", "known_fates")}
    data["effort"] = {"year": years, "fleet": "anglers", "effort": [10, 9, None, 11, 10, 12]}
    data["effort"] = pd.DataFrame(data["effort"])
    data["covariates"] = {"year": list(years), "heat": [17, 19, 18, 21, 16, 18]}
    priors = {"reporting": "Beta(alpha=1, beta=1)"}
    warm = fm.TagReturnModel(data=data, effects={"M": "heat"}, priors=priors)
    models = {"heat": warm, "constant": warm.replace(effects=None, shedding="rate")}
    fits = {name: each.fit(seed=1, progress=False) for name, each in models.items()}
    compared = fm.compare(fits, refit=False)
    assert_is_the_mixture(compared, fits)
    assert compared.average().by_year().query("effort_imputed")["year"].tolist() == [2018]
    assert "Only the returns are scored" in compared.average().verdict


def test_groups_keep_their_rows_and_a_shared_rate_has_one():
    fit = example_fit("lakes")
    average = fm.compare({"a": fit, "b": fit}, refit=False).average()
    assert average.draws("M") == pytest.approx(np.tile(fit.draws("M"), 2))
    assert average.draws("exploitation[Elk]")[:4000] == pytest.approx(
        fit.draws("exploitation[Elk]")
    )
    assert average.by_year()["lake"].tolist() == fit.by_year()["lake"].tolist()


def test_the_status_is_the_weighted_mean_of_the_models(compared, fits):
    average = compared.average()
    status = fm.stock.status(average, AGES, years=[2002, 2003])
    rows = status.table.dropna(subset="p_above")
    each = {x: fm.stock.status(fit, AGES, years=[2002, 2003]).table for x, fit in fits.items()}
    each = {name: table["p_above"].dropna().to_numpy() for name, table in each.items()}
    expected = sum(average.weights[name] * above for name, above in each.items())
    assert rows["p_above"].to_numpy() == pytest.approx(expected, abs=0.01)
    assert rows["p_above[plain]"].to_numpy() == pytest.approx(each["plain"])
    assert f"is {rows['p_above'].iloc[-1]:.2f}.\nModel by model" in status.verdict
    assert status.caveat == "simulated data"
    assert "average of models" in " ".join(status.warnings)


def test_every_format_exports_the_mixture(compared):
    average = compared.average()
    for format in ("json", "ss3", "jags", "priors"):
        exported = fm.export(average, format)
        M = exported.match.set_index("parameter").loc["M"]
        assert M["mean"] == pytest.approx(average.draws("M").mean())
        assert "average of models" in exported.warnings[0]
        assert "simulated" in str(exported)
    source = json.loads(str(fm.export(average, parameters="M")))["source"]
    assert {x["name"]: x["weight"] for x in source["average_of"]} == average.weights
    assert str(fm.export(average, "csv", parameters="M")).startswith("model,chain,draw,M,source")
    with pytest.raises(fm.InputError, match="differ in the form of shedding"):
        fm.export(average, "ss3", tag_groups=2)


def test_an_unconverged_fit_is_left_out_and_said_to_be(fits):
    short = drawn_fits.short_fit(small_model())
    with pytest.warns(fm.ConvergenceWarning):
        some, none = fm.compare({**fits, "short": short}, refit=False), fm.compare({"short": short})
    with pytest.warns(fm.ConvergenceWarning, match="left out of the average: short"):
        average = some.average()
    assert list(average.weights) == list(fits)
    for text in (
        average.by_year()["caveat"][0],
        average.draws().attrs["caveat"],
        fm.stock.status(average, AGES).caveat,
        fm.plots.rates(average, "M").get_suptitle(),
    ):
        assert "NOT ALL CONVERGED" in text
    assert "NOT CONVERGED" in str(fm.export(average, "ss3"))
    with pytest.raises(fm.InputError, match="nothing to average"):
        none.average()


@pytest.mark.slow
def test_the_command_writes_the_average(fits, tmp_path):
    for name, fit in fits.items():
        fit.save(tmp_path / f"{name}.nc")
    words = ["compare", *map(str, tmp_path.glob("*.nc")), "--leave-out", "tag", "--average"]
    assert CliRunner().invoke(app, [*words, str(tmp_path / "out")]).exit_code == 0
    assert "M[plain]" in pd.read_csv(tmp_path / "out/by_year.csv")
    assert set(pd.read_csv(tmp_path / "out/draws.csv")["model"]) == {"plain", "'=yearly"}
    fits["plain"].save(tmp_path / "out/fit.nc")
    assert "holds a fit" in str(CliRunner().invoke(app, [*words, str(tmp_path / "out")]).exception)
