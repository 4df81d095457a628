"""A fishmort priors file, for the next study.

Each kind of model looks up its priors in its own way. So the entries are tried on the fitted
model, and only those that reach their own parameter are written.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from fishmort.core import Kind, posterior_of
from fishmort.errors import InputError
from fishmort.modelling import Variable, element_name
from fishmort.modelling.rates.centres import centres_table
from fishmort.output.exports.estimates import (
    Estimate,
    Source,
    definition_behind,
    estimates_of,
    finite,
    leading,
    named,
    rows_of,
    summarised,
    uninformed,
)
from fishmort.output.exports.marginals import fitted, match_of
from fishmort.output.exports.record import Record
from fishmort.output.exports.text import comment, toml_string
from fishmort.posterior import listed
from fishmort.posterior.summary import element_draws
from fishmort.priors import Prior
from fishmort.priors.sets import OTHERS
from fishmort.studies.averaging import Average, mixture_of

Place = tuple[str | int, ...]  # the keys down to an entry; a number is a position in a list

_STRONG_CORRELATION = 0.5


def write(fit: Source, names: Sequence[str] | None, record: Record) -> str:
    variables = _with_places(definition_behind(fit))
    own = _with_own_priors(fit, variables)
    rows = [row for row in summarised(fit) if not row.is_of_a_group]  # those follow from the rest
    taken = {estimate.name for estimate in own}
    offered = [*own, *(row for row in rows if row.name not in taken)]
    order = list(definition_behind(fit).quantities)
    offered.sort(key=lambda estimate: order.index(estimate.parameter))
    # What a kind keeps out of its summary is no result: it may be unidentified.
    asked = [row for row in rows if not row.quantity.nuisance]
    asked = asked if names is None else named(offered, names)
    wanted = [e for e in offered if e.quantity.takes_prior and _among(e, asked, own)]
    wanted = [e for e in wanted if e in own or not _takes_only_numbers(e)]
    if names is None:
        wanted = _with_baselines(wanted, own, rows)
        wanted.sort(key=lambda estimate: order.index(estimate.parameter))
    layout = _Layout(definition_behind(fit), variables, own, rows)
    written = layout.accepted({estimate: fitted(estimate) for estimate in finite(wanted)})

    remedy = "Name the parameters that the printed model lists, or use another format."
    missing = (e.name for e in asked if not _among(e, list(written), own, reverse=True))
    if names is not None and (refused := list(missing)):
        raise InputError(f"parameters: {listed(refused)} cannot be given a prior here. {remedy}")
    if not written:
        raise InputError(f"None of this fit's results is a parameter with a prior. {remedy}")
    if layout.ambiguous:
        record.warn(
            f"Left out, because a priors file cannot tell their labels apart: "
            f"{listed(layout.ambiguous)}."
        )
    given = {*layout.ambiguous, *(estimate.parameter for estimate in written)}
    lost = [e.parameter for e in asked if e.quantity.takes_prior and e.parameter not in given]
    if isinstance(fit, Average):  # its models may share a rate among different fleets or years
        partly = (e for e in asked if e.parameter in given)
        lost += [e.name for e in partly if not _among(e, list(written), own, reverse=True)]
    if lost:
        record.warn(
            f"Left out, because this model cannot take them as separate priors: "
            f"{listed(list(dict.fromkeys(lost)))}."
        )
    record.add_match([match_of(estimate, prior) for estimate, prior in written.items()])
    _explain(written, record)
    table, lines = layout.table(written), record.header()
    for parameter, quantity in {e.parameter: e.quantity for e in written}.items():
        entry = table
        for part in parameter.split("."):
            entry = entry[part]
        meaning = quantity.label + (f" ({quantity.unit})" if quantity.unit else "")
        lines += ["", *comment(meaning), *_assignments(parameter, entry)]
    definition = definition_behind(fit)
    if centres := {key: x for e in written for key, x in definition.centres(e.parameter).items()}:
        meaning = "The point at which the priors above hold. Keep these lines with them."
        lines += ["", *comment(meaning), *_assignments("centre", centres_table(centres))]
    return "\n".join(lines) + "\n"


def _takes_only_numbers(estimate: Estimate) -> bool:
    """Such as shares, whose entries are the parameters of their joint Dirichlet."""
    return isinstance(estimate.quantity.default, int | float)


def _with_baselines(
    wanted: list[Estimate], own: Mapping[Estimate, Prior], rows: Sequence[Estimate]
) -> list[Estimate]:
    """Where effects multiply a rate, its prior is that of a baseline, shown under another name."""
    baselines = [
        estimate
        for estimate in own
        if estimate not in wanted
        and not estimate.fixed
        and any(
            row.parameter.startswith(f"{estimate.parameter}_") and row.equals(estimate.draws)
            for row in rows
        )
    ]
    moved = {estimate.parameter for estimate in baselines}
    return [*baselines, *(e for e in wanted if e in own or e.parameter not in moved)]


def _with_places(definition: Kind) -> list[Variable]:
    """The variables that have priors, after those that would have if any were given.

    By default, rates by year may follow from a level that they share, and have none of their own.
    """
    variables = definition.layout.variables
    defaults = {
        v.quantity: default
        for v in variables.values()
        if not v.priors and (default := definition.quantities[v.quantity].default) is not None
    }
    given = definition.changed({"priors": defaults}).layout.variables if defaults else {}
    following = [
        v
        for name, v in given.items()
        if v.priors and name in variables and not variables[name].priors
    ]
    return [*following, *(v for v in variables.values() if v.priors)]


def _with_own_priors(fit: Source, variables: Sequence[Variable]) -> dict[Estimate, Prior]:
    """Their elements that the data inform, in the summary or not, each with its prior."""
    marked = [(variable, np.ones_like(variable.free)) for variable in variables]
    estimates = estimates_of(fit, *element_draws(marked, posterior_of(leading(fit)).draws))
    priors = (prior for variable in variables for prior in variable.priors)
    by_name = {e.name: (e, prior) for e, prior in zip(estimates, priors, strict=True)}
    if isinstance(fit, Average):
        return _in_the_average(fit, by_name.values())
    left_out = set(uninformed(fit))
    return dict(pair for name, pair in by_name.items() if name not in left_out)


def _in_the_average(
    average: Average, own: Iterable[tuple[Estimate, Prior]]
) -> dict[Estimate, Prior]:
    """The parameters of its leading model that stay one number in the average, with its draws."""
    mixture, found = mixture_of(average), {}
    name = next(name for name, fit in mixture.fits.items() if fit is mixture.leading)
    mixed, its = (
        list(compress(estimates_of(average, rows.labels, rows.values), rows_of(average).informed))
        for rows in (rows_of(average), mixture.estimates.each[name])
    )
    for estimate, prior in own:
        rows = [
            row
            for row, before in zip(mixed, its, strict=True)
            if row.parameter == estimate.parameter and before.equals(estimate.draws)
        ]
        if rows and all(row.equals(rows[0].draws) for row in rows):
            found[replace(estimate, draws=rows[0].draws)] = prior
    return found


def _among(
    estimate: Estimate,
    others: Sequence[Estimate],
    own: Mapping[Estimate, Prior],
    reverse: bool = False,
) -> bool:
    """Whether it is among `others`, or is the parameter behind one (`reverse`: one is behind it).

    A fleet's reporting rate may be its group's, and a year's M its block's.
    """
    return estimate in others or any(
        (estimate if reverse else other) not in own
        and other.parameter == estimate.parameter
        and other.equals(estimate.draws)
        for other in others
    )


class _Layout:
    """Where in a priors file each estimate of one fit belongs."""

    def __init__(
        self,
        definition: Kind,
        variables: Sequence[Variable],
        own: Mapping[Estimate, Prior],
        rows: Sequence[Estimate],
    ) -> None:
        self._definition, self._own, self._rows = definition, own, rows
        self.ambiguous: list[str] = []
        # A list's length sets the number of classes, so these must be written as whole lists.
        self._listed = {
            variable.quantity: len(axis)
            for variable in variables
            for axis in variable.axes
            if axis.columns == {"liberty": list(range(1, len(axis) + 1))}
        }

    def accepted(self, priors: dict[Estimate, Prior]) -> dict[Estimate, Prior]:
        """Those of `priors` that reach their parameters when the model is given them."""
        while True:
            trial = self._definition.changed({"priors": self.table(priors)})
            reached = {
                element_name(variable.quantity, labels): prior
                for variable in trial.layout.variables.values()
                for labels, prior in zip(variable.labels, variable.priors, strict=False)
            }
            astray = {  # by arguments alone, as a model may cut a prior to what its data allow
                estimate.parameter
                for estimate, prior in priors.items()
                if reached.get(estimate.name, prior).arguments != prior.arguments
            }
            kept = {
                estimate: prior
                for estimate, prior in priors.items()
                if estimate.name in reached
                and estimate.parameter not in astray
                and _key(self._place(estimate)) in trial.priors.uses
            }
            self.ambiguous += sorted(astray)
            if len(kept) == len(priors):
                return kept
            priors = kept

    def table(self, priors: Mapping[Estimate, Prior]) -> dict[str, Any]:
        """The nested tables and lists of a priors file."""
        lists = {e.parameter for e in priors if self._listed.get(e.parameter, 1) > 1}
        unchanged = {e: prior for e, prior in self._own.items() if e.parameter in lists}
        entries = {self._place(e): prior for e, prior in {**unchanged, **priors}.items()}
        for estimate in {e.series: e for e in priors if "year" in e.labels}.values():
            entries[(*self._place(estimate)[:-1], OTHERS)] = self._any_year(estimate, priors)
        return dict(_nested(entries))

    def _place(self, estimate: Estimate) -> Place:
        labels = dict(estimate.labels)
        place: list[str | int] = [*estimate.parameter.split(".")]
        if estimate.parameter in self._listed and "liberty" in labels:
            position = labels.pop("liberty") - 1
            place += [position] if self._listed[estimate.parameter] > 1 else []
        years = [labels.pop("year")] if "year" in labels else []
        return *place, *map(str, [*labels.values(), *years])

    def _any_year(self, estimate: Estimate, chosen: Iterable[Estimate]) -> Prior:
        """The chosen years' posteriors pooled, for the years that only the next study has."""
        years, blocks, rows = (
            [e for e in among if e.series == estimate.series]
            for among in (chosen, self._own, self._rows)
        )
        if rows and len(years) == len(blocks):  # a block counts once for each of its years
            years = rows
        return fitted(replace(estimate, draws=np.concatenate([e.draws for e in years])))


def _nested(entries: Mapping[Place, Prior]) -> Any:
    if list(entries) == [()]:
        return entries[()].lower if entries[()].fixed else entries[()].text
    groups: dict[str | int, dict[Place, Prior]] = {}
    for place, prior in entries.items():
        groups.setdefault(place[0] if place else OTHERS, {})[place[1:]] = prior
    if all(isinstance(key, int) for key in groups):
        return [_nested(groups[position]) for position in sorted(groups)]
    return {key: _nested(group) for key, group in groups.items()}


def _key(place: Place) -> str:
    """As `PriorSet.uses` spells it."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place)[1:]


def _assignments(key: str, entry: object) -> Iterator[str]:
    if isinstance(entry, dict):
        for level, inner in entry.items():
            yield from _assignments(f"{key}.{_toml_key(level)}", inner)
    elif isinstance(entry, list):
        yield f"{key} = [  # by year at liberty; the last entry repeats"
        yield from (f"    {_toml_value(item)}," for item in entry)
        yield "]"
    else:
        yield f"{key} = {_toml_value(entry)}"


def _toml_key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else toml_string(key)


def _toml_value(entry: object) -> str:
    if isinstance(entry, dict):
        pairs = (f"{_toml_key(key)} = {_toml_value(inner)}" for key, inner in entry.items())
        return "{ " + ", ".join(pairs) + " }"
    return toml_string(entry) if isinstance(entry, str) else repr(entry)


def _explain(written: Mapping[Estimate, Prior], record: Record) -> None:
    varying = [estimate for estimate in written if not estimate.fixed]
    if len(varying) > 1:
        correlation = np.triu(np.corrcoef([estimate.draws for estimate in varying]), k=1)
        i, j = np.unravel_index(np.abs(correlation).argmax(), correlation.shape)
        if abs(correlation[i, j]) > _STRONG_CORRELATION:
            record.warn(
                "A priors file holds each parameter alone, so it loses correlations such as that "
                f"of {varying[i].name} with {varying[j].name} ({correlation[i, j]:+.2f}). To keep "
                "them, fit the old and new data together under the original priors."
            )
    if len(varying) < len(written):
        record.notes.append("A plain number was fixed in this fit, not estimated.")
    if any("year" in estimate.labels for estimate in written):
        record.notes.append(
            f"In a table of years, `{OTHERS}` serves every other year: it pools the posteriors of "
            "the years exported. A model with many such years takes it once for each, which all "
            "but fixes their mean. There, prefer a constant rate, blocks, or a prior on the level."
        )
