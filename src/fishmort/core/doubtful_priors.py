"""Naming the priors and truths that may be slips, before sampling and among the checks."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from fishmort._schema import refuse_deep_nesting
from fishmort.core.kind import Kind
from fishmort.modelling import Definition
from fishmort.posterior import Check, Posterior
from fishmort.priors.doubts import Doubt, cvs_in_percent, vague_priors
from fishmort.priors.sets import PriorSet


def warn_of_doubtful_priors(definitions: Iterable[Definition], stacklevel: int = 3) -> None:
    found = (doubts for definition in definitions for doubts in _doubts(definition).values())
    for doubt in dict.fromkeys(doubt for doubts in found for doubt in doubts):
        warnings.warn(str(doubt), stacklevel=stacklevel)


def with_truth(definition: Kind, truth: Any) -> tuple[Kind, str]:
    """The model that simulates, and the warning given of any true values that it has no use for."""
    refuse_deep_nesting({"priors": truth}, "the model")
    source = definition.changed({"priors": truth})
    warn_of_doubtful_priors([source], stacklevel=4)
    layers = definition.prior_layers(truth, Path())
    tables = (x if isinstance(x, Mapping) else x.marginals(source.quantities) for x in layers)
    given = {key for table in tables for key in PriorSet(table, source.quantities).unused()}
    ignored = [key for key in source.priors.unused() if key in given]
    if not ignored:
        return source, ""
    message = f"This model has no {', '.join(ignored)}, so the simulation ignores that."
    warnings.warn(message, stacklevel=3)
    return source, message


def doubtful_prior_checks(posterior: Posterior) -> Iterator[Check]:
    """A vague prior with which the sampler had no trouble is left to the checks of the draws."""
    had_trouble = any(check.status in ("warn", "fail") for check in posterior.convergence)
    for name, doubts in _doubts(posterior.definition).items():
        if doubts and (had_trouble or name != "vague_prior"):
            yield Check(name, "warn", " ".join(x.message for x in doubts), doubts[0].remedy)


def _doubts(definition: Definition) -> dict[str, list[Doubt]]:
    """By the name of their check."""
    given = {key: use.prior for key, use in definition.priors.uses.items() if not use.is_default}
    return {
        "cv_in_percent": list(cvs_in_percent({key: str(prior) for key, prior in given.items()})),
        "vague_prior": list(vague_priors(given)),
    }
