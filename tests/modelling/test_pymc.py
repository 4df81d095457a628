"""`build()` gives a model that PyMC's own tools accept."""

from pathlib import Path

import numpy as np
import pytest
from backends import UNCOMPILED, assert_matches_pymc
from shared_fits import saved_fit, shared_fit
from small_study import small_model

from fishmort._kinds import KINDS
from fishmort._uncompiled import uncompiled

SAVED = Path(__file__).parents[1] / "formats/2"

pytestmark = pytest.mark.filterwarnings("ignore:The effect of Potentials")


@pytest.mark.slow
def test_the_thesis_model_has_named_dims_and_the_same_density(pikeperch):
    built = pikeperch.build()
    assert built.named_vars_to_dims["F"] == ("fleet", "year")
    assert built.coords["fleet"] == ("professional", "net", "line")
    assert_matches_pymc(pikeperch)


@pytest.mark.parametrize("overdispersion", [False, True])
def test_prior_predictive_sampling_works(pikeperch, overdispersion):
    import pymc as pm

    with pikeperch.replace(overdispersion=overdispersion).build():
        prior = pm.sample_prior_predictive(30, random_seed=1, compile_kwargs={"mode": UNCOMPILED})
    totals = prior["prior_predictive"]["returns"].sum("returns_cell")
    assert (totals == pikeperch.data.releases.released.to_numpy()).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["small", "pikeperch"])
def test_pymc_samples_the_same_posterior(name, pikeperch):
    import pymc as pm

    model = small_model(overdispersion=True) if name == "small" else pikeperch
    with model.build():
        theirs = pm.sample(500, tune=500, chains=2, cores=1, target_accept=0.95, random_seed=1)
        predictive = pm.sample_posterior_predictive(theirs, random_seed=1)
    ours = shared_fit(model, seed=1).idata["posterior"]
    for variable in ("M", "Z"):
        draws = [np.asarray(posterior[variable]) for posterior in (ours, theirs["posterior"])]
        assert abs(draws[0].mean() - draws[1].mean()) < 0.25 * draws[0].std()
    returned = predictive["posterior_predictive"]["returns"][..., :-1].sum(
        ["cohort", "returns_cell"]
    )
    assert float(returned.mean()) == pytest.approx(model.data.recaptures["count"].sum(), rel=0.1)


def runs_on_the_kernel(model):
    """Whether `build()` does. `build(kernel=False)` must not, and must have the same density."""
    from pytensor.compile.mode import Mode

    mode = Mode(linker="py", optimizer="fast_compile").including("fishmort_for_numba")
    mode = mode.excluding("canonicalize", "fusion")  # in Python, a sum takes only 32 terms
    results, on_kernel = {}, {}
    for kernel in (True, False):
        built = model.build(kernel=kernel)
        with uncompiled():
            point = built.initial_point()
            density = built.logp_dlogp_function(ravel_inputs=True, initial_point=point, mode=mode)
            function = density._pytensor_function
            x = np.concatenate([np.ravel(value) for value in point.values()])
            results[kernel] = function(x + np.random.default_rng(0).uniform(-0.1, 0.1, len(x)))
        operations = {type(node.op).__name__ for node in function.maker.fgraph.apply_nodes}
        on_kernel[kernel] = "OnKernel" in operations
    for ours, theirs in zip(results[True], results[False], strict=True):
        assert np.isfinite(ours).all()
        np.testing.assert_allclose(ours, theirs, rtol=1e-8)
    assert not on_kernel[False]
    return on_kernel[True]


@pytest.mark.parametrize("overdispersion", [False, True])
def test_compiling_the_density_puts_it_on_the_kernel(overdispersion):
    priors = {"F": {"2001": "Gamma(mean=0.3, sd=0.2)", "2002": 0.3}}
    yearly = {"fleets": {"net": {"F_by": "year"}}, "M_by": "year"}
    assert runs_on_the_kernel(small_model(overdispersion=overdispersion, priors=priors, **yearly))


@pytest.mark.slow
@pytest.mark.parametrize("kind", list(KINDS))
def test_every_kind_builds_without_the_kernel(kind):
    always_whole = {"recycling", "petersen", "catch-per-trip", "taylor"}  # these saved models
    assert runs_on_the_kernel(saved_fit(SAVED / f"{kind}.nc").model) or kind in always_whole
