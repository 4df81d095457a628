"""Searches and receivers: against sums over every path, single fish, and other programs."""

import itertools

import numpy as np
import pandas as pd
import pytest
from backends import assert_matches_pymc
from scipy.optimize import minimize
from tracked_fish import Lake, date

import fishmort as fm

CONSTANT = {"all": {"F_by": "constant"}}
SEARCHES = np.cumsum([0, 40, 75, 30, 110, 60, 45, 90, 130, 35, 70, 45])
RELEASES = np.repeat([0, 30, 200, 300], 750)
RATES = {"F": 0.3, "M": 0.2, "detection": 0.6, "carcass_detection": 0.35}


def model(data, **keys):
    return fm.TagReturnModel(**{"fleets": CONSTANT} | keys, data=data)


def assert_recovers(model, truth):
    fit = model.fit(seed=1, progress=False)
    assert fit.converged
    summary = fit.summary()
    for name, value in truth.items():
        rows = summary[summary["parameter"] == name]
        assert len(rows) == np.size(value)
        assert (np.abs(rows["mean"] - value) <= 3 * rows["sd"]).all(), rows
        assert (rows["sd"] < 0.2 * rows["mean"]).all(), rows
    return fit


def chance_by_every_path(history, reward, waits):
    """Add up over when and how the fish died, with no recursion."""
    F, M, p, c = RATES.values()
    S, marks = np.exp(-F - M), history.lstrip("0")[1:]

    def of(seen, chances):
        return np.prod([chance.get(mark, 0) for mark, chance in zip(seen, chances, strict=False)])

    living = itertools.repeat({"1": p, "0": 1 - p})
    total = S ** len(marks) * of(marks, living)
    for k in range(len(marks)):
        dying, after = S**k * of(marks[:k], living) * (1 - S) / (F + M), marks[k:]
        gone = itertools.repeat({"0": 1})
        report = {"H": 0.8, "0": 0.2} if reward else {"0": 1}
        total += dying * F * of(after, itertools.chain([report], gone))
        looks = (after.find("D") + 1 or len(after)) if waits else 1
        find = {"D": c, "0": 1 - c} if waits else {"D": p, "0": 1 - p}
        total += dying * M * of(after, itertools.chain([find] * looks, gone))
    return total


@pytest.mark.parametrize("carcasses", ["wait", "first search"])
def test_the_likelihood_sums_over_every_path(carcasses):
    histories = ["101100", "100D00", "011111", "1100H0", "100000", "100000", "00101D", "000010"]
    reward = [False, True, False, True, True, False, False, True]
    tracked = model(
        {"telemetry": {"history": histories, "reward": reward}}, telemetry={"carcasses": carcasses}
    )
    chances = map(chance_by_every_path, histories, reward, [carcasses == "wait"] * 8)
    ours = tracked.log_likelihood(RATES | {"reward_reporting": 0.8}, coefficient=False)
    assert ours == pytest.approx(np.log(list(chances)).sum())
    assert_matches_pymc(tracked)


def test_single_fish_with_late_entry_surgery_batteries_rewards_and_emigration():
    lake = Lake(surgery=0.2, battery=400, rewarded=0.5, reporting=0.8, emigration=0.1)
    sightings, fish = lake.study(RELEASES, SEARCHES, seed=1)
    data = {"telemetry": sightings, "transmitters": fish, "skip_days": 20, "battery_days": 400}
    tracked = model(data, priors={"reward_reporting": "Beta(alpha=1, beta=1)"})
    truth = {"F": 0.4, "M": 0.25, "detection": 0.7, "carcass_detection": 0.4}
    fit = assert_recovers(tracked, truth | {"reward_reporting": 0.8})
    assert fit.check()["vanishing"].status == "warn"


@pytest.mark.slow
def test_single_fish_with_seasons_years_and_detection_by_search():
    searches = np.arange(9) * 91.31 // 1
    detection = np.linspace(0.5, 0.9, 9)
    lake = Lake(
        F=lambda day, _: np.where(day < 365, 0.3, 0.6) * np.where(day % 365 < 182, 1.5, 0.5),
        detection=detection,
        carcass_waits=False,
        rewarded=1,
    )
    sightings, fish = lake.study(np.repeat([0, 360], 1500), searches, seed=2)
    tracked = model(
        {"telemetry": sightings, "transmitters": fish, "time_step": "quarter"},
        fleets={"all": {"F_by": "year", "seasonal": True}},
        telemetry={"carcasses": "first search", "detection_by": "search"},
    )
    truth = {"F": [0.3, 0.6], "M": 0.25, "season": [0.375, 0.375, 0.125, 0.125]}
    assert_recovers(tracked, truth | {"detection": detection[1:]})


@pytest.mark.slow
def test_single_fish_heard_by_receivers():
    lake = Lake(detection=0.9, carcass_detection=0, rewarded=1, battery=500)
    sightings, fish = lake.study(np.repeat([10, 50, 200], 500), np.arange(0, 730, 3), seed=3)
    data = {"telemetry": sightings, "transmitters": fish, "battery_days": 500}
    fit = assert_recovers(model(data | {"detections_by": "month"}), {"F": 0.4, "M": 0.25})
    assert fit.check()["vanishing"].parameters == ("M",)
    assert fit.check()["misfit"].status == fit.check()["misfit_totals"].status == "pass"


@pytest.mark.slow
def test_single_fish_that_age_beside_tags_and_a_fleet_that_releases():
    lake = Lake(M=lambda _, age: np.where(age < 3, 0.5, 0.2), hooking=0.1, ages=[2, 3, 5])
    sightings, fish = lake.study(RELEASES, SEARCHES, seed=4)
    no_returns = {"release_year": 2001, "recapture_year": 2001, "age": 2, "count": None}
    data = {
        "releases": {"year": [2001], "age": [2], "released": [1]},
        "recaptures": pd.DataFrame([no_returns | {"fleet": "nets"}]),
        "last_year": 2002,
        "telemetry": sightings,
        "transmitters": fish,
    }
    fleets = {"nets": {"F_by": "constant"}, "rods": {"F_by": "constant", "releases_fish": True}}
    priors = {"reporting": 0.5, "hooking_mortality": 0.2, "F": {"rods": 0.5}}
    priors["M"] = "LogNormal(median=0.3, sigma=1)"
    tracked = model(data, fleets=fleets, M_by_age=[2, 3], priors=priors)
    assert_recovers(tracked, {"M": [0.5, 0.2], "F": [0.4, 0.5]})


@pytest.mark.parametrize("carcasses", ["wait", "first search"])
def test_the_simulator_matches_single_fish(carcasses):
    lake = Lake(rewarded=0.5, reporting=0.8, battery=400, carcass_waits=carcasses == "wait")
    sightings, fish = lake.study(RELEASES, SEARCHES, seed=5)
    data = {"telemetry": sightings, "transmitters": fish, "battery_days": 400}
    real = model(data, telemetry={"carcasses": carcasses})
    truth = {"F": 0.4, "M": 0.25, "detection": 0.7, "reward_reporting": 0.8}
    truth |= {"carcass_detection": 0.4} if carcasses == "wait" else {}
    simulated = real.simulate(truth, seed=1).model
    theirs, ours = real.data.marks, simulated.data.marks
    assert np.array_equal(theirs == ".", ours == ".")
    assert not np.array_equal(theirs, ours)
    for mark in "1DH":
        a, b = ((marks == mark).sum(axis=0) for marks in (theirs, ours))
        assert (np.abs(a - b) <= 3.5 * np.sqrt(a + b)).all()
        assert abs(a.sum() - b.sum()) < 4 * np.sqrt(a.sum() + b.sum())


def test_with_no_carcasses_and_no_rewards_only_Z_is_told():
    fit = model({"telemetry": {"history": ["1101", "1100", "1000", "0111"]}}).fit(
        seed=1, progress=False
    )
    assert fit.check()["F_and_M"].status == fit.check()["undated_searches"].status == "warn"


@pytest.mark.slow
def test_a_fit_is_saved_compared_swept_and_reported(tmp_path):
    sightings, fish = Lake(rewarded=0.5).study(RELEASES[::25], SEARCHES, seed=6)
    searches = {"date": [date(day) for day in SEARCHES]}
    base = model({"telemetry": sightings, "transmitters": fish, "searches": searches})
    fit = base.fit(seed=1, progress=False)
    fit.save(tmp_path / "fit.nc")
    again = fm.load(tmp_path / "fit.nc")
    assert again.model.data == base.data
    assert repr(again.model) == repr(base)
    other = base.replace(telemetry={"carcasses": "first search"}).fit(seed=1, progress=False)
    table = fm.compare({"wait": fit, "first": other}, leave_out="tag").table
    assert table.set_index("model")["elpd_loo"].idxmax() == "wait"
    sweep = fm.sweep(base, {"low": {"reward_reporting": 0.7}}, seed=1, cores=1, progress=False)
    assert sweep.converged
    fm.report(fit, tmp_path / "report.html")
    assert "Fish with transmitters, by search" in (tmp_path / "report.html").read_text("utf-8")


def expected(reference, study, name):
    table = pd.read_csv(reference / "data" / study / "expected.csv")
    return table[table.model == name].set_index("parameter")["estimate"]


@pytest.fixture
def gaston(reference):
    histories = reference / "data" / "gaston_striped_bass" / "histories.csv"
    return model({"telemetry": histories, "time_step": "month"})


def test_lake_gaston_has_the_likelihood_of_an_independent_fit(reference, gaston):
    best = expected(reference, "gaston_striped_bass", "hidden Markov constant")
    values = {"F": 12 * best.F, "M": 12 * best.M, "detection": best.p, "carcass_detection": best.p}
    ours = -2 * gaston.log_likelihood(values, coefficient=False)
    assert ours == pytest.approx(best.minus2loglik, abs=0.001)


@pytest.mark.parametrize(
    ("carcasses", "name"),
    [("wait", "hidden Markov constant"), ("first search", "fishmethods constant")],
)
def test_lake_gaston_is_within_an_sd(reference, gaston, carcasses, name):
    fit = gaston.replace(telemetry={"carcasses": carcasses}).fit(seed=1, progress=False)
    ours = fit.summary().set_index("parameter").loc[["F", "M"]]
    theirs = 12 * expected(reference, "gaston_striped_bass", name)[["F", "M"]]
    assert fit.converged
    assert (np.abs(ours["mean"] - theirs) < ours["sd"]).all()


@pytest.mark.slow
def test_lake_gaston_peaks_where_fishmethods_does(reference, gaston):
    best = expected(reference, "gaston_striped_bass", "fishmethods constant")[["F", "M", "p"]]
    first = gaston.replace(telemetry={"carcasses": "first search"})

    def loss(x):
        F, M, p = best * np.exp(x)
        return -first.log_likelihood({"F": 12 * F, "M": 12 * M, "detection": p})

    assert np.abs(minimize(loss, np.full(3, 0.05), tol=1e-3).x).max() < 0.01


@pytest.mark.parametrize("species", ["Bull Trout", "Rainbow Trout"])
def test_kootenay_trout_are_within_an_sd(reference, species):
    fish, heard, caught = (
        pd.read_csv(reference / "data" / "kootenay_trout" / f"{name}.csv")
        for name in ("fish", "detections", "recaptures")
    )
    fish = fish.query("species == @species and fork_length_mm >= 500 and reward_1 == 100")
    # As in the reference, the first recapture is a death, and the quarter of release counts.
    caught = caught[caught.fish.isin(fish.fish)].sort_values("date").drop_duplicates("fish")
    end = pd.to_datetime(caught.set_index("fish").date).dt
    too_late = 4 * heard.year + heard.quarter > heard.fish.map(4 * end.year + end.quarter)
    data = {
        "telemetry": [
            heard[heard.fish.isin(fish.fish) & (heard.sections > 1) & ~too_late],
            caught[["fish", "date"]].assign(status="harvested"),
        ],
        "transmitters": fish[["fish", "transmitter_expires"]].assign(reward=True),
        "last_year": 2013,
    }
    fit = model(data).fit(seed=1, progress=False)
    ours = fit.summary().set_index("parameter").loc[["F", "M"]]
    theirs = expected(reference, "kootenay_trout", species)[["F", "M"]]
    assert fit.converged
    assert (np.abs(ours["mean"] - theirs) < ours["sd"]).all()
