import re

import pytest
import xarray as xr
from internals import fit_without_prior
from recruits import AGES
from scipy import stats
from study_models import Normal, small_study

import fishmort as fm
from fishmort.studies import screen_priors


def fitted(prior, seen, **words):
    return fit_without_prior(Normal(data={"seen": seen}, priors={"mu": prior}), 1, **words)


@pytest.mark.parametrize(
    ("sigma", "seen", "diagnosis"),
    [
        (50, [1.0] * 20, ""),
        (0.05, [0.1], "mostly prior"),
        (0.5, [3.0] * 4, "prior and data"),
    ],
)
def test_it_gives_arviz_figures_and_the_expected_diagnosis(sigma, seen, diagnosis):
    from arviz_stats import psense

    fit = fitted(f"Normal(mu=0, sigma={sigma})", seen)
    (row,) = screen_priors(fit).table.to_dict("records")
    assert row["diagnosis"] == diagnosis
    assert row["driver"] == ("mu" if diagnosis else "")
    mu = fit.idata["posterior"]["mu"]
    fit.idata["log_prior"] = xr.Dataset({"mu": mu.copy(data=stats.norm.logpdf(mu, 0, sigma))})
    for group in ("prior", "likelihood"):
        expected = float(psense(fit.idata, var_names=["mu"], group=group)["mu"])
        assert row[group] == pytest.approx(expected, rel=0.02)


def test_it_finds_that_f_rests_on_the_reporting_prior():
    model = small_study().replace(priors={"M": 0.2, "reporting": "Beta(alpha=200, beta=200)"})
    result = screen_priors(fit_without_prior(model, 1))
    rows = result.table.groupby("parameter").first()
    assert rows["driver"]["reporting"] == "reporting"
    assert rows["prior_reporting"]["F"] > rows["prior_F"]["F"]
    assert "cannot see fixed values or flat priors: M" in result.verdict


def test_the_verdict_names_all_that_the_table_flags():
    priors = {"M": "LogNormal(median=0.2, sigma=0.3)", "reporting": "Beta(mean=0.4, sd=0.1)"}
    model = small_study().replace(priors=priors, fleets={"net": {"F_by": "year"}})
    result = screen_priors(fit_without_prior(model, 1))
    flagged = set(result["parameter"][result["diagnosis"] != ""])
    named = re.findall(r"moves? ([^.]*)", result.verdict)
    assert {"F", "M"} <= flagged <= set(re.split(r"[, ]+", " ".join(named)))


def test_a_status_is_screened_as_the_same_draws_in_the_fit_would_be():
    fit = small_study().replace(priors={"reporting": "Beta(mean=0.4, sd=0.1)"}).fit(seed=1)
    ours = screen_priors(fm.stock.status(fit, AGES, reference=0.4)).table
    theirs = screen_priors(fit).table
    ratio, F = (
        t[t["parameter"] == x].iloc[-1] for t, x in ((ours, "F_ratio"), (theirs, "F_total"))
    )
    columns = ["prior", "likelihood", "prior_reporting"]
    assert ratio[columns].tolist() == pytest.approx(F[columns].tolist(), rel=1e-4)
    with pytest.raises(fm.InputError, match="worked out from one"):
        screen_priors(fm.stock.reference_points(AGES, M=0.2))


def test_an_unconverged_fit_gives_no_verdict():
    with pytest.warns(fm.ConvergenceWarning):
        result = screen_priors(fitted("Normal(mu=0, sigma=1)", [1.0], draws=40))
    assert result.verdict.startswith("NOT A RESULT")


def test_it_says_when_a_few_draws_take_the_weight():
    fit = fitted("Normal(mu=0, sigma=50)", [1.0] * 20)
    assert "unreliable" not in screen_priors(fit).verdict
    (pointwise,) = fit.idata["log_likelihood"].data_vars.values()
    pointwise.values[0, :3] -= 50
    verdict = screen_priors(fit).verdict
    assert "unreliable for likelihood" in verdict
    assert "No estimate is sensitive" not in verdict
