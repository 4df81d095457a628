"""The tests of fit on totals."""

import numpy as np
import pandas as pd
import pytest

import fishmort as fm
from fishmort.posterior.patterns import Totals, strongest_pattern

YEARS = np.arange(2001, 2009)


def level_fitted(counts, rng):
    """Poisson counts with one unknown level, whose posterior is a gamma."""
    level = rng.gamma(counts.sum() + 0.5, 1 / len(counts), 400)
    variance = np.full(len(counts), level.mean())
    expected = np.repeat(level[:, None], len(counts), axis=1)
    return Totals(counts, expected, np.diag(variance), variance, np.arange(len(counts)) * 1.0)


@pytest.mark.parametrize("mean", [5, 200])
def test_p_values_are_near_their_nominal_rate_for_small_and_large_counts(mean):
    rng = np.random.default_rng(mean)
    patterns = [strongest_pattern(level_fitted(rng.poisson(mean, 10), rng)) for _ in range(800)]
    assert 0.015 < np.mean([pattern.either_p_value < 0.05 for pattern in patterns]) < 0.065


@pytest.mark.parametrize(
    ("counts", "shape", "at"),
    [
        ([100] * 6 + [60] * 4, "step", 6),
        (range(60, 160, 10), "trend", 5),
        ([100] * 3 + [170] + [100] * 6, "group", 3),
    ],
)
def test_the_pattern_is_named(counts, shape, at):
    pattern = strongest_pattern(level_fitted(np.array(counts), np.random.default_rng(1)))
    assert (pattern.shape, pattern.at) == (shape, at)
    assert pattern.p_value < 0.001


def test_totals_that_the_model_fits_freely_show_no_pattern():
    counts = np.array([100, 400, 30, 250.0])
    expected = np.random.default_rng(1).gamma(counts, size=(20_000, 4))
    assert strongest_pattern(Totals(counts, expected, np.diag(counts), counts, counts)) is None


def study(reporting, seed, concentration=None, **structure):
    """Simulated with M 0.2 and F 0.3, and `reporting` by year."""
    rng, rows = np.random.default_rng(seed), []
    for cohort in range(6):
        later = np.arange(len(YEARS) - cohort)
        p = np.exp(-0.5 * later) * 0.6 * -np.expm1(-0.5) * np.array(reporting)[cohort:]
        p = np.append(p, 1 - p.sum())
        counts = rng.multinomial(2000, rng.dirichlet(concentration * p) if concentration else p)
        rows += [(YEARS[cohort], YEARS[cohort + t], "net", counts[t]) for t in later]
    recaptures = pd.DataFrame(rows, columns=["release_year", "recapture_year", "fleet", "count"])
    model = fm.TagReturnModel(
        data={"releases": {"year": YEARS[:6], "released": [2000] * 6}, "recaptures": recaptures},
        fleets={"net": {"F_by": "constant"}},
        priors={"reporting": 0.5},
        **structure,
    )
    return model.fit(seed=1, progress=False)


def test_overdispersion_neither_hides_a_step_nor_is_offered_for_it():
    fit = study([0.5] * 4 + [0.25] * 4, seed=1, overdispersion=True)
    check = fit.check()["misfit_totals"]
    assert fit.check()["misfit"].status == "pass"
    assert check.status == "warn"
    assert "step down" in check.message
    assert "year 2005 to 2008" in check.message
    assert "reporting_by" in check.remedy
    assert "overdispersion would not mend" in check.remedy
    verdict = fm.compare({"plain": fit}, refit=False).verdict
    assert f"plain does not describe these data. {check.message}" in verdict


def test_scatter_alone_calls_for_overdispersion():
    checks = study([0.5] * 8, seed=1, concentration=100).check()
    assert "Allow overdispersion" in checks["misfit_totals"].remedy


def test_a_change_in_shedding_shows_with_one_row_for_each_fish():
    rng = np.random.default_rng(1)
    years = rng.uniform(0.1, 4, 400)
    tags = rng.binomial(2, np.exp(-0.9 * np.maximum(years - 2, 0)))
    table = pd.DataFrame({"days_at_liberty": (365 * years).round(), "tags_present": tags})
    fit = fm.DoubleTagModel(data={"double_tags": table[tags > 0]}).fit(seed=1, progress=False)
    assert fit.check()["misfit_totals"].status == "warn"
    assert "Shedding changes with time at liberty" in fit.check()["misfit_totals"].remedy
