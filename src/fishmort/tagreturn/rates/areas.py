"""The areas of a study: where tags are released, where fleets fish, and how fish move."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from fishmort.core.limits import refuse_memory
from fishmort.data.tables.labels import fold
from fishmort.engine import ops
from fishmort.engine.opcodes import LANES
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.modelling.rates.deaths import TINY
from fishmort.modelling.states import Transitions
from fishmort.priors import parse_prior
from fishmort.priors.sets import OTHERS, PriorSet, PriorUse
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.returns.stretches import Reports, Stretches, first_stretches

_DEFAULT_WEIGHT = 1.0
MOST_AREAS = 64
_BYTES_A_CELL, _BYTES_A_SLOT = 500, 150  # at the peak of a fit, as measured on large studies
_LEAST_EIGENVALUE = 0.01  # below it fish are all but mixed in one step, as in a uniform prior


class Areas:
    """A model without movement has one area, which has no name."""

    def __init__(self, design: Design, priors: PriorSet) -> None:
        self._design, self._priors, structure = design, priors, design.structure
        self.moving = structure.movement is not None
        self.continuous = structure.movement_timing == "continuous"
        levels, self.of_cohort = design.levels("movement", structure.movement)
        self.names = [str(level) for level in levels]
        self._refuse_stray_keys()
        of_fleet = [self._area_of(name) if self.moving else 0 for name in design.fleets]
        self.of_fleet = np.array(of_fleet)
        table = priors.entry("movement")
        if self.moving and isinstance(table, Mapping):
            for name in sorted(table.keys() - {OTHERS}):
                self._position(name)  # an area may have neither releases nor a fleet
        if self.moving and len(self.names) < 2:
            raise InputError(
                f"movement: there is only one area, {self.names[0]!r}. Remove the key."
            )
        if self.moving:
            self._refuse_too_large()
        self.fished_by = (self.of_fleet[:, None] == np.arange(len(self.names))).astype(float)

    @property
    def axis(self) -> Axis:
        return Axis("area", area=self.names)

    def movement(self, b: Builder) -> Tensor:
        """From area to area: the chances at the end of a step, or continuous rates per year."""
        weights = np.array([self._weights(b.priors, origin) for origin in self.names])
        chances = self._chances(b, weights)
        axes = Axis("from_area", from_area=self.names), Axis("to_area", to_area=self.names)
        if not self.continuous:
            return b.report("movement", chances, *axes)
        rates = rates_of_moving(chances, weights / weights.sum(axis=1, keepdims=True))
        b.report("movement", over_one_step(rates, self.moves_allowed), *axes)
        return rates * self._design.periods

    @cached_property
    def weights(self) -> Array:
        """From area to area, the prior's parameters. A zero forbids that move."""
        return np.array([self._weights(self._priors, origin) for origin in self.names])

    @property
    def allowed(self) -> Array:
        return self.weights > 0

    @property
    def moves_allowed(self) -> Array:
        return np.asarray(self.allowed & ~np.eye(len(self.names), dtype=bool))

    def strays(self, stretches: Stretches) -> Array:
        """By stretch, step and column: the cells of its first step that are in other areas."""
        is_first, design = stretches.elapsed(self._design) == 0, self._design
        away = ~self.has_column[stretches.area]
        return np.asarray(is_first[:, :, None] & away[:, None] & design.is_open)

    @cached_property
    def stray_returns(self) -> int:
        """How many tags came back from another area in the step in which they were let go."""
        strays = self.strays(first_stretches(self._design, self.of_cohort))
        count = np.nansum(self._design.returns[:, : strays.shape[1]][strays])
        if self._design.leaves_tag_on.any():
            reports = Reports.of(self._design)
            later = np.flatnonzero(reports.is_later)
            now, before = reports.take(later), reports.take(later - 1)
            is_away = ~self.has_column[self.of_fleet[before.column], now.column]
            count += (is_away & (now.step == before.step)).sum()
        return int(count)

    @property
    def has_strays(self) -> bool:
        """Whether any returns came before the model lets fish move."""
        return self.moving and not self.continuous and self.stray_returns > 0

    def possible(self, stretches: Stretches) -> Array:
        """By stretch, step and column, where a tag can next come back. Undated ones come last."""
        design, elapsed = self._design, stretches.elapsed(self._design)
        dated = (elapsed >= 0)[:, :, None] & design.is_open
        if self.moving:
            dated &= self._reach(elapsed.max() + 1)[np.maximum(elapsed, 0), stretches.area[:, None]]
        if self.has_strays:
            dated |= self.strays(stretches) & dated.any(axis=2, keepdims=True)
        if not design.undated:
            return np.asarray(dated)
        watched = dated & ~np.isnan(design.returns[stretches.cohort, :-1])
        undated = watched.any(axis=1, keepdims=True) & design.possible[stretches.cohort, -1:]
        return np.concatenate([dated, undated], axis=1)

    def _reach(self, steps: int) -> Array:
        """By steps since release, area of release and column: whether a fish can be there."""
        here = [np.eye(len(self.names), dtype=bool)]
        if self.continuous:
            here = [np.linalg.matrix_power(self.allowed | here[0], len(self.names))]
        for _ in range(steps - 1):
            here.append(here[-1] @ self.allowed)
        return np.asarray(np.array(here) @ self.has_column)

    def _chances(self, b: Builder, weights: Array) -> Tensor:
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
        return every / every.sum(1)[:, None]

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
        if self.continuous and not weights[self.names.index(origin)]:
            raise InputError(
                f"priors: {key} forbids staying, but fish that move at any time may always stay. "
                "Give staying a weight above 0, or remove movement_timing."
            )
        return weights

    @cached_property
    def has_column(self) -> Array:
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

    def _refuse_too_large(self) -> None:
        design, areas = self._design, len(self.names)
        if areas > MOST_AREAS:
            raise InputError(
                f"movement: {areas:,} areas would need {areas**2:,} chances of moving, and the "
                f"limit is {MOST_AREAS} areas. Join areas. If fish do not move between them, "
                'remove the key, and write F = "(1 | area)" under [effects].'
            )
        states, (cohorts, steps) = areas * (1 + design.has_two_tags), design.at_large.shape
        # A product leaves a row of partial sums for each tile across the matrix.
        slots = design.at_large.sum() * states * -(-states // LANES) * (1 + self.continuous)
        refuse_memory(
            design.returns.size * _BYTES_A_CELL + int(slots) * _BYTES_A_SLOT,
            f"movement: {areas} areas, {cohorts:,} cohorts and {steps:,} time steps",
            "Join areas, or use a longer time_step or fewer release groups.",
        )

    def _refuse_stray_keys(self) -> None:
        keys = [
            f"fleets.{name}.area" for name, f in self._design.fleets.items() if f.area is not None
        ]
        if self._design.structure.M_by_area:
            keys.append("M_by_area")
        if self.continuous:
            keys.append("movement_timing")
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


def rates_of_moving(chances: Tensor, prior_mean: Array) -> Tensor:
    """Continuous rates per step, from area to area, for the `chances` that the prior is about.

    Not every matrix of chances comes from steady rates, so the rates cannot simply be its
    logarithm. Each area's rate of leaving follows from the chance of staying, as if no fish came
    back within the step. Constant factors then allow for those that do, which makes it exact at
    the prior's mean. The diagonal is zero.
    """
    return _first_moves(chances, len(prior_mean)) * _allowance_for_coming_back(prior_mean)


def over_one_step(rates: Tensor, allowed: Array) -> Tensor:
    """From area to area, the chance of being there one step later."""
    never = np.full((1, len(allowed)), TINY)
    return Transitions.at_rates(never, rates[None], allowed, np.ones(1)).unseen[0]


def _first_moves(chances: Tensor, size: int) -> Tensor:
    same = np.eye(size)
    moves = chances * (1 - same)
    leaving = -ops.log((chances * same).sum(1))
    return moves * (leaving / (moves.sum(1) + TINY))[:, None]


def _allowance_for_coming_back(prior_mean: Array) -> Array:
    first = np.asarray(_first_moves(prior_mean, len(prior_mean)))
    if np.linalg.eigvals(prior_mean).real.min() < _LEAST_EIGENVALUE:
        return np.ones(first.shape)
    exact = np.real(linalg.logm(prior_mean))
    return np.divide(exact, first, out=np.ones(first.shape), where=(exact > 0) & (first > 0))
