"""A saved fit is whole or is called damaged, and it is plain netCDF."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small_study import small_model

import fishmort as fm
from fishmort.core.netcdf import _ForgivingFile, write_netcdf


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    small_model().fit(seed=1, draws=50, chains=2, progress=False).save(path)
    return path


def test_any_flipped_bit_is_caught_before_hdf5_reads_the_file(saved, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(xr, "open_datatree", lambda *given, **_: opened.append(given))
    content, rng = saved.read_bytes(), np.random.default_rng(1)
    for place in [*range(100), *range(-100, 0), *rng.integers(len(content), size=300)]:
        flipped = bytearray(content)
        flipped[place] ^= 1 << rng.integers(8)
        (tmp_path / "fit.nc").write_bytes(flipped)
        with pytest.raises(fm.InputError, match=r"fit\.nc: damaged"):
            fm.load(tmp_path / "fit.nc")
    assert not opened


def test_an_ending_of_zeros_is_caught(saved, tmp_path):
    (tmp_path / "fit.nc").write_bytes(saved.read_bytes()[:-4096] + bytes(4096))
    with pytest.raises(fm.InputError, match="checksum"):
        fm.load(tmp_path / "fit.nc")


@pytest.mark.parametrize("part", ["posterior", "log_prior", "model"])
def test_a_change_by_another_program_is_caught(saved, tmp_path, part):
    with h5py.File(shutil.copy(saved, tmp_path), "r+") as file:
        if part != "model":
            file[f"{part}/M"][1, 7] *= 1.0001
        else:
            file.attrs["model"] = file.attrs["model"].replace("400", "401")
    with pytest.raises(fm.InputError, match="checksum"):
        fm.load(tmp_path / "fit.nc")


def test_a_faithful_copy_and_an_added_group_still_open(saved, tmp_path):
    fit = fm.load(saved)
    with xr.open_datatree(saved) as tree:
        tree.to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    assert fm.load(tmp_path / "copy.nc").idata.identical(fit.idata)
    path = shutil.copy(saved, tmp_path)
    xr.Dataset({"x": 1}).to_netcdf(path, mode="a", group="mine", engine="h5netcdf")
    assert fm.load(path).idata["mine"]["x"] == 1


def test_what_only_xarray_can_write_is_kept(saved, tmp_path):
    fit = fm.load(saved)
    days = pd.date_range("2001-05-01", periods=3)
    fit.idata["weather"] = xr.Dataset({"rain": (("day", "site"), np.eye(3))}, {"day": days})
    fit.save(tmp_path / "fit.nc")
    assert fm.load(tmp_path / "fit.nc").idata.identical(fit.idata)


def test_our_writer_gives_what_xarrays_gives(tmp_path):
    labels = {"lake": ["Järvi", ""], "year": [2001, 2002, 2003], "gear": pd.Index(["net"])}
    arrays = {
        "F": (("year", "lake"), np.array([[0.1, np.nan, np.inf], [1, 2, 3]]).T, {"unit": "å"}),
        "seen": (("lake", "gear"), [[True], [False]]),
        "steps": ("year", np.arange(3, dtype=np.uint64)),
        "M": 0.2,
    }
    tree = xr.DataTree.from_dict({"a": xr.Dataset(arrays, labels), "b": xr.Dataset()})
    tree.attrs = {"n": 2, "text": "ä" * 100_000}
    with (tmp_path / "ours.nc").open("w+b", buffering=0) as disk:
        write_netcdf(tree, disk)
    tree.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    with (
        xr.open_datatree(tmp_path / "ours.nc") as ours,
        xr.open_datatree(tmp_path / "theirs.nc") as theirs,
    ):
        assert ours.identical(theirs)
        assert ours["a"].dataset.dtypes == theirs["a"].dataset.dtypes


def test_what_could_not_be_written_reads_back(tmp_path):
    (tmp_path / "file").write_bytes(b"abcd")
    with (tmp_path / "file").open("rb", buffering=0) as unwritable:
        file = _ForgivingFile(unwritable)
        file.seek(2)
        file.write(b"XYZ")
        file.seek(1)
        assert file.read(5) == b"bXYZ\0"
        with pytest.raises(OSError):  # noqa: PT011
            file.raise_any_failure()
