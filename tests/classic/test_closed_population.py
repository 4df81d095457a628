import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fishmort import InputError
from fishmort.classic import PetersenModel, chapman, petersen

COUNTS = ["marked", "caught", "recaptured"]


def study(marked, caught, recaptured, **words):
    return PetersenModel(
        data={"marked": marked, "caught": caught, "recaptured": recaptured}, **words
    )


def test_textbook_figures(reference):
    for _, case in pd.read_csv(reference / "data/petersen/cases.csv").iterrows():
        counts = case[COUNTS].to_dict()
        found = {
            "petersen": petersen(**counts).estimate,
            "chapman": chapman(**counts).estimate,
            "chapman_se": chapman(**counts).se,
        }
        for name, printed in case[list(found)].dropna().items():
            assert round(found[name]) == printed


def test_fishmethods_intervals(reference):
    table = pd.read_csv(reference / "data/petersen/expected_fishmethods.csv")
    for _, case in table[table["estimator"] == "chapman"].iterrows():
        found = chapman(**case[COUNTS].to_dict(), interval="plug-in")
        expected = case[["estimate", "se", "lower95", "upper95"]].tolist()
        assert [found.estimate, found.se, found.lower, found.upper] == pytest.approx(
            expected, abs=0.006
        )


def test_petersen_standard_error_is_the_spread_of_repeated_samples():
    recaptures = np.random.default_rng(0).hypergeometric(4000, 6000, 3000, 20_000)
    se = petersen(marked=4000, caught=3000, recaptured=1200).se
    assert se == pytest.approx((4000 * 3000 / recaptures).std(), rel=0.02)


@pytest.mark.parametrize(("size", "marked", "caught"), [(60, 40, 30), (900, 50, 60), (300, 99, 90)])
def test_exact_interval_covers(size, marked, caught):
    outcomes = stats.hypergeom(size, marked, caught)
    covered = 0.0
    for m in range(min(marked, caught) + 1):
        found = chapman(marked=marked, caught=caught, recaptured=m)
        assert marked + caught - m <= found.lower <= found.upper
        covered += outcomes.pmf(m) * (found.lower <= size <= found.upper)
    assert 0.95 <= covered < 0.995


def test_exact_interval_of_a_huge_population_is_poisson():
    found = chapman(marked=np.int32(10**8), caught=np.int32(10**8), recaptured=10)
    limits = 1e16 / stats.gamma([11, 10]).ppf([0.975, 0.025])
    assert [found.lower, found.upper] == pytest.approx(limits, rel=1e-5)


def test_no_recaptures_give_only_a_lower_limit():
    found = chapman(marked=50, caught=40, recaptured=0)
    assert found.upper == math.inf
    assert "lower limit" in found.message
    with pytest.raises(InputError, match="chapman"):
        petersen(marked=50, caught=40, recaptured=0)
    fit = study(50, 40, 0).fit(seed=1, progress=False)
    assert "abundance" not in fit.summary()["parameter"].tolist()
    assert fit.check()["few_recaptures"].status == "warn"
    assert "not estimated" in repr(fit)


@pytest.mark.parametrize("bad", [-1, 2.5, 41, math.nan, math.inf, True, "7", None, [3]])
def test_impossible_counts_are_refused(bad):
    with pytest.raises(InputError, match="recaptured"):
        chapman(marked=50, caught=40, recaptured=bad)
    with pytest.raises(InputError, match=r"data\.recaptured"):
        study(50, 40, bad)


@pytest.mark.parametrize("size", [229, 230, 337, 10_000])
def test_likelihood_is_hypergeometric(size):
    found = study(109, 177, 57).log_likelihood({"abundance": size})
    assert found == pytest.approx(stats.hypergeom.logpmf(57, size, 109, 177), abs=1e-7)


def test_likelihood_keeps_its_digits_in_a_vast_population():
    found = study(100, 200, 2).log_likelihood({"abundance": 1e16})
    assert found == pytest.approx(math.log(math.comb(100, 2) * 200 * 199 / 1e32), abs=1e-8)


def test_posterior_is_that_of_a_sum_over_whole_fish():
    fit = study(109, 177, 57, priors={"abundance": "Uniform(lower=0, upper=2000)"}).fit(
        seed=1, progress=False
    )
    sizes = np.arange(229, 2001)
    weights = stats.hypergeom.pmf(57, sizes, 109, 177)
    mean = np.average(sizes, weights=weights)
    sd = np.sqrt(np.average((sizes - mean) ** 2, weights=weights))
    row = fit.summary().iloc[0]
    assert row["mean"] == pytest.approx(mean, abs=0.1 * sd)
    assert row["sd"] == pytest.approx(sd, rel=0.1)


def test_the_fish_seen_may_be_all_that_there_are():
    """A sum over whole fish gives 30 a probability of 0.9, and 33 or more under 0.01."""
    fit = study(30, 28, 28).fit(seed=1, progress=False)
    row = fit.summary().iloc[0]
    assert row["lower"] == row["median"] == 30
    assert 31 <= row["upper"] < 33
    assert "reaches further" not in repr(fit.check())
    cut = study(30, 28, 28, priors={"abundance": "Uniform(lower=40, upper=900)"})
    assert cut.fit(seed=1, progress=False).check()["at_bound"].status == "warn"


def test_a_prior_below_the_fish_seen_is_refused():
    with pytest.raises(InputError, match="229 fish"):
        study(109, 177, 57, priors={"abundance": "Uniform(lower=0, upper=200)"})


def test_simulation_may_be_of_a_smaller_population():
    simulated = study(109, 177, 5).simulate({"abundance": 200}, seed=1).model
    assert 109 + 177 - 200 <= simulated.data.recaptured <= 109
