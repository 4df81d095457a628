"""What `fishmort inspect` prints: the data as they were read, and the model or its fault."""

from collections.abc import Iterator
from pathlib import Path

from fishmort._files import PathLike
from fishmort._schema import read_toml
from fishmort.core import read_model
from fishmort.core.model_file import blank_definition
from fishmort.errors import InputError


def inspection(path: PathLike) -> Iterator[str]:
    """Account for every row, even of impossible records. Any fault of the model is raised last."""
    spec, refusal = read_toml(path), None
    try:
        definition = blank_definition(spec.get("kind"))
        definition.structure_spec = spec
        try:
            definition.take_data(spec.get("data", {}), Path(path).parent)
        except InputError as error:
            refusal = f"A fit would stop here. {error}"
            definition.take_data(spec.get("data", {}), Path(path).parent, inspect=True)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if definition.simulated:
        yield "These data are simulated."
    yield definition.account() or "This model has no data beyond its priors."
    yield refusal or repr(read_model(path))
