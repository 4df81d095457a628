"""A model with its last years peeled off, and what a worker does to fit one."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishmort._schema import PlainSpec
from fishmort.core import Kind, definition_from_spec
from fishmort.core.model_file import portable_spec
from fishmort.core.rates import fish_rates, rate_rows
from fishmort.modelling import thinned
from fishmort.modelling.population import Population
from fishmort.posterior.sampling import sample
from fishmort.posterior.summary import statistics
from fishmort.priors.distributions import PROBABILITY
from fishmort.studies.jobs import Result
from fishmort.studies.results import convergence_faults

NUMBERS = ["mean", "sd", "lower", "median", "upper"]

_KEPT_DRAWS, _TINY = 2000, 1e-15


def peeled(definition: Kind, year: int) -> Kind:
    """The model that the same file would have given at the end of an earlier year."""
    changes = definition.spec_up_to(year)
    spec = portable_spec(definition) | changes
    priors = {
        name: _without(entry, _later_years(definition, name, year))
        for name, entry in spec["priors"].items()
    }
    return definition_from_spec(spec | {"priors": priors})


def population_of(definition: Kind) -> Population:
    assert definition.layout.rates
    return definition.layout.rates.population


def shared_mix(whole: Kind, shortest: Kind, by: Sequence[str]) -> pd.DataFrame:
    """The whole study's releases, of the kinds of fish that its shortest peel has too.

    Were each fit to mix its own releases, a change in the fish tagged would pass for a pattern.
    """
    population, earliest = population_of(whole), population_of(shortest).releases
    mix = population.releases
    matter = {*population.goes_by, *by} - population.ranges.keys()
    if labels := [column for column in mix if column in matter]:
        return mix.merge(earliest[labels].drop_duplicates(), on=labels)
    return mix


def fit_peel(
    spec: PlainSpec,
    mix: dict[str, list[Any]],
    questions: Sequence[list[Any]],  # each a `by` and an `at`, as `Fit.rates` takes them
    seed: int,
    chosen: dict[str, Any],
    cores: int,
) -> Result:
    """A row for each rate and year that can be estimated, with NaN where no fish were at risk."""
    definition = definition_from_spec(spec)
    posterior = sample(definition, seed, cores=cores, with_prior=False, **chosen)
    years = definition.years()
    assert years
    population = replace(fish_rates(posterior).population, releases=pd.DataFrame(mix))
    labels, draws = [], []
    for by, at in questions:
        rows = rate_rows(posterior, population.choose(by, at), quantities=list(years.of))
        for row, values, is_informed in zip(*rows, strict=True):
            for year in years.of[row["parameter"]]:
                if row.get("year", year) == year:
                    labels.append({**row, "year": year})
                    draws.append(values if is_informed else values * np.nan)
    every = np.array(draws)
    is_share = [definition.quantities[row["parameter"]].support == PROBABILITY for row in labels]
    kept = thinned(every.T, _KEPT_DRAWS).clip(_TINY)
    linked = np.log(kept / np.where(is_share, (1 - kept).clip(_TINY), 1))
    return {
        "labels": labels,
        "summary": statistics(every[:, None])[NUMBERS].to_numpy(float),
        "linked": linked.T.astype(np.float32),  # draws of the log, or of a share's logit
        "ess": float(min(posterior.summary["ess_bulk"].min(), _KEPT_DRAWS)),
        "faults": convergence_faults(posterior),
    }


def _later_years(definition: Kind, name: str, year: int) -> set[str]:
    """The keys of a table of priors that can only mean years after this one."""
    labels = [
        item
        for variable in definition.layout.variables.values()
        if variable.quantity == name
        for axis in variable.axes
        for row in axis.labels
        for item in row.items()
    ]
    later = {str(x) for column, x in labels if column == "year" and x is not None and x > year}
    return later - {str(x) for column, x in labels if column != "year"}


def _without(entry: object, keys: Collection[str]) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    return {key: _without(inner, keys) for key, inner in entry.items() if key not in keys}
