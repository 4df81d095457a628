"""What a reader must know of a tag-return model's effects, whatever the draws."""

from collections.abc import Iterator

from fishmort.posterior import Check
from fishmort.posterior.effects import effect_checks
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.telemetry.data import groups_followed, transmitter_tables


def checks_of_effects(design: Design) -> Iterator[Check]:
    yield from effect_checks(design.effects)
    by_fish = [predictor for predictor in design.effects if predictor.goes_by_fish]
    if not by_fish:
        return
    groups = " and ".join(dict.fromkeys(name for predictor in by_fish for name in predictor.fish))
    message = (
        f"Rates differ by {groups}. Rows of the summary that name no group are for the average "
        "fish at release, whose rates are a geometric mean and belong to no stock."
    )
    remedy = "For each group, a chosen fish or a mix, use results_by or fit.rates(by=..., at=...)."
    rates = tuple(dict.fromkeys(predictor.rate for predictor in by_fish))
    are_average = transmitter_tables(design.data) and not groups_followed(design.data)
    if are_average and rates != ("reporting",):
        message += f" Fish with transmitters are taken to be of that average {groups}."
        remedy += " If those fish are not like the tagged ones, M and F are biased."
        yield Check("average_fish", "warn", message, remedy)
    else:
        yield Check("average_fish", "note", message, remedy)
