"""Whether the data allow a scenario, and what a sweep says of widths."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from study_models import Binomial

import fishmort as fm
from fishmort.studies.sweep_verdict import support_for

ROOT = Path(__file__).parents[2]
SEEN = np.array([5, 7, 6, 8, 4, 6, 7, 5])
MODEL = Binomial(data={"totals": [20] * 8, "seen": SEEN.tolist()})
PRIORS = {"base": (2, 3), "sure": (300, 700), "wrong": (700, 300)}


@pytest.fixture(scope="module")
def swept():
    scenarios = {k: {"p": f"Beta(alpha={a}, beta={b})"} for k, (a, b) in list(PRIORS.items())[1:]}
    scenarios["other lake"] = MODEL.replace(data={"totals": [20] * 8, "seen": [15] * 8})
    return fm.sweep(MODEL, scenarios, seed=1, progress=False)


def test_the_difference_in_elpd_is_that_of_the_beta_binomial(swept):
    others = SEEN.sum() - SEEN
    exact = {
        name: stats.betabinom.logpmf(SEEN, 20, a + others, b + 140 - others)
        for name, (a, b) in PRIORS.items()
    }
    rows = swept.scenarios.set_index("scenario")
    for name in ("sure", "wrong"):
        gaps = exact[name] - exact["base"]
        # The log-likelihood of "wrong" has an sd of 3.6, so its mean's Monte Carlo error is 0.09.
        assert rows["elpd_diff"][name] == pytest.approx(gaps.sum(), abs=4 * 0.09)
        assert rows["se_diff"][name] == pytest.approx(gaps.std(ddof=1) * 8**0.5, abs=0.1)
    assert rows["elpd_note"].tolist() == ["", "", "", "other data"]
    assert np.isnan(rows["elpd_diff"]["other lake"])


def test_only_what_the_data_reject_is_set_apart(swept):
    rows = swept.scenarios.set_index("scenario")
    assert rows["set_apart"].tolist() == [False, False, True, False]
    assert "misfit" in rows["warnings"]["wrong"].split(", ")
    assert "clearly worse" in rows["problem"]["wrong"]
    assert not rows["warnings"]["base"]
    apart, allowed = swept.verdict.split("The answers depend")
    assert apart.startswith("SET APART, because the data reject it: wrong.")
    assert "wrong" not in allowed
    assert set(swept["scenario"][swept["set_apart"]]) == {"wrong"}
    for draw in (fm.plots.scenarios, fm.plots.tornado, fm.plots.sweep_densities):
        (legend,) = draw(swept).legends
        assert any("set apart" in text.get_text() for text in legend.get_texts())


def test_a_narrower_posterior_is_named_though_its_mean_stays(swept):
    row = swept.table.set_index("scenario").loc["sure"]
    sure, base = stats.beta(348, 812), stats.beta(50, 115)
    assert row["sd_ratio"] == pytest.approx(sure.std() / base.std(), rel=0.08)
    assert abs(row["shift"]) < 0.5
    assert "sure narrows p (sd x0." in swept.verdict


@pytest.mark.parametrize(("fall", "is_apart"), [(0.5, False), (3, True)])
def test_a_test_of_fit_that_only_slips_over_its_threshold_sets_nothing_apart(fall, is_apart):
    base = {"warnings": [], "scores": np.array([[1, -3, 0, 1]] * 3), "other_data": []}
    own = base | {"warnings": [["misfit", "p = 0.02.", []]], "log_likelihood": -fall}
    support = support_for(own, base | {"log_likelihood": 0}, has_other_data=False)
    assert (list(support.warnings), bool(support.objection)) == (["misfit"], is_apart)


def test_mille_lacs_rejects_uniform_selectivity_from_another_file(tmp_path):
    model = fm.read_model(ROOT / "models/mille_lacs.toml")
    text = (ROOT / "models/mille_lacs.toml").read_text("utf-8").replace('"equal"', '"uniform"')
    (tmp_path / "other.toml").write_text(text.replace("..", ROOT.as_posix()), "utf-8")
    (tmp_path / "scenarios.toml").write_text('[uniform]\nfile = "other.toml"')
    swept = fm.sweep(model, tmp_path / "scenarios.toml", seed=1, progress=False)
    row = swept.scenarios.iloc[1]
    assert (row["changes"], row["warnings"]) == ('file = "other.toml"', "misfit")
    assert row["set_apart"]
