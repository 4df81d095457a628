"""Whatever holds a result names the release that made it."""

import json
from importlib import metadata
from pathlib import Path

import pytest
import xarray as xr

import fishmort as fm
from fishmort.core.storage import installed_versions

FORMATS = Path(__file__).parent / "formats"


def test_the_version_does_not_come_from_installed_metadata(monkeypatch):
    monkeypatch.setattr(metadata, "version", lambda name: "0.0.1")
    assert installed_versions.__wrapped__()["fishmort"] == fm.__version__ != "0.1.0"


def test_a_new_fit_names_this_release(pikeperch_fit, tmp_path):
    for shown in (repr(pikeperch_fit), pikeperch_fit._repr_html_()):
        assert f"by fishmort {fm.__version__}:" in shown
    pikeperch_fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as saved:
        assert json.loads(saved.attrs["versions"])["fishmort"] == fm.__version__


@pytest.mark.filterwarnings("ignore::fishmort.ConvergenceWarning")
@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.usefixtures("blank_pictures")
def test_the_first_two_releases_are_told_apart_after_a_second_save(number, tmp_path):
    fm.load(FORMATS / f"{number}/petersen.nc").save(tmp_path / "again.nc")
    fit, name = fm.load(tmp_path / "again.nc"), f"0.1.0+format{number}"
    assert fit.versions["fishmort"] == name
    fm.report(fit, tmp_path / "report.html")
    texts = [(tmp_path / "report.html").read_text("utf-8")]
    for format in ("json", "jags", "priors", "csv"):
        texts.append(str(fm.export(fit, format, parameters="abundance", allow_unconverged=True)))
    assert name in repr(fit)
    for text in texts:
        assert name in text
        assert f"by fishmort {fm.__version__}" in text or f'"fishmort {fm.__version__}"' in text
