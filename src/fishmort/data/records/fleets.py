"""What a tag-return model says that bears on how its tables are read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from fishmort._schema import Spec


@dataclass(frozen=True)
class Fleets:
    """The names of a model's fleets and pools, and what each does with a fish and its tag."""

    names: tuple[str, ...] = ()
    let_go: tuple[str, ...] = ()
    left_on: tuple[str, ...] = ()
    may_leave_on: tuple[str, ...] = ()  # the pools that have such a fleet
    loses_tags: bool = False  # whether the model has shedding or initial loss
    pools: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    @classmethod
    def of(cls, structure: Spec) -> Self:
        """From a model file's keys, which `fishmort inspect` has not yet checked."""
        fleets, pools = (_table(structure.get(key)) for key in ("fleets", "pools"))
        let_go, left_on = (
            tuple(name for name, fleet in fleets.items() if _table(fleet).get(option))
            for option in ("releases_fish", "tag_left_on")
        )
        mixed = tuple(
            name
            for name, members in pools.items()
            if isinstance(members, list) and any(fleet in members for fleet in left_on)
        )
        loses = structure.get("shedding", "none") != "none" or bool(structure.get("initial_loss"))
        return cls((*fleets, *pools), let_go, left_on, mixed, loses, tuple(pools))


def _table(entry: object) -> Mapping[str, Any]:
    return entry if isinstance(entry, Mapping) else {}
