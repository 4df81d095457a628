"""What `fishmort inspect` prints: the data as they were read, and the model or its fault."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from fishmort._files import PathLike
from fishmort._schema import read_toml
from fishmort.data import read_double_tags, read_tag_data
from fishmort.errors import InputError
from fishmort.inference.model_file import read_model


def inspection(path: PathLike) -> str:
    """Account for every row, even where impossible records or the model would stop a fit."""
    words, base = read_toml(path), Path(path).parent
    kind, data = words.get("kind"), words.get("data")
    if kind not in ("tag-return", "brownie", "double-tag") or not isinstance(data, Mapping):
        return repr(read_model(path))
    section = {key: value for key, value in data.items() if key != "simulated"}
    tables = (words.get(key) for key in ("fleets", "pools"))
    fleets = [name for table in tables if isinstance(table, Mapping) for name in table]
    try:
        if kind == "double-tag":
            account = read_double_tags(section, base, inspect=True)[1].to_string(index=False)
        else:
            account = read_tag_data(section, base, inspect=True, fleets=fleets).describe()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        verdict = repr(read_model(path))
    except InputError as error:
        verdict = f"A fit would stop here: {error}"
    heading = ["These data are simulated."] if data.get("simulated") is True else []
    return "\n\n".join([*heading, account, verdict])
