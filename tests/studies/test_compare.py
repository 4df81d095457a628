from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from internals import fit_without_prior
from scipy import special, stats
from study_models import Binomial, Normal, small_study

import fishmort as fm
from fishmort.core import definition_of, posterior_of
from fishmort.studies import compare, loo, same_data
from fishmort.studies.figures import comparison

TOTALS, SEEN = np.array([60, 40, 50, 80, 30]), np.array([20, 11, 19, 22, 12])
A, B = 2 + SEEN.sum(), 3 + (TOTALS - SEEN).sum()  # the Beta posterior
MODELS = Path(__file__).parents[2] / "models"


def difference(one, other):
    return same_data.difference(definition_of(one), definition_of(other))


def fitted(model, seed=1, **settings):
    return fit_without_prior(model, seed, **settings)


def binomial(totals=TOTALS, seen=SEEN, **words):
    return Binomial(data={"totals": totals, "seen": seen}, **words)


@pytest.fixture(scope="module")
def fit():
    return fitted(binomial(), draws=4000)


def test_dic_matches_the_beta_binomial_closed_form(fit):
    row = compare({"p": fit}).table.iloc[0]
    seen, missed = SEEN.sum(), (TOTALS - SEEN).sum()
    plug_in = -2 * stats.binom.logpmf(SEEN, TOTALS, A / (A + B)).sum()
    log_p, log_q = special.digamma([A, B]) - special.digamma(A + B)
    p_d = 2 * (seen * (np.log(A / (A + B)) - log_p) + missed * (np.log(B / (A + B)) - log_q))
    ta, tb, tab = special.polygamma(1, [A, B, A + B])
    p_v = 2 * (seen**2 * ta + missed**2 * tb - (seen + missed) ** 2 * tab)
    assert row["p_d"] == pytest.approx(p_d, abs=0.06)
    assert row["dic"] == pytest.approx(plug_in + 2 * p_d, abs=0.12)
    assert row["p_v"] == pytest.approx(p_v, rel=0.15)


def test_cohort_loo_matches_the_closed_form(fit):
    result = compare({"p": fit})
    exact = stats.betabinom.logpmf(SEEN, TOTALS, A - SEEN, B - (TOTALS - SEEN))
    assert (abs(result.pointwise["elpd"] - exact) < 4 * result.pointwise["mcse"]).all()
    assert result["mcse"][0] < 0.05
    assert result["se"][0] == pytest.approx(np.sqrt(5) * exact.std(ddof=1), rel=0.05)


def test_tag_loo_matches_the_closed_form(fit):
    row = compare({"p": fit}, leave_out="tag").table.iloc[0]
    each = np.repeat(np.log(np.array([A - 1, B - 1]) / (A + B - 1)), [A - 2, B - 3])
    assert row["elpd_loo"] == pytest.approx(each.sum(), abs=0.1)
    assert row["se"] == pytest.approx(np.sqrt(len(each)) * each.std(ddof=1), rel=0.02)


def test_tag_loo_under_overdispersion_conditions_on_the_cohort():
    seen = np.array([40, 3, 19, 5, 22])
    model = binomial(seen=seen, overdispersion=True, priors={"concentration": 6})
    p = np.linspace(0, 1, 2001)[1:-1, None]

    def log_evidence(totals, seen):  # of the tags in one order, by quadrature
        terms = special.betaln(6 * p + seen, 6 * (1 - p) + totals - seen)
        terms = terms - special.betaln(6 * p, 6 * (1 - p))
        return special.logsumexp(terms.sum(axis=1) + stats.beta.logpdf(p[:, 0], 2, 3))

    exact = sum(
        count * (log_evidence(TOTALS, seen) - log_evidence(TOTALS - one, seen - was_seen * one))
        for one, n, y in zip(np.eye(5), TOTALS, seen, strict=True)
        for was_seen, count in ((1, y), (0, n - y))
    )
    result = compare({"p": fitted(model)}, leave_out="tag")
    assert result["elpd_loo"][0] == pytest.approx(exact, abs=0.05)


def test_influential_cohorts_are_refitted_and_match_the_closed_form():
    # Each cohort has its own p, so without it there is only the prior: the hardest case.
    totals, seen = np.array([5000, 20_000, 3000]), np.array([900, 9000, 30])
    fit = fitted(binomial(totals, seen, by_cohort=True))
    result = compare({"own": fit})
    exact = stats.betabinom.logpmf(seen, totals, 2, 3)
    assert (result.pointwise["method"] == "refit").all()
    assert (abs(result.pointwise["elpd"] - exact) < 4 * result.pointwise["mcse"]).all()
    assert "refitted exactly: own without 2001, 2002, 2003" in result.verdict
    lazy = compare({"own": fit}, refit=False)
    assert not lazy["reliable"][0]
    assert "unreliable" in lazy.verdict


@pytest.mark.parametrize(("leverage", "y"), [(0.3, 0), (0.5, 0), (0.6, 1), (0.65, 1)])
def test_reweighting_reports_its_own_monte_carlo_error(leverage, y):
    """One normal measurement, `y` sds out, which gives its mean this share of the precision."""
    rng, sd = np.random.default_rng(1), (1 / leverage - 1) ** 0.5
    y *= np.hypot(1, sd)
    draws = rng.normal(leverage * y, (1 - leverage) ** 0.5, (100, 4, 1000))
    elpd, mcse, k = np.transpose([loo.psis(stats.norm.logpdf(y, mu, sd)) for mu in draws])
    scores = ((elpd - stats.norm.logpdf(y, 0, np.hypot(1, sd))) / mcse)[k <= loo.k_limit(4000)]
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 2


def test_the_bridge_reports_its_own_monte_carlo_error():
    rng, y, sd = np.random.default_rng(1), 1.5, 0.05
    variance = 1 / (1 + sd**-2)
    scores = []
    for _ in range(60):
        posterior = rng.normal(variance * y / sd**2, variance**0.5, (2, 500))
        draws = (stats.norm.logpdf(y, mu, sd) for mu in (posterior, rng.normal(size=(2, 500))))
        elpd, mcse = loo.bridge(*draws)
        scores.append((elpd - stats.norm.logpdf(y, 0, np.hypot(1, sd))) / mcse)
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.3


def test_the_bridge_bounds_its_error_when_the_fits_do_not_overlap():
    rng, y = np.random.default_rng(1), 30
    draws = rng.normal(y / 2, 0.5**0.5, (2, 500)), rng.normal(size=(2, 500))
    elpd, mcse = loo.bridge(*(stats.norm.logpdf(y, mu) for mu in draws))
    exact = stats.norm.logpdf(y, 0, 2**0.5)
    assert abs(elpd - exact) < mcse < abs(exact) / 2


def test_measurements_match_the_normal_closed_form():
    y = np.array([0.3, 1.9, 1.1, -0.4, 2.2, 0.8])
    result = compare({"mu": fitted(Normal(data={"seen": y}))})
    variance = 1 / (5 + 1 / 4)
    exact = stats.norm.logpdf(y, variance * (y.sum() - y), np.sqrt(1 + variance)).sum()
    assert result.leave_out == "measurement"
    assert result["elpd_loo"][0] == pytest.approx(exact, abs=0.15)
    assert result["p_d"][0] == pytest.approx(6 / 6.25, abs=0.1)


@pytest.mark.parametrize("concentration", [8, 1e9])
def test_overdispersion_wins_only_where_it_is_real(concentration):
    design = binomial([500] * 12, [0] * 12, overdispersion=True)
    wide = design.simulate({"p": 0.3, "concentration": concentration}, seed=1).model
    result = compare({"plain": fitted(wide.replace(overdispersion=False)), "wide": fitted(wide)})
    assert result["weight"].sum() == pytest.approx(1)
    assert "simulated data" in repr(result)
    points = comparison(result).axes[0].lines[0].get_xdata()
    assert list(points) == sorted(result["elpd_diff"])
    if concentration == 8:
        assert "wide predicts clearly better than plain" in result.verdict
        assert "plain does not describe these data" in result.verdict
        assert result["dic"][1] < result["dic"][0]
    else:
        assert "cannot tell" in result.verdict
        assert "clearly" not in result.verdict


def test_one_cohort_falls_back_on_tags():
    result = compare({"one": fitted(binomial([100], [30]))})
    assert result.leave_out == "tag"
    assert "single cohort" in result.verdict
    assert np.isfinite(result["se"][0])


def test_an_unconverged_fit_is_not_ranked(fit):
    with pytest.warns(fm.ConvergenceWarning, match="short"):
        result = compare({"long": fit, "short": fitted(binomial(), draws=5)})
    assert not result.converged
    assert result["weight"].tolist() == pytest.approx([1, np.nan], nan_ok=True)
    assert repr(result).splitlines()[3].split() == ["short"]


def test_names_stay_text(fit, tmp_path):
    result = compare({"<b>x</b>": fit, "=1+1": fit})
    assert "<b>x" not in result._repr_html_()
    result.to_csv(tmp_path / "c.csv")
    written = pd.read_csv(tmp_path / "c.csv")
    assert list(written)[:5] == ["model", "dic", "p_d", "elpd_loo", "se"]
    assert written["model"][1] == "'=1+1"


def test_bad_arguments(fit):
    other = fitted(binomial(seen=SEEN + np.eye(5, dtype=int)[2]), draws=10)
    with pytest.raises(fm.InputError, match=r"different data: seen\[2003\] is 19 in one, 20"):
        compare({"a": fit, "b": other})
    for fits, words, message in [
        ([fit], {}, "by name"),
        ({"a": fit.model}, {}, "not a fit"),
        ({"a": fit}, {"leave_out": "tags"}, "Did you mean 'tag'"),
    ]:
        with pytest.raises(fm.InputError, match=message):
            compare(fits, **words)


def test_what_counts_as_the_same_data():
    model = small_study()
    assert not difference(model, model.replace(shedding="rate", overdispersion=True))
    assert difference(model, small_study(last_year=2005))
    assert difference(model, binomial([400] * 3, [71, 55, 44]))
    assert difference(small_study([40, 22, 0, 35, 20, 44]), small_study([40, 22, None, 35, 20, 44]))

    # With a closed fishery a cell is impossible; without effort it is merely empty.
    effort = {"year": [2001, 2002, 2003], "fleet": ["net"] * 3, "effort": [5, 0, 5]}
    free = small_study([40, 0, 9, 0, 20, 44], effort=effort)
    closed = free.replace(fleets={"net": {"F_by": None}})
    assert (
        definition_of(closed).layout.primary.used.sum()
        < definition_of(free).layout.primary.used.sum()
    )
    assert not difference(free, closed)


@pytest.mark.slow
def test_pikeperch_loo_agrees_with_brute_force():
    model = fm.read_model(MODELS / "pikeperch_1.toml")
    scores = compare({"1": fitted(model)}).pointwise
    for unit, row in scores.iterrows():
        refit = fitted(model, seed=100 + unit, left_out=[unit], draws=2500)
        density = np.exp(loo.unit_log_likelihood(posterior_of(refit))[..., unit])
        batches = density.reshape(40, -1).mean(axis=1)
        error = np.hypot(stats.sem(batches) / density.mean(), row["mcse"])
        print(row["left_out"], row["method"], row["elpd"], np.log(density.mean()), error)
        assert abs(row["elpd"] - np.log(density.mean())) < 3.5 * error


@pytest.mark.slow
@pytest.mark.parametrize("concentration", [30, 1e9])
def test_pikeperch_overdispersion(concentration):
    plain, wide = (fm.read_model(MODELS / f"pikeperch_{n}.toml") for n in (1, 2))
    truth = {"M": 0.2, "q": {"professional": 5.5e-7, "net": 6e-8, "line": 4e-8}}
    truth |= {"reporting": {"professional": 0.18, "recreational": 0.35}, "fleet_known": 0.85}
    data = wide.simulate(truth | {"concentration": concentration}, seed=1).model
    result = compare({"1": fitted(plain.replace(data=data)), "2": fitted(data)})
    print(result)
    assert result.converged
    assert ("2 predicts clearly better" in result.verdict) == (concentration == 30)
