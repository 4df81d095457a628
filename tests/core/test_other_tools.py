"""Draws pass both ways between a fit and PyMC, and ArviZ takes a fit."""

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from backends import UNCOMPILED
from scipy import stats
from small_study import small_model

import fishmort as fm

pytestmark = pytest.mark.filterwarnings("ignore::fishmort.ConvergenceWarning")

YEARLY = {"net": {"F_by": "year"}}
MIXED = {"2001": "Gamma(mean=0.3, sd=0.2)", "2002": 0.3, "2003": "LogNormal(mu=-1, sigma=1)"}
STRUCTURES = {
    "mixed": {"fleets": YEARLY, "priors": {"F": {"net": MIXED}}},
    "levels": {"fleets": YEARLY, "M_by": "year", "overdispersion": True},
    "walk": {"fleets": {"net": {"F_by": "random-walk"}}},
}


@pytest.fixture(autouse=True)
def no_compiler():
    with pytensor.config.change_flags(cxx=""):
        yield


@pytest.fixture(scope="module")
def fit():
    return small_model().fit(seed=1, progress=False)


@pytest.fixture(scope="module")
def theirs():
    """A short run of PyMC's own sampler, in Python."""
    with pytensor.config.change_flags(cxx=""), small_model().build():
        step = pm.NUTS(compile_kwargs={"mode": UNCOMPILED}, max_treedepth=2, early_max_treedepth=2)
        options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
        return pm.sample(12, tune=10, step=step, random_seed=1, **options)


@pytest.mark.parametrize("name", STRUCTURES)
def test_pymc_predicts_from_a_fit_as_we_do(name):
    model = small_model(**STRUCTURES[name])
    fit, built = model.fit(seed=1, draws=150, chains=2, progress=False), model.build()
    assert {v.name for v in built.free_RVs + built.deterministics} == set(fit.idata["posterior"])
    with built:
        options = {"progressbar": False, "compile_kwargs": {"mode": UNCOMPILED}}
        draws = fit.idata if pm.__version__ >= "6" else fit.idata["posterior"].to_dataset()
        predicted = pm.sample_posterior_predictive(draws, random_seed=1, **options)
    totals = predicted["posterior_predictive"]["returns"].values[..., :-1].sum(axis=(2, 3))
    ours = np.nansum(fit.posterior_predictive()["returns"], axis=(2, 3, 4))
    assert abs(totals.mean() - ours.mean()) < 0.3 * ours.std()
    assert totals.std() == pytest.approx(ours.std(), rel=0.25)


def test_pymcs_draws_make_a_fit(theirs, tmp_path):
    fit = small_model().fit_from(theirs)
    np.testing.assert_array_equal(fit.idata["posterior/M"], theirs["posterior"]["M"])
    assert {c.name: c.status for c in fit.check()}["sampler"] == "note"
    fit.save(tmp_path / "fit.nc")
    assert fm.load(tmp_path / "fit.nc").summary().equals(fit.summary())


def test_draws_of_another_model_are_refused(theirs):
    for other, message in [
        (small_model(priors={"M": "LogNormal(mu=-1, sigma=0.1)"}), "log density"),
        (small_model(priors={"reporting": 0.6}), "reporting"),
        (small_model().simulate(seed=1).model, "other data"),
        (small_model(overdispersion=True), "lacks concentration"),
    ]:
        with pytest.raises(fm.InputError, match=message):
            other.fit_from(theirs)


def test_missing_statistics_do_not_pass(fit):
    bare = xr.DataTree.from_dict({"posterior": fit.idata["posterior"].to_dataset()})
    taken = fit.model.fit_from(bare)
    statuses = {check.name: check.status for check in taken.check()}
    assert statuses["divergences"] == statuses["sampler"] == "warn"
    assert fm.plots.traces(taken).axes


def test_the_log_prior_is_scipys(fit):
    prior = fm.priors.parse_prior(fit.model.priors.set_index("parameter")["prior"]["M"])
    np.testing.assert_allclose(fit.idata["log_prior/M"], prior.logpdf(fit.idata["posterior/M"]))


@pytest.mark.parametrize("overdispersion", [False, True])
def test_the_points_add_up_to_their_cohorts(overdispersion):
    fit = small_model(overdispersion=overdispersion).fit(seed=1, draws=50, progress=False)
    tree = fit.to_arviz()
    observed, terms = tree["observed_data/returns"], tree["log_likelihood/returns"]
    assert observed.values.tolist() == [50, 31, 17, 36, 24]
    assert observed["returns_recapture_year"].values.tolist() == [2001, 2002, 2003, 2002, 2003]
    assert tree["posterior_predictive/returns"].dtype.kind == "i"
    by_cohort = fit.idata["log_likelihood/returns"].values
    np.testing.assert_allclose(terms.values[..., :3].sum(-1), by_cohort[..., 0], rtol=1e-6)
    if not overdispersion:
        F, Z = (fit.idata["posterior"][name].values for name in ("F_total", "Z"))
        first = stats.binom.logpmf(50, 400, 0.5 * F / Z * -np.expm1(-Z))
        np.testing.assert_allclose(terms.values[..., 0], first)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_weighs_and_cross_validates_a_fit(fit):
    import arviz_stats

    assert len(arviz_stats.psense_summary(fit.idata, var_names=["M", "Z"])) == 2
    assert np.isfinite(arviz_stats.loo(fit.idata).elpd)
    assert arviz_stats.loo(fit.to_arviz(), pointwise=True).n_data_points == 5


@pytest.mark.slow
def test_arviz_draws_a_rootogram_and_a_loo_pit(pikeperch_fit):
    plots = pytest.importorskip("arviz_plots")
    tree = pikeperch_fit.to_arviz()
    for plot in (plots.plot_ppc_rootogram, plots.plot_loo_pit):
        assert plot(tree, backend="matplotlib").viz["figure"].item().axes
