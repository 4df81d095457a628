"""Real and simulated data, against other programs' figures."""

import numpy as np
import pandas as pd
import pytest
from agreement import CASES, disagreements

import fishmort as fm


def tables(reference, study, *others):
    names = ("releases", "recaptures", *others)
    return {name: reference / "data" / study / f"{name}.csv" for name in names}


def estimates(reference, study, parameter):
    table = pd.read_csv(reference / "data" / study / "expected.csv")
    table = table[table.parameter == parameter]
    return dict(zip(table.year.astype(int), table.estimate, strict=True))


def case(reference, name):
    return fm.read_model(reference / "cases" / name / "model.toml")


def rows(fit, parameter):
    assert fit.converged
    return fit.summary().query("parameter == @parameter")


def agrees_with_jags(folder):
    fit = fm.read_model(folder / "model.toml").fit(seed=1, progress=False)
    assert fit.check().passed
    assert disagreements(fit.summary(), folder / "expected.csv").empty


@pytest.mark.parametrize("name", ["pikeperch", "pikeperch_overdispersed"])
def test_posterior_of_simulated_data_agrees_with_jags(name):
    agrees_with_jags(CASES / name)


@pytest.mark.parametrize("name", ["lake_trout", "striped_bass"])
def test_posterior_agrees_with_jags(reference, name):
    agrees_with_jags(reference / "cases" / name)


@pytest.mark.slow
@pytest.mark.longest
def test_lake_trout_agrees_with_jags_when_pymc_alone_samples_it(reference, monkeypatch):
    import pymc as pm

    model = case(reference, "lake_trout")
    with monkeypatch.context() as patched, model.build(kernel=False):
        patched.delattr("fishmort.engine.tape.Tape.program")  # so that no kernel can run
        idata = pm.sample(cores=1, random_seed=1, progressbar=False)
    fit = model.fit_from(idata)
    assert fit.converged
    assert disagreements(fit.summary(), reference / "cases/lake_trout/expected.csv").empty


def test_lake_trout_log_likelihood_is_fishmethods(reference):
    values = {"M": 0.128514, "F": estimates(reference, "hoenig_lake_trout", "F")}
    log_likelihood = case(reference, "lake_trout").log_likelihood(values, coefficient=False)
    assert log_likelihood == pytest.approx(-2101.07, abs=0.01)


def test_striped_bass_log_likelihood_is_fishmethods(reference):
    M, F, FA = (estimates(reference, "jiang_striped_bass", name) for name in ("M", "F", "FA"))
    values = {"M": M, "F": {"harvest": F, "released": FA}}
    log_likelihood = case(reference, "striped_bass").log_likelihood(values, coefficient=False)
    assert log_likelihood == pytest.approx(-12044.595, abs=0.01)


def test_Z_with_hooking_mortality_is_within_an_sd_of_fishmethods(reference):
    model = case(reference, "striped_bass").replace(
        fleets={"released": {"releases_fish": True}}, priors={"hooking_mortality": 0.09}
    )
    fit = model.fit(seed=1, progress=False)
    for ours, theirs in (("Z", "Z"), ("survival", "S")):
        expected = list(estimates(reference, "jiang_striped_bass", theirs).values())
        assert (np.abs(rows(fit, ours)["mean"] - expected) < rows(fit, ours).sd).all()


def test_striped_bass_by_age_converges(reference):
    by_age = {"selectivity_by_age": [3, 4, 5, 6]}
    model = fm.TagReturnModel(
        data=tables(reference, "jiang_striped_bass_by_age"),
        M_by=[1991, 2000],
        M_by_age=[3, 6],
        fleets={"harvest": by_age, "released": by_age | {"releases_fish": True}},
        priors={"reporting": 0.43, "hooking_mortality": 0.09},
    )
    assert model.fit(seed=1, progress=False).converged


def test_kelp_bass_retention_is_near_the_published_figure(reference):
    table = reference / "data/kelp_bass_double_tag/recapture_events.csv"
    fit = fm.DoubleTagModel(data={"double_tags": table}).fit(seed=1, progress=False)
    assert rows(fit, "retention")["mean"].iloc[0] == pytest.approx(0.874, abs=0.04)


def test_california_reward_tags_give_the_standard_reporting_rate(reference):
    releases, recaptures = map(pd.read_csv, tables(reference, "california_striped_bass").values())
    model = fm.TagReturnModel(
        data={  # $100 tags began in 1998
            "releases": releases[releases.year >= 1998],
            "recaptures": recaptures[recaptures.release_year >= 1998],
        },
        fleets={"mail": {"reporting_by_group": "reward"}, "creel": {}},
        pools={"unknown": ["mail", "creel"]},
        priors={"reporting": {"creel": 1, "mail": {100: 1, "default": "Beta(alpha=1, beta=1)"}}},
    )
    (standard,) = (
        rows(model.fit(seed=1, progress=False), "reporting").query("reward == '0'").itertuples()
    )
    assert standard.lower < 0.31 < standard.upper < 0.36


@pytest.fixture(scope="module")
def baltic(reference):
    reporting = {
        "coastal_driftnet": "Beta(alpha=11, beta=9)",
        "coastal_trap_gillnet": "Beta(alpha=11, beta=9)",
        "river": "Beta(alpha=16, beta=6)",
        "offshore_driftnet": "Beta(alpha=8, beta=4)",
        "offshore_longline": "Beta(alpha=10, beta=4)",
    }
    adult_M = "LogNormal(mu=-2.3, tau=4.3)"
    plain = fm.TagReturnModel(
        data=tables(reference, "baltic_salmon", "effort"),
        fleets={fleet: {} for fleet in reporting},
        priors={"reporting": reporting, "M": adult_M},
    )
    selective = plain.replace(
        fleets={fleet: {"selectivity_by_liberty": [1, 2, 3]} for fleet in reporting},
        priors={"M": ["LogNormal(median=1.5, sigma=0.7)", adult_M]},
    )
    return {
        "plain": plain.fit(seed=1, progress=False),
        "selective": selective.fit(seed=1, progress=False),
    }


def test_baltic_salmon_converges_and_the_plain_model_misfits(baltic):
    assert all(fit.converged for fit in baltic.values())
    assert baltic["plain"].check()["misfit"].status == "warn"


@pytest.mark.slow
def test_baltic_salmon_prefers_selectivity_and_first_year_mortality(baltic):
    table = fm.compare(baltic).table.set_index("model")
    assert table.elpd_loo["selective"] > table.elpd_loo["plain"]
    assert table.dic["selective"] < table.dic["plain"]
