"""What `fishmort inspect` prints: the data as they were read, and the model or its fault."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

from fishmort._files import PathLike
from fishmort._schema import read_toml
from fishmort.data import read_double_tags, read_tag_data
from fishmort.errors import InputError
from fishmort.inference.model_file import read_model


def inspection(path: PathLike) -> Iterator[str]:
    """Account for every row, even of impossible records. Any fault of the model is raised last."""
    words, base = read_toml(path), Path(path).parent
    kind, data = words.get("kind"), words.get("data")
    has_impossible_records = False
    if kind in ("tag-return", "brownie", "double-tag") and isinstance(data, Mapping):
        section = {key: value for key, value in data.items() if key != "simulated"}
        tables = (words.get(key) for key in ("fleets", "pools"))
        fleets = [name for table in tables if isinstance(table, Mapping) for name in table]
        try:
            if kind == "double-tag":
                ledger = read_double_tags(section, base, inspect=True)[1]
                account = ledger.to_string(index=False)
            else:
                study = read_tag_data(section, base, inspect=True, fleets=fleets)
                ledger, account = study.ledger, study.describe()
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        stops = section.get("impossible", "stop") == "stop"
        has_impossible_records = stops and ledger["reason"].str.startswith("impossible").any()
        if data.get("simulated") is True:
            yield "These data are simulated."
        yield account
    try:
        yield repr(read_model(path))
    except InputError as error:
        if not has_impossible_records:
            raise
        if kind == "double-tag":  # the other kinds' accounts say so themselves
            yield f"A fit would stop here. {error}"
