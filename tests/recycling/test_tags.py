"""Tags that are cut off, and fish that were tagged by angling."""

import numpy as np
import pandas as pd
import pytest
from agreement import CASES, disagreements
from hooked_fish import season
from scipy import stats
from shared_fits import example_fit, shared_fit

import fishmort as fm
from fishmort.recycling import fractions, least_squares, recycling_rate, simulate_seasons

FLAT = "Uniform(lower=0, upper=1)"
HARMS = {"hooking_mortality": 0.1, "shedding": 0.2, "initial_loss": 0.1}
BATCHES = {"standard": (0.4, 0.3), "reward": (1.0, 0.8)}  # reporting, and the share cut off
SHAPES = {
    "equal": lambda rng, fish: np.ones(fish),
    "uniform": lambda rng, fish: rng.random(fish),
    "Beta(alpha=2, beta=3)": lambda rng, fish: rng.beta(2, 3, fish),
}
STAY_ON = "are taken to stay on when reported, unless tag_removal is given"


def simulated(rng, shape, available, tagged, tagged_by, fish=200_000):
    s = SHAPES[shape](rng, fish) * (rng.random(fish) < available)
    batches = {name: (tagged, *rates) for name, rates in BATCHES.items()}
    angling = tagged_by == "angling"
    return season(rng, s, 4, batches, angling=angling, hooking=0.1, shedding=0.2, initial_loss=0.1)


def case(name):
    return fm.read_model(CASES / name / "model.toml")


def assert_counts(counts, shares, slack=0.0):
    expected = counts.sum() * shares[: len(counts)]
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected) + slack * expected + 3).all()


@pytest.fixture(scope="module")
def lake():
    return example_fit("mille_lacs").model


@pytest.mark.parametrize("name", ["tags_clipped", "tagged_by_angling"])
def test_cases_agree_with_an_exact_likelihood(name):
    fit = shared_fit(case(name), seed=1)
    assert fit.converged
    assert disagreements(fit.summary(), CASES / name / "expected.csv").empty
    assert fit.check()["available_from_prior"].status == "pass"


@pytest.mark.parametrize("tagged_by", ["random", "angling"])
@pytest.mark.parametrize("shape", SHAPES)
def test_point_values_seasons_and_the_likelihood_match_single_fish(shape, tagged_by):
    truth = simulated(np.random.default_rng(1), shape, 0.6, 30_000, tagged_by)
    keys = {"selectivity": shape, "tagged_by": tagged_by}
    fishing = {"Q": truth.Q, "available": 0.6, **HARMS}
    exact = recycling_rate(truth.Q, available=0.6, selectivity=shape, hooking_mortality=0.1)
    assert exact == pytest.approx(truth.recycling_rate, rel=0.01)
    data, log_likelihood = {}, 0
    for name, (reporting, removal) in BATCHES.items():
        options = keys | fishing | {"reporting": reporting, "tag_removal": removal}
        shares, counts = fractions(most=40, **options), np.bincount(truth.reports[name])
        assert_counts(counts, shares)
        run = simulate_seasons(tagged=2000, seasons=30, seed=1, **options)
        assert_counts(run.reported.sum(axis=0), shares)
        assert abs(run.recycling_rate.mean() - exact) < 4 * stats.sem(run.recycling_rate)
        data[name] = {"tagged": 30_000, "reported": counts[1:].tolist()}
        log_likelihood += stats.multinomial.logpmf(np.pad(counts, (0, 41))[:41], 30_000, shares)
    priors = fishing | {"reporting": 0.4, "tag_removal": 0.3, "reward_tag_removal": 0.8}
    model = fm.RecyclingModel(data=data.pop("standard") | data, priors=priors, **keys)
    assert model.log_likelihood({}) == pytest.approx(log_likelihood)


@pytest.mark.slow
def test_two_lakes_in_one_file_are_recovered_with_every_option():
    rng, rows = np.random.default_rng(1), []
    lakes = {
        name: simulated(rng, "uniform", available, 1500, "angling", 50_000)
        for name, available in {"Alder": 0.4, "Birch": 0.8}.items()
    }
    for name, truth in lakes.items():
        for batch, times in truth.reports.items():
            rows += [(name, batch, f"{batch}{tag}") for tag in np.repeat(range(1500), times)]
    table = pd.DataFrame(rows, columns=["lake", "batch", "tag_id"])
    for name, truth in lakes.items():
        standard, reward = (
            {"tagged": 1500, "reports": table, "where": {"lake": name, "batch": batch}}
            for batch in BATCHES
        )
        fit = fm.RecyclingModel(
            selectivity="uniform",
            tagged_by="angling",
            data=standard | {"reward": reward, "simulated": True},
            priors={"Q": f"LogNormal(mean={truth.Q}, cv=0.05)", **HARMS}
            | dict.fromkeys(["reporting", "tag_removal", "reward_tag_removal"], FLAT),
        ).fit(seed=1, draws=400, progress=False)
        rows = fit.summary().set_index("parameter")
        for parameter, value, widest in (
            ("recycling_rate", truth.recycling_rate, 0.15),
            ("reporting", 0.4, 0.05),
            ("tag_removal", 0.3, 0.05),
            ("reward_tag_removal", 0.8, 0.05),
        ):
            assert abs(rows["mean"][parameter] - value) < 3 * rows["sd"][parameter] < 3 * widest


def test_closed_forms():
    """A fish has i reports or more if i fall due, and the first i - 1 leave its tag on."""
    q, p, reporting, removal = np.random.default_rng(1).uniform(0.05, 1, (4, 200, 1))
    removal[:2, 0], i, z = (0, 1), np.arange(1, 12), reporting * q / p
    due = {
        ("equal", "random"): p * stats.poisson.sf(i - 1, z),
        ("equal", "angling"): stats.poisson.sf(i - 1, z),
        ("uniform", "angling"): stats.poisson.sf(i - 1, 2 * z)
        - i * (i + 1) * stats.poisson.sf(i + 1, 2 * z) / (2 * z) ** 2,
    }
    for (shape, tagged_by), at_least in due.items():
        rates = {"available": p, "reporting": reporting, "tag_removal": removal}
        shares = fractions(q, selectivity=shape, tagged_by=tagged_by, **rates)[:, 0]
        exact = at_least * (1 - removal) ** (i - 1)
        np.testing.assert_allclose(1 - shares.cumsum(axis=1), exact, atol=1e-10)


def test_reward_tags_share_the_one_parameter_unless_they_have_their_own(lake):
    data = {"tagged": 900, "reported": [150, 20], "reward": {"tagged": 200, "reported": [55, 32]}}
    values = {"Q": 1, "available": 0.7, "reporting": 0.3, "tag_removal": 0.4}
    shared = lake.replace(data=data, priors={"tag_removal": FLAT})
    assert shared.log_likelihood(values) == pytest.approx(
        shared.log_likelihood(values | {"reward_tag_removal": 0.4})
    )
    assert "reward_tag_removal" not in repr(shared)
    assert STAY_ON not in repr(shared)
    own = lake.replace(data=data, priors={"reward_tag_removal": FLAT})
    assert f"standard tags {STAY_ON}" in repr(own)


def test_a_model_without_the_keys_says_what_it_takes_and_gains_no_row(lake):
    fit = example_fit("mille_lacs")
    for text in (repr(lake), repr(fit), str(fm.export(fit, "priors"))):
        assert STAY_ON in text
        assert "random sample" in text
    assert not fit.summary()["parameter"].str.contains("removal").any()
    assert "stay on" not in repr(lake.replace(data={}))


@pytest.mark.parametrize(
    ("data", "priors", "message"),
    [
        ({}, {"tag_removal": 1}, "every standard tag cut off .* 7 were reported again"),
        (
            {"reported": [233], "reward": {"tagged": 9, "reported": [1], "reported_more": 2}},
            {"tag_removal": 1},
            "every reward tag cut off .* 2 were reported again. Give reward_tag_removal",
        ),
        ({}, {"tag_removal": 30}, "outside the range"),
    ],
)
def test_impossible_removal(lake, data, priors, message):
    with pytest.raises(fm.InputError, match=message):
        lake.replace(data={"tagged": 2084, "reported": [233, 7]} | data, priors=priors)


def test_bad_arguments_and_what_least_squares_cannot_fit(lake):
    for call, message in (
        (lambda: fractions(1, tagged_by="anglers"), "one of: random, angling"),
        (lambda: simulate_seasons(1, tagged=9, tag_removal=30), "tag_removal = 30"),
        (lambda: least_squares(lake.replace(tagged_by="angling")), "random sample"),
        (lambda: least_squares(lake.replace(priors={"tag_removal": 0.3})), "no tag_removal"),
    ):
        with pytest.raises(fm.InputError, match=message):
            call()


def test_angled_fish_do_not_tell_the_available_fraction_by_themselves(lake):
    vague = shared_fit(lake.replace(tagged_by="angling"), seed=1)
    check = vague.check()["available_from_prior"]
    assert (check.status, check.parameters) == ("warn", ("available", "recycling_rate"))
    assert "only if the reporting rate is known" in repr(vague)

    data = {"reward": {"tagged": 200, "reported": [55, 32, 11, 4]}}
    no_creel = shared_fit(fm.RecyclingModel(tagged_by="angling", data=data), seed=1)
    assert no_creel.check()["available_from_prior"].parameters == ("available", "fraction_caught")
    rate = no_creel.summary().set_index("parameter").loc["recycling_rate"]
    assert rate["mean"] == pytest.approx(0.84 / -np.expm1(-0.84), abs=rate["sd"] / 2)


@pytest.mark.slow
def test_the_options_reach_saved_fits_reports_sweeps_and_comparisons(lake, tmp_path):
    fit = shared_fit(case("tagged_by_angling"), seed=1)
    fit.save(tmp_path / "fit.nc")
    assert repr(fm.load(tmp_path / "fit.nc").model) == repr(fit.model)
    assert STAY_ON in fm.report(fit, tmp_path / "report.html").read_text("utf-8")

    clipped = shared_fit(case("tags_clipped"), seed=1)
    assert len(clipped.model.simulate(seed=1).model.data.tags["reward"].reported) == 1

    half = shared_fit(lake.replace(priors={"tag_removal": 0.5}), seed=1)
    scores = fm.compare({"on": example_fit("mille_lacs"), "half": half}, leave_out="tag").table
    assert scores.set_index("model")["elpd_loo"].idxmax() == "half"
    swept = fm.sweep(lake, {"half": {"tag_removal": 0.5}}, seed=1, cores=1, progress=False).table
    rates = swept.query("parameter == 'recycling_rate'").set_index("scenario")["mean"]
    assert rates["half"] == pytest.approx(half.summary()["mean"][0], abs=0.05)
    assert rates["half"] > rates["base"] + 0.15
