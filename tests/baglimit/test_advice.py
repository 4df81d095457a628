import numpy as np
import pytest
import xarray as xr
from scipy import stats

from fishmort.baglimit import choose_limit, project
from fishmort.errors import InputError

FISHERY = {"F": 0.6, "M": 0.2, "trips": 20_000, "k": 0.8}
QUESTION = {"limits": range(1, 7), "reduction": 0.25}


def kept(limit, mean, k=0.8):
    return stats.nbinom.sf(np.arange(limit)[:, None], k, k / (k + mean)).sum(axis=0)


def at(table, when):
    return table[table["when"] == when]


def test_now_is_the_classic_censoring_of_the_catch():
    mean = np.random.default_rng(1).lognormal(0.7, 0.3, 400)
    advice = choose_limit(**QUESTION, **FISHERY, mean_catch=mean, current_limit=8, probability=0.7)
    cuts = np.array([1 - kept(limit, mean) / kept(8, mean) for limit in range(1, 7)])
    np.testing.assert_allclose(advice.projection["reduction_now"].T, cuts, atol=1e-5)
    chances = (cuts >= 0.25).mean(axis=1)
    np.testing.assert_allclose(at(advice.reductions, "now")["probability"], chances)
    assert at(advice.choices, "now")["limit"].item() == (chances >= 0.7).sum()


def test_the_years_are_the_projection_against_no_limit():
    given = FISHERY | {"abundance": 90_000, "years": 4, "recruitment": 30_000}
    advice = choose_limit(**QUESTION, **given)
    expected = 1 - project(**given, limit=range(1, 7))["F"] / 0.6
    xr.testing.assert_allclose(advice.projection["reduction"], expected)
    worst = at(advice.reductions, "every year")["median"]
    np.testing.assert_allclose(worst, expected.min("year"))
    assert "shows no uncertainty" in advice.text


@pytest.mark.parametrize("stock", [{"abundance": 90_000}, {"mean_catch": 2.5}])
def test_todays_rule_realises_the_measured_F_and_holds_the_stock_level(stock):
    advice = choose_limit(**QUESTION, **FISHERY, **stock, current_limit=4, years=5)
    same = advice.projection.sel(limit=4)
    np.testing.assert_allclose(same["F"], 0.6, rtol=1e-4)
    np.testing.assert_allclose(same["start_abundance"], same["start_abundance"][0], rtol=1e-9)
    np.testing.assert_allclose(same["reduction"], 0, atol=1e-9)
    assert (advice.projection["reduction"].sel(limit=6) < 0).all()


def test_a_limit_bites_harder_as_the_stock_rebuilds():
    advice = choose_limit(**QUESTION, **FISHERY, mean_catch=2.0, years=8)
    assert (advice.projection["reduction"].diff("year") > 0).all()
    first, last = (at(advice.choices, f"year {year}")["limit"].item() for year in (1, 8))
    assert last > first
    assert f"In year 8: {last} (cut" in advice.text


def test_the_most_generous_limit_wins_whatever_the_order():
    limits = [3, {1: 1, 2: 2}, 1, None]
    advice = choose_limit(limits=limits, reduction=0.1, **FISHERY, mean_catch=2.0, years=2)
    assert set(advice.choices["limit"]) == {"3"}


def test_lifting_the_limit_can_be_compared():
    advice = choose_limit(limits=[1, None], reduction=0.1, **FISHERY, mean_catch=2, current_limit=3)
    cuts = at(advice.reductions, "now").set_index("limit")["median"]
    assert cuts["none"] == pytest.approx(1 - 2 / kept(3, 2).item(), rel=1e-4)
    assert "responds: 1 (cut" in advice.text


def test_it_says_so_when_no_limit_is_enough():
    advice = choose_limit(**QUESTION, **FISHERY, mean_catch=2.0, release_mortality=0.9, other_F=0.6)
    assert advice.choices["limit"].isna().all()
    assert "none of those tried. The nearest is 1" in advice.text
    assert "causes 50% of all F" in advice.text


def test_outcomes_hold_todays_rule_beside_each_limit():
    given = FISHERY | {"abundance": np.array([5e4, 6e4, 9e4])}
    outcomes = choose_limit(**QUESTION, **given).outcomes
    catch = outcomes[outcomes["quantity"] == "catch"].set_index("limit")["median"]
    assert catch["current"] == pytest.approx(6e4 * 0.75 * (1 - np.exp(-0.8)))
    assert catch[2] == pytest.approx(project(**FISHERY, abundance=6e4, limit=2)["catch"].item())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reduction": 25}, "20% is 0.2"),
        ({"probability": 0}, "probability = 0"),
        ({"mean_catch": 2}, "give one of abundance and mean_catch"),
        ({"limits": {1: 3}}, "should be a list"),
        ({"limit": 3}, "Did you mean 'limits'"),
        ({"F": 0}, "no limit can cut it"),
        ({"current_limit": 1}, "more fish a trip than current_limit allows"),
        (
            {"abundance": None, "mean_catch": 30, "k": None, "current_limit": 2, "dropout": 1},
            "Check mean_catch and dropout",
        ),
        ({"growth": 2, "years": 2}, "growth exceeds them"),
        ({"k": xr.DataArray([1, 2], dims="group")}, r"Pick one with .sel\(group="),
    ],
)
def test_bad_questions_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        choose_limit(**QUESTION | FISHERY | {"abundance": 90_000} | changes)
