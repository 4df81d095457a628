"""A quantity of the user's own goes wherever the fit goes."""

import numpy as np
import pytest
from small_study import small_model

import fishmort as fm


@pytest.fixture(scope="module")
def fit():
    return small_model(fleets={"net": {"F_by": "year"}}).fit(seed=1, progress=False)


@pytest.fixture(scope="module")
def derived(fit):
    draws = fit.idata["posterior"]
    ratio = draws["F_total"] / draws["M"]
    return fit.derive(F_over_M=ratio, late=ratio.sel(year=[2002, 2003]), half=draws["M"].values / 2)


def test_it_is_summarised_with_its_labels(fit, derived):
    table, draws = derived.summary().set_index(["parameter", "year"]), fit.idata["posterior"]
    means = (draws["F_total"] / draws["M"]).mean(["chain", "draw"])
    np.testing.assert_allclose(table.loc["F_over_M", "mean"], means)
    assert table.loc["late", "mean"].to_dict() == pytest.approx(means[1:].to_series().to_dict())
    assert "F_over_M" not in fit.summary()["parameter"].tolist()


def test_it_is_saved_drawn_and_exported(derived, tmp_path):
    derived.save(tmp_path / "fit.nc")
    loaded = fm.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(derived.summary())
    for form in ("json", "csv", "jags"):
        assert "F_over_M" in str(fm.export(loaded, form, parameters="F_over_M[2002]"))
    for plot in (fm.plots.prior_posterior, fm.plots.traces):
        assert len(plot(loaded, ["M", "half"]).axes) >= 2


def test_it_follows_a_cut_and_stays_out_of_a_refit(derived):
    cut = derived.derive(half=derived.idata["posterior/M"] * 0.25)
    cut.idata = cut.idata.isel(draw=slice(800))
    means = cut._posterior.summary.set_index("parameter")["mean"]
    assert means["half"] == pytest.approx(means["M"] / 4)
    assert "half" not in derived.model.fit(seed=1, draws=20, progress=False).idata["posterior"]


def test_what_is_no_quantity_is_refused(fit):
    M = fit.idata["posterior/M"]
    for arrays, message in [
        ({"Z": M}, "has a meaning"),
        ({"x": M.mean("draw")}, "each chain and draw"),
        ({"x": M.isel(draw=slice(9))}, "other chains or draws"),
        ({"x": M.where(M.median() < M)}, "finite"),
    ]:
        with pytest.raises(fm.InputError, match=message):
            fit.derive(**arrays)
