"""The areas of a study: where tags are released, where fleets fish, and which moves can happen."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from fishmort.data.tables.labels import fold
from fishmort.engine import ops
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.modelling.moving import Moves
from fishmort.priors import parse_prior
from fishmort.priors.sets import OTHERS, PriorSet, PriorUse
from fishmort.tagreturn.design import Design

_DEFAULT_WEIGHT = 1.0


class Areas:
    """A model without movement has one area, which has no name."""

    def __init__(self, design: Design, priors: PriorSet) -> None:
        self._design, structure = design, design.structure
        self.moving = structure.movement is not None
        levels, self.of_cohort = design.levels("movement", structure.movement)
        self.names = [str(level) for level in levels]
        self._refuse_stray_keys()
        of_fleet = [self._area_of(name) if self.moving else 0 for name in design.fleets]
        table = priors.entry("movement")
        if self.moving and isinstance(table, Mapping):
            for name in sorted(table.keys() - {OTHERS}):
                self._position(name)  # an area may have neither releases nor a fleet
        if self.moving and len(self.names) < 2:
            raise InputError(
                f"movement: there is only one area, {self.names[0]!r}. Remove the key."
            )
        self.fished_by = (np.array(of_fleet)[:, None] == np.arange(len(self.names))).astype(float)

    @property
    def axis(self) -> Axis:
        return Axis("area", area=self.names)

    def moves(self, b: Builder) -> tuple[Moves, Array]:
        """The movement, and the cells in which a tag can then come back."""
        weights = np.array([self._weights(b.priors, origin) for origin in self.names])
        home = self.of_cohort[:, None] == np.arange(len(self.names))
        released = (self._design.first_step[:, :, None] & home[:, None]).astype(float)
        return Moves(self._matrix(b, weights), released), self._possible(weights > 0, released)

    def strays(self) -> Array:
        """By cohort, step and column: the cells of the step of release in other areas."""
        design = self._design
        at_home = self._columns_of_areas()[self.of_cohort]
        steps = design.first_step.shape[1]
        return np.asarray(
            design.first_step[:, :, None] & ~at_home[:, None] & design.possible[:, :steps]
        )

    @property
    def has_strays(self) -> bool:
        strays = self.strays()
        return bool(np.nansum(self._design.returns[:, : strays.shape[1]][strays]))

    def _matrix(self, b: Builder, weights: Array) -> Tensor:
        is_fixed = np.isclose(weights.sum(axis=1), 1) | ((weights > 0).sum(axis=1) == 1)
        origin, destination = np.nonzero((weights > 0) & ~is_fixed[:, None])
        pieces = []
        if len(origin):
            names = np.array(self.names)
            axis = Axis("move", from_area=names[origin], to_area=names[destination])
            shapes = weights[origin, destination].tolist()
            priors = [parse_prior(f"Gamma(alpha={shape!r}, beta=1)") for shape in shapes]
            gammas = b.parameter("movement_weight", axis, priors=priors, summary=False)
            pieces.append((origin * len(names) + destination, gammas))
        # Normalised gammas are a Dirichlet.
        every = ops.scatter(weights.size, pieces, fill=weights.ravel()).reshape(weights.shape)
        axes = Axis("from_area", from_area=self.names), Axis("to_area", to_area=self.names)
        return b.report("movement", every / every.sum(1)[:, None], *axes)

    def _weights(self, priors: PriorSet, origin: str) -> list[float]:
        """One row of the Dirichlet's parameters. The order of the keys matters, so not `find`."""
        row, key = _entry(priors.entry("movement"), origin, "movement")
        if isinstance(row, Mapping):
            for name in row.keys() - {OTHERS}:
                if fold(name) not in map(fold, self.names):
                    raise InputError(
                        f"priors: {key} names {name!r}, which is no area. "
                        + suggest(name, self.names)
                    )
        weights = []
        for destination in self.names:
            entry, own_key = _entry(row, destination, key)
            if entry is None and row is not None:
                raise InputError(
                    f"priors: {key} lacks {destination!r}. Give its weight, or 0 to forbid it."
                )
            if isinstance(entry, str | list | Mapping):
                raise InputError(f"priors: {own_key} is a parameter of a Dirichlet. Give a number.")
            weight = parse_prior(_DEFAULT_WEIGHT if entry is None else entry)
            priors.uses.setdefault(own_key, PriorUse(own_key, weight, entry is None))
            weights.append(weight.lower)
        if not any(weights):
            raise InputError(f"priors: {key} forbids every move, even staying. Allow one.")
        return weights

    def _possible(self, allowed: Array, released: Array) -> Array:
        design, here = self._design, np.zeros(released[:, 0].shape, dtype=bool)
        reached = np.zeros(released.shape, dtype=bool)
        for t in range(released.shape[1]):
            here = reached[:, t] = (here @ allowed) | (released[:, t] > 0)
        dated = reached @ self._columns_of_areas()
        if self.has_strays:
            steps = dated.shape[1]
            fished = (dated & design.possible[:, :steps]).any(axis=2, keepdims=True)
            dated |= self.strays() & fished
        if design.undated:
            watched = dated & design.possible[:, :-1] & ~np.isnan(design.returns[:, :-1])
            dated = np.concatenate([dated, watched.any(axis=1, keepdims=True)], axis=1)
        design.refuse_returns(
            ~dated,
            "in an area that those tags could not have reached by then. Correct the return or the "
            "fleet's area, or allow that move in priors.movement.",
        )
        return np.asarray(design.possible & dated)

    def _columns_of_areas(self) -> Array:
        """By area and column: whether the fleet, or a fleet of the pool, fishes there."""
        design, fleets = self._design, self.fished_by.T > 0
        pools = [
            fleets[:, design.positions(members)].any(axis=1) for members in design.pools.values()
        ]
        return np.column_stack([fleets, *pools])

    def _area_of(self, fleet: str) -> int:
        area = self._design.fleets[fleet].area
        if area is None and fold(fleet) not in map(fold, self.names):
            raise InputError(
                f"fleets.{fleet}.area is missing. With movement, say where each fleet fishes. "
                + suggest(fleet, self.names)
            )
        return self._position(fleet if area is None else str(area))

    def _position(self, name: str) -> int:
        """Of an area, which is added if it is new and is not a near miss of a known one."""
        known = [fold(other) for other in self.names]
        if fold(name) not in known:
            if not any(map(str.isdigit, name)) and get_close_matches(
                fold(name), known, cutoff=0.85
            ):
                raise InputError(f"no tags were released in {name!r}. {suggest(name, self.names)}")
            self.names.append(name)
            known.append(fold(name))
        return known.index(fold(name))

    def _refuse_stray_keys(self) -> None:
        keys = [
            f"fleets.{name}.area" for name, f in self._design.fleets.items() if f.area is not None
        ]
        if self._design.structure.M_by_area:
            keys.append("M_by_area")
        if keys and not self.moving:
            raise InputError(
                f"{keys[0]} needs the key movement, naming the column of release areas. Add it."
            )


def _entry(table: Any, area: str, key: str) -> tuple[Any, str]:
    """An area's own entry, or else the one for all, with its key."""
    if not isinstance(table, Mapping):
        return table, key
    name = next((name for name in table if fold(name) == fold(area)), OTHERS)
    return table.get(name), f"{key}.{name if name in table else area}"
