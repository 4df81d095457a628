"""A creel fit is of one angler, and its parties pool their limits, against single anglers' trips.

The simulation shares no code with the package. Each angler's luck is a gamma variable, of which a
part is common to the party. Those sums are not quite negative binomial, except where all or none of
the luck is shared.
"""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fishmort as fm
from fishmort.baglimit import choose_limit, inputs_from, project
from fishmort.cli import app

MEAN, K, LIMIT = 1.8, 0.8, 3
SURVEYED, OTHERS = {1: 0.2, 2: 0.5, 3: 0.3}, {2: 0.5, 5: 0.5}
FISHERY = {"F": 0.4, "M": 0.2, "trips": 40_000}


def outings(parties, shared, count=400_000, k=K, mean=MEAN):
    """Each party's size and catch with no limit."""
    rng = np.random.default_rng(1)
    size = rng.choice(list(parties), count, p=list(parties.values()))
    luck = rng.gamma(k * shared, 1 / k, (count, 1))
    luck = luck + rng.gamma(k * (1 - shared), 1 / k, (count, max(parties)))
    aboard = np.arange(max(parties)) < size[:, None]
    return size, (rng.poisson(mean * luck) * aboard).sum(axis=1)


def cut(size, catch):
    return 1 - np.minimum(catch, LIMIT * size).sum() / catch.sum()


def advice(**inputs):
    return choose_limit(limits=[LIMIT], reduction=0.1, **FISHERY | inputs)


def cuts(**inputs):
    return advice(**inputs).projection["reduction_now"].values.ravel()


def assert_covers(draws, truth):
    assert abs(draws.mean() - truth) < 3 * draws.std()


def creel_fit(size, catch, with_sizes=True, **words):
    table = pd.DataFrame({"catch": catch} | ({"party_size": size} if with_sizes else {}))
    model = fm.baglimit.CatchPerTripModel(data={"catches": table, "simulated": True}, **words)
    return model.fit(seed=1, progress=False)


@pytest.fixture(scope="module")
def creel():
    return creel_fit(*outings(SURVEYED, 1, 20_000))


@pytest.fixture(scope="module")
def inputs(creel):
    return inputs_from(creel, draws=300)


@pytest.fixture(scope="module")
def scenario(creel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parties")
    creel.save(folder / "creel.nc")

    def written(keys):
        (folder / "q.toml").write_text(
            f"limits = [{LIMIT}]\nreduction = 0.1\nF = 0.4\nM = 0.2\ntrips = 40000\ndraws = 200\n"
            f'{keys}\n[fits]\nfiles = ["creel.nc"]\n'
        )
        return folder / "q.toml"

    return written


@pytest.mark.parametrize("shared", [0, 0.5, 1])
@pytest.mark.parametrize("law", [{"k": K}, {"taylor": ((MEAN + MEAN**2 / K) / MEAN**1.4, 1.4)}])
def test_one_anglers_catch_gives_the_cut_of_parties(shared, law):
    (ours,) = cuts(mean_catch=MEAN, parties=OTHERS, party_correlation=shared, **law)
    assert ours == pytest.approx(cut(*outings(OTHERS, shared)), abs=0.01 if shared % 1 else 0.003)


@pytest.mark.parametrize("parties", [None, SURVEYED, OTHERS, {1: 1.0}])
def test_a_fit_is_of_one_angler_whatever_the_parties(inputs, parties):
    draws = cuts(**inputs, parties=parties)
    assert draws.std() < 0.01
    assert_covers(draws, cut(*outings(parties or SURVEYED, 1)))


def test_parties_pool_the_limit_in_force_too(inputs):
    size, catch = outings(SURVEYED, 1)
    assert_covers(cuts(**inputs, current_limit=5), cut(size, np.minimum(catch, 5 * size)))


def test_a_survey_of_independent_anglers_pools_to_a_smaller_cut():
    draws = cuts(**inputs_from(creel_fit(*outings(SURVEYED, 0, 20_000)), draws=300))
    assert_covers(draws, cut(*outings(SURVEYED, 0)))
    assert draws.max() < cut(*outings({1: 1.0}, 0)) - 0.05


@pytest.mark.parametrize("parties", [None, OTHERS])
def test_trips_are_outings_if_parties_are_given_and_else_angler_trips(inputs, parties):
    size, catch = outings(parties or SURVEYED, 1)
    goes, trips = catch <= LIMIT * size, np.ones_like(size) if parties else size
    # So little fishing leaves the stock as it is.
    year = project(
        **inputs, F=1e-4, M=0, trips=trips.sum(), limit=LIMIT, dropout=1, parties=parties
    )
    assert float(year["catch"].mean()) == pytest.approx(catch[goes].sum(), rel=0.02)
    assert float(year["trips"].mean()) == pytest.approx(trips[goes].sum(), rel=0.02)


def test_a_taylor_fit_beside_it_is_of_one_angler_too(creel):
    mean = np.array([0.5, 0.9, 1.4, 2.0, 2.8, 3.5])
    variance = (MEAN + MEAN**2 / K) * (mean / MEAN) ** 1.5 * np.tile([0.99, 1.01], 3)
    moments = {"moments": {"mean": mean, "variance": variance}, "simulated": True}
    taylor = fm.baglimit.TaylorModel(data=moments).fit(seed=1, progress=False)
    draws = cuts(**inputs_from(creel, taylor, draws=300), parties=OTHERS)
    assert draws.mean() == pytest.approx(cut(*outings(OTHERS, 1)), abs=0.015)


def test_the_parties_of_a_poisson_fit_pool_too():
    fit = creel_fit(*outings(SURVEYED, 0, 20_000, k=1e9), distribution="poisson")
    assert_covers(cuts(**inputs_from(fit, draws=300)), cut(*outings(SURVEYED, 0, k=1e9)))


def test_a_survey_of_single_anglers_allows_any_correlation():
    inputs = inputs_from(creel_fit(*outings({1: 1.0}, 0, 20_000), with_sizes=False), draws=300)
    assert sorted(inputs) == ["k", "mean_catch"]
    with pytest.warns(UserWarning, match="every value from 0 to 1"):
        draws = cuts(**inputs, parties=OTHERS)
    ends = [cut(*outings(OTHERS, shared)) for shared in (0, 1)]
    np.testing.assert_allclose([draws.min(), draws.max()], ends, atol=0.015)
    assert_covers(cuts(**inputs, parties=OTHERS, party_correlation=0), ends[0])


def test_the_advice_says_how_it_took_the_catch(inputs):
    assert "as in the survey" in " ".join(advice(**inputs).notes)
    assert "counts angler-trips" in " ".join(advice(**inputs).notes)
    assert "counts their outings" in " ".join(advice(**inputs, parties=2).notes)
    assert "a whole party's" in " ".join(advice(mean_catch=MEAN, k=K, parties=2).notes)


@pytest.mark.parametrize(
    ("keys", "parties", "shared"),
    [
        ("parties = { 2 = 1, 5 = 1 }", OTHERS, 1),
        (f"k = {K}\nmean_catch = {MEAN}", SURVEYED, 1),
        (f"abundance = {MEAN * 40_000 / 0.4 * 0.6 / -np.expm1(-0.6)}", SURVEYED, 1),
        ("party_correlation = 0", SURVEYED, 0),
    ],
)
def test_the_meaning_reaches_a_scenario(scenario, keys, parties, shared):
    now = fm.baglimit.run_scenario(scenario(keys)).projection["reduction_now"]
    assert float(now.mean()) == pytest.approx(cut(*outings(parties, shared)), abs=0.012)


def test_the_meaning_reaches_the_command_line(scenario, tmp_path):
    done = CliRunner().invoke(app, ["bag-limit", str(scenario("")), "--out", str(tmp_path / "out")])
    assert done.exit_code == 0
    now = pd.read_csv(tmp_path / "out" / "reductions.csv").set_index("when").loc["now", "mean"]
    assert now == pytest.approx(cut(*outings(SURVEYED, 1)), abs=0.012)
