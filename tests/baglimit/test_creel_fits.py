import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from internals import own_figures
from scipy import stats
from shared_fits import example_fit

import fishmort as fm
from fishmort.baglimit import CatchPerTripModel, TaylorModel, harvest_savings

MODELS = Path(__file__).parents[2] / "models"
MINNESOTA_LIMITS = {"walleye": 6, "northern_pike": 3, "largemouth_bass": 6, "crappie": 15}
# One group under two limits, with a trip over the limit; another in ranges, with no limit.
AWKWARD = {
    "group": ["a", "a", "a", "a", "a", "a", "b", "b", "b"],
    "limit": [3, 3, 3, 3, 2, 2, None, None, None],
    "catch": [0, 2, 3, 5, 1, 2, 0, 1, 6],
    "catch_max": [None, None, None, None, None, None, None, 4, 9],
    "trips": [20, 7, 4, 1, 6, 3, 9, 12, 2],
}


def creel(catches, **data):
    return CatchPerTripModel(data={"catches": catches, **data})


def fitted(model):
    return model.fit(seed=1, progress=False)


@pytest.fixture(scope="module")
def capped():
    return example_fit("catch_per_trip")


@pytest.fixture(scope="module")
def law():
    return example_fit("taylor")


def assert_posterior(draws, grid, log_density):
    weights = np.exp(log_density - log_density.max())
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    assert float(draws.mean()) == pytest.approx(mean, abs=0.1 * sd)
    assert float(draws.std()) == pytest.approx(sd, rel=0.1)


@pytest.mark.parametrize(
    ("distribution", "x"),
    [("negative-binomial", stats.nbinom(0.7, 0.7 / 2.7)), ("poisson", stats.poisson(2))],
)
def test_the_likelihood_is_scipys(distribution, x):
    model = creel(AWKWARD).replace(distribution=distribution)
    chances = [*x.pmf([0, 2]), x.sf(2), x.sf(2), x.pmf(1), x.sf(1), x.pmf(0)]
    chances += [x.cdf(4) - x.cdf(0), x.cdf(9) - x.cdf(5)]
    value = model.log_likelihood({"mean_catch": 2, "k": 0.7}, coefficient=False)
    assert value == pytest.approx(np.log(chances) @ AWKWARD["trips"], abs=1e-6)
    assert "1 passed it" in repr(model)


def test_the_capped_posterior_matches_a_grid(capped):
    trips = capped.model.data.table["trips"].to_numpy()
    mean, k = np.exp(np.meshgrid(np.linspace(0.2, 0.9, 150), np.linspace(-1, 0, 150)))
    x = stats.nbinom(k, k / (k + mean))
    log_density = sum(trips[n] * x.logpmf(n) for n in range(6)) + trips[6] * x.logsf(5)
    log_density += stats.norm.logpdf(np.log(mean), 0, 2.5) + stats.norm.logpdf(np.log(k), 0, 2)
    assert capped.converged
    assert_posterior(capped.idata["posterior"]["mean_catch"], mean, log_density)
    assert_posterior(capped.idata["posterior"]["k"], k, log_density)


def test_a_limit_left_undeclared_is_noticed(capped):
    assert all(check.status == "pass" for check in capped.check())
    fit = fitted(creel(capped.model.data.table[["catch", "trips"]]))
    assert "heap up at the largest catch, 6" in fit.check()["undeclared_limit"].message


def test_a_limit_that_hides_the_distribution_is_noticed():
    fit = fitted(creel({"catch": [0, 1, 2], "trips": [100, 80, 200]}, limit=2))
    assert fit.check()["capped"].status == "warn"


def test_large_catches_are_recovered_under_a_large_limit():
    catches = np.minimum(np.random.default_rng(1).negative_binomial(3, 3 / 63, 600), 150)
    fit = fitted(creel({"catch": catches.tolist()}, limit=150))
    summary = fit.summary().set_index("parameter")
    assert fit.converged
    for name, truth in {"mean_catch": 60, "k": 3}.items():
        assert abs(summary.loc[name, "mean"] - truth) < 3.5 * summary.loc[name, "sd"]


def test_minnesota_savings(reference):
    folder = reference / "data" / "creel_minnesota"
    counts = pd.read_csv(folder / "harvest_frequency.csv")
    columns = {"group": "species", "catch": "harvest", "trips": "anglers"}
    unbinned = counts[counts["species"].isin(list(MINNESOTA_LIMITS))]
    table = harvest_savings(fitted(creel(unbinned, columns=columns, limit=MINNESOTA_LIMITS)))
    expected = pd.read_csv(folder / "expected.csv")
    both = expected.merge(table, left_on=["species", "bag_limit"], right_on=["group", "limit"])
    assert len(both) == len(expected) == len(table)
    np.testing.assert_array_equal(both[["harvest", "saved"]], both[["total_harvest", "fish_saved"]])
    np.testing.assert_allclose(100 * both["empirical"], both["percent_reduction"], atol=5.1e-4)
    np.testing.assert_allclose(both["fitted"], both["empirical"], atol=0.03)


def test_fitted_savings_are_those_of_simulated_trips():
    model = creel(AWKWARD).replace(priors={"mean_catch": 2, "k": {"a": 0.7}})
    table = harvest_savings(fitted(model), [0, 1, 2, 3]).set_index(["group", "limit"])
    hooked = np.random.default_rng(1).negative_binomial(0.7, 0.7 / 2.7, (20_000, 41))
    kept = np.minimum(hooked, [3] * 32 + [2] * 9)
    simulated = [1 - np.minimum(kept, limit).sum() / kept.sum() for limit in range(4)]
    np.testing.assert_allclose(table.loc["a", "fitted"], simulated, atol=0.003)
    assert table.loc["b", "empirical"].isna().all()


def test_simulated_surveys_keep_their_design():
    model = creel(AWKWARD)
    simulated = model.simulate({"mean_catch": 30, "k": 1}, seed=1).model
    totals = simulated.data.table.groupby("group")["trips"].sum()
    assert totals.to_dict() == {"a": 41, "b": 23}
    assert "(simulated data)" in repr(model.replace(data=simulated))


def test_the_taylor_posterior_matches_a_grid(law):
    x, y = np.log(law.model.data.table[["mean", "variance"]].to_numpy()).T
    ranges = [(0.9, 1.5), (1.05, 1.65), (-3, -1)]
    log_alpha, beta, log_sd = np.meshgrid(*(np.linspace(*ends, 40) for ends in ranges))
    line = log_alpha[..., None] + beta[..., None] * x
    log_density = stats.norm.logpdf(y, line, np.exp(log_sd)[..., None]).sum(axis=-1)
    for value, centre, sd in [(log_alpha, 1, 2), (beta, 1.5, 1), (log_sd, np.log(0.3), 1)]:
        log_density += stats.norm.logpdf(value, centre, sd)
    assert law.converged
    assert_posterior(law.idata["posterior"]["alpha"], np.exp(log_alpha), log_density)
    assert_posterior(law.idata["posterior"]["beta"], beta, log_density)


def test_taylor_takes_moments_from_single_trips():
    rng = np.random.default_rng(1)
    trips = pd.DataFrame({"group": np.repeat(list("abc"), 50), "catch": rng.poisson(3, 150)})
    model = TaylorModel(data={"catches": trips})
    expected = trips.groupby("group")["catch"].agg(["mean", "var"])
    np.testing.assert_allclose(model.data.table[["mean", "variance"]], expected)
    assert fitted(model).check()["narrow_range"].status == "warn"


def test_saved_fits_come_back_whole_and_are_drawn(law, tmp_path):
    for fit in [law, fitted(creel(AWKWARD))]:
        fit.save(tmp_path / "fit.nc")
        loaded = fm.load(tmp_path / "fit.nc")
        pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
        pd.testing.assert_frame_equal(loaded.fitted(), fit.fitted())
        for draw in own_figures(fit.model.kind):
            figure = draw(loaded)
            figure.savefig(io.BytesIO(), dpi=30)
            assert fit.caveat in figure.get_suptitle()


@pytest.mark.slow
def test_the_sampler_agrees_with_pymc(law):
    from backends import assert_matches_pymc

    one = fm.read_model(MODELS / "catch_per_trip.toml")
    for model in [creel(AWKWARD), one, one.replace(distribution="poisson"), law.model]:
        assert_matches_pymc(model)


@pytest.mark.slow
def test_intervals_cover_the_truth():
    model, inside = fm.read_model(MODELS / "catch_per_trip.toml"), []
    for seed in range(100):
        simulation = model.simulate({"mean_catch": 4, "k": 0.6}, seed=seed)
        summary = simulation.model.fit(seed=seed, progress=False).summary()
        inside.append(simulation.truth["value"].between(summary["lower"], summary["upper"]))
    assert (np.mean(inside, axis=0) >= stats.binom.ppf(0.001, 100, 0.95) / 100).all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"catches": {"catch": [0, -1]}}, "row 2: catch '-1' is negative"),
        ({"catches": {"catch": [0, 5000]}}, "row 2: .* above 1,000"),
        ({"catches": {"catch": [0, 1], "anglers": [9, 4]}}, 'trips = "anglers"'),
        ({"catches": {"catch": [0, 1], "trips": [0, 0]}}, "has no trips"),
        ({"catches": {"catch": [0, 1], "group": ["a", None]}}, "row 2: the group has no name"),
        ({"catches": {"catch": [1, 2], "catch_max": [3, 4]}}, "row 2: .* overlaps"),
        ({"catches": {"catch": [0, 2], "catch_max": [0, 1]}}, "row 2: catch_max is below"),
        ({"catches": {"catch": [1], "catch_max": [5]}, "limit": 4}, "includes the limit"),
        ({"catches": AWKWARD, "limit": 4}, "has a limit column"),
        ({"catches": {"catch": [1], "group": ["pike"]}, "limit": {"pik": 3}}, "mean 'pike'"),
        ({"catches": {"catch": [1]}, "limit": 0}, "data.limit"),
        ({}, "'data.catches' is missing"),
    ],
)
def test_bad_counts_are_refused(data, message):
    with pytest.raises(fm.InputError, match=message):
        CatchPerTripModel(data=data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({}, "give one of moments"),
        ({"moments": {"mean": [1, 2], "variance": [2, 5]}}, "at least 3 groups"),
        ({"moments": {"mean": [1, 2, 3], "variance": [2, 0, 9]}}, "row 2: .* above 0"),
        ({"moments": {"mean": [1, 2], "variance": [2, 3], "group": ["a", "a"]}}, "row 2: each"),
        ({"catches": AWKWARD}, "understate the variance"),
        ({"catches": {"catch": [1, 1]}}, "never varies"),
    ],
)
def test_bad_moments_are_refused(data, message):
    with pytest.raises(fm.InputError, match=message):
        TaylorModel(data=data)
