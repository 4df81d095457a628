"""The fit.nc file: ArviZ's groups, and in the root's attributes, as JSON, all that made them."""

import json
import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from fishmort._files import PathLike, atomic, note_input
from fishmort.core.migrations import FORMAT_VERSION, migrated
from fishmort.engine.nuts import Settings
from fishmort.errors import InputError

_PACKAGES = ("fishmort", "nutpie", "numba", "numpy", "scipy", "pymc", "arviz-stats", "xarray")


@cache
def installed_versions() -> dict[str, str]:
    versions = {package: metadata.version(package) for package in _PACKAGES}
    return {**versions, "python": platform.python_version()}


class Saved(NamedTuple):
    spec: dict[str, Any]
    idata: xr.DataTree
    settings: Settings
    versions: dict[str, str]


def damaged(path: PathLike) -> InputError:
    return InputError(
        f"{path}: not a fit saved by fishmort, or damaged. Give a file from Fit.save."
    )


def write(path: PathLike, saved: Saved, priors: pd.DataFrame) -> None:
    tree = saved.idata.copy()
    tree.attrs = {
        **tree.attrs,
        "format_version": FORMAT_VERSION,
        "model": json.dumps(saved.spec),
        "resolved_priors": priors.to_json(orient="records"),
        "settings": json.dumps(asdict(saved.settings)),
        "versions": json.dumps(saved.versions),
    }
    with atomic(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")


def read(path: PathLike) -> Saved:
    note_input(path)
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            idata = opened.load()
        version = int(idata.attrs.pop("format_version"))
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise damaged(path) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: saved in format {version} by a later fishmort. Upgrade fishmort."
        )
    try:
        spec, settings, versions, _ = (
            json.loads(idata.attrs.pop(name))
            for name in ("model", "settings", "versions", "resolved_priors")
        )
    except (KeyError, ValueError) as error:
        raise damaged(path) from error
    return Saved(migrated(spec, version), idata, Settings(**settings), versions)
