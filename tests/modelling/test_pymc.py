"""`build()` gives a model that PyMC's own tools accept."""

import numpy as np
import pytest
from backends import UNCOMPILED, assert_matches_pymc
from small_study import small_model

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
    ours = model.fit(seed=1, progress=False).idata["posterior"]
    for variable in ("M", "Z"):
        draws = [np.asarray(posterior[variable]) for posterior in (ours, theirs["posterior"])]
        assert abs(draws[0].mean() - draws[1].mean()) < 0.25 * draws[0].std()
    returned = predictive["posterior_predictive"]["returns"][..., :-1].sum(
        ["cohort", "returns_cell"]
    )
    assert float(returned.mean()) == pytest.approx(model.data.recaptures["count"].sum(), rel=0.1)


@pytest.mark.parametrize("overdispersion", [False, True])
def test_compiling_the_density_puts_it_on_the_kernel(overdispersion):
    from pytensor.compile.mode import Mode

    priors = {"F": {"2001": "Gamma(mean=0.3, sd=0.2)", "2002": 0.3}}
    yearly = {"fleets": {"net": {"F_by": "year"}}, "M_by": "year"}
    built = small_model(overdispersion=overdispersion, priors=priors, **yearly).build()
    point = built.initial_point()
    rewritten = Mode(linker="py", optimizer="fast_compile").including("fishmort_for_numba")
    short, whole = (
        built.logp_dlogp_function(ravel_inputs=True, initial_point=point, mode=m)._pytensor_function
        for m in (rewritten, UNCOMPILED)
    )
    assert "OnKernel" in {type(node.op).__name__ for node in short.maker.fgraph.apply_nodes}
    x = np.random.default_rng(0).uniform(-1.5, -0.5, sum(x.size for x in point.values()))
    for ours, theirs in zip(short(x), whole(x), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8)
