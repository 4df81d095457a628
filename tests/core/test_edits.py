"""An edit to a model's data or to a fit's draws is honoured or refused."""

import copy
import pickle

import numpy as np
import pytest
from shared_fits import saved_fit
from small_study import RECAPTURES, small_model

import fishmort as fm
from fishmort.core import definition_of


@pytest.fixture(scope="module")
def sampled():
    return small_model().fit(seed=1, progress=False)


@pytest.fixture
def fit(sampled):
    fit = fm.Fit(small_model(), sampled.idata.copy(deep=True), sampled.settings)
    assert fit.check().passed
    fit.summary()
    return fit


def mean_M(fit):
    return fit.summary().set_index("parameter").loc["M", "mean"]


@pytest.mark.parametrize(
    "use",
    [
        lambda model: model.fit(),
        lambda model: model.simulate(),
        lambda model: model.prior_predictive(),
        lambda model: model.log_likelihood({"M": 0.2, "F": 0.2}),
        lambda model: model.replace(title="other"),
        lambda model: small_model().replace(data=model),
        lambda model: fm.sweep(model, {"high": {"M": 0.5}}),
    ],
)
def test_data_edited_in_place_are_refused(use):
    model = small_model()
    model.data.releases.loc[0, "released"] = 4000
    with pytest.raises(fm.InputError, match=r"edited in place.*replace\(data="):
        use(model)


def test_the_remedy_works_and_the_edit_reaches_no_other_model():
    model = small_model()
    sibling = model.replace(title="sibling")
    releases = model.data.releases
    releases.loc[0, "released"] = 4000
    assert "edited in place" in repr(model)
    assert definition_of(sibling).data.releases["released"].tolist() == [400, 300]
    tables = {"releases": releases[["year", "released"]], "recaptures": RECAPTURES}
    assert definition_of(model.replace(data=tables)).data.releases["released"][0] == 4000


def test_other_data_cannot_be_assigned(fit):
    model, other = small_model(), small_model().simulate({"M": 0.2, "F": 0.3}, seed=1).model
    model.data = small_model().data
    with pytest.raises(fm.InputError, match=r"replace\(data="):
        model.data = other.data
    fit.model = fit.model.replace(title="Renamed")
    with pytest.raises(fm.InputError, match="another model"):
        fit.model = other


def test_looking_at_the_data_of_any_kind_is_no_edit(pytestconfig):
    for path in sorted((pytestconfig.rootpath / "tests/formats/1").glob("*.nc")):
        model = copy.copy(saved_fit(path).model)
        repr(model.data)
        for same in (model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
            assert definition_of(same).kind == model.kind


def test_a_fit_is_saved_with_the_data_that_it_fitted(fit, tmp_path):
    fit.model.data.recaptures.loc[0, "count"] = 1
    with pytest.warns(UserWarning, match="data that it fitted"):
        fit.save(tmp_path / "fit.nc")
    assert fm.load(tmp_path / "fit.nc").model.data == small_model().data
    with pytest.raises(fm.InputError, match="edited in place"):
        fm.export(fit)


@pytest.mark.parametrize("whole_tree", [True, False])
def test_cut_draws_are_checked_afresh(fit, whole_tree, tmp_path):
    kept = {"draw": slice(30), "chain": [0, 2]}
    expected = float(fit.idata["posterior"]["M"].isel(kept).mean())
    if whole_tree:
        fit.idata = fit.idata.isel(draw=kept["draw"])
    fit.idata["posterior"] = fit.idata["posterior"].isel(kept)
    with pytest.raises(fm.InputError, match="failed its checks"):
        fm.export(fit)
    with pytest.warns(fm.ConvergenceWarning):
        assert mean_M(fit) == pytest.approx(expected)
    assert fit.check()["ess_bulk"].status == "fail"
    assert "2 chains of 30 draws" in repr(fit)
    fit.save(tmp_path / "fit.nc")
    assert fm.load(tmp_path / "fit.nc").idata["sample_stats"]["diverging"].shape == (2, 30)


def test_a_cut_can_be_undone(fit):
    whole = fit.idata["posterior"].to_dataset()
    fit.idata["posterior"] = whole.isel(draw=slice(20))
    assert not fit.converged
    fit.idata["posterior"] = whole
    assert fit.converged


def test_edited_values_are_used_with_a_warning(fit):
    before = mean_M(fit)
    fit.idata["posterior"]["M"].values[:] *= 2
    with pytest.warns(UserWarning, match="Z.* cannot follow"):
        assert mean_M(fit) == pytest.approx(2 * before)


@pytest.mark.filterwarnings("error")
def test_added_groups_and_variables_change_no_result(fit):
    before = fit.summary()
    fit.idata["posterior_predictive"] = fit.posterior_predictive()
    fit.idata["posterior"]["log_M"] = np.log(fit.idata["posterior"]["M"])
    assert fit.summary().equals(before)


@pytest.mark.parametrize(
    ("group", "change", "cause"),
    [
        ("posterior", lambda group: group.drop_vars("M"), "part of M"),
        ("posterior", lambda group: group.isel(year=[2, 1, 0]), "another order"),
        ("posterior", lambda group: group.isel(chain=0), "part of"),
        ("posterior", lambda group: group.isel(draw=[0]), "too little"),
        ("sample_stats", lambda group: group.isel(draw=slice(9)), "sample_stats lacks"),
        ("observed_data", lambda group: group + 1, "observed_data has changed"),
    ],
)
def test_edits_that_cannot_be_honoured_are_refused(fit, group, change, cause):
    original = fit.idata[group].to_dataset()
    fit.idata[group] = change(original)
    with pytest.raises(fm.InputError, match=cause):
        fit.summary()
    fit.idata[group] = original
    assert fit.converged
