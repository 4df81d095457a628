"""The advice of a sweep: its probabilities, its tipping points, its verdict and its figure."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from recruits import AGES
from scipy import stats
from small_study import small_model
from typer.testing import CliRunner

import fishmort as fm
from fishmort.cli import app
from fishmort.studies.sweep_advice import advice_lines
from fishmort.studies.tipping import Point, grid_lines, tipping_lines, tipping_points

ROOT = Path(__file__).parents[2]
REFERENCES = [0.2, 0.3, 0.35, 0.4, 0.5]
SCENARIOS = {
    "recent": {"stock": {"years": range(2002, 2004), "reference": "M"}},
    "lighter": {"stock.ages": AGES.assign(weight=AGES["weight"] ** 0.5)},
    "own": {"grid": {"stock.reference": REFERENCES}},
    "both": {"crossed": True, "grid": {"reporting": [0.4, 0.5], "stock.spr": [0.2, 0.4]}},
}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    swept = fm.stock.sweep(
        small_model(), SCENARIOS, {"ages": AGES}, seed=1, out=out, progress=False
    )
    return swept, small_model().fit(seed=1, progress=False), out


def advised(**probabilities):
    """Scenarios in which the ratio is lognormal, with a log sd of 0.5."""
    median = np.exp(0.5 * stats.norm.ppf(list(probabilities.values())))
    columns = {"F_ratio": median, "F_ratio_lower": median / 2.66, "F_ratio_upper": median * 2.66}
    rows = pd.DataFrame(columns, index=list(probabilities))
    return rows.assign(p_above=probabilities.values(), set_apart=False, advice="")


def test_a_stocks_options_are_swept_with_no_further_fit(done):
    swept, fit, out = done
    assert len(list(out.glob("jobs/*.npz"))) == 2  # one for each reporting rate
    rows = swept.scenarios.set_index("scenario")
    for name, ages, options in [
        ("recent", AGES, SCENARIOS["recent"]["stock"]),
        ("lighter", SCENARIOS["lighter"]["stock.ages"], {}),
        ("both: reporting=0.5, stock.spr=0.4", AGES, {"spr": 0.4}),
    ]:
        status = fm.stock.status(fit, ages, **options).table.dropna(subset="p_above")
        own = swept.table[swept["scenario"] == name].dropna(subset="p_above")
        assert own["p_above"].tolist() == status["p_above"].tolist()
        expected = status[["median", "upper", "p_above"]].iloc[-1].tolist()
        assert rows.loc[name, ["F_ratio", "F_ratio_upper", "p_above"]].tolist() == expected
    assert rows["stock.reference"].dropna().tolist() == REFERENCES
    written = pd.read_csv(out / "sweep_scenarios.csv")
    assert written["stock.spr"].dropna().tolist() == [0.2, 0.4] * 2


def test_the_tipping_points_of_a_reference_are_the_quantiles_of_F(done):
    swept, fit, out = done
    turns = swept.tipping_points.query("key == 'stock.reference'")
    assert len(turns) >= 3
    F = fm.stock.status(fit, AGES).draws("F_total[2003]")
    assert turns["value"].tolist() == pytest.approx(np.quantile(F, 1 - turns["p_above"]), rel=0.02)
    pd.testing.assert_frame_equal(fm.studies.read_sweep(out).tipping_points, swept.tipping_points)


def test_the_figure_has_rows_a_curve_and_a_map_and_opens_the_report(done, tmp_path):
    swept, fit, _ = done
    rows, curve, cells = fm.plots.scenarios(swept).axes
    assert [text.get_text() for text in rows.get_yticklabels()] == ["base", "recent", "lighter"]
    medians = swept.scenarios.dropna(subset="stock.reference")["F_ratio"]
    assert curve.lines[0].get_xydata().T.tolist() == [REFERENCES, medians.tolist()]
    assert len(cells.texts) == 4
    assert "natural mortality" in fm.plots.scenarios(swept, "M").get_suptitle()
    page = fm.report(fit, tmp_path / "r.html", sweep=swept).read_text("utf-8")
    assert "F over its reference point, in each" in page.split("<img")[1].split("<figcaption")[0]
    assert page.index("The advice in each scenario") < page.index("How far to trust")


def test_one_command_writes_the_panels_table_and_figure(tmp_path):
    AGES.to_csv(tmp_path / "ages.csv", index=False)
    (tmp_path / "stock.toml").write_text('ages = "ages.csv"')
    (tmp_path / "scenarios.toml").write_text("[spr]\ngrid.stock.spr = [0.02, 0.3, 0.9]")
    files = [ROOT / "models/tutorial.toml", tmp_path / "scenarios.toml"]
    options = ["--stock", tmp_path / "stock.toml", "--out", tmp_path / "out", "--seed", 1]
    done = CliRunner().invoke(app, ["sweep", *map(str, files + options)], catch_exceptions=False)
    assert "Along stock.spr from 0.02 to 0.9" in done.output
    table = pd.read_csv(tmp_path / "out/sweep_scenarios.csv")
    assert table["p_above"][1] < 0.05 < 0.95 < table["p_above"][3]
    assert len(pd.read_csv(tmp_path / "out/sweep_tipping_points.csv")) == 5
    assert (tmp_path / "out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_bad_option_stops_the_sweep_before_any_fit():
    for scenario, message in [
        ({"stock.spr": 30}, "'s': stock: spr = 30"),
        ({"stock.spr": 0.3}, "changes nothing"),
        ({"grid": {"stock.sprr": [0.2]}}, "Did you mean 'spr'"),
    ]:
        with pytest.raises(fm.InputError, match=message):
            fm.stock.sweep(small_model(), {"s": scenario}, {"ages": AGES})


@pytest.mark.parametrize(
    ("probability", "opening"),
    [
        (0.94, "The advice, that F was too high, holds in the one scenario"),
        (0.5, "The advice changes in the one scenario that the data allow. It becomes more or"),
        (0.1, "The advice changes in the one scenario that the data allow. It is reversed in 1"),
    ],
)
def test_a_reversal_is_told_from_a_slip(probability, opening):
    lines = advice_lines(advised(base=0.97, other=probability), "base")
    assert lines[0].startswith(opening)
    assert any("only slips" in line for line in lines) == (probability == 0.94)


def test_a_turn_is_found_between_two_certainties_or_said_not_to_happen():
    lines = grid_lines({"b": Point("g", {"x": 100.0}), "a": Point("g", {"x": 1.0})})
    steep = advised(a=stats.norm.cdf(6), b=stats.norm.cdf(-4)).round({"p_above": 3})
    turns = tipping_points(lines, steep).set_index("p_above")["value"]
    assert turns.tolist() == pytest.approx(100 ** ((6 - stats.norm.ppf(turns.index)) / 10), 0.01)
    assert turns.index.tolist() == [0.95, 0.75, 0.5, 0.25, 0.05]
    flat = advised(a=0.9, b=0.8)
    (line,) = tipping_lines(lines, flat, tipping_points(lines, flat))
    assert "does not turn within the grid: F was probably too high throughout" in line


@pytest.mark.slow
def test_the_pike_perch_panel():
    """Separate fits put the probability at 0.75 near a median of 0.42, and at 0.5 near 0.69."""
    hopeful = {"M": "LogNormal(median=1.2, sigma=0.05)"}
    hopeful["reporting.professional"] = "Beta(mean=0.8, sd=0.02)"
    scenarios = {"hopeful": hopeful, "known": {"M": 0.19}, "g": {"grid.M.median": [0.3, 0.5, 0.9]}}
    model = fm.read_model(ROOT / "models/pikeperch_1.toml")
    stock = ROOT / "models/data/pikeperch_stock/stock.toml"
    swept = fm.stock.sweep(model, scenarios, stock, seed=1, progress=False)
    apart = swept.scenarios[swept.scenarios["set_apart"]]
    assert apart["scenario"].tolist() == ["hopeful"]
    assert apart["elpd_diff"].item() == pytest.approx(-14, abs=2)
    assert "reversed" not in swept.verdict
    assert "much narrower in known" in swept.verdict
    turns = swept.tipping_points.set_index("p_above")["value"]
    assert turns[[0.75, 0.5]].tolist() == pytest.approx([0.42, 0.69], rel=0.1)
