"""Saying which of the user's priors a model does not use."""

import re
from collections.abc import Iterator

from fishmort._schema import keys_within
from fishmort.modelling import Definition
from fishmort.posterior import Check, listed
from fishmort.priors.sets import OTHERS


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
