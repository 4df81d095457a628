import numpy as np
import pandas as pd
import pytest
from scipy import stats
from study_models import Binomial, Normal, small_study

import fishmort as fm
from fishmort.studies import calibrate, recover
from fishmort.studies.figures import bias, ranks
from fishmort.studies.replicates import _ranks

# One core keeps the jobs in this process, which alone knows the toy kinds.
QUIET = {"seed": 1, "cores": 1, "progress": False}
NORMAL = Normal(data={"seen": [0.0] * 4}, priors={"mu": "Normal(mu=0, sigma=0.5)"})
BINOMIAL = Binomial(data={"totals": [50, 50], "seen": [0, 0]})


def test_recovery_matches_the_shrinkage_of_a_normal_mean(tmp_path):
    # Prior and data weigh the same, so the estimate is half the mean of the data.
    result = recover(NORMAL, {"mu": 2}, replicates=25, out=tmp_path, **QUIET)
    row = result.table.set_index("parameter").loc["mu"]
    assert abs(row["bias"] + 1) < 3 * 0.25 / 5
    assert row["bias_se"] == pytest.approx(0.25 / 5, rel=0.4)
    assert row["rmse"] == pytest.approx(np.hypot(1, 0.25), rel=0.15)
    assert row["sd"] == pytest.approx(8**-0.5, rel=0.02)
    assert row["coverage"] < 0.3  # exactly, 0.11
    assert "mu (-" in result.verdict
    assert "miss the truth too often for mu" in result.verdict
    assert "simulated data" in repr(result)
    assert pd.read_csv(tmp_path / "recovery.csv")["coverage"].tolist() == [row["coverage"], 1]
    assert [label.get_text() for label in bias(result).axes[0].get_yticklabels()] == ["mu"]

    # A replicate can be repeated alone, and a shorter study is the start of a longer one.
    seed = result.replicates["seed"][2]
    alone = NORMAL.simulate({"mu": 2}, seed=seed).model.fit(seed=seed, progress=False).summary()
    assert alone["mean"][0] == result.estimates.query("replicate == 3")["mean"].iloc[0]
    shorter = recover(NORMAL, {"mu": 2}, replicates=2, **QUIET).estimates
    pd.testing.assert_frame_equal(shorter, result.estimates[: len(shorter)])


def test_a_constant_truth_serves_a_model_by_year():
    model = small_study()
    other = model.replace(M_by="year", shedding="rate")
    result = recover(model, {"M": 0.2, "F": 0.3}, fit_with=other, replicates=2, **QUIET)
    M = result[result["parameter"] == "M"]
    assert M["year"].tolist() == [2001, 2002, 2003]
    assert M["truth"].tolist() == [0.2] * 3
    assert "no true value for shedding" in result.verdict


@pytest.mark.slow
def test_calibration_passes_the_right_model_and_fails_a_wrong_one():
    right = calibrate(BINOMIAL, replicates=40, **QUIET)
    assert right.passed
    assert right["parameter"].tolist() == ["p", "log_likelihood"]
    assert sum(bar.get_height() for bar in ranks(right).axes[0].containers[0]) == 40

    wide = BINOMIAL.replace(overdispersion=True, priors={"concentration": 3})
    wrong = calibrate(wide, fit_with=BINOMIAL, replicates=20, **QUIET)
    assert not wrong.passed
    assert "NOT CALIBRATED" in wrong.verdict


def test_ranks_are_uniform_even_with_ties():
    rng = np.random.default_rng(1)
    values = rng.poisson(2, (4000, 1, 21))
    assert stats.kstest(_ranks(values[:, 0, 0], values[..., 1:], rng), "uniform").pvalue > 0.001


@pytest.mark.parametrize("study", [recover, calibrate])
def test_unconverged_replicates_do_not_count(study):
    with pytest.warns(fm.ConvergenceWarning, match="2 of 2"):
        result = study(BINOMIAL, replicates=2, draws=10, **QUIET)
    assert result.table.empty
    assert not result.converged
    assert "No replicate gave a result" in repr(result)
    assert not getattr(result, "passed", False)


def test_bad_arguments():
    for words, message in [
        ({"replicates": 1}, "replicates = 1"),
        ({"fit_with": NORMAL}, "Give a binomial model"),
        ({"fit_with": "model.toml"}, "fit_with: give a model"),
        ({"truth": {"q": 1}}, "unknown parameter 'q'"),
    ]:
        with pytest.raises(fm.InputError, match=message):
            recover(BINOMIAL, **words)
