"""A kind that the package has never heard of gets all that the others have."""

import pytest
from scipy import stats
from toy_kind import Pens, PensModel

import fishmort as fm
from fishmort import _kinds
from fishmort.core import Drawing
from fishmort.modelling import Axis
from fishmort.output.inspection import inspection
from fishmort.output.report import write_figures_and_report
from fishmort.studies import runner


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pens")
    (folder / "pens.csv").write_text("held,alive\n50,31\n\n40,27\n60,35\n")
    (folder / "model.toml").write_text(
        'kind = "pens"\ndata = {pens = "pens.csv", simulated = true}'
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(_kinds.KINDS, "pens", "toy_kind:PensModel")
        yield folder / "model.toml"


@pytest.fixture(scope="module")
def fit(path):
    return fm.read_model(path).fit(seed=1, progress=False)


def test_it_fits_and_is_checked(fit):
    exact, row = stats.beta(94, 58), fit.summary().iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((exact.mean(), exact.std()), abs=0.003)
    assert fit.check().passed
    assert fit.check()["misfit"].status == "pass"
    assert fit.check()["captivity"].status == "note"


def test_it_is_saved_and_opened(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = fm.load(tmp_path / "fit.nc")
    assert type(again.model) is PensModel
    assert again.summary().equals(fit.summary())


@pytest.mark.parametrize("in_processes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_it_is_swept(fit, monkeypatch, in_processes):
    if in_processes:
        monkeypatch.setattr(runner, "_JOBS_WORTH_A_PROCESS", 1)
    scenarios = {"low": {"grid": {"survival": [f"Beta(alpha=6, beta={b})" for b in (42, 50, 60)]}}}
    swept = fm.sweep(fit.model, scenarios, seed=1, cores=2, progress=False)
    low = list(swept.draws("survival").values())[1]
    assert low.mean() == pytest.approx(99 / 198, abs=0.005)


def test_it_is_inspected(path):
    text = "\n".join(inspection(path))
    assert all(part in text for part in ("simulated", "27", "pens: 5 rows", "blank row", "3 pens"))


def test_its_relation_is_exported(fit):
    assert "Z <- -log(survival)" in str(fm.export(fit, "jags"))


def test_it_has_its_figure_and_a_report(fit, tmp_path):
    page = write_figures_and_report(fit, tmp_path).read_text()
    assert (tmp_path / "figures/survivors.png").is_file()
    for part in ("The share of each pen that lived.", "Survival in the pens is", "no predators"):
        assert part in page


@pytest.mark.parametrize("error", [fm.InputError("a bad axis"), KeyError("a bad axis")])
def test_a_figure_that_fails_is_said_to_have_failed(fit, tmp_path, monkeypatch, error):
    def broken(fit):
        raise error

    monkeypatch.setattr(Pens, "figures", (Drawing("broken", broken),))
    with pytest.warns(UserWarning, match="broken could not be drawn.*a bad axis"):
        page = write_figures_and_report(fit, tmp_path).read_text()
    assert "The figure broken could not be drawn" in page


def test_a_subclass_that_is_not_registered_is_never_taken_for_its_parent(fit, tmp_path):
    class Informed(Pens):
        def define(self, b):
            super().define(b)
            axis = Axis("survey", survey=[1])
            b.measurements("survey", axis, mu=b.layout["Z"], sigma=0.01, observed=[0.2])

    class InformedModel(PensModel, definition=Informed):
        pass

    model = InformedModel(data=fit.model)
    with pytest.raises(fm.InputError, match="InformedModel is not the class registered"):
        model.fit(seed=1, progress=False).save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())
    with pytest.raises(fm.InputError, match="not registered"):
        fm.sweep(model, {"low": {"survival": "Beta(alpha=2, beta=5)"}})
