"""Movement between areas, against fish that are followed one by one."""

import itertools

import numpy as np
import pandas as pd
import pytest
from agreement import CASES, disagreements
from backends import assert_matches_pymc
from scipy import stats

import fishmort as fm
from fishmort.core import definition_of
from fishmort.modelling.simulation import prior_points

AREAS = ("bay", "coast", "shelf")
MOVES = np.array([[0.7, 0.3, 0.0], [0.2, 0.5, 0.3], [0.0, 0.4, 0.6]])
FLEETS = {"trap": (0, 0.3, 0.8), "rod": (0, 0.1, 0.4), "net": (1, 0.2, 0.5), "trawl": (2, 0.5, 0.3)}
M, SHED, YEARS = (0.2, 0.3, 0.5), 0.1, range(2001, 2007)
TRUTH = {
    "M": dict(zip(AREAS, M, strict=True)),
    "F": {name: F for name, (_, F, _) in FLEETS.items()},
    "reporting": {name: r for name, (_, _, r) in FLEETS.items()},
    "shedding": SHED,
    "movement": {
        a: dict(zip(AREAS, row, strict=True)) for a, row in zip(AREAS, MOVES, strict=True)
    },
}
VAGUE = {
    a: dict(zip(AREAS, np.sign(row), strict=True)) for a, row in zip(AREAS, MOVES, strict=True)
}


def single_fish(tags, seed):
    rng, rows = np.random.default_rng(seed), []
    cohorts = [(year, area) for year in YEARS[:3] for area in range(3)]
    for released, home in cohorts:
        area = np.full(tags, home)
        for year in range(released, YEARS[-1] + 1):
            rates = [F * (area == place) for place, F, _ in FLEETS.values()]
            rates += [np.take(M, area), np.full(len(area), -np.log(1 - SHED))]
            with np.errstate(divide="ignore"):
                clocks = rng.exponential(size=(len(rates), len(area))) / rates
            gone = clocks.min(axis=0) < 1
            for f, (name, (_, _, reporting)) in enumerate(FLEETS.items()):
                count = rng.binomial((gone & (clocks.argmin(axis=0) == f)).sum(), reporting)
                rows.append((released, AREAS[home], year, name, count))
            area = area[~gone]
            area = (rng.random(len(area))[:, None] > MOVES.cumsum(axis=1)[area]).sum(axis=1)
    columns = ["release_year", "place", "recapture_year", "fleet", "count"]
    releases = pd.DataFrame(
        [(y, AREAS[a], tags) for y, a in cohorts], columns=["year", "place", "released"]
    )
    return {
        "releases": releases,
        "recaptures": pd.DataFrame(rows, columns=columns),
        "simulated": True,
    }


def model_of(data, **spec):
    fleets = {name: {"F_by": "constant", "area": AREAS[a]} for name, (a, _, _) in FLEETS.items()}
    plain = {"movement": "place", "M_by_area": True, "shedding": "rate", "fleets": fleets}
    return fm.TagReturnModel(data=data, priors=TRUTH, **plain | spec)


def with_return(data, year, place, recapture_year, fleet):
    row = {"release_year": year, "place": place, "recapture_year": recapture_year, "fleet": fleet}
    table = data["recaptures"]
    same = (table[list(row)] == pd.Series(row)).all(axis=1)
    added = pd.concat([table[~same], pd.DataFrame([row | {"count": 2}])], ignore_index=True)
    return data | {"recaptures": added}


@pytest.fixture(scope="module")
def fit():
    priors = {
        "movement": VAGUE,
        "M": "LogNormal(median=0.3, sigma=1)",
        "F": "LogNormal(median=0.3, sigma=1)",
    }
    return model_of(single_fish(4000, seed=2)).replace(priors=priors).fit(seed=1, progress=False)


def test_cell_probabilities_match_single_fish():
    counts = definition_of(model_of(single_fish(60_000, seed=1))).layout.primary
    p, rest = counts.probabilities(counts.at_start)
    expected = np.append(p[0] * counts.totals[counts.unit], rest[0] * counts.totals)
    observed = np.append(counts.observed, counts.rest)
    assert stats.chisquare(observed, expected, ddof=len(counts.totals) - 1).pvalue > 1e-4


def test_movement_and_the_totals_of_each_area_are_recovered(fit):
    assert fit.converged
    truth = model_of(single_fish(10, seed=0)).simulate(seed=0).truth
    rows = fit.summary().merge(truth, on=[c for c in truth if c != "value"])
    assert ((rows["mean"] - rows["value"]).abs() <= 4 * rows["sd"] + 1e-12).all()
    assert rows.query("parameter == 'Z'")["value"].tolist() == pytest.approx([0.6, 0.5, 1.0])
    assert rows.query("from_area == 'bay' and to_area == 'shelf'")["upper"].item() == 0
    assert "Total mortality Z in shelf is" in repr(fit)


def test_it_is_saved_drawn_exported_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = fm.load(tmp_path / "fit.nc")
    assert again.summary().equals(fit.summary())
    assert [panel.get_title() for panel in fm.plots.movement(again).axes] == [
        f"From {a}" for a in AREAS
    ]
    assert "movement[bay, coast]" in fm.export(again).match["parameter"].tolist()
    with pytest.raises(fm.InputError, match="several areas"):
        fm.baglimit.inputs_from(again, fleets=["rod", "net", "trawl"])
    assert "for fish of area" in fm.baglimit.inputs_from(again, fleets="rod")["F"].attrs["notes"]


@pytest.mark.parametrize("overdispersion", [False, True])
def test_every_option_together_has_the_likelihood_of_its_cells_and_of_pymc(overdispersion):
    data = with_return(single_fish(300, seed=3), 2002, "bay", 2002, "trawl")
    data = with_return(with_return(data, 2001, "coast", 2003, "either"), 2001, "bay", np.nan, "rod")
    spec = {"pools": {"either": ["rod", "net"]}, "mixing": "incomplete", "mixing_steps": 2}
    model = model_of(data, overdispersion=overdispersion, release_timing=0.5, **spec)
    model = model.replace(priors={"movement": VAGUE, "shedding": ["Beta(alpha=2, beta=9)"] * 2})
    definition = definition_of(model)
    evaluator, points = definition.evaluator, prior_points(definition, 5, seed=1)
    by_cells = definition.layout.primary.log_likelihood(evaluator.predict("returns", points))
    np.testing.assert_allclose(evaluator.log_likelihood(points)["returns"][0], by_cells, rtol=1e-8)
    assert_matches_pymc(model)


def test_a_return_from_afar_in_the_step_of_release_counts_as_one_from_home():
    data = single_fish(300, seed=4)
    afar = model_of(with_return(data, 2001, "shelf", 2001, "trap"))
    assert "pooled over areas" in repr(afar)
    table = data["recaptures"]
    cell = table.eval(
        "release_year == 2001 and recapture_year == 2001 and fleet == 'trawl' and place == 'shelf'"
    )
    home = model_of(data | {"recaptures": table.assign(count=table["count"] + 2 * cell)})

    def gain(model, **fixed):
        return model.log_likelihood({"F": {"trawl": 0.9}, **fixed}) - model.log_likelihood(fixed)

    assert gain(afar, stray_returns=0.1) == pytest.approx(gain(home))


def test_an_area_without_releases_trades_movement_against_F():
    data = single_fish(3000, seed=5)
    data |= {name: data[name].query("place != 'shelf'") for name in ("releases", "recaptures")}
    priors = {"movement": VAGUE, "F": {"trawl": "LogNormal(median=0.3, sigma=1)"}}
    priors |= {
        "reporting": {"trawl": "Beta(alpha=2, beta=2)"},
        "M": "LogNormal(median=0.3, sigma=1)",
    }
    check = (
        model_of(data).replace(priors=priors).fit(seed=1, progress=False).check()["movement_and_F"]
    )
    assert check.status == "warn"
    assert "shelf" in check.message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"data": with_return(single_fish(50, 1), 2001, "bay", 2002, "trawl")},
            "row .*could not have reached",
        ),
        ({"movement": "region"}, "not a release group"),
        ({"movement": None}, "needs the key movement"),
        ({"fleets": {"net": {"area": "coasts"}}}, "Did you mean 'coast'"),
        ({"fleets": {"net": {"area": None}}}, "fleets.net.area is missing"),
        ({"priors": {"movement": {"bay": {"cost": 1}}}}, "'cost', which is no area"),
        ({"priors": {"movement": {"bay": {"bay": "Beta(alpha=1, beta=1)"}}}}, "Give a number"),
        ({"priors": {"movement": {"bay": dict.fromkeys(AREAS, 0)}}}, "forbids every move"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(fm.InputError, match=message):
        model_of(single_fish(50, seed=1)).replace(**changes)


def test_two_areas_agree_with_jags():
    case = CASES / "two_areas"
    fit = fm.read_model(case / "model.toml").fit(seed=1, progress=False)
    assert disagreements(fit.summary(), case / "expected.csv").empty


@pytest.mark.slow
def test_sablefish_move_as_in_an_independent_fit(reference):
    """Each tag was followed for 15 years, so its later cells were not observed."""
    folder = reference / "data/sablefish_three_areas"
    releases = pd.read_csv(folder / "releases.csv").rename(columns={"area": "release_area"})
    counts = pd.read_csv(folder / "recaptures.csv").rename(columns={"recapture_area": "fleet"})
    years = pd.DataFrame({"recapture_year": counts["recapture_year"].unique()})
    cells = counts[["release_year", "release_area", "fleet"]].drop_duplicates()
    cells = cells.merge(years, how="cross").query("recapture_year >= release_year")
    fleets = {area: {"area": area, "F_by": "constant", "reporting": "tags"} for area in "123"}
    model = fm.TagReturnModel(
        data={
            "releases": releases.assign(timing=0.5),
            "recaptures": cells.merge(counts, how="left"),
        },
        movement="release_area",
        mixing="incomplete",
        fleets=fleets,
        priors={"M": 0.12, "reporting": "Beta(alpha=1, beta=1)"},
    )
    fit = model.fit(seed=1, progress=False)
    assert fit.converged
    expected = pd.read_csv(folder / "expected.csv").set_index("parameter")["estimate"]
    moves = fit.summary().query("parameter == 'movement' and from_area != to_area")
    theirs = expected["move_" + moves["from_area"] + moves["to_area"]]
    np.testing.assert_allclose(moves["mean"], theirs, atol=0.015)


def many_areas(areas, years, step):
    names = [f"area{at:03}" for at in range(areas)]
    periods = range(1, {"year": 1, "month": 12}[step] + 1)
    cohorts = itertools.product(range(2001, 2001 + years), periods, names, [100])
    releases = pd.DataFrame(cohorts, columns=["year", "period", "area", "released"])
    fished = releases[releases["area"].isin(names[:40])]
    recaptures = pd.DataFrame({"area": fished["area"], "fleet": fished["area"], "count": 1})
    for event, unit in itertools.product(("release", "recapture"), ("year", "period")):
        recaptures[f"{event}_{unit}"] = fished[unit]
    data = {"releases": releases, "recaptures": recaptures, "time_step": step}
    keys = {"movement": "area", "movement_timing": "continuous"}
    return fm.TagReturnModel(data=data, **keys, priors={"reporting": 0.5})


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ((70, 1, "year"), "70 areas would need 4,900 chances of moving, and the limit is 64"),
        ((40, 6, "month"), r"40 areas, 2,880 cohorts and 72 time steps would need about \d+ GB"),
    ],
)
def test_a_study_past_the_limits_is_refused_with_what_it_would_need(study, words):
    with pytest.raises(fm.InputError, match=words):
        many_areas(*study)


def test_returns_before_any_move_offer_continuous_movement_which_has_no_strays():
    data = single_fish(300, seed=4)
    for fleet in ("trap", "net"):
        data = with_return(data, 2001, "shelf", 2001, fleet)
    model = model_of(data).replace(priors={"M": "LogNormal(median=0.3, sigma=1)"})
    warned = []
    for timing in ("end of step", "continuous"):
        fit = model.replace(movement_timing=timing).fit(seed=1, chains=2, progress=False)
        warned.append({c.name for c in fit.check() if c.status == "warn" and "move" in c.name})
    # No steady rates keep fish from passing through the coast, as these fixed chances do.
    assert warned == [{"movement_timing"}, {"movement_not_as_fixed"}]
    assert "stray_returns" not in fit.idata["posterior"]
