"""The fit.nc file: ArviZ's groups, and in the root's attributes, as JSON, all that made them."""

from __future__ import annotations

import json
import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from fishmort._files import PathLike, atomic
from fishmort.errors import InputError
from fishmort.inference.model_file import model_from_words
from fishmort.inference.nuts import Settings

if TYPE_CHECKING:
    from fishmort.inference.model import Model

FORMAT_VERSION = 1
_PACKAGES = ("fishmort", "nutpie", "numba", "numpy", "scipy", "pymc", "arviz-stats", "xarray")


@cache
def installed_versions() -> dict[str, str]:
    versions = {package: metadata.version(package) for package in _PACKAGES}
    return {**versions, "python": platform.python_version()}


def write(
    path: PathLike, idata: xr.DataTree, model: Model, settings: Settings, versions: dict[str, str]
) -> None:
    tree = idata.copy()
    tree.attrs = {
        **tree.attrs,
        "format_version": FORMAT_VERSION,
        "model": json.dumps(model._to_words()),
        "resolved_priors": model.priors.to_json(orient="records"),
        "settings": json.dumps(asdict(settings)),
        "versions": json.dumps(versions),
    }
    with atomic(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")


def read(path: PathLike) -> tuple[Model, xr.DataTree, Settings, dict[str, str]]:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    not_a_fit = f"{path}: not a fit saved by fishmort, or damaged. Give a file from Fit.save."
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            idata = opened.load()
        version = int(idata.attrs.pop("format_version"))
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(not_a_fit) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: saved in format {version} by a later fishmort. Upgrade fishmort."
        )
    try:
        words, settings, versions, _ = (
            json.loads(idata.attrs.pop(name))
            for name in ("model", "settings", "versions", "resolved_priors")
        )
        model = model_from_words(words)
        idata["posterior"].to_dataset()[list(model._layout.variables)]
    except (KeyError, ValueError) as error:
        raise InputError(not_a_fit) from error
    return model, idata, Settings(**settings), versions
