"""What a name such as "M", "F[net]", "F[2002]" or "F[net, 2002]" means."""

from collections.abc import Iterable, Sequence

from fishmort.errors import InputError, suggest
from fishmort.modelling import Labels
from fishmort.posterior.checks import listed
from fishmort.posterior.summary import name_of

Names = str | Iterable[str]


def select(rows: Sequence[Labels], names: Names) -> list[int]:
    """The positions of the rows that `names` mean, in the order asked for, each once.

    A name may leave out labels, and give the others in any order.
    """
    names = [names] if isinstance(names, str) else list(names)
    if not names:
        raise InputError("parameters is empty. Name at least one, or leave it out.")
    return list(dict.fromkeys(at for name in names for at in _matches(rows, str(name).strip())))


def select_one(rows: Sequence[Labels], name: str) -> int:
    """The position of the row that has this very name, or else of the only one that it means."""
    found = select(rows, name)
    found = [at for at in found if name_of(rows[at]) == str(name).strip()] or found
    if len(found) > 1:
        raise InputError(f"{name!r} means {listed([name_of(rows[i]) for i in found])}. Name one.")
    return found[0]


def _matches(rows: Sequence[Labels], name: str) -> list[int]:
    parameter, _, inside = name.removesuffix("]").partition("[")
    family = {at: row for at, row in enumerate(rows) if row["parameter"] == parameter.strip()}
    if not family:
        known = suggest(parameter, (row["parameter"] for row in rows))
        raise InputError(f"parameters: there is no estimate of {name!r}. {known}")
    if name in map(name_of, family.values()):  # in a sweep, other scenarios may divide it further
        starts = (f"{name}[", name.removesuffix("]") + ",")
        return [at for at, row in family.items() if f"{name_of(row)}[".startswith(starts)]
    # A label may itself hold a comma, so the whole is tried before its parts.
    for wanted in ({inside}, {label.strip() for label in inside.split(",")} - {""}):
        if found := [at for at, row in family.items() if wanted <= _label_texts(row)]:
            return found
    ends = " to ".join(dict.fromkeys(repr(name_of(rows[at])) for at in (min(family), max(family))))
    raise InputError(f"parameters: the summary has no {name!r}. It has {ends}.")


def _label_texts(row: Labels) -> set[str]:
    return {str(label) for column, label in row.items() if column != "parameter"}
