"""An extended model is a model like any other, and its density is the one that PyMC would give."""

import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from backends import assert_matches_pymc
from scipy import stats
from small_study import small_model

import fishmort as fm
from fishmort.core import definition_of
from fishmort.core.model_file import definition_from_spec, portable_spec


@pytest.fixture(autouse=True)
def no_compiler():
    with pytensor.config.change_flags(cxx=""):
        yield


def surveys(model):
    bias = pm.LogNormal("bias", 0, 0.2)
    pm.Normal("catch_curve", bias * model["Z"].mean(), 0.1, observed=0.6)
    pm.Poisson("carcasses", 40 * model["M"], observed=[9, 12])
    pm.Deterministic("log_M", pt.log(model["M"]))


def hierarchy(model):
    centre = pm.Normal("centre", -1.5, 0.3)
    spread = pm.HalfNormal("spread", 0.2)
    steps = pm.Normal("steps", 0, 1, dims="year")
    return {"M": pt.exp(centre + spread * steps)}


@pytest.fixture(scope="module")
def extended():
    return small_model().extend(surveys)


@pytest.fixture(scope="module")
def fit(extended):
    return extended.fit(seed=1, progress=False)


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("extended") / "fit.nc"
    fit.save(path)
    return path


@pytest.mark.parametrize(
    ("M_by", "addition"), [("year", None), ("constant", surveys), ("year", hierarchy)]
)
def test_pytensor_set_to_single_precision_changes_nothing(M_by, addition):
    def log_densities(precision):
        with pytensor.config.change_flags(floatX=precision, mode="FAST_COMPILE"):
            model = small_model(M_by=M_by, fleets={"net": {"F_by": "year"}})
            model = model.extend(addition) if addition else model
            return model.build().point_logps(round_vals=6)

    assert log_densities("float32") == pytest.approx(log_densities("float64"), abs=1e-5)


def continuous(model):
    M, Z = model["M"], model["Z"].mean()
    nu = pm.Gamma("nu", 6, 1)
    pm.StudentT("t", nu, mu=Z, sigma=0.2, observed=[0.5, 3.0])
    pm.Gamma("gamma", 3, 1 / M, observed=0.7)
    pm.Beta("beta", 5 * M, 2, observed=[0.01, 0.99])
    pm.LogNormal("log_normal", pt.log(M), 0.5, observed=0.2)
    pm.TruncatedNormal("cut", Z, 0.3, lower=0, upper=1, observed=[0.0, 1.0])
    pm.Weibull("weibull", 1 + M, Z, observed=0.4)
    pm.Exponential("wait", Z, observed=[0.0, 2.0])
    pm.Censored("censored", pm.Normal.dist(Z, 0.5), lower=0, upper=1, observed=[0, 0.5, 1])
    pm.Uniform("below_Z", 0, Z)
    pm.Potential("penalty", -((M - 0.2) ** 2))


def counts(model):
    M, S = model["M"], model["survival"].mean()
    pm.Binomial("binomial", 10, S, observed=[0, 4, 10])
    pm.Poisson("poisson", 5 * M, observed=[0, 3])
    pm.NegativeBinomial("negative", mu=9 * M, alpha=pm.Exponential("size", 0.5), observed=[0, 7])
    pm.BetaBinomial("beta_binomial", n=8, alpha=M, beta=2, observed=[0, 8])
    pm.ZeroInflatedPoisson("inflated", psi=S, mu=3 * M, observed=[0, 2])
    pm.Bernoulli("bernoulli", S, observed=[0, 1])
    pm.Multinomial("fates", 9, pt.stack([S, 1 - S]), observed=[0, 9])


@pytest.mark.parametrize("function", [surveys, continuous, counts])
def test_the_density_and_its_gradient_are_pymcs(function):
    assert_matches_pymc(small_model().extend(function))


def test_a_returned_prior_takes_the_place_of_ours():
    model = small_model(M_by="year", priors={"M": "LogNormal(mu=1, sigma=0.01)"}).extend(hierarchy)
    assert_matches_pymc(model)
    assert "M" not in model.priors["parameter"].tolist()
    assert "not used by this model: M" in repr(model)
    logs = np.log(model.prior_predictive(draws=1000, seed=1)["prior"]["M"].values[0])
    assert logs.mean() == pytest.approx(-1.5, abs=0.04)
    np.testing.assert_allclose(np.cov(logs.T), 0.09 + 0.04 * np.eye(3), atol=0.025)


def test_a_returned_prior_displaces_a_default_level():
    model = small_model(M_by="year").extend(hierarchy)
    assert not model.priors["parameter"].str.startswith("M").any()
    prior = model.prior_predictive(draws=20, seed=1)["prior"].to_dataset()
    np.testing.assert_allclose(prior["M"], np.exp(prior.centre + prior.spread * prior.steps))
    np.testing.assert_allclose(prior["Z"], prior["M"] + prior["F_total"])


def test_one_element_can_take_a_prior_and_leave_the_rest():
    model = small_model(M_by="year", priors={"M": "Uniform(lower=0.1, upper=0.2)"})
    model = model.extend(lambda _: {"M[2002]": pm.Uniform("bad_year", 0.5, 0.6)})
    assert_matches_pymc(model)
    M = model.prior_predictive(draws=200, seed=1)["prior"]["M"]
    np.testing.assert_allclose(M.mean(["chain", "draw"]), [0.15, 0.55, 0.15], atol=0.01)


def test_it_agrees_with_the_plain_posterior_reweighted():
    def terms(model):
        pm.Normal("catch_curve", model["Z"].mean(), 0.1, observed=0.65)
        pm.Poisson("carcasses", 40 * model["M"], observed=12)

    plain = small_model().fit(seed=2, draws=3000, progress=False).idata["posterior"]
    M, Z = (plain[name].values.ravel() for name in ("M", "Z"))
    weights = stats.norm.pdf(0.65, Z, 0.1) * stats.poisson.pmf(12, 40 * M)
    mean = np.average(M, weights=weights)
    sd = np.average((M - mean) ** 2, weights=weights) ** 0.5
    ours = small_model().extend(terms).fit(seed=1, progress=False).idata["posterior"]["M"]
    assert abs(ours.mean() - mean) < 0.1 * sd
    assert float(ours.std()) == pytest.approx(sd, rel=0.08)


def test_its_data_do_not_leak_into_the_prior_and_are_simulated(extended):
    drawn = extended.prior_predictive(draws=1000, seed=1)
    prior, new = drawn["prior"], drawn["prior_predictive"]
    plain = definition_of(small_model()).layout.variables["M"].priors[0]
    assert stats.kstest(prior["M"].values.ravel(), plain.cdf).pvalue > 1e-3
    errors = (new["catch_curve"] - prior["bias"] * prior["Z"]).values.ravel()
    assert stats.kstest(errors, stats.norm(0, 0.1).cdf).pvalue > 1e-3
    assert new["carcasses"].dtype.kind == "i"

    simulated = definition_of(extended.simulate({"M": 5}, seed=1).model)
    for definition in (simulated, definition_from_spec(portable_spec(simulated))):
        assert definition.layout.added["carcasses"].observed.min() > 140


def test_a_potential_shapes_the_prior_draws():
    def tilt(model):
        x = pm.Normal("x", 0, 1)
        pm.Normal("child", x, 0.1)
        pm.Potential("tilt", -0.5 * (x - 2) ** 2)

    prior = small_model().extend(tilt).prior_predictive(draws=2000, seed=1)["prior"]
    assert float(prior["x"].mean()) == pytest.approx(1, abs=0.1)
    assert float((prior["child"] - prior["x"]).std()) == pytest.approx(0.1, rel=0.1)


def test_its_own_data_are_checked(fit):
    assert {c.name: c.status for c in fit.check()}["misfit_carcasses"] == "pass"
    wild = small_model().extend(lambda m: pm.Poisson("dead", 99 * m["M"], observed=[2, 60, 3, 50]))
    checks = wild.fit(seed=1, draws=200, progress=False).check()
    assert {c.name: c.status for c in checks}["misfit_dead"] == "warn"


def test_a_saved_fit_opens_whole_without_its_function(fit, saved):
    loaded = fm.load(saved)
    assert {"bias", "log_M"} <= set(loaded.summary()["parameter"])
    assert loaded.summary().equals(fit.summary())
    assert list(loaded.check()) == list(fit.check())
    assert loaded.fitted().equals(fit.fitted())
    assert b"cloudpickle" not in saved.read_bytes()
    assert "extension_functions" not in definition_of(loaded.model).spec()
    for form in ("json", "priors", "jags", "csv"):
        assert str(fm.export(loaded, form)) == str(fm.export(fit, form))
    assert len(fm.compare({"one": loaded, "other": fit}, refit=False).table) == 2


@pytest.mark.parametrize(
    "refit",
    [
        lambda model: model.fit(),
        lambda model: model.build(),
        lambda model: model.simulate(),
        lambda model: model.prior_predictive(),
        lambda model: model.replace(priors={"reporting": 0.4}).fit(),
        lambda model: fm.sweep(model, {"low": {"reporting": 0.4}}),
        lambda model: fm.studies.recover(model, replicates=2),
    ],
)
def test_without_its_function_nothing_is_refitted(saved, refit):
    with pytest.raises(fm.InputError, match=r"extend\(surveys\)"):
        refit(fm.load(saved).model)


def test_the_same_function_makes_it_fit_again(fit, saved):
    loaded = fm.load(saved)
    with pytest.raises(fm.InputError, match="not the function"):
        loaded.model.extend(counts)
    loaded.model = loaded.model.extend(surveys)
    again = loaded.model.fit(seed=1, progress=False)
    assert again.idata["posterior"].equals(fit.idata["posterior"])


def test_an_extended_fit_can_be_pickled(fit):
    checks = list(fit.check())
    copy = pickle.loads(pickle.dumps(fit))
    assert list(copy.check()) == checks
    assert copy.model.fit(seed=1, progress=False).summary().equals(fit.summary())
    model = small_model().extend(lambda _: {"M": pm.Uniform("own", 0.5, 0.6)})
    copy = pickle.loads(pickle.dumps(model)).replace(priors={"reporting": 0.4})
    assert copy.prior_predictive(draws=20, seed=1)["prior"]["M"].min() > 0.5


def test_a_function_keeps_the_values_that_it_had():
    value = 0.3
    model = small_model().extend(lambda m: pm.Normal("survey", m["M"], 0.1, observed=value))
    value = 9.0
    assert definition_of(model.replace(title="x")).layout.added["survey"].observed == 0.3


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda m: pm.Normal("M"), "name the new variable otherwise"),
        (lambda m: pm.Normal("x", m["ZZ"]), "does not have"),
        (lambda m: pm.Poisson("k", 3), "discrete"),
        (lambda m: pm.Flat("x"), "flat prior"),
        (lambda m: None, "added nothing"),
        (lambda m: {"Z": pm.HalfNormal("x")}, "follows from other"),
        (lambda m: {"M": pm.HalfNormal.dist()}, "give each distribution a name"),
        (lambda m: {"M": pm.HalfNormal("x", shape=2)}, "has shape"),
        (lambda m: {"M": pm.Normal("x", 0.2, 1)}, "outside its range"),
        (lambda m: {"M": m["Z"] / 2}, "only later"),
    ],
)
def test_a_function_that_cannot_be_run_is_refused(function, message):
    with pytest.raises(fm.InputError, match=message):
        small_model().extend(function)


@pytest.mark.slow
def test_an_operation_that_the_kernel_lacks_is_compiled_and_named():
    def exotic(model):
        matrix = pt.stack([pt.stack([model["M"], 0.1]), pt.stack([0.1, 1 + model["Z"].mean()])])
        value = pm.Deterministic("top", pt.linalg.eigh(matrix)[0][-1])
        pm.Normal("survey", value, 0.05, observed=1.6)

    with pytest.warns(RuntimeWarning, match="Eigh"):
        model = small_model().extend(exotic)
    assert_matches_pymc(model)
    draws = model.fit(seed=1, draws=200, chains=2, progress=False).idata["posterior"]
    assert float(draws["top"].mean()) == pytest.approx(1.6, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("on_dask", [False, True])
def test_a_sweep_fits_the_extended_model(extended, fit, on_dask):
    grid, mode = {"high": {"reporting": 0.7}}, pytensor.config.mode
    if on_dask:
        from distributed import Client

        local = {"host": "127.0.0.1", "dashboard_address": None}
        with Client(n_workers=1, threads_per_worker=1, **local) as client:
            swept = fm.sweep(extended, grid, seed=1, client=client)
    else:
        swept = fm.sweep(extended, grid, seed=1, cores=2)
    assert pytensor.config.mode == mode
    rows = swept.table.query("parameter == 'bias'")
    assert len(rows) >= 2
    assert rows["mean"].iloc[0] == pytest.approx(
        float(fit.idata["posterior/bias"].mean()), abs=0.02
    )


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_recovery_and_the_report_take_it(extended, saved, tmp_path):
    table = fm.studies.recover(extended, replicates=4, seed=1, cores=1).table
    assert "bias" in table["parameter"].tolist()
    fm.report(fm.load(saved), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "extended by surveys" in page
    assert "model = model.extend(surveys)" in page
