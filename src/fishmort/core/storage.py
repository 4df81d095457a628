"""The fit.nc file: ArviZ's groups, and in the root's attributes, as JSON, all that made them."""

import io
import json
import os
import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from fishmort import __version__
from fishmort._files import PathLike, note_input
from fishmort._schema import PlainSpec
from fishmort.core.checksums import has_broken_seal, seal, text_checksum
from fishmort.core.edits import cut_alike, fingerprint
from fishmort.core.migrations import FORMAT_VERSION, migrated, told_apart
from fishmort.core.netcdf import write_netcdf
from fishmort.engine.nuts import Settings
from fishmort.errors import InputError

_LIBRARIES = ("nutpie", "llvmlite", "numba", "numpy", "scipy", "pymc", "arviz-stats", "xarray")
_TEXTS = ("model", "resolved_priors", "settings", "versions")


@cache
def installed_versions() -> dict[str, str]:
    """Our own is taken from the code, because an editable install's metadata goes stale."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"fishmort": __version__, **libraries, "python": platform.python_version()}


class Saved(NamedTuple):
    spec: PlainSpec
    idata: xr.DataTree
    settings: Settings
    versions: dict[str, str]


def damaged(path: PathLike) -> InputError:
    return InputError(
        f"{path}: not a fit saved by fishmort, or damaged. Give a file from Fit.save."
    )


def write(path: Path, saved: Saved, priors: pd.DataFrame) -> None:
    texts = {
        "model": json.dumps(saved.spec),
        "resolved_priors": priors.to_json(orient="records"),
        "settings": json.dumps(asdict(saved.settings)),
        "versions": json.dumps(saved.versions),
    }
    tree = cut_alike(saved.idata)
    checksums = json.dumps(_checksums(tree, texts))
    tree.attrs = {**tree.attrs, "format_version": FORMAT_VERSION, **texts, "checksums": checksums}
    # All in one opening: once the file is closed, a virus scanner may keep any writer out.
    with path.open("w+b", buffering=0) as disk:
        write_netcdf(tree, disk)
        with io.BufferedRandom(disk) as file:  # which never writes only a part
            seal(file)
            file.flush()
            os.fsync(file)


def read(path: PathLike) -> Saved:
    note_input(path)
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    try:
        is_broken = has_broken_seal(Path(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if is_broken:
        raise _altered(path)
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            idata = opened.load()
        version = int(idata.attrs.pop("format_version"))
    except Exception as error:  # a damaged file with no seal can fail in any way
        raise damaged(path) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: saved in format {version} by a later fishmort. Upgrade fishmort."
        )
    try:
        texts = {name: idata.attrs.pop(name) for name in _TEXTS}
        stored = json.loads(idata.attrs.pop("checksums", "{}"))  # format 1 has none
        is_whole = not stored or stored.items() <= _checksums(idata, texts).items()
        spec = json.loads(texts["model"])
        versions = told_apart(json.loads(texts["versions"]), version)
        settings = Settings(**json.loads(texts["settings"]))
    except (KeyError, ValueError, TypeError, AttributeError) as error:
        raise damaged(path) from error
    if not is_whole:
        raise _altered(path)
    return Saved(migrated(spec, version), idata, settings, versions)


def _checksums(idata: xr.DataTree, texts: dict[str, str]) -> dict[str, int]:
    return fingerprint(idata) | {name: text_checksum(text) for name, text in texts.items()}


def _altered(path: PathLike) -> InputError:
    return InputError(
        f"{path}: damaged, or changed since it was saved: its checksum does not match. Use "
        "another copy, or fit the model again."
    )
