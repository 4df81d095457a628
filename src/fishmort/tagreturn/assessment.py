"""What goes into a tag-return study's table by year, besides its rates."""

from collections.abc import Sequence

import numpy as np

from fishmort.core.kind import Years
from fishmort.modelling import Layout
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.evidence import Evidence
from fishmort.tagreturn.lengths import reference_length
from fishmort.tagreturn.methods import imputed_effort
from fishmort.tagreturn.results import DeathRates


def years(design: Design, layout: Layout, evidence: Sequence[Evidence]) -> Years:
    data, structure, rates = design.data, design.structure, layout.rates
    assert isinstance(rates, DeathRates)
    at: dict[str, Sequence[float]] = {}
    if not structure.results_by and (ages := rates.mortality.class_starts("age")):
        at["age"] = ages
    if not structure.results_by and (rates.mortality.lengths.used or structure.M_by_length):
        at["length"] = [reference_length(design)]
    about = [sentence for part in evidence for sentence in part.findings()]
    about += [
        f"The F of {name} counts its captures. Only the fish that die of them are in the total."
        for name in design.fleets_with("releases_fish")
    ]
    about += ["Each age is the first of its class."] if "age" in at else []
    imputed: dict[int, list[str]] = {}
    for gap in imputed_effort(layout):
        imputed.setdefault(gap["year"], []).append(gap["fleet"])
    by = list(structure.results_by or [])
    by += ["area"] if structure.movement and structure.movement not in by else []
    quantities = ["F", "F_total", "M", "Z", "exploitation"]
    quantities += ["recycling_rate"] if design.leaves_tag_on.any() else []
    return Years(
        of=dict.fromkeys(quantities, design.years),
        by=by,
        at=at,
        about=about,
        imputed=imputed,
        without_tags=np.array(design.years)[~design.fish_at_risk].tolist(),
        unfinished=data.last_year if data.last_period < data.steps_per_year else None,
    )
