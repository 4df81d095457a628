"""Reference points from a known M, against published figures and one recruit's life."""

import numpy as np
import pandas as pd
import pytest
from recruits import AGES, oracle, spawners_and_yield

import fishmort as fm


def medians(advice):
    return advice.table.set_index("parameter")["median"]


def test_haddock(reference):
    ages = reference / "data/haddock_per_recruit/ages.csv"
    points = medians(fm.stock.reference_points(ages, M=0.4, plus_group=True))
    assert (points["F_max"], points["F_0.1"]) == pytest.approx((0.679877, 0.336143), abs=6e-7)
    assert fm.stock.per_recruit(ages, 0.4, F=0.2)["median"][0] == pytest.approx(0.26855057)
    spawning = {"plus_group": False, "F_before_spawning": 0.2, "M_before_spawning": 0.1667}
    points = medians(fm.stock.reference_points(ages, M=0.2, **spawning))
    assert points["F_spr"] == pytest.approx(0.287783, abs=6e-7)
    unfished = medians(fm.stock.per_recruit(ages, 0.2, F=0, **spawning))
    assert unfished["spawners_per_recruit"] == pytest.approx(9.0004489)


@pytest.mark.parametrize("case", ["ple4brp", "ple4_2006_2008"])
def test_plaice_with_discards(reference, case):
    folder = reference / "data/plaice_per_recruit"
    ages, expected = (pd.read_csv(folder / f"{name}.csv") for name in ("ages", "expected"))
    points = medians(fm.stock.reference_points(ages[ages["case"] == case]))
    printed = expected[expected["model"] == case].set_index("parameter")["estimate"]
    for ours, theirs in {"F_max": "Fmax", "F_0.1": "F0_1", "F_spr": "F30"}.items():
        assert float(f"{points[ours]:.3g}") == printed[theirs]


@pytest.mark.parametrize("seed", range(12))
def test_random_schedules_agree_with_one_recruit_followed_through_life(seed):
    rng = np.random.default_rng(seed)
    age = np.arange(rng.integers(8, 20))
    ages = pd.DataFrame(
        {
            "age": age,
            "weight": (1 - np.exp(-rng.uniform(0.15, 0.4) * (age + 0.5))) ** 3,
            "selectivity": 1 / (1 + np.exp(rng.uniform(1, 3) - age)),
            "mature": (age >= rng.integers(3, 6)) * 1.0,
            "M": rng.uniform(0.1, 0.25) * (1 + 1 / (1 + age)),
        }
    )
    ages["selectivity_landed"] = ages["selectivity"] * rng.uniform(0.6, 1, len(age))
    ages["landed_weight"] = ages["weight"] * 1.1
    life = {"plus_group": bool(seed % 2), "F_before_spawning": 0.3, "M_before_spawning": 0.4}
    points = medians(
        fm.stock.reference_points(ages.sample(frac=1, random_state=1), spr=0.4, **life)
    )
    assert points.to_dict() == pytest.approx(oracle(ages, spr=0.4, **life), rel=1e-5)
    curves = medians(fm.stock.per_recruit(ages, F=0.37, **life))
    ours = curves["spawners_per_recruit"], curves["yield_per_recruit"]
    assert ours == pytest.approx(spawners_and_yield(0.37, ages, **life))


def test_points_that_do_not_exist_are_infinite_and_said_to_be():
    ages = {"age": [1, 2], "weight": [1, 1], "selectivity": [0, 1], "mature": [1, 1]}
    result = fm.stock.reference_points(ages, M=1)
    assert result["absent"].tolist() == [1, 0, 1]
    assert np.isinf(result["median"]).tolist() == [True, False, True]
    assert "F_max does not exist" in result.verdict
    assert "F_30% does not exist" in result.verdict


def test_old_fish_that_are_cut_off_and_unused_columns_are_named():
    result = fm.stock.reference_points(AGES.assign(discards=0.1), M=0.1, plus_group=False)
    assert "not used: discards" in result.warnings[0]
    assert "30% of recruits would outlive age 12" in result.warnings[1]


def test_curves():
    ages = fm.stock.ages_from_curves(
        last_age=10,
        L_inf=80,
        K=0.2,
        t0=-1,
        weight_a=1e-5,
        mature_age=(4, 6),
        selected_length=(40, 40),
    ).set_index("age")
    assert ages["weight"][4] == pytest.approx(1e-5 * (80 * (1 - np.exp(-1))) ** 3)
    assert ages["landed_weight"][4] == pytest.approx(1e-5 * (80 * (1 - np.exp(-1.1))) ** 3)
    assert ages["mature"][[2, 4, 6]].tolist() == pytest.approx([0.05, 0.5, 0.95])
    assert ages["selectivity"][[2, 3]].tolist() == [0, 1]  # 36 and 44 long
    with pytest.raises(fm.InputError, match="Check the units"):
        fm.stock.ages_from_curves(last_age=9, L_inf=80, K=0.2, weight_a=1, mature_length=(400, 450))


@pytest.mark.parametrize(
    ("ages", "arguments", "message"),
    [
        (AGES.drop(index=3), {}, "row 4: age 4 is missing"),
        (pd.concat([AGES, AGES]), {}, "age 1 is repeated"),
        (AGES.assign(mature=AGES["mature"] * 100), {}, "mature is above 1"),
        (AGES.assign(mature=0), {}, "no age has both"),
        (AGES.assign(selectivity=0), {}, "0 at every age"),
        (AGES.assign(selectivity_landed=1.5), {}, "above selectivity"),
        (AGES.assign(selectivity_discarded=0.1), {}, "goes with selectivity_landed"),
        (AGES.drop(columns="selectivity"), {}, "no column 'selectivity'"),
        (AGES.drop(columns="weight"), {}, "no column 'weight'"),
        (AGES.assign(M=0.2), {}, "Keep one"),
        (AGES.assign(M=0.0), {"M": None}, "never die"),
        (AGES, {"M": None}, "give a tag-return fit or a number"),
        (AGES, {"M": [0.2, 0.3]}, "add a column M"),
        (AGES, {"spr": 30}, "spr = 30"),
        (AGES, {"F_before_spawning": 2}, "F_before_spawning"),
    ],
)
def test_bad_input(ages, arguments, message):
    with pytest.raises(fm.InputError, match=message):
        fm.stock.reference_points(ages, **{"M": 0.2, **arguments})
