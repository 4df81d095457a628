"""Warnings that follow from a tag-return study's design and settings, or from its release."""

from collections.abc import Iterator

import numpy as np

from fishmort.modelling import Layout, element_name
from fishmort.posterior import Check, Posterior
from fishmort.posterior.summary import spans
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.wording import informed_years


def cautions(design: Design, posterior: Posterior) -> Iterator[Check]:
    layout = posterior.layout
    yield from _earlier_harvest_rate(design, posterior)
    yield from _years_without_tags(design, layout)
    yield from _calendar_clock(design, layout)
    yield from _earlier_defaults(design, layout)


def _years_without_tags(design: Design, layout: Layout) -> Iterator[Check]:
    if not np.any(layout.variables["Z"].uninformed):
        return
    years = sorted(set(design.years) - set(informed_years(layout, "Z")))
    rows = [
        element_name(variable.quantity, labels)
        for variable in layout.variables.values()
        if np.any(variable.uninformed)
        for labels, marked in zip(
            variable.labels, np.broadcast_to(variable.uninformed, variable.shape).flat, strict=True
        )
        if marked and variable.summarised.any()
    ]
    yield Check(
        "years_without_tags",
        "warn",
        f"Almost no tags were at large in {spans(years)}, so the rates of those years come from "
        "the priors and the other years. They are not estimates, and the averages leave them out.",
        "Do not use the rows whose column `informed` is false.",
        tuple(rows),
    )


def _calendar_clock(design: Design, layout: Layout) -> Iterator[Check]:
    shedding = layout.variables.get("shedding")
    if design.structure.shedding_clock == "release" or not shedding or not np.any(design.timing):
        return
    if len(design.data.double_tags) and (
        shedding.shape[-1] > 1 or design.structure.shedding == "step"
    ):
        yield Check(
            "shedding_clock",
            "warn",
            "The double tags count years from release, but the returns count them from the start "
            "of the time step. With releases part-way through a step, that biases M.",
            'Fit again with shedding_clock = "release".',
            ("M", "shedding"),
        )


def _earlier_harvest_rate(design: Design, posterior: Posterior) -> Iterator[Check]:
    """Releases before 0.3.0 spread a seasonal F over the year, to work out the deaths."""
    if design.periods == 1:
        return
    evaluator = posterior.definition.evaluator
    right = evaluator.values(evaluator.layout["harvest_rate"], posterior.points[:1])[0]
    stored = posterior["harvest_rate"].values[0, 0]
    if not np.allclose(stored, right, rtol=1e-6):
        error = np.max(np.abs(stored - right) / np.maximum(right, 1e-12))
        yield Check(
            "earlier_harvest_rate",
            "warn",
            "This fit was saved by a release that worked out harvest_rate and deaths as if fishing "
            f"were steady through the year. They are out by up to about {error:.0%}. Its F, M and "
            "Z are right, and advice does not use the wrong rows.",
            "Take harvest_rate from fit.rates(), or fit again.",
            ("harvest_rate",),
        )


def _earlier_defaults(design: Design, layout: Layout) -> Iterator[Check]:
    if design.structure.defaults == 1:
        yield Check(
            "earlier_defaults",
            "note",
            "This model has defaults = 1. Those default priors put a ceiling on F from effort, and "
            "hold the mean of yearly rates near 0.2.",
            "Unless you gave priors for every M, F and q, fit again with defaults = 2 and compare.",
        )
