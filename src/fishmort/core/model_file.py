"""Making a model from its file, from a saved fit, or from its spec in another process."""

from pathlib import Path
from typing import Any

from fishmort._files import PathLike
from fishmort._kinds import model_class
from fishmort._schema import Spec, read_toml
from fishmort.core import storage
from fishmort.core.fit import Fit, fit_of
from fishmort.core.kind import Kind
from fishmort.core.model import Model
from fishmort.errors import InputError
from fishmort.modelling import Definition
from fishmort.modelling.extending.extension import Extension, Function
from fishmort.posterior import Posterior

_FUNCTIONS = "extension_functions"  # only ever in a job for a worker, and never read from a file


def read_model(path: PathLike) -> Model:
    """Read a model file. Paths inside it are relative to the file.

    Parameters
    ----------
    path : path
        A TOML file.

    Returns
    -------
    Model
        Of the class that the file's `kind` names.

    Raises
    ------
    InputError
        If anything is amiss. It names the file, the row and the remedy.

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> fm.read_model("pikeperch/model.toml").kind
    'tag-return'
    """
    spec = read_toml(path)
    try:
        return model_from_spec(spec, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load(path: PathLike) -> Fit:
    """Read a fit written by `Fit.save`. It needs none of the original files.

    Parameters
    ----------
    path : path
        A netCDF file, from this release of fishmort or an earlier one.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit.save("fit.nc")
    >>> fm.load("fit.nc").model.kind
    'tag-return'
    """
    saved = storage.read(path)
    model_class(saved.spec.get("kind"))  # an unknown kind is no sign of damage
    try:
        model = model_from_spec(saved.spec)
        saved.idata["posterior"].to_dataset()[list(model._definition.layout.variables)]
    except (KeyError, ValueError, TypeError) as error:
        raise storage.damaged(path) from error
    return fit_of(model, Posterior(model._definition, saved.idata, saved.settings), saved.versions)


def model_from_spec(spec: Spec, base: Path = Path()) -> Model:
    """From what a file holds. No code is run, so an extension comes back as its record alone."""
    cls = model_class(spec.get("kind"))
    model: Model = cls.__new__(cls)
    model._definition = blank_definition(spec.get("kind")).changed({"data": {}, **spec}, base)
    return model


def definition_from_spec(spec: Spec) -> Kind:
    """From what `portable_spec` gave. It runs an extension's code, so never give it a file's."""
    keys, blank = {"data": {}, **spec}, blank_definition(spec.get("kind"))
    if parcels := keys.pop(_FUNCTIONS, None):
        blank.extension = Extension(tuple(map(Function.of_parcel, parcels)))
    return blank.changed(keys)


def blank_definition(kind: object) -> Kind:
    """A new definition of the registered kind, with no data or priors yet."""
    return type(model_class(kind)._blank)()


def portable_spec(definition: Definition) -> dict[str, Any]:
    """The spec, provided that `definition_from_spec` would give the same model from it."""
    if type(definition) is not type(blank_definition(definition.kind)):
        raise InputError(
            f"{type(definition).__name__} is not registered, so it would be refitted as a plain "
            f"{definition.kind} model. Give it a kind of its own, and register that."
        )
    definition.require_function()
    if definition.extension:
        return {**definition.spec(), _FUNCTIONS: [f.parcel for f in definition.extension.functions]}
    return definition.spec()
