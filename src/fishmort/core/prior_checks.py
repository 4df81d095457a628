"""Naming the priors and truths that may be slips, and those that a model does not use."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from fishmort._schema import keys_within, refuse_deep_nesting
from fishmort.core.kind import Kind
from fishmort.modelling import Definition
from fishmort.posterior import Check, Posterior, listed
from fishmort.priors.doubts import Doubt, cvs_in_percent, vague_priors
from fishmort.priors.sets import OTHERS, PriorSet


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


def unused_prior_checks(definition: Definition) -> Iterator[Check]:
    """A warning of priors by year or name, for a quantity that does not vary in that way.

    A file of priors often serves several models, so others are only listed with the model.
    """
    priors = definition.priors
    yield from _unused_centres(definition)
    used = [re.sub(r"\[\d+\]", "", key) for key in priors.uses]
    lost: dict[str, list[str]] = {}
    for key in priors.unused():
        table, _, level = re.sub(r"\[\d+\]", "", key).rpartition(".")
        names = [name for name in definition.quantities if f"{table}.".startswith(f"{name}.")]
        if not names or level == OTHERS or "centre" in names:
            continue
        name = max(names, key=len)
        # What serves in its place: the default of its own table or of one around it.
        stand_ins = [use.removesuffix(f".{OTHERS}") for use in used]
        is_replaced = any(f"{table}.".startswith(f"{use}.") for use in stand_ins)
        has_used_sibling = any(use.startswith(f"{table}.") for use in stand_ins)
        if is_replaced and not has_used_sibling:
            lost.setdefault(name, []).append(key)
    if lost:
        keys = [key for own in lost.values() for key in own]
        yield Check(
            "unused_priors",
            "warn",
            f"These priors are given but not used: {listed(keys)}. A default serves instead.",
            " ".join(_remedy(definition, name) for name in lost),
            tuple(lost),
        )


def _unused_centres(definition: Definition) -> Iterator[Check]:
    """A prior for one length or temperature, given to a rate that does not go by it."""
    if keys := [key for key in definition.priors.unused() if key.startswith("centre.")]:
        yield Check(
            "prior_for_other_fish",
            "warn",
            f"The priors hold at a point that this model has no term for: {listed(keys)}. So they "
            "are taken for all this study's fish and years, which may be unlike that point.",
            "Give this model the same terms, or make sure that its fish are alike and remove those "
            "lines.",
        )


def _remedy(definition: Definition, name: str) -> str:
    switches = [key for key in keys_within(definition.schema) if key.startswith(f"{name}_by")]
    how = f" (see {' or '.join(switches)})" if switches else ""
    return f"Let {name} vary as its priors do{how}, or give it one prior."
