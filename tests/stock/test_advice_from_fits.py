"""Status and abundance, draw by draw against the fit's own parameters."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from export_readers import posterior, rough_fit, study
from recruits import AGES, oracle
from small_study import small_model

import fishmort as fm

DRAWS = [0, 1234, 3999]
CONSTANT = {"F_by": "constant"}


def fitted(model):
    fit = model.fit(seed=1, progress=False)
    return fit, posterior(fit)


@cache
def plain():
    return fitted(small_model())


@cache
def three_fleets():
    """M changes in 2004, and one fleet releases its fish."""
    fleets = {"net": {"F_by": "year"}, "line": CONSTANT, "fly": CONSTANT | {"releases_fish": True}}
    priors = {"reporting": 0.5, "hooking_mortality": 0.25}
    return fitted(
        study(tuple(fleets), priors=priors, structure={"fleets": fleets}, M_by=[2001, 2004])
    )


@cache
def by_age():
    net = CONSTANT | {"selectivity_by_age": [3, 4, 5], "selectivity_reference": 4}
    structure = {"fleets": {"net": net}, "M_by_age": [3, 6]}
    return fitted(study(ages=(3, 4, 6), priors={"reporting": 0.5}, structure=structure))


def test_each_draw_meets_the_reference_point_of_its_own_M():
    fit, draws = plain()
    result, points = fm.stock.status(fit, AGES), fm.stock.reference_points(AGES, M=fit)
    for at in DRAWS:
        expected = oracle(AGES.assign(M=draws["M"][at]))
        assert {name: points.draws(name)[at] for name in expected} == pytest.approx(expected, 1e-5)
        ratio = draws["F_total"][at] / expected["F_spr"]
        assert result.draws("F_ratio[2002]")[at] == pytest.approx(ratio)
    above = result.draws("F_ratio[2003]") > 1
    assert result["p_above"].dropna().tolist() == [above.mean()] * 3
    assert (above == (result.draws("SPR[2003]") < 0.3)).all()
    assert list(result)[:-2] == list(fit.summary())
    assert "which the model treats alike" in result.verdict


def test_the_verdict_follows_the_probability_and_carries_the_fits_caveats():
    fit, _ = plain()
    strict, lax = (fm.stock.status(fit, AGES, spr=spr) for spr in (0.9, 0.02))
    assert "F was too high: the probability that it was above F_90% is over 0.99" in strict.verdict
    assert "F was not too high" in lax.verdict
    for result in (lax, fm.stock.abundance(fit, {"year": [2002], "catch": [10]})):
        assert result.caveat == "simulated data"
        assert "rests on the fixed reporting rate" in result.verdict


def test_a_fits_warnings_are_carried(pikeperch_fit):
    warnings = [check.message for check in pikeperch_fit.check() if check.status == "warn"]
    verdict = fm.stock.reference_points(AGES, M=pikeperch_fit).verdict
    assert warnings
    assert all(warning in verdict for warning in warnings)


def test_a_failed_fit_and_other_kinds_are_refused():
    other = rough_fit(fm.classic.PetersenModel(data={"marked": 9, "caught": 9, "recaptured": 3}))
    for fit, message in ((rough_fit(small_model()), "failed its checks"), (other, "F from M")):
        with pytest.raises(fm.InputError, match=message):
            fm.stock.status(fit, AGES)
        with pytest.raises(fm.InputError, match=message):
            fm.stock.reference_points(AGES, M=fit)
        with pytest.raises(fm.InputError, match=message):
            fm.stock.abundance(fit, {"year": [2002], "catch": [10]})


def test_draws_without_an_F_max_are_counted_and_kept():
    fit, _ = plain()
    late = AGES.assign(selectivity=(AGES["age"] >= 6) * 1.0)
    result = fm.stock.status(fit, late, reference="F_max")
    absent = np.isinf(result.draws("F_max"))
    assert 0.05 < absent.mean() < 0.95
    row = result.table.iloc[0]
    assert (row["absent"], row["upper"], row["mean"]) == (absent.mean(), np.inf, np.inf)
    assert np.isfinite(row["lower"])
    assert (result.draws("F_ratio[2001]")[absent] == 0).all()
    assert "F_max does not exist in" in result.warnings[0]
    with pytest.raises(fm.InputError, match="Choose another reference"):
        fm.stock.status(fit, AGES.assign(weight=1), reference="F_max")


def test_a_schedule_on_another_scale_is_refused_or_rescaled():
    fit, _ = plain()
    usual = fm.stock.status(fit, AGES).draws("F_ratio[2001]")
    for factor in (0.4, 100):
        scaled = AGES.assign(selectivity=AGES["selectivity"] * factor)
        with pytest.raises(fm.InputError, match="tagged_ages"):
            fm.stock.status(fit, scaled)
        rescaled = fm.stock.status(fit, scaled, tagged_ages=range(3, 7))
        assert rescaled.draws("F_ratio[2001]") == pytest.approx(usual)
    assert fm.stock.status(fit, AGES, tagged_ages=2).draws("F_ratio[2001]") == pytest.approx(
        2 * usual
    )
    high = fm.stock.status(fit, AGES.assign(selectivity=AGES["selectivity"] * 1.3))
    assert "highest selectivity" in high.warnings[0]


def test_M_by_year_and_a_fleet_that_releases_its_fish():
    fit, draws = three_fleets()
    result = fm.stock.status(fit, AGES, reference="F_0.1")
    for year, at in zip((2002, 2004, 2005), DRAWS, strict=True):
        landed = draws[f"F[net, {year}]"][at] + draws["F[line]"][at]
        killed = landed + 0.25 * draws["F[fly]"][at]
        kept = AGES["selectivity"] * landed / killed
        point = oracle(AGES.assign(M=draws[f"M[{year}]"][at], selectivity_landed=kept))["F_0.1"]
        assert result.draws(f"F_ratio[{year}]")[at] == pytest.approx(killed / point, 1e-5)


def test_the_reference_may_be_a_number_or_each_years_M_and_years_are_judged_together():
    fit, draws = three_fleets()
    years = [2002, 2003, 2004]
    others = draws["F[line]"] + 0.25 * draws["F[fly]"]
    F = np.array([draws[f"F[net, {year}]"] + others for year in years])
    M = np.array([draws[f"M[{year}]"] for year in years])
    for reference, points in ((0.4, 0.4), ("M", M)):
        result = fm.stock.status(fit, AGES, reference=reference, years=range(2002, 2005))
        assert result.draws("F_ratio[2004]") == pytest.approx((F / points)[-1])
        mean = (F / points).mean(axis=0)
        assert result.draws("F_ratio_mean") == pytest.approx(mean)
        row = result.table.set_index("parameter").loc["F_ratio_mean"]
        assert row["p_above"] == (mean > 1).mean()
        assert result.verdict.startswith("On average over 2002 to 2004, F was")
        assert f"F was {np.median(mean):#.3g} (95%" in result.verdict
    aged, draws = by_age()
    ratio = fm.stock.status(aged, AGES, reference="M").draws("F_ratio[2003]")
    assert ratio == pytest.approx(draws["F[net]"] / draws["M[3]"])  # age 4 is in the first class


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": [2003, 2009]}, "say nothing of 2009. Choose from 2001 to 2003"),
        ({"reference": 0}, "reference = 0"),
        ({"reference": True}, "reference = True"),
        ({"reference": "Fmsy"}, "'F_max' or 'M', or should be a valid number"),
    ],
)
def test_a_reference_or_years_that_cannot_be_meant_are_refused(options, message):
    with pytest.raises(fm.InputError, match=message):
        fm.stock.status(plain()[0], AGES, **options)


def test_selectivity_and_M_by_age_are_each_draws_own():
    fit, draws = by_age()
    result = fm.stock.status(fit, AGES.assign(M=0.7))
    for at in DRAWS:
        s3, s5 = (draws[f"selectivity[net, {age}]"][at] for age in (3, 5))
        ages = AGES.assign(
            selectivity=[0.1, 0.5, s3, 1, *[s5] * 8],
            M=[0.7] * 2 + [draws["M[3]"][at]] * 3 + [draws["M[6]"][at]] * 7,
        )
        ratio = draws["F[net]"][at] / oracle(ages)["F_spr"]
        assert result.draws("F_ratio[2003]")[at] == pytest.approx(ratio)
    assert sum("serves only ages 1 to 2" in warning for warning in result.warnings) == 2
    with pytest.raises(fm.InputError, match="no column 'selectivity'"):
        fm.stock.status(fit, AGES.drop(columns="selectivity"))


def test_by_year_at_liberty_the_last_class_serves_whatever_the_reference():
    net = CONSTANT | {"selectivity_by_liberty": [1, 2], "selectivity_reference": 1}
    fit, draws = fitted(study(priors={"reporting": 0.5}, structure={"fleets": {"net": net}}))
    result = fm.stock.status(fit, AGES)
    later = draws["F[net]"] * draws["selectivity[net, 2]"]
    assert result.draws("F_total[2003]") == pytest.approx(later)
    assert "from year 2 on are used" in result.warnings[0]


def test_abundance_is_the_catch_over_the_harvest_rate_with_the_catchs_error():
    fit, draws = plain()
    catch = {"year": [1999, 2001, 2002, 2003], "catch": [5, 0, 900, 900], "cv": [0, 0, None, 0.5]}
    result = fm.stock.abundance(fit, catch)
    assert result["year"].tolist() == [2002, 2003]
    assert result.draws("abundance[2002]") == pytest.approx(900 / draws["harvest_rate"])
    errors = result.draws("abundance[2003]") / result.draws("abundance[2002]")
    assert (np.median(errors), errors.std() / errors.mean()) == pytest.approx((1, 0.5), abs=0.03)
    for words in ("taken as exact", "outside the tagging study: 1999", "of the stock: 2001"):
        assert words in result.verdict
    assert fm.stock.abundance(fit, catch).table.equals(result.table)


def test_a_catch_meets_only_the_fleets_that_landed_it():
    fit, draws = three_fleets()
    Z = draws["Z[2002]"]
    net, line = (F / Z * (1 - np.exp(-Z)) for F in (draws["F[net, 2002]"], draws["F[line]"]))

    def size(**columns):
        return fm.stock.abundance(fit, pd.DataFrame(columns).assign(year=2002))

    assert size(catch=[70]).draws("abundance") == pytest.approx(70 / (net + line))
    assert size(fleet=["line"], catch_weight=[2.5]).draws("biomass") == pytest.approx(2.5 / line)
    both = size(fleet=["NET", "line"], catch=[30, 40])
    assert both.draws("abundance") == pytest.approx(70 / (net + line))
    faults = {
        "releases its fish": {"fleet": ["fly"], "catch": [1]},
        "row 1: the fit has no fleet 'nets'": {"fleet": ["nets"], "catch": [1]},
        "row 2: repeats the year": {"catch": [1, 2]},
        "such as 0.15": {"catch": [1], "cv": [15]},
        "has no catch in a year": {"catch": [0]},
    }
    for message, columns in faults.items():
        with pytest.raises(fm.InputError, match=message):
            size(**columns)


def test_a_pool_stands_for_its_fleets(pikeperch_fit):
    def size(fleets, catches):
        catch = {"year": [2005] * len(fleets), "fleet": fleets, "catch": catches}
        return fm.stock.abundance(pikeperch_fit, catch).draws("abundance")

    assert size(["recreational"], [50]) == pytest.approx(size(["net", "line"], [20, 30]))
    with pytest.raises(fm.InputError, match="both a pool and one of its fleets"):
        size(["recreational", "net"], [50, 20])


def test_a_catch_by_age_meets_each_ages_harvest_rate():
    fit, draws = by_age()
    result = fm.stock.abundance(fit, {"year": [2002] * 2, "age": [3, 9], "catch": [10, 20]})
    expected = 10 / draws["harvest_rate[3]"] + 20 / draws["harvest_rate[6]"]
    assert result.draws("abundance") == pytest.approx(expected)
    whole = fm.stock.abundance(fit, {"year": [2002], "catch": [30]})
    assert whole.draws("abundance") == pytest.approx(30 / draws["harvest_rate[4]"])
    assert "not the number alive" in whole.verdict
    with pytest.raises(fm.InputError, match="as young as 2"):
        fm.stock.abundance(fit, {"year": [2002], "age": [2], "catch": [10]})


def test_transmitters_alone_give_advice():
    fates = {"year": [2001, 2002], "at_risk": [90, 80], "harvested": [25, 20], "died": [12, 9]}
    fit, draws = fitted(fm.TagReturnModel(data={"known_fates": fates}, fleets={"net": CONSTANT}))
    assert fm.stock.status(fit, AGES).draws("F_total[2002]") == pytest.approx(draws["F_total"])


def test_a_last_year_that_is_cut_short_is_named():
    returns = {"release_year": 2001, "release_period": 1, "recapture_year": [2001, 2001, 2002]}
    data = {
        "time_step": "quarter",
        "last_year": 2002,
        "last_period": 2,
        "releases": {"year": [2001], "period": [1], "released": [900]},
        "recaptures": pd.DataFrame(returns).assign(
            recapture_period=[1, 3, 2], fleet="net", count=30
        ),
    }
    model = fm.TagReturnModel(data=data, fleets={"net": CONSTANT}, priors={"reporting": 0.5})
    assert "ends part-way through 2002" in fm.stock.status(fitted(model)[0], AGES).verdict
