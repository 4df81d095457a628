"""Where the transmitters join a tag-return model, or stand in for its tags."""

from collections.abc import Mapping
from dataclasses import replace

from fishmort.data import TagData
from fishmort.data.ledger import USED, ledger_frame
from fishmort.errors import InputError
from fishmort.modelling import Array, Builder
from fishmort.tagreturn.areas import Areas
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.mortality import Mortality
from fishmort.tagreturn.results import report_rates
from fishmort.tagreturn.telemetry.data import TrackedData, tracked, transmitter_tables
from fishmort.tagreturn.telemetry.known_fates import known_fates_with, observe_known_fates
from fishmort.tagreturn.telemetry.searches import observe_searches
from fishmort.tagreturn.telemetry.tracked_fish import TrackedFish

_KEYS_WITHOUT_TAGS = {"defaults", "M_by", "fleets", "telemetry", "effects"}
_FLEET_KEYS_WITHOUT_TAGS = {"F_by", "seasonal"}


def observe_transmitters(b: Builder, mortality: Mortality) -> None:
    """Add their likelihood, if there are any."""
    data = mortality.design.data
    if not isinstance(data, TrackedData):
        return
    fish = TrackedFish(mortality)
    if len(data.known_fates):
        observe_known_fates(b, fish, data.known_fates)
    if len(data.telemetry):
        observe_searches(b, fish, data)


def define_without_tags(b: Builder, design: Design, areas: Areas) -> None:
    _refuse_options_of_tags(b, design)
    mortality = Mortality(b, design, areas)
    mortality.add_fishing(b)
    report_rates(b, mortality)
    observe_transmitters(b, mortality)


def with_transmitters(tags: TagData, data: TagData, observed: Mapping[str, Array]) -> TagData:
    """The simulated `tags`, and beside them any transmitters of `data` with their `observed`."""
    if not isinstance(data, TrackedData):
        return tags
    tables = transmitter_tables(data)
    if "known_fates" in tables:
        tables["known_fates"] = known_fates_with(data.known_fates, observed["known_fates"])
    if "telemetry" in tables:
        histories = ["".join(marks) for marks in observed["telemetry"]]
        tables["telemetry"] = data.telemetry.assign(history=histories)
    simulated = [name for name in tables if name in observed]
    kept = tags.ledger[~tags.ledger["table"].isin(simulated)]
    lines = list(kept.itertuples(index=False, name=None))
    lines += [(name, USED, "simulated fates", len(tables[name]), "") for name in simulated]
    return tracked(replace(tags, ledger=ledger_frame(lines)), tables)


def _refuse_options_of_tags(b: Builder, design: Design) -> None:
    structure = design.structure
    keys = [k for k in structure.model_dump(exclude_defaults=True) if k not in _KEYS_WITHOUT_TAGS]
    for name, fleet in structure.fleets.items():
        own = fleet.model_dump(exclude_defaults=True)
        keys += [f"fleets.{name}.{key}" for key in own if key not in _FLEET_KEYS_WITHOUT_TAGS]
    if b.priors.classes("M") > 1:
        keys.append("a list of priors for M")
    if keys:
        raise InputError(f"{keys[0]} needs releases and recaptures. Add them, or remove it.")
    if len(design.fleets) > 1:
        raise InputError("fleets: transmitters alone tell only the total F. Keep one fleet.")
