"""The fish that a question is about: groups of the releases, chosen fish, or a stated mix."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from fishmort.data.tables.columns import normalise
from fishmort.data.tables.labels import fold, plain_number
from fishmort.engine.ops import Array, Tensor
from fishmort.errors import InputError, suggest
from fishmort.modelling.axes import Axis, Labels

WEIGHT = "released"
_MOST_SHARES_SHOWN = 6


@dataclass(frozen=True, eq=False)
class Fish:
    """Kinds of fish, gathered in the groups that each get a row of results."""

    kinds: pd.DataFrame  # a row for each, with a column for each attribute
    members: Array  # by group and member, the row of `kinds`
    weights: Array  # by group and member. They add up to 1, and are 0 where a group is padded
    labels: list[Labels]  # by group
    mixed: list[str]  # the attributes in which the members of a group differ
    notes: list[str]  # the mix that was taken
    warnings: list[str]

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (Axis.of_labels("results_group", self.labels),) if self.labels[0] else ()

    def by_group(self, marks: Array) -> Array:
        """From an array whose last axis is over the groups, to one over `axes`."""
        return marks if self.axes else marks[..., 0]

    def mean(self, values: Tensor) -> Tensor:
        """From values whose last axis is over the kinds, to each group's weighted mean."""
        first = values[..., self.members[:, :1]]  # so that what all members share stays exact
        if self.members.shape[1] == 1:
            return first[..., 0]
        return first[..., 0] + ((values[..., self.members] - first) * self.weights).sum(-1)


class Result(NamedTuple):
    """One quantity for some fish. `value` has the elements of `axes` in C order."""

    quantity: str
    axes: tuple[Axis, ...]
    value: Tensor
    identified: Array | bool = True  # over the axes, as is the next
    uninformed: Array | bool = False  # elements that only repeat their prior


class FishRates(Protocol):
    """What a kind keeps in its layout, to give its rates for any fish."""

    @property
    def population(self) -> "Population": ...

    def results(self, fish: Fish) -> list[Result]: ...

    def notes(self, fish: Fish) -> list[str]:
        """What else a reader must know of whom the results are for."""


@dataclass(frozen=True, eq=False)
class Population:
    """The fish released, and the attributes that a question may set."""

    releases: pd.DataFrame  # a column for each attribute, and the number released
    goes_by: Collection[str]  # the attributes on which the rates depend
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of those with numbers
    states: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # open to any fish, as areas
    origins: Collection[str] = ()  # attributes that matter only as the state in which a fish starts

    @property
    def attributes(self) -> list[str]:
        return list(
            dict.fromkeys([*self.releases.columns.drop(WEIGHT), *self.ranges, *self.states])
        )

    def choose(self, by: object = None, at: object = None, key: str = "by") -> Fish:
        """A group for each combination of `by`, of fish that are as `at` says. `key` names `by`.

        A value of `at` is one level or number; a list, which gives a group for each; or a mapping
        from levels to their shares of a mix. Whatever is left open is mixed as the releases were.
        """
        by, settings = self._checked_by(by, key), self.settings(at)
        if both := [name for name in by if name in settings]:
            raise InputError(f"{both[0]} is in both {key} and at. Keep it in one.")
        warnings = list(self._doubts(by, settings))
        labelled = [name for name, value in settings.items() if isinstance(value, list)]
        settings |= {name: list(self.states[name]) for name in by if name in self.states}

        kept = [x for x in self.releases if x in {*self.goes_by, *by, *settings}]
        table, within = _gathered(self.releases, kept), [x for x in by if x not in settings]
        for name, setting in settings.items():
            shares = dict.fromkeys(setting, 1.0) if isinstance(setting, list) else setting
            parts = [self._with(table, within, name, x, shares[x], warnings) for x in shares]
            table = pd.concat(parts, ignore_index=True)
            within += [name] if isinstance(setting, list) else []
        table = _gathered(table, list(table.columns.drop(WEIGHT)))
        return self._grouped(table, [*by, *labelled], settings, warnings)

    def _with(
        self,
        table: pd.DataFrame,
        within: list[str],
        name: str,
        value: Any,
        share: float,
        warnings: list[str],
    ) -> pd.DataFrame:
        """The fish released that have this value or, in a group that has none, all, given it."""
        group = _group_of(table, within)
        if name not in self.ranges and name not in self.states:
            has_it = table[name] == value
            has_none = ~has_it.groupby(group).transform("any")
            if has_none.any():
                first = table[has_none].iloc[0]
                where = " and ".join(f"{other} {first[other]}" for other in within) or "that kind"
                others = group[has_none].nunique() - 1
                warnings.append(
                    f"No fish of {name} {value} was tagged with {where}"
                    + (f", nor in {others} other groups" if others else "")
                    + ", so those rates rest on the model's formulas."
                )
            table, group = table[has_it | has_none], group[has_it | has_none]
        weights = share * table[WEIGHT] / table[WEIGHT].groupby(group).transform("sum")
        return table.assign(**{name: value, WEIGHT: weights})

    def _grouped(
        self, table: pd.DataFrame, by: list[str], settings: Mapping[str, Any], warnings: list[str]
    ) -> Fish:
        group = _group_of(table, by).to_numpy()
        place = pd.Series(group).groupby(group).cumcount().to_numpy()
        first = np.unique(group, return_index=True)[1]
        members = np.repeat(first[:, None], place.max() + 1, axis=1)
        weights = np.zeros(members.shape)
        members[group, place], weights[group, place] = np.arange(len(table)), table[WEIGHT]
        weights /= weights.sum(axis=1, keepdims=True)

        kinds = table.drop(columns=WEIGHT)
        mixed = [name for name in kinds if (kinds[name].groupby(group).nunique() > 1).any()]
        notes = [
            f"The fish are a mix of {name}: {_in_words(shares)}."
            for name, shares in settings.items()
            if name in mixed
        ]
        if left_open := [name for name in mixed if name not in settings]:
            shares = table.groupby(left_open[0], sort=False)[WEIGHT].sum() / table[WEIGHT].sum()
            is_short = len(left_open) == len(first) == 1 and len(shares) <= _MOST_SHARES_SHOWN
            notes.append(
                f"The rates differ by {' and '.join(left_open)}, and the fish are taken to be "
                f"mixed as the releases were{f' ({_in_words(shares)})' if is_short else ''}. The "
                "stock's own mix may be different."
            )
        labels = kinds.iloc[first][by].to_dict("records") if by else [{}]
        return Fish(kinds, members, weights, labels, mixed, notes, warnings)

    def _checked_by(self, by: object, key: str) -> list[str]:
        names = [] if by is None else np.ravel(np.asarray(by, dtype=object)).tolist()
        names = list(dict.fromkeys(self._attribute(name, key) for name in names))
        for name in names:
            if name not in self.releases and name not in self.states:
                raise InputError(
                    f"{key}: {name} is not a release group. Give its values as a list, as in "
                    f'at={{"{name}": [1, 2]}}.'
                )
        return names

    def settings(self, at: object) -> dict[str, Any]:
        """For each attribute, a list of values or else the shares of a mix."""
        if at is not None and not isinstance(at, Mapping):
            raise InputError(f'at = {at!r:.40}: give a mapping, such as {{"sex": "female"}}.')
        settings: dict[str, Any] = {}
        for given, setting in (at or {}).items():
            name = self._attribute(given, "at")
            if isinstance(setting, Mapping):
                settings[name] = self._shares(name, setting)
                continue
            values = np.ravel(np.asarray(setting, dtype=object)).tolist()
            if not values:
                raise InputError(f"at: {name} is empty. Give at least one value.")
            settings[name] = list(dict.fromkeys(self.value(name, value) for value in values))
        return settings

    def _shares(self, name: str, given: Mapping[Any, Any]) -> dict[Any, float]:
        if not all(_is_number(x) and x >= 0 for x in given.values()) or not sum(given.values()):
            raise InputError(f"at: the mix of {name} needs shares of 0 or more, and not all 0.")
        shares: dict[Any, float] = {}
        for level, share in given.items():
            value = self.value(name, level)
            shares[value] = shares.get(value, 0) + share / sum(given.values())
        return {value: share for value, share in shares.items() if share}

    def _attribute(self, given: object, key: str) -> str:
        if (name := normalise(str(given))) not in self.attributes:
            hint = 'Name that column under [data], as in groups = ["lake"], and fit again.'
            hint = suggest(name, self.attributes) if self.attributes else hint
            raise InputError(f"{key}: the fish of this study have no {given!r}. {hint}")
        return name

    def value(self, name: str, given: Any) -> Any:
        """The level or number of an attribute that the user means."""
        if name in self.ranges:
            number = pd.to_numeric(given, errors="coerce") if isinstance(given, str) else given
            is_whole = name in ("age", "liberty")
            least = {"age": 0, "liberty": 1, "length": 1e-9}.get(name, -np.inf)
            if not _is_number(number) or number < least or (is_whole and number % 1):
                low, high = self.ranges[name]
                raise InputError(
                    f"at: {name} = {given!r:.40}: give a {'whole ' * is_whole}number. The data "
                    f"run from {low:g} to {high:g}."
                )
            return int(number) if is_whole else float(number)
        levels = self.states[name] if name in self.states else self.releases[name].unique()
        for level in sorted(levels, key=lambda level: level != given):
            if fold(plain_number(str(level))) == fold(plain_number(str(given))):
                return level
        raise InputError(f"at: the study has no {name} {given!r:.40}. {suggest(given, levels)}")

    def _doubts(self, by: list[str], settings: Mapping[str, Any]) -> Iterator[str]:
        for name in [*by, *settings]:
            if name not in [*self.goes_by, *self.origins]:
                yield (
                    f"No rate in this model goes by {name}, so these results cannot show how it "
                    "matters. Put it in a formula under [effects], and fit again."
                )
            elif name in settings and name in self.ranges:
                low, high = self.ranges[name]
                if outside := [f"{x:g}" for x in settings[name] if not low <= x <= high]:
                    yield (
                        f"The data reach {name} {low:g} to {high:g}, so the rates at "
                        f"{', '.join(outside)} are an extrapolation."
                    )


def _gathered(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    table = table[table[WEIGHT] > 0]
    if not columns:
        return pd.DataFrame({WEIGHT: [1.0]})
    return table.groupby(columns, sort=False, as_index=False)[WEIGHT].sum()


def _group_of(table: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Each row's number among the combinations of some columns, in the order of their values."""
    return table.groupby(columns).ngroup() if columns else pd.Series(0, index=table.index)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))


def _in_words(shares: Mapping[Any, float] | pd.Series) -> str:
    return ", ".join(f"{share:.0%} {level}" for level, share in shares.items())
