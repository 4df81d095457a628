"""The checks, on draws whose faults are known."""

import numpy as np
import pytest
from small_study import RECAPTURES, RELEASES, small_model

import fishmort as fm


@pytest.fixture(scope="module")
def fit():
    return small_model().fit(seed=1, progress=False)


def altered(fit, group, name, change):
    idata = fit.idata.copy(deep=True)
    change(idata[group][name].values)
    return fm.Fit(fit.model, idata, fit.settings)


def test_a_sound_fit_passes(fit):
    assert fit.check().passed
    assert fit.check()["misfit"].status == "pass"
    assert fit.caveat == "simulated data"


def test_a_stray_chain_fails_and_is_named(fit):
    broken = altered(fit, "posterior", "M", lambda M: np.add(M[0], 0.1, out=M[0]))
    assert broken.check()["r_hat"].parameters == ("M",)
    assert not broken.check()
    assert "NOT CONVERGED" in repr(broken)
    assert "interval" not in repr(broken)
    with pytest.warns(fm.ConvergenceWarning):
        broken.summary()


@pytest.mark.parametrize(("count", "status"), [(0, "pass"), (1, "warn"), (4, "warn"), (5, "fail")])
def test_any_divergence_is_reported_and_over_one_in_a_thousand_fails(fit, count, status):
    def diverge(flags):
        flags[:] = False
        flags[0, :count] = True

    assert (
        altered(fit, "sample_stats", "diverging", diverge).check()["divergences"].status == status
    )


def test_a_short_run_fails_and_is_not_lengthened():
    fit = small_model().fit(seed=1, draws=40, progress=False)
    assert fit.settings.draws == 40
    assert fit.check()["ess_bulk"].status == fit.check()["ess_tail"].status == "fail"
    assert "NOT CONVERGED" in fit.idata["posterior"]["M"].attrs["caveat"]


def test_one_chain_cannot_pass():
    assert small_model().fit(seed=1, chains=1, progress=False).check()["r_hat"].status == "fail"


def test_misfit_is_a_warning():
    data = {"releases": RELEASES, "recaptures": RECAPTURES | {"count": [90, 5, 60, 70, 3]}}
    checks = small_model(data=data).fit(seed=1, progress=False).check()
    assert checks.passed
    assert checks["misfit"].status == "warn"


def test_the_output_says_what_the_tags_cannot_tell(pikeperch_fit):
    checks = pikeperch_fit.check()
    assert "shedding[1]" in checks["prior_dominated"].parameters
    assert "fleet_known[recreational]" not in checks["prior_dominated"].parameters
    assert "reporting[professional] from q[professional]" in checks["confounded"].message
    assert checks["M_and_shedding"].status == checks["F_and_reporting"].status == "warn"
    assert checks["prior_conflict"].parameters == ("reporting[recreational]",)


def test_the_summary_has_the_agreed_columns_and_rows(pikeperch_fit):
    summary = pikeperch_fit.summary()
    assert " ".join(summary) == (
        "parameter fleet year liberty mean sd lower median upper ess_bulk ess_tail r_hat"
    )
    assert summary.groupby("parameter", sort=False).size().to_dict() == {
        "M": 1,
        "F": 48,
        "F_total": 16,
        "Z": 16,
        "survival": 16,
        "harvest_rate": 16,
        "q": 3,
        "reporting": 3,
        "shedding": 2,
        "fleet_known": 1,
        "effort": 19,
    }
    posterior = pikeperch_fit.idata["posterior"]
    assert summary.upper[0] == pytest.approx(np.quantile(posterior["M"], 0.975))
    np.testing.assert_allclose(posterior["Z"], posterior["F"].sum("fleet") + posterior["M"])


def test_a_constant_parameter_has_one_row_with_no_year(fit):
    summary = fit.summary()
    assert summary.year.isna().all()
    assert summary.parameter.is_unique
