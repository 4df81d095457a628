"""The warnings that only a tag-return fit can give."""

from collections.abc import Iterator

import numpy as np

from fishmort.modelling import Layout
from fishmort.posterior import Check, Posterior, listed
from fishmort.tagreturn.design import Design


def checks(posterior: Posterior, design: Design) -> Iterator[Check]:
    """The limits that hold for any tag-return data, however well the chains mixed."""
    layout = posterior.layout
    free = {variable.quantity for variable in layout.parameters}
    if design.structure.shedding == "none":
        message = "The model has no shedding: any tags that fall off are counted as natural deaths."
        yield Check("M_and_shedding", "note", message, "If tags are shed, M is too high.")
    elif {"M", "shedding"} <= free and not len(design.data.double_tags):
        yield Check(
            "M_and_shedding",
            "warn",
            "The tags tell only the sum of M and shedding: the split comes from the priors.",
            "Sweep over both priors, or add double-tagged fish.",
            ("M", "shedding"),
        )
    elif "M" in free and "shedding" not in free:
        message = "The tags tell only the sum of M and shedding: M rests on the fixed shedding."
        yield Check("M_and_shedding", "note", message, "Sweep over that value.", ("M",))

    message = "The tags tell the product of F (or q) and reporting, and the total loss of tags: "
    if "reporting" not in free:
        message += "the split of Z into F and M rests on the fixed reporting rate."
        yield Check("F_and_reporting", "note", message, "Sweep over that value.", ("F", "M"))
    elif adrift := _unanchored(design, layout):
        message += f"for {listed(adrift)}, the split between them rests largely on the priors."
        remedy = "Sweep over the reporting prior, or add high-reward or planted tags."
        yield Check("F_and_reporting", "warn", message, remedy, ("F", "reporting"))

    from_tags = {"tagging_mortality", "hooking_mortality"} & free
    if from_tags:
        message = f"Tag returns say almost nothing of {' or '.join(sorted(from_tags))}."
        yield Check(
            "handling",
            "warn",
            message,
            "Take the prior from a holding study.",
            tuple(sorted(from_tags)),
        )


def _unanchored(design: Design, layout: Layout) -> list[str]:
    """The estimated reporting rates that neither planted tags nor a group of known rate inform."""
    rates = layout.variables["reporting_rate"]
    owners = np.array([labels["fleet"] for labels in rates.labels])
    known, planted = set(owners[~rates.free]), set(design.data.planted["fleet"])
    anchored = {
        owner
        for name, fleet in design.fleets.items()
        for owner in [fleet.reporting or name]
        if name in planted or (fleet.reporting_by_group and owner in known)
    }
    return [owner for owner in dict.fromkeys(owners[rates.free].tolist()) if owner not in anchored]
