"""A scenario file: the manager's question, with inputs as numbers, distributions or saved fits."""

import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import ConfigDict, Field

from fishmort._files import PathLike
from fishmort._schema import Schema, read_toml
from fishmort.baglimit.advice import choose_limit
from fishmort.baglimit.answer import LimitAdvice
from fishmort.baglimit.from_fits import inputs_from
from fishmort.core import load
from fishmort.errors import InputError
from fishmort.posterior import Provenance
from fishmort.priors import parse_prior
from fishmort.priors.doubts import cvs_in_percent

_Uncertain = float | str | dict[str, float | str] | None
_UNCERTAIN = (
    *("abundance", "mean_catch", "F", "M", "trips", "k", "other_F", "growth", "recruitment"),
    *("disobey", "release_mortality", "dropout", "party_correlation"),
)
# A key in the file displaces the fits' other way of saying the same thing.
_DISPLACED_BY = {"mean_catch": "abundance", "taylor": "k", "k": "taylor"}


class _Fits(Schema):
    files: list[str] = Field(min_length=1)
    fleets: str | list[str] | None = None
    at: dict[str, Any] | None = None
    year: int | list[int] | None = None
    group: str | int | None = None


class _Scenario(Schema):
    model_config = ConfigDict(strict=True)

    title: str = ""
    simulated: bool = False
    draws: int = Field(4000, ge=100, le=100_000)
    seed: int = Field(1, ge=0)
    fits: _Fits | None = None

    limits: list[Any]
    reduction: float
    probability: float | None = None
    current_limit: int | None = None
    years: int | None = Field(None, le=200)
    method: str | None = None
    steps: int | None = None

    abundance: _Uncertain = None
    mean_catch: _Uncertain = None
    F: _Uncertain = None
    M: _Uncertain = None
    trips: _Uncertain = None
    taylor: Annotated[list[float | str], Field(min_length=2, max_length=2)] | None = None
    k: _Uncertain = None
    other_F: _Uncertain = None
    growth: _Uncertain = None
    recruitment: _Uncertain = None

    parties: int | dict[str, float] | None = None
    party_catch: dict[str, float] | None = None
    party_correlation: _Uncertain = None
    disobey: _Uncertain = None
    excess: int | dict[str, float] | None = None
    release_mortality: _Uncertain = None
    dropout: _Uncertain = None


def run_scenario(path: PathLike) -> LimitAdvice:
    """Answer the question in a scenario file, whose keys are the arguments of `choose_limit`.

    Parameters
    ----------
    path : path
        A TOML file. An input may be a distribution, written like a prior. `[fits]` names saved fits
        in `files`, relative to the scenario, and takes the options of `inputs_from`.

    Returns
    -------
    LimitAdvice
        If a fit did not converge, its `converged` is False and there is a `ConvergenceWarning`.

    Examples
    --------
    After `fishmort example bag-limit`:

    >>> fm.baglimit.run_scenario("bag-limit/model.toml").title
    'Lowering a limit of six'
    """
    spec = read_toml(path)
    try:
        if "kind" in spec:
            raise InputError("this is a model file, not a scenario. Fit it with `fishmort fit`.")
        return _run(_Scenario.parse(spec), Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _run(scenario: _Scenario, base: Path) -> LimitAdvice:
    settings = {"title", "simulated", "draws", "seed", "fits"}
    given = scenario.model_dump(exclude_none=True, exclude=settings)
    given["limits"] = [_without_none(limit) for limit in given["limits"]]
    for name in given.keys() & {*_UNCERTAIN, "taylor"}:
        given[name] = _drawn(name, given[name], scenario)
    fitted: dict[str, Any] = {}
    if scenario.fits:
        fits = [load(base / file) for file in scenario.fits.files]
        options = scenario.fits.model_dump(exclude={"files"})
        fitted = inputs_from(*fits, draws=scenario.draws, **options)
    replaced = [name for name in fitted if name in given or _DISPLACED_BY.get(name) in given]
    advice = choose_limit(**{n: v for n, v in fitted.items() if n not in replaced}, **given)
    notes = (
        [f"The scenario's own values replace the fitted {', '.join(replaced)}."] if replaced else []
    )
    provenance = Provenance.of(scenario.simulated) + Provenance.of_text(advice.caveat)
    return replace(
        advice, title=scenario.title, caveat=provenance.caveat, notes=(*advice.notes, *notes)
    )


def _without_none(limit: Any) -> Any:
    """TOML has no None, so no limit is written "none"."""
    if isinstance(limit, dict):
        return {year: _without_none(value) for year, value in limit.items()}
    return None if limit == "none" else limit


def _drawn(key: str, entry: Any, scenario: _Scenario) -> Any:
    """The entry, with draws in place of each distribution."""
    if isinstance(entry, dict):
        return {year: _drawn(f"{key}.{year}", value, scenario) for year, value in entry.items()}
    if isinstance(entry, list):
        return [_drawn(f"{key}[{i}]", value, scenario) for i, value in enumerate(entry, 1)]
    if not isinstance(entry, str) or (key, entry) == ("recruitment", "steady"):
        return entry
    try:
        distribution = parse_prior(entry)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    for doubt in cvs_in_percent({key: distribution.text}):
        warnings.warn(str(doubt), stacklevel=2)
    # Evenly spaced quantiles, shuffled by key: editing one input leaves the others' draws alone.
    rng = np.random.default_rng([scenario.seed, zlib.crc32(key.encode())])
    shares = (rng.permutation(scenario.draws) + 0.5) / scenario.draws
    return xr.DataArray(distribution.quantile(shares), dims="draw")
