import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import fishmort as fm
from fishmort._files import atomic


@pytest.fixture(scope="module")
def saved(pikeperch_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    pikeperch_fit.save(path)
    return path


def test_a_fit_comes_back_whole(pikeperch_fit, saved):
    loaded = fm.load(saved)
    assert loaded.idata.identical(pikeperch_fit.idata)
    assert repr(loaded.model) == repr(pikeperch_fit.model)
    assert repr(loaded.check()) == repr(pikeperch_fit.check())
    assert (loaded.settings, loaded.versions) == (pikeperch_fit.settings, pikeperch_fit.versions)


def test_a_new_process_summarises_plots_and_refits_without_the_tables(pikeperch_fit, saved):
    script = """
import fishmort as fm
fit = fm.load("fit.nc")
fm.plots.returns(fit).savefig("returns.png")
assert fit.model.fit(seed=1, progress=False).summary().equals(fit.summary())
print(fit.summary().to_csv(lineterminator="\\n"), end="")
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=saved.parent, capture_output=True, text=True
    )
    assert run.stdout == pikeperch_fit.summary().to_csv(lineterminator="\n"), run.stderr
    assert (saved.parent / "returns.png").stat().st_size > 10_000


@pytest.mark.filterwarnings("ignore")
def test_arviz_takes_the_idata_as_it_is(pikeperch_fit):
    import arviz_stats

    table = arviz_stats.summary(pikeperch_fit.idata, var_names=["M"], round_to="none")
    ours = pikeperch_fit.summary().iloc[0]
    assert table.loc["M", "mean"] == pytest.approx(ours["mean"])
    assert table.loc["M", "ess_bulk"] == pytest.approx(ours.ess_bulk, rel=0.01)
    assert np.isfinite(arviz_stats.loo(pikeperch_fit.idata).elpd)
    assert pikeperch_fit.idata["log_likelihood"]["returns"].dims == ("chain", "draw", "cohort")


def test_other_files_are_refused(saved, tmp_path):
    (tmp_path / "cut.nc").write_bytes(saved.read_bytes()[:5000])
    (tmp_path / "text.nc").write_text("year,released")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "later.nc", engine="h5netcdf")
    causes = {"cut": "damaged", "text": "not a fit", "foreign": "not a fit", "later": "Upgrade"}
    for name, cause in (causes | {"absent": "no such file"}).items():
        with pytest.raises(fm.InputError, match=rf"{name}\.nc.*{cause}"):
            fm.load(tmp_path / f"{name}.nc")


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    def write_half():
        with atomic(tmp_path / "fit.nc") as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "fit.nc").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
