"""Known fates: the arithmetic, the reader, and a case fitted in JAGS."""

import numpy as np
import pandas as pd
import pytest
from agreement import CASES, disagreements
from backends import assert_matches_pymc
from scipy import stats

import fishmort as fm
from fishmort.data.ledger import doubts

FATES = {"year": [2001, 2002], "at_risk": [50, 40], "harvested": [12, 7], "died": [6, 9]}
RATES = {"M": 0.2, "F": 0.3}
TAGS = {
    "releases": {"year": [2001, 2002], "released": [300, 300]},
    "recaptures": {
        "release_year": [2001, 2001, 2002],
        "recapture_year": [2001, 2002, 2002],
        "count": [30, 17, 26],
    },
}


def model(fates=FATES, data=None, fleet=None, **keys):
    fleets = {"all": {"F_by": "constant", **(fleet or {})}}
    return fm.TagReturnModel(data={"known_fates": fates, **(data or {})}, fleets=fleets, **keys)


def joint(fates=FATES, data=None, **keys):
    return model(fates, TAGS | (data or {}), priors={"reporting": 0.4}, **keys)


def multinomial(at_risk, harvested, died, F, M):
    S = np.exp(-F - M)
    p = [F / (F + M) * (1 - S), M / (F + M) * (1 - S), S]
    return stats.multinomial.logpmf([harvested, died, at_risk - harvested - died], at_risk, p)


def share_of_fates(both, values):
    tags = {key: getattr(both.data, key) for key in ("releases", "recaptures")}
    return both.log_likelihood(values) - both.replace(data=tags).log_likelihood(values)


def test_the_case_agrees_with_jags_and_needs_no_warning_about_M(tmp_path):
    case = CASES / "known_fates"
    fit = fm.read_model(case / "model.toml").fit(seed=1, progress=False)
    assert fit.converged
    assert disagreements(fit.summary(), case / "expected.csv").empty
    assert not {"F_and_reporting", "M_and_shedding"} & {check.name for check in fit.check()}
    fit.save(tmp_path / "fit.nc")
    assert fm.load(tmp_path / "fit.nc").model.data == fit.model.data


def test_the_likelihood_is_a_multinomial_for_each_row():
    expected = multinomial(50, 12, 6, 0.3, 0.2) + multinomial(40, 7, 9, 0.3, 0.2)
    assert model().log_likelihood(RATES) == pytest.approx(expected)


def test_shedding_reporting_and_mixing_do_not_touch_them():
    both = joint(shedding="rate", mixing="incomplete", tagging_mortality=True)
    values = RATES | {"shedding": 0.3, "mixing": 2, "tagging_mortality": 0.2}
    assert share_of_fates(both, values) == pytest.approx(model().log_likelihood(RATES))


def test_only_the_part_of_F_that_kills_is_shared():
    both = joint(fleet={"releases_fish": True})
    values = {"M": 0.2, "F": 1.5, "hooking_mortality": 0.2}
    assert share_of_fates(both, values) == pytest.approx(model().log_likelihood(RATES))


@pytest.mark.parametrize(("column", "parts"), [("quarter", 4), ("month", 12)])
def test_a_row_may_cover_part_of_a_time_step(column, parts):
    fates = {"year": [2001], column: [2], "at_risk": [50], "harvested": [3], "died": [1]}
    expected = multinomial(50, 3, 1, 0.3 / parts, 0.2 / parts)
    assert model(fates).log_likelihood(RATES) == pytest.approx(expected)


def test_a_yearly_row_passes_through_the_seasons():
    fates = {"year": [2001], "at_risk": [50], "harvested": [9], "died": [8]}
    late = model(fates, {"time_step": "quarter"}, {"seasonal": True})
    weights = {"1": 1e-12, "2": 1e-12, "3": 1e-12, "4": 1}
    u = np.exp(-0.15) * 0.3 / 0.35 * (1 - np.exp(-0.35))
    expected = stats.multinomial.logpmf([9, 8, 33], 50, [u, 1 - u - np.exp(-0.5), np.exp(-0.5)])
    assert late.log_likelihood(RATES | {"season_weight": weights}) == pytest.approx(expected)


def test_deaths_without_causes_are_binomial():
    fates = {"year": [2001], "at_risk": [50], "deaths": [18]}
    expected = stats.binom.logpmf(18, 50, 1 - np.exp(-0.5))
    assert model(fates).log_likelihood(RATES) == pytest.approx(expected)


def test_some_deaths_may_have_no_cause():
    fates = {"year": [2001], "at_risk": [50], "harvested": [9], "died": [5], "unknown": [4]}
    expected = stats.binom.logpmf([18, 14, 9], [50, 18, 14], [1 - np.exp(-0.5), 0.7, 0.6]).sum()
    assert model(fates).log_likelihood(RATES | {"cause_known": 0.7}) == pytest.approx(expected)
    assert_matches_pymc(model(fates))


def test_a_class_of_year_at_liberty_must_be_named():
    with pytest.raises(fm.InputError, match=r"year at liberty.*liberty = 2"):
        joint(M_by_liberty=[1, 2])
    both = joint(M_by_liberty=[1, 2], telemetry={"liberty": 2})
    assert "year 2 at liberty" in repr(both)
    values = {"M": [0.9, 0.2], "F": 0.3}
    assert share_of_fates(both, values) == pytest.approx(model().log_likelihood(RATES))


def test_ages_come_from_a_column_or_a_key():
    aged = {name: pd.DataFrame(table).assign(age=2) for name, table in TAGS.items()}
    with pytest.raises(fm.InputError, match="need ages"):
        joint(data=aged, M_by_age=[2, 3])
    with pytest.raises(fm.InputError, match="age 1"):
        joint(FATES | {"age": [1, 3]}, aged, M_by_age=[2, 3])
    values = {"M": [0.5, 0.2], "F": 0.3}
    own = joint(FATES | {"age": [2, 7]}, aged, M_by_age=[2, 3])
    expected = multinomial(50, 12, 6, 0.3, 0.5) + multinomial(40, 7, 9, 0.3, 0.2)
    assert share_of_fates(own, values) == pytest.approx(expected)
    adults = joint(data=aged, M_by_age=[2, 3], telemetry={"age": 3})
    assert share_of_fates(adults, values) == pytest.approx(model().log_likelihood(RATES))


def test_a_length_must_be_named_where_rates_go_by_length():
    sized = {name: pd.DataFrame(table) for name, table in TAGS.items()}
    sized = {
        name: pd.concat([t.assign(length=30), t.assign(length=60)]) for name, t in sized.items()
    }
    keys = {
        "M_by_length": True,
        "reference_length": 25,
        "fleet": {"selectivity_by_length": "logistic"},
    }
    for wrong in ({}, {"length": 500}):
        with pytest.raises(fm.InputError, match="how long the fish with transmitters are"):
            joint(data=sized, telemetry=wrong, **keys)
    both = joint(data=sized, telemetry={"length": 50}, **keys)
    assert "rates of length 50" in repr(both)
    values = {"M": 0.4, "M_exponent": -1, "F": 0.6, "selectivity_L50": 50, "selectivity_rise": 9}
    assert share_of_fates(both, values) == pytest.approx(model().log_likelihood(RATES))


def test_with_movement_each_row_meets_the_fleets_of_its_area():
    data = {
        "releases": {"year": [2001, 2001], "area": ["east", "west"], "released": [300, 300]},
        "recaptures": pd.DataFrame(TAGS["recaptures"]).assign(
            release_year=2001, area=["east", "east", "west"], fleet=["east", "west", "west"]
        ),
    }
    fleets = {name: {"F_by": "constant"} for name in ("east", "west")}
    keys = {"movement": "area", "M_by_area": True, "fleets": fleets, "priors": {"reporting": 0.4}}
    with pytest.raises(fm.InputError, match="column `area`"):
        fm.TagReturnModel(data=data | {"known_fates": FATES}, **keys)
    both = fm.TagReturnModel(
        data=data | {"known_fates": FATES | {"area": ["West", "east"]}}, **keys
    )
    values = {"M": {"east": 0.1, "west": 0.2}, "F": {"east": 0.6, "west": 0.3}, "movement": 0.5}
    expected = multinomial(50, 12, 6, 0.3, 0.2) + multinomial(40, 7, 9, 0.6, 0.1)
    assert share_of_fates(both, values) == pytest.approx(expected)


@pytest.mark.parametrize("with_tags", [False, True])
def test_covariates_reach_the_transmitters(with_tags):
    data = {"covariates": {"year": [2001, 2002], "warmth": [-1, 1]}}
    make = joint if with_tags else model
    warm = make(data=data, effects={"M": "warmth"})
    values = RATES | {"effect": 0.5}
    truth = warm.simulate(values, seed=1).truth.query("parameter == 'M'")["value"].tolist()
    assert truth[1] > 1.5 * truth[0]
    expected = multinomial(50, 12, 6, 0.3, truth[0]) + multinomial(40, 7, 9, 0.3, truth[1])
    ours = warm.log_likelihood(values)
    if with_tags:
        ours -= warm.replace(data=TAGS | data).log_likelihood(values)
    assert ours == pytest.approx(expected)


def test_years_with_transmitters_alone_are_informed():
    early = joint(FATES | {"year": [1999, 2002]}, fleet={"F_by": "year"})
    summary = early.fit(seed=1, progress=False).summary().query("parameter == 'F'")
    assert dict(zip(summary.year, summary.informed, strict=True)) == {
        1999: True,
        2000: False,
        2001: True,
        2002: True,
    }


def test_later_years_never_pass_for_years_without_returns():
    late = FATES | {"year": [2002, 2003]}
    with pytest.raises(fm.InputError, match=r"row 2: this is after 2002.*last_year"):
        joint(late)
    assert "1 row set aside: after the end of the study" in repr(joint(late, {"last_year": 2002}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"died": [6, 34]}, "row 2: 41 deaths among 40 fish at risk"),
        ({"died": [6, None]}, "row 2: died has no value"),
        ({"year": [2001, 2001]}, "conflicting duplicate"),
        ({"year": [2001, 1902]}, "far from the rest"),
        ({"deaths": [18, 10]}, "row 2: deaths is not the sum"),
        ({"survived": [32, 20]}, "row 2: the survivors"),
        ({"other_deaths": [2, 0]}, "may count deaths"),
        ({"period": [1, 2]}, "time_step"),
    ],
)
def test_bad_rows_stop_the_read(change, message):
    with pytest.raises(fm.InputError, match=message):
        joint(FATES | change)


def test_died_alone_could_be_either_kind_of_death():
    with pytest.raises(fm.InputError, match="give all deaths as `deaths`"):
        model({"year": [2001], "at_risk": [50], "died": [18]})


def test_where_and_columns_reach_the_table():
    fates = {"year": [2001] * 2, "N": [50, 9], "harvested": [12, 1], "died": [6, 1]}
    data = {"columns": {"at_risk": "N"}, "where": {"species": "pike"}}
    chosen = model(fates | {"species": ["pike", "perch"]}, data)
    assert chosen.data.known_fates["at_risk"].tolist() == [50]
    assert "perch" in repr(chosen)


def test_a_models_own_table_reads_as_the_same_rows():
    yearly = model(data={"time_step": "quarter"})
    again = model(yearly.data.known_fates, {"time_step": "quarter"})
    assert again.data.known_fates.equals(yearly.data.known_fates)


def test_options_of_tags_are_refused_without_tags():
    with pytest.raises(fm.InputError, match="shedding needs releases"):
        model(shedding="rate")


def test_a_simulation_keeps_the_fish_at_risk_and_draws_their_fates():
    fates = FATES | {"at_risk": [100_000] * 2}
    simulated = joint(fates).simulate(RATES, seed=1).model
    table, dying = simulated.data.known_fates, 1 - np.exp(-0.5)
    assert table["at_risk"].tolist() == [100_000] * 2
    shares = table[["harvested", "died"]].to_numpy() / 100_000
    np.testing.assert_allclose(shares, [[0.6 * dying, 0.4 * dying]] * 2, atol=0.005)
    assert joint().replace(data=simulated).data == simulated.data


@pytest.mark.parametrize(("share", "is_silent"), [(1, True), (0.1, False)])
def test_enough_transmitters_free_M_from_the_prior_of_shedding(pytestconfig, share, is_silent):
    example = fm.read_model(pytestconfig.rootpath / "models/known_fates.toml")
    data = {name: getattr(example.data, name) for name in ("releases", "recaptures", "known_fates")}
    counts = ["at_risk", "harvested", "died"]
    data["known_fates"] = data["known_fates"].assign(
        **(data["known_fates"][counts] * share).round()
    )
    checks = example.replace(data=data).fit(seed=1, progress=False).check()
    assert is_silent == all(check.name != "M_and_shedding" for check in checks)


def test_compare_says_that_it_scores_only_the_returns():
    fit = joint().fit(seed=1, progress=False)
    comparison = fm.compare({"one": fit, "other": fit}, leave_out="tag")
    assert comparison.verdict.count("are scored") == 1
    assert "Only the returns are scored. The other data (known fates)" in str(comparison).replace(
        "\n", " "
    )


def test_censored_fish_are_kept_with_whether_they_are_at_risk():
    lost = FATES | {"censored": [3, 35]}
    assert "left out of at_risk already" in repr(model(lost))
    table = model(lost).data.known_fates
    assert (table["censored"].tolist(), table["censored_at_risk"].any()) == ([3, 35], False)
    with pytest.raises(fm.InputError, match=r"row 2: .* and 35 censored among 40 fish"):
        model(lost, {"censored_at_risk": True})
    with pytest.raises(fm.InputError, match="has no column 'censored'"):
        model(FATES, {"censored_at_risk": True})


SEASONS = {
    "year": 2020,
    "at_risk": [100, 90, 81, 73],
    "harvested": [6, 5, 5, 2],
    "died": [4, 4, 3, 1],
}


@pytest.mark.parametrize(
    ("column", "rows"),
    [
        ({"season": ["winter", "spring", "summer", "fall"]}, [0, 1, 2, 3]),
        ({"season": ["winter", "spring", "summer", "fall"]}, [3, 1, 2, 0]),
        ({"Part": ["Summer", "Autumn", "Winter", "Spring"]}, [0, 1, 2, 3]),
        ({"kausi": ["talvi", "kevät", "kesä", "syksy"]}, [0, 1, 2, 3]),
        ({"season": [1, 2, 3, 4]}, [2, 0, 3, 1]),
    ],
)
def test_seasons_are_quarters_and_are_never_added_up(column, rows):
    seasons = model(pd.DataFrame(SEASONS | column).iloc[rows], {"duplicates": "add"})
    quarters = model(pd.DataFrame(SEASONS).assign(quarter=[1, 2, 3, 4]))
    assert seasons.data.known_fates.equals(quarters.data.known_fates)


def test_seasons_of_unknown_length_stop_the_read():
    with pytest.raises(fm.InputError, match="'season' divides the years"):
        model(pd.DataFrame(SEASONS)[:2].assign(season=["wet", "dry"]))


LOSSES = pd.DataFrame(SEASONS).assign(at_risk=[100, 85, 73, 63], censored=[5, 3, 2, 6])


def doubted(tracked):
    return {doubt.check: doubt.remedy for doubt in doubts(tracked.data.ledger)}


def test_seasons_in_any_language_are_known_though_fish_are_censored():
    keys = {"censored_at_risk": True, "duplicates": "add"}
    seasons = model(LOSSES.assign(saison=["hiver", "printemps", "été", "automne"]), keys)
    quarters = model(LOSSES.assign(quarter=[1, 2, 3, 4]), keys)
    assert seasons.data.known_fates.equals(quarters.data.known_fates)
    assert "rows_in_turn" in doubted(model(LOSSES, keys))
    with pytest.raises(fm.InputError, match=r"Add up only rows of different fish.*season"):
        model(LOSSES)


def test_seasons_that_are_numbered_through_the_years_are_not_months():
    years = pd.concat(pd.DataFrame(SEASONS).assign(year=year) for year in (2001, 2002, 2003))
    with pytest.raises(fm.InputError, match="'season' divides the years"):
        model(years.assign(season=range(1, 13)))


def test_lost_fish_under_another_heading_are_named():
    fates = LOSSES.drop(columns="censored").assign(quarter=[1, 2, 3, 4])
    lost = model(fates.assign(kadonnut=[5, 3, 2, None]))
    assert 'censored = "kadonnut"' in doubted(lost)["unused_columns"]
    assert not doubted(model(fates.assign(boats=[7, 9, 4, 6])))


def test_pairs_with_no_times_are_doubted():
    pairs = {"ch": ["101010", "101100"], "freq": [7, 2]}
    assert "undated_searches" in doubted(model(pairs))
    for keys in ({"first_year": 2011}, {"time_step": "month"}):
        assert not doubted(model(pairs, keys))


def test_overdispersion_is_not_offered_where_it_is_refused():
    fates = {"year": range(2001, 2013), "at_risk": [200] * 12, "died": [20] * 12}
    scattered = model(fates | {"harvested": [5, 90, 60, 12, 70, 3, 8, 80, 20, 75, 66, 4]})
    with pytest.raises(fm.InputError, match="overdispersion needs"):
        scattered.replace(overdispersion=True)
    checks = scattered.fit(seed=1, chains=2, progress=False).check()
    assert checks["misfit"].status == "warn"
    assert not any("overdispersion" in check.remedy for check in checks)


def test_the_fish_at_risk_are_the_sum_of_their_fates():
    fates = {"year": [2001], "harvested": [9], "died": [6], "survived": [35], "censored": [4]}
    assert model(fates).data.known_fates["at_risk"].tolist() == [50]
    assert model(fates, {"censored_at_risk": True}).data.known_fates["at_risk"].tolist() == [54]


def test_the_pairs_of_MARK_are_known_fates(tmp_path):
    pairs = {"101010": 7, "101100": 2, "001011": 3, "100010": 1, "110000": 4}
    file = tmp_path / "fates.inp"
    file.write_text("".join(f"{history} {fish};\n" for history, fish in pairs.items()))
    for given in (file, {"ch": list(pairs), "freq": list(pairs.values())}):
        fates = model(given, {"first_year": 2011}).data.known_fates
        expected = [[2011, 14, 4], [2012, 12, 2], [2013, 11, 3]]
        assert fates[["year", "at_risk", "unknown"]].to_numpy().tolist() == expected
    file.write_text("101010 7;\n111000 1;\n")
    with pytest.raises(fm.InputError, match=r"line 2: .*only 00 after a death"):
        model(file)
