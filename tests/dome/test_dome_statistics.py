import numpy as np
import pandas as pd
import pytest
from marked_fish import dome_tags
from scipy.integrate import solve_ivp

from fishmort import InputError, plots
from fishmort.dome import implied_rates, mean_time_to_return, return_proportion, return_statistics

END = "2020-12-31"


def test_the_gear_effect_of_yellowtail_flounder():
    rates = {"F": 0.4, "M": 0.2, "alpha": -np.log(0.44), "years_above": [0, 1, 2]}
    assert return_proportion(**rates) == pytest.approx([0.31814, 0.15695, 0.07275], abs=5e-6)
    assert mean_time_to_return(**rates) == pytest.approx([0.86616, 0.92844, 0.95679], abs=5e-6)


def test_closed_forms_over_many_scales():
    F, M, E = 10 ** np.random.default_rng(0).uniform(-4, 2, (3, 200))
    rates = {"F": F, "M": M, "emigration": E, "years_above": 3}
    assert return_proportion(**rates) == pytest.approx(F / (F + M + E), rel=1e-8)
    assert mean_time_to_return(**rates) == pytest.approx(1 / (F + M + E), rel=1e-8)
    assert return_proportion(F=F, M=0, alpha=E) == pytest.approx(-np.expm1(-F / E), rel=1e-8)
    assert return_proportion(F=0.3, M=0) == pytest.approx(1)
    assert return_proportion(F=0, M=0.2) == 0
    assert isinstance(return_proportion(F=0.3, M=0.1), float)


def test_limited_follow_up_matches_the_differential_equations():
    def change(t, state):
        fishing = 0.7 * np.exp(-0.3 * (t + 2))
        return np.array([-(fishing + 0.35), fishing, t * fishing]) * state[0]

    _, caught, time = solve_ivp(change, (0, 1.5), [1, 0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    rates = {"F": 0.7, "M": 0.2, "emigration": 0.15, "alpha": 0.3, "years_above": 2}
    assert return_proportion(**rates, follow_up=1.5, reporting=0.5) == pytest.approx(caught / 2)
    assert mean_time_to_return(**rates, follow_up=1.5) == pytest.approx(time / caught)


@pytest.mark.parametrize("bad", [{"F": -1}, {"M": np.nan}, {"reporting": 1.2}, {"alpha": "x"}])
def test_impossible_rates_are_refused(bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))} = "):
        return_proportion(**{"F": 0.4, "M": 0.2, **bad})


@pytest.mark.parametrize("follow_up", [np.inf, 2])
def test_implied_rates_invert_the_statistics(follow_up):
    known = {"M": 0.2, "reporting": 0.7, "follow_up": follow_up}
    rates = {"F": 0.4, "emigration": 0.3, **known}
    found = implied_rates(
        proportion=return_proportion(**rates), mean_time=mean_time_to_return(**rates), **known
    )
    assert (found.F, found.emigration, found.message) == pytest.approx((0.4, 0.3, ""))


def test_negative_emigration_is_explained():
    with pytest.warns(UserWarning, match="negative"):
        found = implied_rates(proportion=0.8, mean_time=2, M=0.2)
    assert found.emigration == pytest.approx(-0.1)
    assert "M is too high" in found.message
    tags = dome_tags(np.random.default_rng(0), 2000, F=0.4, M=0.1)
    with pytest.warns(UserWarning, match="age 4, 5, 6, 7: Emigration comes out negative"):
        table = return_statistics(tags, M=0.5, end=END)
    assert table["message"].str.contains("negative").all()


def test_statistics_of_a_small_table():
    tags = pd.DataFrame(
        {
            "length": [35, 41.5, 44, 49.9, 48, 50, 62],
            "release_date": "2010-01-01",
            "recapture_date": [
                None,
                "2010-01-11",
                "2010-01-31",
                "unknown",
                None,
                None,
                "2013-01-01",
            ],
        }
    )
    with pytest.warns(
        UserWarning, match="(?=.*1 row set aside: return after end).*below the first"
    ):
        table = return_statistics(tags, by="length", classes=[40, 50], end="2011-12-31", M=0.2)
    assert table["length"].tolist() == ["40 to <50", "50+"]
    assert table[["released", "returned", "dated"]].to_numpy().tolist() == [[4, 3, 2], [2, 0, 0]]
    assert table["mean_time"][0] == pytest.approx(20 / 365.25)
    assert table["proportion_upper"][1] == pytest.approx(1 - 0.025**0.5)
    assert np.isnan(table["F"][1])
    assert "Fewer than two" in table["message"][1]
    assert len(plots.return_statistics(table).axes) == 4


def test_intervals_cover_despite_short_follow_up():
    rates, end = {"F": 0.4, "M": 0.2, "emigration": 0.6, "reporting": 0.8}, "2018-12-31"
    rng, tables = np.random.default_rng(0), []
    for _ in range(10):
        tags = dome_tags(rng, 600, **rates, ages=range(40), end=end)
        tables.append(return_statistics(tags, M=0.2, reporting=0.8, end=end))
    table = pd.concat(tables)
    days = (np.datetime64(end) - np.unique(tags["release_date"])) / np.timedelta64(1, "D")
    proportions = return_proportion(**rates, follow_up=days / 365.25)
    times = mean_time_to_return(**rates, follow_up=days / 365.25)
    truth = {"proportion": proportions.mean(), "mean_time": np.average(times, weights=proportions)}
    for name, value in (truth | {"F": 0.4, "emigration": 0.6}).items():
        covered = (table[f"{name}_lower"] <= value) & (value <= table[f"{name}_upper"])
        assert 0.92 <= covered.mean() <= 0.985, name
        assert table[name].mean() == pytest.approx(value, rel=0.04)
