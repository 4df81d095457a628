"""Receivers, censoring and movement: against closed forms, and single fish in continuous time."""

import numpy as np
import pandas as pd
import pytest
from backends import assert_matches_pymc
from scipy import linalg, stats
from tracked_fish import Basins, receiver_file

import fishmort as fm
from fishmort.core import definition_of
from fishmort.tagreturn.telemetry.data import found_in, listening

CONSTANT = {"all": {"F_by": "constant"}}
AREAS = ["east", "west"]
F, M, DETECTION = (1.5, 0.4), (0.3, 0.9), (0.8, 0.5)
RATES = np.array([[0, 2.0], [1.0, 0]])
IN_A_QUARTER = linalg.expm((RATES - np.diag(RATES.sum(axis=1))) / 4)
TAGS = {
    "releases": {"year": [2001] * 2, "quarter": [1, 1], "area": AREAS, "released": [9, 9]},
    "recaptures": {
        "release_year": [2001] * 2,
        "release_period": [1, 1],
        "recapture_year": [2001] * 2,
        "recapture_period": [1, 1],
        "area": AREAS,
        "fleet": AREAS,
        "count": [1, 1],
    },
    "time_step": "quarter",
    "last_year": 2001,
}


def by_area(values):
    return dict(zip(AREAS, values, strict=True))


TRUTH = {
    "F": by_area(F),
    "M": by_area(M),
    "movement": by_area(map(by_area, IN_A_QUARTER.tolist())),
    "reporting": 0.5,
}


def basins(timing, **keys):
    if timing == "continuous":
        return Basins(F, M, RATES, **keys)
    return Basins(F, M, IN_A_QUARTER, step=0.25, **keys)


def moving(data, timing, priors=None):
    return fm.TagReturnModel(
        data=TAGS | data,
        movement="area",
        M_by_area=True,
        fleets={name: {"F_by": "constant"} for name in AREAS},
        priors=priors or {"reporting": 0.5},
        **({"movement_timing": timing} if timing == "continuous" else {}),
    )


def assert_as_expected(model, name="telemetry"):
    """Every prior is fixed. Totals of the cells must be those that the model expects."""
    observation = definition_of(model).layout.observations[name]
    cells = observation.cells().assign(expected=observation.expected(observation.at_start)[0])
    if name == "telemetry":
        unit, step, _ = np.nonzero(observation.used)
        cells["missed"] = np.minimum(step - observation.start[unit], 2)
    by = [x for x in ("outcome", "fate", "area", "last_area", "missed") if x in cells]
    totals = cells.groupby(by, dropna=False)[["observed", "expected"]].sum()
    totals = totals[totals["expected"] > 5]
    squares = (totals["observed"] - totals["expected"]) ** 2 / totals["expected"]
    assert len(totals) >= 3
    assert stats.chi2.sf(squares.sum(), len(totals)) > 0.001, totals


def test_a_fish_that_dies_in_a_period_is_heard_for_as_long_as_it_lives():
    F, M, p = 0.6, 0.3, 0.7
    Z, hearing = F + M, -np.log1p(-p)
    S, quiet = np.exp(-Z), np.exp(-Z - hearing)
    dies_unheard = (1 - quiet) / (Z + hearing)
    dies_heard = (1 - S) / Z - dies_unheard
    heard = 1 - quiet - Z * dies_unheard
    rows = [("A", 2001, "alive"), ("A", 2003, "alive"), ("B", 2001, "alive")]
    rows += [("B", 2001, "harvested"), ("C", 2001, "alive"), ("C", 2002, "harvested")]
    table = pd.DataFrame(rows, columns=["fish", "year", "status"])
    each_year = [S * p * quiet * heard, F * dies_heard, S * p * F * dies_unheard]
    # Unless the detections are pooled, a year with no rows is one in which nobody listened.
    with_a_gap = [S * p * S * heard, *[F * (dies_heard + S * p * (1 - S) / Z)] * 2]
    for by, chances in (("year", each_year), (None, with_a_gap)):
        data = {"telemetry": table, "high_reward": True, "detections_by": by}
        model = fm.TagReturnModel(data=data, fleets=CONSTANT)
        ours = model.log_likelihood({"F": F, "M": M, "detection": p}, coefficient=False)
        assert ours == pytest.approx(np.log(np.array(chances) / heard).sum())
    assert "a fish that dies in one is heard less" in repr(model)
    for p in (0, 1):
        assert not np.isnan(model.log_likelihood({"F": F, "M": M, "detection": p}))


def test_a_fish_that_is_heard_as_it_is_let_go_is_at_risk_for_all_of_that_period():
    heard = {"fish": ["A", "B", "C"], "date": ["2001-01-01", "2001-01-20", "2001-02-10"]}
    fish = {"fish": ["A", "B", "C"], "release_date": ["2001-01-01"] * 3, "reward": [True] * 3}
    fish["harvest_date"] = ["2001-01-25", "2001-01-25", None]
    data = {"telemetry": heard, "transmitters": fish, "detections_by": "month"}
    model = fm.TagReturnModel(data=data, fleets=CONSTANT)
    F, hearing = 0.5, -np.log(0.3)  # a month
    is_caught, unheard = -np.expm1(-F), -np.expm1(-F - hearing) / (F + hearing)
    chances = [is_caught, (is_caught - F * unheard) / (hearing * unheard)]
    ours = model.log_likelihood({"F": 12 * F, "M": 0, "detection": 0.7}, coefficient=False)
    assert ours == pytest.approx(np.log(chances).sum())


def test_rows_by_period_that_tell_of_misses_are_searches_and_not_receivers():
    rows = {
        "fish": ["A"] * 3,
        "year": [2001, 2002, 2003],
        "status": ["alive", "not found", "alive"],
    }
    assert not listening(fm.TagReturnModel(data={"telemetry": rows}).data).any()
    heard = fm.TagReturnModel(data={"telemetry": rows, "detections_by": "year"})
    assert listening(heard.data).all()


def test_receivers_that_still_hear_the_dead_and_are_lifted_within_a_period():
    truth = {"F": 1.2, "M": 0.8, "detection": 0.9}
    heard, fish = receiver_file(1.2, 0.8, 1 - 0.1 ** (1 / 3), 1500, 13, np.random.default_rng(1))
    data = {"telemetry": heard, "transmitters": fish, "alive_if": "moved", "end": "2002-01-31"}
    data["detections_by"] = "quarter"
    model = fm.TagReturnModel(data=data, fleets=CONSTANT, priors=truth)
    assert listening(model.data)[-1] == pytest.approx(1 / 12)
    assert_as_expected(model)
    assert_as_expected(model.simulate({}, seed=1).model)


@pytest.mark.parametrize(
    ("timing", "listens", "placed"),
    [
        pytest.param("end", False, 1, marks=pytest.mark.slow),
        ("continuous", True, 0.6),
        pytest.param("continuous", False, 0.6, marks=pytest.mark.slow),
        pytest.param("end", True, 1, marks=pytest.mark.slow),
    ],
)
def test_single_fish_that_move_and_the_simulator(timing, listens, placed):
    sightings = basins(timing).sightings(2000, 7, DETECTION, 2, listens, placed)
    data = {"telemetry": sightings, "high_reward": True}
    data |= {"detections_by": "month"} if listens else {}
    truth = TRUTH | {"detection": by_area(DETECTION), "carcass_detection": 0.4}
    if placed < 1:
        first = sightings.drop_duplicates("fish")["area"].value_counts()
        truth |= {"area_known": placed, "entry_weight": first.to_dict()}
    model = moving(data, timing, truth)
    assert_as_expected(model)
    simulated = model.simulate({}, seed=1).model
    assert not np.array_equal(found_in(simulated.data), found_in(model.data))
    assert_as_expected(simulated)


def seen_in(*fish):
    """A history has a letter for each month: the area, 1 for alive with none, or 0 for missed."""
    names = {"e": "east", "w": "west", "x": "wets"}
    rows = [
        (
            f"T{number}",
            f"2001-{k + 1:02}-01",
            "not found" if mark == "0" else "alive",
            names.get(mark),
        )
        for number, history in enumerate(fish)
        for k, mark in enumerate(history)
    ]
    return pd.DataFrame(rows, columns=["fish", "date", "status", "area"])


def test_sightings_with_no_area_carry_the_past_of_the_fish():
    histories = ["e101w0", "w11010", "1110e1", "01w100", "e11110", "e01110"]
    month = linalg.expm((RATES - np.diag(RATES.sum(axis=1) + F + M)) / 12)
    p, total = np.array(DETECTION), 0.0
    looks = {"e": 0.7 * p * [1, 0], "w": 0.7 * p * [0, 1], "1": 0.3 * p, "0": 1 - p}
    for first, *marks in (history.lstrip("0") for history in histories):
        alive, dead = np.array({"e": [1, 0], "w": [0, 1], "1": [0.2, 0.8]}[first]), 0
        for mark in marks:
            dead = (dead + alive.sum() - (alive @ month).sum()) * (mark == "0")
            alive = alive @ month * looks[mark]
        total += np.log(alive.sum() + dead)
    values = {"detection": by_area(DETECTION), "area_known": 0.7, "entry_weight": by_area([1, 4])}
    model = moving({"telemetry": seen_in(*histories)}, "continuous", TRUTH | values)
    counts = definition_of(model).layout.observations["telemetry"]
    ours = counts.log_likelihood(counts.at_start).sum() - counts.log_coefficient.sum()
    assert ours == pytest.approx(total)


@pytest.mark.slow
def test_the_sampler_has_pymcs_density_for_receivers_with_hidden_areas():
    data = {"telemetry": seen_in("e10w", "1010", "ee1w"), "detections_by": "month"}
    assert_matches_pymc(moving(data, "end"))


def test_the_order_of_the_fish_does_not_matter_in_a_study_of_many_steps():
    days = ["2001-02-01", "2002-11-01", "2001-02-01", "2001-05-01"]
    rows = pd.DataFrame({"fish": [*"AABB"], "date": days, "area": [*AREAS, *AREAS]})
    forwards, backwards = (
        moving({"telemetry": table, "last_year": 2002}, "end of step")
        for table in (rows, rows[::-1])
    )
    values = TRUTH | {"detection": 0.6}
    assert forwards.log_likelihood(values) == pytest.approx(backwards.log_likelihood(values))


def test_a_move_that_the_model_rules_out_gets_its_remedy():
    with pytest.raises(fm.InputError, match=r"'T1' .* east \(2001-01-01\) .*\"continuous\""):
        moving({"telemetry": seen_in("eeew", "e0w0")}, "end")
    stays = {"reporting": 0.5, "movement": {"east": by_area([1, 0]), "west": by_area([1, 1])}}
    with pytest.raises(fm.InputError, match=r"priors\.movement forbids"):
        moving({"telemetry": seen_in("e0w0")}, "continuous", stays)
    with pytest.raises(fm.InputError, match=r"fish 'T0' names the unknown area 'wets'.*west"):
        moving({"telemetry": seen_in("e0x0")}, "continuous")


@pytest.mark.parametrize("timing", ["end", "continuous"])
def test_known_fates_of_single_fish_that_move_and_are_censored(timing):
    fates = basins(timing, censoring=0.7).known_fates(2000, 1, seed=3)
    data = {"known_fates": fates, "censored_at_risk": True}
    model = moving(data, timing, TRUTH | {"censoring": 0.7})
    assert_as_expected(model, "known_fates")
    simulated = model.simulate({}, seed=1).model
    assert simulated.data.known_fates["censored"].tolist() != fates["censored"].tolist()
    assert_as_expected(simulated, "known_fates")


def test_censoring_is_a_competing_risk_with_a_rate_for_each_row():
    fates = {"year": [2001, 2002], "at_risk": [50, 40], "harvested": [12, 7], "died": [6, 9]}
    data = {"known_fates": fates | {"censored": [3, 15]}, "censored_at_risk": True}
    expected = 0
    for counts, censoring in (([12, 6, 3, 29], 0.1), ([7, 9, 15, 9], 0.8)):
        rates = np.array([0.3, 0.2, censoring])
        stays = np.exp(-rates.sum())
        p = [*rates / rates.sum() * (1 - stays), stays]
        expected += stats.multinomial.logpmf(counts, sum(counts), p)
    values = {"F": 0.3, "M": 0.2, "censoring": {"2001": 0.1, "2002": 0.8}}
    model = fm.TagReturnModel(data=data, fleets=CONSTANT)
    assert model.log_likelihood(values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("censored", "at_risk", "warning"),
    [(20, False, "roughly 10% too high"), (20, True, None), (60, True, "steady rate")],
)
def test_censoring_that_may_bias_the_rates_is_warned_of(censored, at_risk, warning):
    fates = {"year": [2001], "at_risk": [100], "harvested": [12], "died": [6]}
    data = {"known_fates": fates | {"censored": [censored]}, "censored_at_risk": at_risk}
    fit = fm.TagReturnModel(data=data).fit(seed=1, progress=False, chains=2, draws=200, tune=200)
    said = [check.message for check in fit.check() if check.name == "censoring"]
    assert [warning in message for message in said] == ([True] if warning else [])
