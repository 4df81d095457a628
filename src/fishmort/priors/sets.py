"""A model's priors: nested tables and lists, and finding the entry for one parameter."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from fishmort.errors import InputError, suggest
from fishmort.priors.distributions import POSITIVE, Prior
from fishmort.priors.parsing import parse_prior

OTHERS = "default"  # in a table, the entry for every level that it does not name


@dataclass(frozen=True)
class Quantity:
    """What a kind of model means by one name."""

    label: str
    unit: str = ""
    support: tuple[float, float] = POSITIVE
    default: str | float | None = None
    typical: float | None = None  # where chains start, unless the prior rules it out
    takes_prior: bool = True  # False for quantities derived from others
    excluded: tuple[float, ...] = ()  # ends of the support at which it cannot be fixed
    nuisance: bool = False  # nobody expects the data to inform it
    reserved: bool = True  # False for a name that released programs may use for their own
    whole: bool = False  # a number of fish, though it is sampled as continuous


@dataclass(frozen=True)
class PriorUse:
    """A prior that a model asked for, and the entry that supplied it."""

    key: str
    prior: Prior
    is_default: bool


class PriorSet:
    """The user's priors, checked against the quantities of one kind of model."""

    def __init__(self, spec: Mapping[str, Any], quantities: Mapping[str, Quantity]) -> None:
        self.quantities = quantities
        self.spec = _with_dots_opened(normalise(spec))
        self.uses: dict[str, PriorUse] = {}
        self._asked: dict[str, set[str]] = {}
        self._incomplete: dict[str, Mapping[str, Any]] = {}
        for name, entry in self.spec.items():
            self._check(name, entry)

    def quantity_of(self, key: str) -> str:
        """The quantity to which a key such as "q.net" or "shedding[2]" belongs."""
        parts = key.split("[")[0].split(".")
        names = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
        return next((name for name in names if name in self.quantities), parts[0])

    def entry(self, name: str) -> Any:
        """What the user wrote for `name`, which may be dotted, or None."""
        entry: Any = self.spec
        for part in name.split("."):
            entry = entry.get(part) if isinstance(entry, Mapping) else None
        return entry

    def find(
        self,
        name: str,
        *labels: object,
        position: int | None = None,
        default: str | float | None = None,
    ) -> Prior:
        """The prior for one element of `name`.

        Tables are searched for any of `labels`, in any order of nesting. A list gives its entry
        at `position`, and its last entry after that. `default` overrides the quantity's.
        """
        names = [str(label) for label in labels if label is not None]
        entry, key = self._descend(self.entry(name), name, names, position)
        if isinstance(entry, list):
            raise InputError(
                f"priors: {key} is a list, but {name} does not go by year at liberty here. "
                "Give one prior for all, or a table by name or year."
            )
        is_default = entry is None
        if is_default:
            shared = default is None
            entry = self.quantities[name].default if shared else default
            key = name if shared and self.entry(name) is None else ".".join([name, *names[:1]])
        if entry is None:
            level = f" for {', '.join(names)}" if names else ""
            raise InputError(
                f"priors: {name} ({self.quantities[name].label}) has no prior{level}, and no "
                "default is safe. Give it a distribution, or a number to fix it."
            )
        prior = parse_prior(entry)
        self.uses.setdefault(key, PriorUse(key, prior, is_default))
        return prior

    def is_given(self, name: str, *labels: object, position: int | None = None) -> bool:
        """Whether `find` would take the user's entry, and not a default."""
        names = [str(label) for label in labels if label is not None]
        return self._descend(self.entry(name), name, names, position)[0] is not None

    def classes(self, name: str, *labels: object) -> int:
        """The length of the list that the user gave for `name`, or 1."""
        names = [str(label) for label in labels if label is not None]
        entry, _ = self._descend(self.entry(name), name, names, None)
        return len(entry) if isinstance(entry, list) else 1

    def unused(self) -> list[str]:
        """The keys of entries that the model never asked for."""
        return [key for key, _ in _leaves(self.spec) if key not in self.uses]

    def refuse_misspellings(self) -> None:
        """A table that names an unknown level and misses a known one is surely a slip.

        Where the table has a default of its own, only a near miss is.
        """
        for key, table in self._incomplete.items():
            missed = sorted(self._asked[key] - table.keys())
            for stray in sorted(table.keys() - self._asked[key] - {OTHERS}):
                if OTHERS not in table or any(_near(stray, level) for level in missed):
                    raise InputError(
                        f"priors: {key} names {stray!r}, which this model does not have. "
                        + suggest(stray, missed)
                    )

    def _descend(
        self, entry: Any, key: str, labels: list[str], position: int | None
    ) -> tuple[Any, str]:
        if isinstance(entry, list) and (position is not None or len(entry) == 1):
            index = min(position or 0, len(entry) - 1)
            return self._descend(entry[index], f"{key}[{index + 1}]", labels, position)
        if not isinstance(entry, Mapping):
            return entry, key
        self._asked.setdefault(key, set()).update(labels)
        named = list(dict.fromkeys(label for label in labels if label in entry))
        if len(named) > 1 and not all(map(str.isdigit, named)):
            raise InputError(
                f"priors: {key} has entries for both {named[0]!r} and {named[1]!r}, and one "
                f"parameter is both. Nest them, as in {key}.{named[0]}.{named[1]}."
            )
        if named:
            others = list(labels)
            others.remove(named[0])  # a fleet called "2" must not pass for class 2 further in
            found = self._descend(entry[named[0]], f"{key}.{named[0]}", others, position)
            if found[0] is not None:
                return found
        else:
            self._incomplete[key] = entry
        return self._descend(entry.get(OTHERS), f"{key}.{OTHERS}", labels, position)

    def _check(self, name: str, entry: Any) -> None:
        known = [key for key, quantity in self.quantities.items() if quantity.takes_prior]
        if name in known:
            for key, leaf in _leaves(entry, name):
                _check_range(key, parse_prior(leaf), self.quantities[name])
        elif parts := [key for key in known if key.startswith(f"{name}.")]:
            if not isinstance(entry, Mapping):
                raise InputError(f"priors: {name} is a table. Give {' and '.join(parts)}.")
            for part, inner in entry.items():
                self._check(f"{name}.{part}", inner)
        else:
            raise InputError(f"priors: unknown parameter {name!r}. {suggest(name, known)}")


def normalise(entry: Any, key: str = "") -> Any:
    """The entry as plain tables, lists, text and numbers, with every prior in it checked."""
    if isinstance(entry, Mapping):
        return {str(k): normalise(v, f"{key}.{k}" if key else str(k)) for k, v in entry.items()}
    if isinstance(entry, list | tuple) or (isinstance(entry, np.ndarray) and entry.ndim):
        if not len(entry):
            raise InputError(f"priors: {key} is an empty list. Give at least one prior.")
        return [normalise(item, f"{key}[{index + 1}]") for index, item in enumerate(entry)]
    try:
        prior = parse_prior(entry)
    except InputError as error:
        raise InputError(f"priors: {key}: {error}") from None
    return prior.lower if prior.fixed else prior.text


def layered_priors(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """`new` laid over `old`. A table laid over an entry for all levels keeps it for the others."""
    merged = dict(old)
    for key, entry in new.items():
        below = merged.get(key)
        if isinstance(entry, Mapping) and below is not None:
            entry = layered_priors(below if isinstance(below, Mapping) else {OTHERS: below}, entry)
        merged[key] = entry
    return merged


def _with_dots_opened(spec: Mapping[str, Any]) -> dict[str, Any]:
    """{"q.net": x} as {"q": {"net": x}}, which is how TOML reads it."""
    opened: dict[str, Any] = {}
    for key, entry in spec.items():
        name, *levels = key.split(".")
        for level in reversed(levels):
            entry = {level: entry}
        opened = layered_priors(opened, {name: entry})
    return opened


def _near(stray: str, level: str) -> bool:
    """Whether one is a misspelling of the other. Numbered names are alike on purpose."""
    stray, level = stray.casefold(), level.casefold()
    if any(map(str.isdigit, stray + level)):
        return stray == level
    return SequenceMatcher(None, stray, level).ratio() > 0.85


def _leaves(entry: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(entry, Mapping):
        for name, inner in entry.items():
            yield from _leaves(inner, f"{key}.{name}" if key else name)
    elif isinstance(entry, list):
        for index, inner in enumerate(entry):
            yield from _leaves(inner, f"{key}[{index + 1}]")
    else:
        yield key, entry


def _check_range(key: str, prior: Prior, quantity: Quantity) -> None:
    least, most = quantity.support
    if prior.lower < least or prior.upper > most:
        remedy = (
            "Give a value in that range."
            if prior.fixed
            else "Choose a distribution on that range, or truncate this one with lower= and upper=."
        )
        raise InputError(
            f"priors: {key} = {prior} goes outside the range of {quantity.label}, "
            f"{least:g} to {most:g}. {remedy}"
        )
    if prior.fixed and prior.lower in quantity.excluded:
        raise InputError(
            f"priors: {key} ({quantity.label}) cannot be exactly {prior.lower:g}. "
            f"Give a value inside its range, {least:g} to {most:g}."
        )
