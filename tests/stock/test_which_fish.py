"""Advice uses the rates of the fish in question."""

import lakes
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from shared_fits import example_fit, lakes_fit

import fishmort as fm
from fishmort.stock import rates as stock_rates

DRAW = 7
KINDS = lakes.SIX.kinds()[["lake", "sex"]].drop_duplicates()


def test_status_follows_each_kind_of_fish_through_its_life():
    fit = lakes_fit()
    world, everywhere = lakes.world_of(fit, DRAW), fm.stock.status(fit, lakes.AGES)
    expected = world.F_ratio(lakes.AGES, KINDS)
    assert everywhere.draws("F_ratio[2023]")[DRAW] == pytest.approx(expected, rel=1e-6)
    assert "differ by lake and sex, and the fish are taken to be mixed" in everywhere.verdict

    in_fox = fm.stock.status(fit, lakes.AGES, at={"lake": "Fox"})
    expected = world.F_ratio(lakes.AGES, KINDS.query("lake == 'Fox'"))
    assert in_fox.draws("F_ratio[2023]")[DRAW] == pytest.approx(expected, rel=1e-6)
    assert "This is for lake Fox" in in_fox.verdict


def test_many_kinds_of_fish_are_gathered_with_little_error(monkeypatch):
    monkeypatch.setattr(stock_rates, "_MOST_KINDS", 6)
    ratio = fm.stock.status(lakes_fit(), lakes.AGES).draws("F_ratio[2023]")[DRAW]
    exact = lakes.world_of(lakes_fit(), DRAW).F_ratio(lakes.AGES, KINDS)
    assert ratio == pytest.approx(exact, rel=0.02)


def test_yield_is_taken_in_its_season():
    fit, at = lakes_fit(), {"lake": "Elk", "sex": "f"}
    fish, world = lakes.AGES.assign(**at), lakes.world_of(fit, DRAW)

    def yield_at(F):
        world.F_by_lake, world.F = fish["selectivity"].to_dict(), F  # each age as a lake
        caught, lives = world.year(fish.assign(lake=fish.index))
        alive = np.cumprod([1, *lives[:-1]])
        alive[-1] /= 1 - lives[-1]
        return (alive * caught * fish["weight"]).sum()

    curves = fm.stock.per_recruit(lakes.AGES, M=fit, F=0.4, at=at)
    assert curves.draws("yield_per_recruit")[DRAW] == pytest.approx(yield_at(0.4), rel=1e-6)
    peak = minimize_scalar(lambda F: -yield_at(F), bounds=(0, 5), options={"xatol": 1e-6}).x
    points = fm.stock.reference_points(lakes.AGES, M=fit, at=at)
    assert points.draws("F_max")[DRAW] == pytest.approx(peak, rel=1e-4)


def test_abundance_sets_each_part_of_the_catch_against_its_own_fish():
    fit, kinds = lakes_fit(), lakes.SIX.kinds()
    kinds["caught"] = 1000 * lakes.world_of(fit, DRAW).year(kinds)[0]
    whole = fm.stock.abundance(fit, {"year": [2022], "catch": [kinds["caught"].sum()]})
    assert whole.draws("abundance[2022]")[DRAW] == pytest.approx(36_000, rel=1e-6)

    parts = kinds.query("lake in ('Ash', 'Fox') and length < 50").groupby(["lake", "length"])
    catch = parts["caught"].sum().rename("catch").reset_index().assign(year=2022, boat="x")
    stock = fm.stock.abundance(fit, catch.assign(lake=catch["lake"].str.upper()))
    assert stock.draws("abundance[2022, Fox]")[DRAW] == pytest.approx(4000, rel=1e-6)
    assert stock.draws("abundance[2022]")[DRAW] == pytest.approx(8000, rel=1e-6)
    assert "are not used: boat" in stock.verdict
    assert len(fm.plots.stock_size(stock).axes[0].lines[0].get_xdata()) == 1
    with pytest.raises(fm.InputError, match=r"row 1: the study has no lake 'Pond'"):
        fm.stock.abundance(fit, catch.assign(lake="Pond", length=[35, 40, 45, 50]))


def test_a_fit_by_area_gives_each_areas_stock_and_status():
    fit = example_fit("two_areas")
    share = fit.idata["posterior"]["harvest_rate"].stack(sample=("chain", "draw"))
    year = fit.model.data.last_year
    catch = {"year": year, "fleet": ["north_net", "south_net"], "catch": [100, 300]}
    stock = fm.stock.abundance(fit, pd.DataFrame(catch))
    north, south = 100 / share.sel(area="north"), 300 / share.sel(area="south")
    np.testing.assert_allclose(stock.draws(f"abundance[{year}, north]"), north)
    np.testing.assert_allclose(stock.draws(f"abundance[{year}]"), north + south)

    status = fm.stock.status(fit, lakes.AGES, at={"area": "south"})
    F = fit.idata["posterior"]["F_total"].sel(area="south").values.ravel()
    np.testing.assert_allclose(status.draws(f"F_total[{year}]"), F)
    assert "stay in one area all its life" in status.verdict
    inputs = fm.baglimit.inputs_from(fit, fleets="south_net")
    assert float(inputs["F"].mean()) == pytest.approx(F.mean())
    assert not inputs["other_F"].any()


def test_a_fit_by_length_takes_its_selectivity_from_the_length_at_each_age():
    fit = example_fit("length")
    ages, year = lakes.AGES.drop(columns="selectivity"), fit.model.data.last_year
    rates = fit.rates(at={"length": ages["length"]})
    own = {x: [rates.draws(f"{x}[{L}]")[DRAW] for L in ages["length"]] for x in ("F_total", "M")}
    status = fm.stock.status(fit, ages)
    F = status.draws(f"F_total[{year}]")[DRAW]
    known = ages.assign(selectivity=np.array(own["F_total"]) / F, M=own["M"])
    point = fm.stock.reference_points(known).draws("F_spr").item()
    assert status.draws(f"F_ratio[{year}]")[DRAW] == pytest.approx(F / point, rel=1e-6)
    assert "the most heavily fished age" in status.verdict

    assert (
        "has no column `length`" in fm.stock.status(fit, lakes.AGES.drop(columns="length")).verdict
    )
    with pytest.raises(fm.InputError, match="same units"):
        fm.stock.status(fit, ages.assign(length=ages["length"] * 10))


def test_a_bag_limit_takes_the_fish_that_are_asked_for():
    fit = lakes_fit()
    inputs = fm.baglimit.inputs_from(fit, at={"lake": "Fox", "length": 40})
    rates = fit.rates(at={"lake": "Fox", "length": 40})
    for name, row in {"F": "F_total", "M": "M"}.items():
        np.testing.assert_allclose(np.sort(inputs[name]), np.sort(rates.draws(row)))
    assert "for fish of lake Fox and length 40" in inputs["F"].attrs["notes"]


@pytest.mark.parametrize(
    ("at", "message"),
    [({"lake": ["Ash", "Elk"]}, "advice is for one stock"), ({"pond": "x"}, "no 'pond'")],
)
def test_fish_that_cannot_be_meant_are_refused(at, message):
    with pytest.raises(fm.InputError, match=message):
        fm.stock.status(lakes_fit(), lakes.AGES, at=at)
    with pytest.raises(fm.InputError, match="Give a fit as M"):
        fm.stock.reference_points(lakes.AGES, M=0.2, at=at)
