"""What a table is taken for, and the choices that go with that."""

from dataclasses import dataclass, field

from fishmort.data.recognition.shapes import Shape


@dataclass
class Guess:
    """A role for a table, and the column that stands for each of ours.

    A guess that `is_open` merely fits. It is offered to the user, and never drafted.
    """

    role: str
    columns: dict[str, Shape] = field(default_factory=dict)
    where: dict[str, list[str]] = field(default_factory=dict)
    ignore: list[str] = field(default_factory=list)
    groups: list[Shape] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was assumed, as whole sentences
    is_open: bool = False

    def time(self, event: str = "") -> Shape | None:
        """The column of dates, or else of years, of an event such as "release_"."""
        return self.columns.get(f"{event}date") or self.columns.get(f"{event}year")

    @property
    def fish(self) -> Shape | None:
        return self.columns.get("tag_id") or self.columns.get("fish")
