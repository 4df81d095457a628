"""What a model says of its transmitters, and how it shows their tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fishmort.data import TagData
from fishmort.data.display import ShownTable, ledger_lines, tag_tables
from fishmort.data.records.section import STEP_NAMES
from fishmort.modelling import Layout
from fishmort.posterior.summary import spans
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.telemetry.data import (
    ALIVE,
    DEAD,
    HARVESTED,
    OUTSIDE,
    TrackedData,
    found_in,
    groups_followed,
    listening,
)
from fishmort.tagreturn.telemetry.known_fates import fates_of, label_columns
from fishmort.tagreturn.telemetry.searches import carcass_form

_CARCASSES = {
    "wait": "a carcass waits until a search finds it",
    "first search": "a carcass can be found only at the first search, as often as a live fish",
    "never": "carcasses are never found",
}


def of_known_fates(design: Design, data: TrackedData, layout: Layout) -> Iterator[str]:
    fates = data.known_fates
    unit, unknown = STEP_NAMES[fates["periods"].iloc[0]], fates["unknown"].sum()
    yield (
        f"known fates: {fates['at_risk'].sum():,} fish-{unit}s at risk; "
        f"{fates['harvested'].sum():,} harvested; {fates['died'].sum():,} natural deaths"
        + (f"; {unknown:,} deaths of unknown cause" if unknown else "")
    )
    yield f"the fates are of {spans(sorted(set(fates['year'].tolist())))}"
    if "censored" in fates_of(fates):
        yield f"{fates['censored'].sum():,} fish were censored, at a rate of its own in each row"
    if design.structure.movement:
        yield "a row's area is where its fish were at its start, wherever they then died"
    yield from _classes(design, layout)
    if design.fleets_with("releases_fish"):
        yield "among known fates, a fish that dies after a fleet releases it counts as harvested"


def of_searches(design: Design, data: TrackedData, layout: Layout) -> Iterator[str]:
    marks, names, options = data.marks, data.searches["search"], design.structure.telemetry
    censored = (marks[:, -1] == OUTSIDE) & ~np.isin(marks, [DEAD, HARVESTED]).any(axis=1)
    yield (
        f"telemetry: {len(marks):,} fish, {data.telemetry['reward'].sum():,} with reward tags; "
        f"{len(names)} searches, {names.iloc[0]} to {names.iloc[-1]}; "
        f"{(marks == DEAD).sum():,} found dead; {(marks == HARVESTED).sum():,} reported "
        f"harvested; {censored.sum():,} censored before the end"
    )
    by = [*groups_followed(data), *{options.detection_by if options else "constant"} - {"constant"}]
    by += ["area"] * any(axis.name == "area" for axis in layout.variables["detection"].axes)
    detection = f"detection by {' and '.join(by)}" if by else "detection constant"
    yield f"{detection}; {_CARCASSES[carcass_form(data, options)]}"
    if listening(data).any():
        yield "each search is a period of listening, and a fish that dies in one is heard less"
    if design.structure.movement:
        placed, seen = (found_in(data) != "").sum(), np.isin(marks, [ALIVE, DEAD, HARVESTED]).sum()
        yield f"these fish move as tagged fish do; {placed:,} of {seen:,} sightings give an area"
    yield from _classes(design, layout)
    if design.fleets_with("releases_fish"):
        yield "in the searches, a fish that dies after a fleet releases it leaves a carcass"


def findings(data: TrackedData) -> list[str]:
    if data.has_undated_searches:
        return [f"The searches have no dates. {undated_in_words(data)}"]
    return []


def undated_in_words(data: TrackedData) -> str:
    if data.steps_per_year == 1:
        return 'A "year" here is the time between two searches, so every rate is for that time.'
    return f"The yearly rates take the searches to be one {STEP_NAMES[data.steps_per_year]} apart."


def shown_tables(data: TagData) -> Iterator[ShownTable]:
    """Every table of the study, with the ledger last."""
    of_tags = list(tag_tables(data))
    ledger = of_tags[-1:] if len(data.ledger) else []
    if len(data.releases):
        yield from of_tags[: len(of_tags) - len(ledger)]
    if isinstance(data, TrackedData):
        yield from _own_tables(data)
    yield from ledger


def account(data: TagData) -> str:
    """The data and the ledger as `inspect` prints them."""
    if not isinstance(data, TrackedData):
        return data.describe()
    parts = [f"{t.title}\n{t.frame.to_string(index=False)}" for t in _own_tables(data)]
    rest = data.describe() if len(data.releases) else "\n".join(ledger_lines(data.ledger))
    return "\n\n".join([*parts, rest])


def _own_tables(data: TrackedData) -> Iterator[ShownTable]:
    if len(fates := data.known_fates):
        columns = [*label_columns(fates), "at_risk", *fates_of(fates)]
        note = "Died is of natural causes, and unknown counts deaths whose cause is not known."
        yield ShownTable("Known fates of fish with transmitters", fates[columns], note)
    if len(data.telemetry):
        marks = data.marks
        alive = (marks == ALIVE).sum(axis=0)
        entered = np.bincount((marks != OUTSIDE).argmax(axis=1), minlength=marks.shape[1])
        counts = {"entered": entered, "found alive again": alive - entered}
        counts |= {"found dead": (marks == DEAD).sum(0), "harvested": (marks == HARVESTED).sum(0)}
        note = "A harvest stands at the first search after it."
        frame = pd.DataFrame({"search": data.searches["search"], **counts})
        yield ShownTable("Fish with transmitters, by search", frame, note)


def _classes(design: Design, layout: Layout) -> Iterator[str]:
    """Which of the model's rates the fish with transmitters meet."""
    options = design.structure.telemetry
    classes = {column for axis in layout.variables["Z"].axes for column in axis.columns}
    if "liberty" in classes and options and options.liberty:
        yield f"fish with transmitters have the rates of tags in year {options.liberty} at liberty"
    if "length" in classes and options:
        yield f"fish with transmitters all have the rates of length {options.length:g}"
    if "age" in classes:
        age = f"age {options.age}" if options and options.age is not None else "their own ages"
        yield f"fish with transmitters have the rates of {age}"
