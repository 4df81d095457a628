from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from agreement import CASES
from scipy import stats
from study_models import Binomial, small_study

import fishmort as fm
from fishmort.core import definition_of
from fishmort.studies import read_sweep, sweep
from fishmort.studies.figures import sweep_densities, tornado
from fishmort.studies.scenarios import read_scenarios

ROOT = Path(__file__).parents[2]
MODEL = Binomial(data={"totals": [20, 20], "seen": [5, 7]})
SCENARIOS = {
    "high": {"p": "Beta(alpha=30, beta=10)"},
    "$own$": {"model": {"by_cohort": True}},
    "g": {"grid": {"p": {"beta": [3, 40]}}},
}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    return sweep(MODEL, SCENARIOS, seed=1, out=out, progress=False), out


@pytest.fixture(scope="module")
def pikeperch():
    return fm.read_model(ROOT / "models/pikeperch_1.toml")


def priors_of(scenario):
    return {key: use.prior.text for key, use in scenario.definition.priors.uses.items()}


def test_shifts_match_the_conjugate_posteriors(done):
    result, _ = done
    shifts = result.table.groupby("scenario", sort=False)["shift"].first()
    mean = 14 / 45
    sd = np.sqrt(mean * (1 - mean) / 46)
    assert list(shifts.index) == ["base", "high", "$own$", "g: p.beta=3", "g: p.beta=40"]
    assert shifts["high"] == pytest.approx((42 / 80 - mean) / sd, rel=0.06)
    assert shifts["g: p.beta=40"] == pytest.approx((14 / 82 - mean) / sd, rel=0.06)
    assert shifts["base"] == shifts["g: p.beta=3"] == 0
    assert np.isnan(shifts["$own$"])  # its rows are by year, and the base's is not
    assert result.converged
    assert "high moves p (+3." in result.verdict


def test_the_base_is_the_ordinary_fit(done):
    result, out = done
    summary = MODEL.fit(seed=1, progress=False).summary()
    columns = ["scenario", *summary, "shift", "converged", "error"]
    columns += ["sd_ratio", "set_apart", "p.beta"]
    assert list(pd.read_csv(out / "sweep.csv")) == list(result) == columns
    pd.testing.assert_frame_equal(result[result["scenario"] == "base"][list(summary)], summary)


def test_it_reads_back_and_draws(done, tmp_path):
    result, out = done
    again = read_sweep(out)
    pd.testing.assert_frame_equal(again.table, result.table)
    assert repr(again) == repr(result)
    assert again.draws("p")["high"].mean() == pytest.approx(42 / 80, abs=0.01)
    densities, bars = sweep_densities(again, "p"), tornado(again)
    assert [len(panel.lines) for panel in densities.axes] == [4, 1, 1]
    widths = [bar.get_width() for bar in bars.axes[0].patches]
    assert widths == sorted(widths, key=abs)
    assert widths[-1] == result.scenarios["largest_shift"][1]
    densities.savefig(tmp_path / "densities.png", dpi=30)
    with pytest.raises(fm.InputError, match="no estimate of 'M'"):
        tornado(again, "M")
    with pytest.raises(fm.InputError, match="no finished sweep"):
        read_sweep(tmp_path)


def test_a_failed_scenario_is_reported_and_the_rest_go_on(tmp_path):
    scenarios = {"impossible": {"reporting": 0}, "high": {"M": 0.5}}
    with pytest.warns(fm.ConvergenceWarning, match="impossible"):
        result = sweep(small_study(), scenarios, seed=1, out=tmp_path, progress=False)
    assert result.scenarios["converged"].tolist() == [True, False, True]
    (error,) = result["error"][result["scenario"] == "impossible"]
    assert "priors make impossible" in error
    assert "NOT A RESULT: impossible" in repr(result)
    assert len(list(tmp_path.glob("jobs/*.npz"))) == 2
    pd.testing.assert_frame_equal(read_sweep(tmp_path).table, result.table)
    assert "impossible left out" in sweep_densities(result).get_suptitle()


def test_unconverged_scenarios_are_no_results():
    with pytest.warns(fm.ConvergenceWarning):
        result = sweep(MODEL, {"high": SCENARIOS["high"]}, seed=1, draws=20, progress=False)
    assert not result.converged
    assert "moves" not in result.verdict
    assert result.scenarios["largest_shift"].isna().all()
    with pytest.raises(fm.InputError, match="No scenario converged"):
        tornado(result)


def test_table_6_reads_as_written(pikeperch):
    base, *others = read_scenarios(definition_of(pikeperch), CASES / "pikeperch/scenarios.toml")
    changed = [{k for k, v in priors_of(s).items() if priors_of(base)[k] != v} for s in others]
    assert [len(keys) for keys in changed] == [2, 3, 2, 1]


def test_grids_in_a_file(pikeperch, tmp_path):
    (tmp_path / "s.toml").write_text("""
        [one]
        grid.M.median = [0.1, 0.3]
        grid."shedding[2]".alpha = [10]
        grid.model.shedding = ["step"]
        [both]
        crossed = true
        model.overdispersion = true
        grid.q.net.mu = [-15, -14]
        grid.q.net.tau = [1, 2]
    """)
    found = {s.name: s for s in read_scenarios(definition_of(pikeperch), tmp_path / "s.toml")}
    assert len(found) == 1 + 4 + 4
    M = found["one: M.median=0.3"].definition.priors.uses["M"].prior
    assert M.arguments == pytest.approx((np.log(0.3), 5.2**-0.5))
    shedding = priors_of(found["one: shedding[2].alpha=10"])
    assert shedding["shedding[1]"] == "Beta(alpha=14.79, beta=72.21)"
    assert shedding["shedding[2]"] == "Beta(alpha=10, beta=53.464)"
    crossed = priors_of(found["both: q.net.mu=-14, q.net.tau=2"])
    assert crossed["q.net"] == "LogNormal(mu=-14, tau=2)"
    assert crossed["q.line"] == "LogNormal(mu=-16, tau=3)"
    assert "concentration" in crossed


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({}, "changes nothing"),
        ({"M": f"LogNormal(mu=-1.65, sigma={5.2**-0.5})"}, "changes nothing"),
        ({"concentration": 50}, "does not use concentration"),
        ({"reporting": {"profesional": 0.5}}, "Did you mean 'reporting.professional'"),
        ({"model": {"M_by": "constant"}}, "changes nothing"),
        ({"model": {"title": "other"}}, "changes nothing"),
        ({"grid": {"concentration": [5, 50]}}, "grid.concentration changes nothing"),
        ({"grid": {"M": [0.1], "concentration": [5, 50]}, "crossed": True}, "changes nothing"),
        ({"grid": {"M.alpha": [1]}}, "has no alpha"),
        ({"grid": {"M.tau": [-1]}}, "tau must be above 0"),
        ({"grid": {"M": []}}, "list of values"),
        ({"grid": {"M": [0.2, 0.2]}}, "is taken"),
        ({"grid": {"shedding[3]": [0.2]}}, "no entry 3"),
        ({"overdispersion": True}, "Write model.overdispersion"),
        ({"shedding": "step"}, "Write model.shedding"),
        ({"model": {"overdispersed": True}}, "Did you mean 'overdispersion'"),
        ({"m": 0.2}, "Did you mean 'M'"),
        ({"M": 0.2, "crossed": True}, "needs a grid"),
        ({"stock.spr": 0.2}, "this sweep has none. Add --stock"),
        ({"file": 3}, "path of another model file"),
        ({"file": str(ROOT / "models/pikeperch_1.toml")}, "changes nothing"),
        ({"grid": {"reporting.professional.sd": [0.7]}}, "no prior like"),
        (0.2, "a scenario is a table"),
    ],
)
def test_bad_scenarios_are_refused_by_name(pikeperch, scenario, message):
    with pytest.raises(fm.InputError, match=f"scenario 's': .*{message}"):
        read_scenarios(definition_of(pikeperch), {"s": scenario})


def test_a_grid_varies_any_moment_and_keeps_what_was_written(pikeperch):
    grid = {"M.mean": [0.5], "reporting.professional.mean": [0.8], "shedding[1].cv": [0.1]}
    _, *found = read_scenarios(definition_of(pikeperch), {"g": {"grid": grid}})
    M, reporting, shedding = (
        scenario.definition.priors.uses[key.rpartition(".")[0]].prior.arguments
        for scenario, key in zip(found, grid, strict=True)
    )
    assert pytest.approx((np.log(0.5) - 0.5 / 5.2, 5.2**-0.5), rel=1e-4) == M
    assert reporting == pytest.approx(np.array([0.8, 0.2]) * (3.012988 + 4.866686), rel=1e-4)
    assert stats.beta(*shedding).stats() == pytest.approx((0.17, 0.017**2), rel=1e-3)
    written = definition_of(pikeperch.replace(priors={"M": "Gamma(mean=0.2, sd=0.05)"}))
    _, kept = read_scenarios(written, {"g": {"grid": {"M.mean": [0.4]}}})
    assert priors_of(kept)["M"] == "Gamma(mean=0.4, sd=0.05)"
    with pytest.warns(UserWarning, match="taken as 3,000%"), suppress(fm.InputError):
        read_scenarios(written, {"g": {"grid": {"M.cv": [10, 30]}}})


def test_a_partly_unused_scenario_says_so(pikeperch):
    _, scenario = read_scenarios(
        definition_of(pikeperch), {"s": {"M": 0.3, "reporting": {"net": 0.5}}}
    )
    assert scenario.changes.endswith("(not used by this model: reporting.net)")


def test_bad_arguments_write_nothing(tmp_path):
    for scenarios, words, message in [
        ({"base": {"p": 0.5}}, {}, "is taken"),
        ({}, {}, "no scenarios"),
        (SCENARIOS, {"draws": 0}, "draws = 0"),
        (SCENARIOS, {"cores": 0}, "cores = 0"),
        (SCENARIOS, {"client": "text"}, "Dask Client"),
    ]:
        with pytest.raises(fm.InputError, match=message):
            sweep(MODEL, scenarios, out=tmp_path, **words)
    assert not list(tmp_path.iterdir())
