"""Point values against closed forms, SciPy's adaptive quadrature and single fish."""

from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

from fishmort import InputError
from fishmort.recycling import equations, fractions, recycling_rate, simulate_seasons
from fishmort.recycling.selectivity import MODEL_NODES, selectivity_of

Q = 125_000 / 67_000
FLAT = "Beta(alpha=1, beta=1)"  # uniform, but by quadrature


@pytest.mark.parametrize(
    ("selectivity", "rate"), [("equal", 2.20735), ("uniform", 2.52657), ("plausible", 2.51436)]
)
def test_mille_lacs_point_values(selectivity, rate):
    assert recycling_rate(Q, selectivity=selectivity) == pytest.approx(rate, abs=5e-6)


def test_closed_forms_keep_their_digits_at_every_size():
    sizes = [*np.geomspace(1e-30, 1e5, 71), 0.2499, 0.25]
    with localcontext(prec=100):
        exact = [
            [float(x / (1 - (-x).exp())), float(2 * x * x / (2 * x - 1 + (-2 * x).exp()))]
            for x in map(Decimal, sizes)
        ]
    ours = [recycling_rate(sizes, selectivity=name) for name in ("equal", "uniform")]
    np.testing.assert_allclose(np.transpose(ours), exact, rtol=1e-14)


@pytest.mark.parametrize("selectivity", ["equal", "uniform", "plausible"])
def test_limits(selectivity):
    for hooking in (0, 0.3):
        options = {"selectivity": selectivity, "hooking_mortality": hooking}
        assert recycling_rate([0, 1e-300, 1e-12], **options) == pytest.approx(1, abs=1e-11)
        assert fractions(0, most=2, **options) == pytest.approx([1, 0, 0])
        assert fractions(1e-20, **options)[1] == pytest.approx(1e-20, rel=1e-9, abs=0)
    assert recycling_rate(1e200, selectivity=selectivity) == pytest.approx(1e200)


@pytest.mark.parametrize("flat", [FLAT, lambda s: 3, {"s": [0, 1], "density": [2, 2]}])
def test_quadrature_matches_the_uniform_closed_forms(flat):
    q, p, i = np.geomspace(1e-6, 100, 30)[:, None], np.array([0.2, 1]), np.arange(41)
    np.testing.assert_allclose(
        recycling_rate(q, available=p, selectivity=flat),
        recycling_rate(q, available=p, selectivity="uniform"),
        rtol=1e-12,
    )
    z = (2 * 0.4 * q / p)[..., None]
    exact = p[:, None] * special.gammainc(i + 1, z) / z + (1 - p[:, None]) * (i == 0)
    ours = fractions(q, available=p, selectivity=flat, reporting=0.4, most=40)
    np.testing.assert_allclose(ours, exact, atol=1e-12, rtol=0)


def test_the_samplers_rule_is_exact_over_its_stated_range():
    rule, k, i = (
        selectivity_of("uniform").rule(MODEL_NODES),
        np.geomspace(1e-4, 300, 40),
        np.arange(20),
    )
    shares = equations.report_shares(k, 1.0, None, None, rule, 20)
    np.testing.assert_allclose(shares, special.gammainc(i + 1, k[:, None]) / k[:, None], atol=1e-8)
    killed = 1 - np.geomspace(1e-13, 0.99, 30)
    k = equations.capture_rate(killed / 0.5, np.full(30, 0.5), rule)
    alive = np.exp(-0.5 * k[:, None] * rule.nodes) @ rule.weights
    np.testing.assert_allclose(alive, 1 - killed, rtol=1e-8)


def test_equal_selectivity_with_hooking_mortality_has_a_closed_form():
    d, x = np.array([0, 1e-9, 0.1, 0.39, 0.3999999]), 2 / 0.8
    with np.errstate(invalid="ignore"):
        k = np.where(d > 0, -np.log1p(-d * x) / d, x)
    ours = recycling_rate(2, available=0.8, hooking_mortality=d)
    np.testing.assert_allclose(ours, x / -np.expm1(-k), rtol=1e-12)
    assert recycling_rate(0.7, hooking_mortality=1, selectivity="plausible") == pytest.approx(1)


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (0.5, 0.5), (2, 30), (300, 100)])
def test_any_beta_with_hooking_mortality_matches_kummers_function(alpha, beta):
    def caught(k):
        return 1 - special.hyp1f1(alpha, alpha + beta, -k)

    k = optimize.brentq(lambda k: 0.7 * caught(0.3 * k) / 0.3 - Q, 0.1, 1000, xtol=1e-13)
    for shape in (f"Beta(alpha={alpha}, beta={beta})", stats.beta(alpha, beta)):
        ours = recycling_rate(Q, available=0.7, selectivity=shape, hooking_mortality=0.3)
        assert ours == pytest.approx(Q / (0.7 * caught(k)), rel=1e-8)


@pytest.mark.parametrize("q", [0.01, 1.5, 3.3333])
def test_report_shares_match_a_markov_chain(q):
    from scipy.linalg import expm

    d, rate, hazard, n = 0.3, 0.6, -np.log(0.75), 25
    k = -np.log1p(-d * q) / d
    step, same = np.eye(n, k=1), np.eye(n)
    moves = k * rate * (1 - d) * step - (k * (rate + d - rate * d) + hazard) * same
    exits = (k * (1 - rate) * d + hazard) * same + k * rate * d * step
    end = expm(np.block([[moves, exits], [np.zeros((n, 2 * n))]]))[0]
    ours = fractions(q, reporting=rate, hooking_mortality=d, shedding=0.25, most=n - 1)
    np.testing.assert_allclose(ours, end[:n] + end[n:], atol=1e-12)


def test_shares_are_a_distribution_with_the_right_mean():
    rng = np.random.default_rng(1)
    p, d, rate, lost = rng.uniform(0.05, 0.95, (4, 600))
    q = p * np.minimum(rng.uniform(0, 1, 600) / d, 10 ** rng.uniform(-8, 0.7, 600))
    shares = fractions(
        q,
        available=p,
        hooking_mortality=d,
        reporting=rate,
        initial_loss=lost,
        most=150,
        selectivity="plausible",
    )
    assert shares.min() >= 0
    np.testing.assert_allclose(shares.sum(axis=1), 1, rtol=1e-9)
    np.testing.assert_allclose(shares @ np.arange(151), q * rate * (1 - lost), rtol=1e-7)


def test_a_table_is_joined_by_straight_lines(tmp_path):
    def density(s):
        return np.interp(s, [0.1, 0.37, 0.9], [1, 4, 0], left=0)

    def mean(f):
        total = integrate.quad(lambda s: f(s) * density(s), 0.1, 0.9, points=[0.37])[0]
        return total / integrate.quad(density, 0.1, 0.9, points=[0.37])[0]

    exact = Q / mean(lambda s: -np.expm1(-Q / mean(lambda s: s) * s))
    table = pd.DataFrame({"s": [0.9, 0.1, 0.37], "density": [0, 1, 4]})
    table.to_csv(tmp_path / "shape.csv", index=False)
    for given in (table, tmp_path / "shape.csv", str(tmp_path / "shape.csv"), density):
        assert recycling_rate(Q, selectivity=given) == pytest.approx(exact, rel=1e-10)


def test_classes_of_fish_and_a_scalar_function():
    k = Q / (0.25 * 0.2 + 0.75)
    exact = Q / (1 - 0.25 * np.exp(-0.2 * k) - 0.75 * np.exp(-k))
    assert recycling_rate(Q, selectivity={"s": [0.2, 1], "share": [1, 3]}) == pytest.approx(exact)
    step = recycling_rate(Q, selectivity=lambda s: 1 if s > 0.5 else 0)
    assert step == pytest.approx(recycling_rate(Q, selectivity="Uniform(lower=0.5, upper=1)"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hooking_mortality": 0.6}, "impossible at that hooking mortality.*below 0.536"),
        ({"available": [1, 0.1], "hooking_mortality": 0.1}, "only 10.0% can be caught"),
        ({"available": 0}, "available = 0"),
        ({"available": np.nan}, "available = nan"),
        ({"available": [1, 1], "hooking_mortality": [0, 0, 0]}, "do not match"),
        ({"selectivity": "unifrom"}, "Did you mean 'uniform'"),
        ({"selectivity": "Normal(mu=0.5, sigma=1)"}, "outside 0 to 1"),
        ({"selectivity": lambda s: s - 0.5}, "not negative"),
        ({"selectivity": lambda s: 0 * s}, "above 0 somewhere"),
        ({"selectivity": {"s": [0, 2], "density": [1, 1]}}, "row 2: s is above 1"),
        ({"selectivity": {"s": [0, 1], "share": [1, 1]}}, "row 1: fish with s = 0"),
        ({"selectivity": {"s": [1], "density": [1]}}, "2 or more rows"),
        ({"selectivity": {"s": [1], "height": [1]}}, "either density"),
        ({"selectivity": 3}, "give one of"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        recycling_rate(Q, **options)


@pytest.mark.parametrize("selectivity", ["equal", "uniform", "plausible"])
@pytest.mark.parametrize(
    "harms",
    [
        {},
        {"hooking_mortality": 0.2},
        {"hooking_mortality": 0.3, "shedding": 0.4, "initial_loss": 0.1},
    ],
)
def test_the_simulator_matches_the_equations(selectivity, harms):
    fishing = {"available": 0.7, "selectivity": selectivity}
    fishing["hooking_mortality"] = d = harms.get("hooking_mortality", 0)
    run = simulate_seasons(Q, tagged=2000, seasons=300, reporting=0.6, seed=1, **fishing | harms)
    for counts, options in (
        (run.caught, fishing),
        (run.reported, {"reporting": 0.6} | fishing | harms),
    ):
        expected = 600_000 * fractions(Q, most=counts.shape[1] - 1, **options)
        assert (counts.sum(axis=1) == 2000).all()
        assert (np.abs(counts.sum(axis=0) - expected) < 4 * np.sqrt(expected) + 3).all()
    for values, mean in (
        (run.recycling_rate, recycling_rate(Q, **fishing)),
        (run.catch, 2000 * Q),
        (run.killed, 2000 * Q * d),
    ):
        assert abs(values.mean() - mean) <= 4 * stats.sem(values)


def test_hooking_mortality_matches_fishing_until_the_catch_is_taken():
    """The paper's way, which needs no capture rate: hook one living fish at a time."""
    rng, fish = np.random.default_rng(2), 100_000
    s = rng.random(fish) * (rng.random(fish) < 0.8)
    bites = rng.choice(fish, 6 * fish, p=s / s.sum()).tolist()
    dead, caught, catch = set(), set(), 0
    for one, luck in zip(bites, rng.random(len(bites)).tolist(), strict=True):
        if one not in dead and catch < Q * fish:
            catch += 1
            caught.add(one)
            if luck < 0.2:
                dead.add(one)
    exact = recycling_rate(Q, available=0.8, selectivity="uniform", hooking_mortality=0.2)
    assert catch / len(caught) == pytest.approx(exact, rel=0.007)


def test_seasons_repeat_with_a_seed_and_survive_no_catch():
    one, two = (simulate_seasons(1, tagged=30, seasons=4, seed=5).caught for _ in range(2))
    assert np.array_equal(one, two)
    assert np.isnan(simulate_seasons(0, tagged=3, seasons=2, seed=1).recycling_rate).all()
    assert simulate_seasons(1, tagged=700_000, seasons=3, seed=1).caught.sum() == 2_100_000
