"""Which parameter a name such as "M[2001]" stands for, when it is to be given another prior."""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fishmort.engine.ops import Array
from fishmort.engine.tape import ZERO
from fishmort.modelling.axes import element_name
from fishmort.modelling.builder import Builder, Hints, Replacement
from fishmort.modelling.layout import Layout
from fishmort.modelling.tape_builder import TapeBuilder
from fishmort.priors.sets import PriorSet


class Element(NamedTuple):
    variable: str
    at: int  # flat


class Targets:
    """The elements of a plain model. `taken` collects those that have been given other priors."""

    def __init__(
        self, layout: Layout, priors: PriorSet, hint: Hints, define: Callable[[Builder], None]
    ) -> None:
        self.layout, self.quantities = layout, priors.quantities
        self._priors, self._hint, self._define = priors, hint, define
        self.taken: set[Element] = set()
        self.read: set[str] = set()  # the variables that an extension uses

    def named(self, name: str) -> list[Element]:
        """All of a variable, or one element of it as the summary names it. Empty if neither."""
        if variable := self.layout.variables.get(name):
            return [Element(name, at) for at in range(variable.free.size)]
        return list(filter(None, [self.element(name)]))

    def element(self, name: str) -> Element | None:
        return self._by_name.get(name)

    def name_of(self, element: Element) -> str:
        variable = self.layout.variables[element.variable]
        return element_name(variable.quantity, variable.labels[element.at])

    def sources(self, elements: Iterable[Element]) -> list[Element | None]:
        """What the equations read for each, as a year's M is its block's. None if it is derived."""
        found = [self._source(element) for element in elements]
        doubtful = {e for e in found if e and not self.layout.variables[e.variable].priors}
        if not doubtful:
            return found
        traced = self._traced(doubtful)
        felt = _felt_by_data(traced)
        unread = {e for e in doubtful if not felt[_slot(traced, e)]}
        return [None if element in unread else element for element in found]

    def idle(self) -> set[str]:
        """The parameters that served only to give what is now `taken`, such as a shared level."""
        if all(self.layout.variables[element.variable].priors for element in self.taken):
            return set()
        before, after = (_informed(traced) for traced in (self._plain, self._traced(self.taken)))
        return before - after - self.read - {element.variable for element in self.taken}

    def _source(self, element: Element) -> Element | None:
        variable = self.layout.variables[element.variable]
        if variable.priors:
            return element
        if variable.free.any() or not self.quantities[variable.quantity].takes_prior:
            return None
        slot = _slot(self._plain, element)
        if self._plain.tape.is_constant(slot):
            return None
        return next(
            Element(other.name, int(same[0]))
            for other in self._plain.layout.variables.values()
            if other.quantity == variable.quantity
            and len(same := np.flatnonzero(other.value.slots == slot))
        )

    @cached_property
    def _by_name(self) -> dict[str, Element]:
        names: dict[str, Element] = {}
        for variable in self.layout.variables.values():
            for at, labels in enumerate(variable.labels):
                names.setdefault(
                    element_name(variable.quantity, labels), Element(variable.name, at)
                )
        return names

    @cached_property
    def _plain(self) -> TapeBuilder:
        return self._traced(())

    def _traced(self, cut: Collection[Element]) -> TapeBuilder:
        """The model with these elements cut off from whatever gives them."""
        traced = TapeBuilder(self._priors, self._hint, tuned_to_data=False)
        for name, at in sorted(cut):
            replacement = Replacement(np.array([at]), partial(traced.stand_ins, 1))
            traced.replacements.setdefault(name, []).append(replacement)
        self._define(traced)
        return traced


def retire_priors(layout: Layout, priors: PriorSet, idle: Collection[str]) -> None:
    """Stop listing, and checking, the priors that others have taken the place of."""
    live, touched = set(), set()
    for variable in layout.variables.values():
        if variable.name in idle:
            variable.uninformed = True
        gone = np.broadcast_to(variable.name in idle or variable.replaced, variable.free.shape)
        if gone.any():
            touched.add(variable.quantity)
        kept = zip(variable.priors, gone, strict=False)
        live |= {(variable.quantity, prior) for prior, is_gone in kept if not is_gone}
    for key, use in list(priors.uses.items()):
        owners = [name for name in touched if f"{key}.".replace("[", ".").startswith(f"{name}.")]
        if owners and not any((name, use.prior) in live for name in owners):
            del priors.uses[key]


def _slot(traced: TapeBuilder, element: Element) -> Any:
    return traced.layout.variables[element.variable].value.slots.flat[element.at]


def _felt_by_data(traced: TapeBuilder) -> Array:
    terms = [traced.weighted_slots(name)[1] for name in traced.layout.observations]
    return traced.tape.needed(np.concatenate([[ZERO], *terms]))


def _informed(traced: TapeBuilder) -> set[str]:
    felt = _felt_by_data(traced)
    return {v.name for v in traced.layout.parameters if felt[v.value.slots.ravel()[v.free]].any()}
