"""What a dome model says of itself, of its results, and of what the tags cannot tell."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fishmort.dome.binned import BinnedReturns
from fishmort.dome.records import set_aside
from fishmort.inference.checks import Check
from fishmort.inference.fit import Fit
from fishmort.inference.summary import in_words

EFFECTS = {
    "flat": "flat selectivity, and no emigration",
    "gear": "a gear effect: selectivity falls by exp(-alpha) with each year of age",
    "emigration": "flat selectivity, and emigration at a constant rate",
}
_NEAR_ZERO = 0.15  # an emigration this far up its own 95% range counts as at the bound


def describe(data: BinnedReturns, effect: str) -> list[str]:
    undated = "" if data.undated is None else f" ({data.undated.sum():,} without a date)"
    years = data.edges[data.followed]
    return [
        f"{data.released.sum():,} tags, {data.returned.sum():,} returns{undated}",
        f"classes of {data.by}: {'; '.join(data.labels)}",
        f"followed for {years.min():g} to {years.max():g} years, in intervals of "
        f"{data.interval:g}, until {data.end}" + " (the last date in the data)" * (not data.end_given),
        *set_aside(data.lines),
        EFFECTS[effect],
    ]


def checks(fit: Fit) -> Iterator[Check]:
    data, effect = fit.model.data, fit.model._structure.effect
    if effect == "emigration":
        yield Check(
            "emigration_and_M",
            "warn",
            f"The tags tell only the sum of M and emigration, so emigration rests on {_M(fit)}. "
            "It also absorbs tag shedding and deaths caused by the tag.",
            "Sweep over that prior. It alone separates this model from the flat one.",
            ("emigration", "M"),
        )
        lower, median, upper = np.quantile(fit._posterior["emigration"], [0.025, 0.5, 0.975])
        if lower < upper and lower < _NEAR_ZERO * median:
            yield Check(
                "emigration_near_zero",
                "warn",
                "F and M can account for the loss of tags. Emigration is positive only because "
                "its prior allows nothing else, so this fit is no evidence of it.",
                'Compare with effect = "flat".',
                ("emigration",),
            )
    else:
        message = "M absorbs any emigration, tag shedding and deaths caused by the tag."
        yield Check("M_and_other_losses", "note", message, parameters=("M",))
    fixed = not fit.model._layout.variables["reporting"].free.any()
    yield Check(
        "F_and_reporting",
        "note" if fixed else "warn",
        "The tags tell the product of F and reporting, so F rests on the "
        + ("fixed reporting rate." if fixed else "prior for reporting.")
        + " Reporting or tagging deaths that change with age would pass for a gear effect.",
        "Sweep over reporting.",
        ("F", "reporting"),
    )
    if len(data.labels) == 1:
        message = "With one class of fish, a gear effect can hardly be told from emigration."
        yield Check("one_class", "warn", message, "Tag fish of several ages, or split the class.")


def findings(fit: Fit) -> list[str]:
    posterior, data, effect = fit._posterior, fit.model.data, fit.model._structure.effect
    where = f" at {data.by} {data.labels[0]}" if effect == "gear" else ""
    sentences = [f"Fishing mortality F{where} is {in_words(posterior['F'])} per year."]
    if effect == "emigration":
        return [
            *sentences,
            f"Emigration is {in_words(posterior['emigration'])} per year. It rests on {_M(fit)}: "
            "the tags tell only the sum of the two.",
            "An assessment would see that as selectivity multiplied by "
            f"{in_words(posterior['selectivity_ratio'])} with each year of age.",
        ]
    sentences.append(f"M, with any other loss of tags, is {in_words(posterior['M'])} per year.")
    if effect == "gear":
        ratio = in_words(posterior["selectivity_ratio"])
        sentences.append(f"Selectivity is multiplied by {ratio} with each year of age.")
    return sentences


def _M(fit: Fit) -> str:
    use = next(use for key, use in fit.model._priors.uses.items() if key.split(".")[0] == "M")
    if use.prior.fixed:
        return f"the prior for M, fixed at {use.prior}"
    return f"the {'default ' * use.is_default}prior for M, {use.prior}"
