"""What a reader must know of a tag-return model's effects, whatever the draws."""

from collections.abc import Iterator

from fishmort.posterior import Check
from fishmort.posterior.effects import effect_checks
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.telemetry.data import transmitter_tables


def checks_of_effects(design: Design) -> Iterator[Check]:
    yield from effect_checks(design.effects)
    by_fish = [predictor for predictor in design.effects if predictor.by_fish.any()]
    if not by_fish:
        return
    groups = " and ".join(dict.fromkeys(name for predictor in by_fish for name in predictor.fish))
    message = (
        f"Rates differ by {groups}, but the summary gives those of the average fish at release. "
        "The fish of the stock may be different."
    )
    remedy = "Take other fish's rates from the effects, or from the figure of effects."
    rates = tuple(dict.fromkeys(predictor.rate for predictor in by_fish))
    if transmitter_tables(design.data) and rates != ("reporting",):
        message += f" Fish with transmitters are taken to be of that average {groups}."
        remedy += " If those fish are not like the tagged ones, M and F are biased."
        yield Check("average_fish", "warn", message, remedy)
    else:
        yield Check("average_fish", "note", message, remedy)
