"""Tracing a model into the log density that the sampler runs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fishmort.engine import ops
from fishmort.engine.ops import Array, Operand, Tensor
from fishmort.engine.program import Program
from fishmort.engine.tape import ZERO, Slots, Traced
from fishmort.errors import InputError
from fishmort.modelling import densities
from fishmort.modelling.builder import Builder, Hints
from fishmort.modelling.calling import CallingTape
from fishmort.modelling.hints import STEEP, Hint, warped
from fishmort.modelling.layout import Draw, Variable
from fishmort.priors import Prior
from fishmort.priors.sets import PriorSet


class Coordinate(NamedTuple):
    """One of the sampler's coordinates, scaled so that chains can start within 1 of zero."""

    slot: int
    log_prior: int  # the slot of its term in the log density, Jacobian included
    quantile: Callable[[Array], Array]  # of its prior, when traced without data


class Block(NamedTuple):
    """Coordinates of one of the user's own variables, which are drawn from their prior together."""

    columns: range
    parents: Slots
    draw: Draw | None  # None if only the sampler can draw them


class TapeBuilder(Builder):
    """With `tuned_to_data` off, hints are ignored, and coordinates are independent a priori."""

    def __init__(self, priors: PriorSet, hint: Hints, tuned_to_data: bool = True) -> None:
        super().__init__(priors, hint)
        self.tape = CallingTape()
        self.coordinates: list[Coordinate] = []
        self.factors: list[Traced] = []
        self.blocks: list[Block] = []  # parents come first
        self.log_priors: dict[str, Traced] = {}  # of the values themselves, with no Jacobian
        self.refusal = ""  # why there is no density, if a part of the model is missing
        self.is_sharp = False
        self._tuned = tuned_to_data
        self._weighted: dict[str, tuple[Array, Slots, Array]] = {}

    @property
    def free_slots(self) -> Slots:
        """The slots of the free parameters' own values, variable by variable."""
        slots = [variable.value.slots.ravel()[mask] for variable, mask in self.layout.inputs]
        return np.concatenate([np.zeros(0, dtype=np.int64), *slots])

    def posterior_program(self, left_out: Sequence[int] = ()) -> Program:
        """From the coordinates to the log posterior, followed by the free parameters."""
        outputs = np.append(self.log_posterior(left_out).slots, self.free_slots)
        return self.tape.program(slots_of(self.coordinates), outputs)

    def log_posterior(self, left_out: Sequence[int] = ()) -> Traced:
        """Without the units of the primary observation that are `left_out`, or their sequels."""
        terms = [self.log_prior(self.coordinates)]
        for observation in self.layout.observations.values():
            units, slots, weights = self.weighted_slots(observation.name)
            if (cohort := self.layout.scored.get(observation.name)) is not None:
                weights = np.where(np.isin(cohort[units], left_out), 0, weights)
            distinct, position = np.unique(slots, return_inverse=True)
            terms.append((np.bincount(position, weights) * Traced(self.tape, distinct)).sum())
        terms += [self.tape.lift(d.log_likelihood).sum() for d in self.layout.added.values()]
        return self.tape.lift(ops.stack(terms).sum())

    def weighted_slots(self, name: str) -> tuple[Array, Slots, Array]:
        """An observation's log-likelihood as a weight for each unit and slot, in order of unit."""
        if name not in self._weighted:
            keys, weights = [], []
            for term in self.layout.observations[name].terms():
                weight, slots = np.broadcast_arrays(term.weights, self.tape.lift(term.value).slots)
                counted = np.nonzero(weight)
                keys.append(counted[0] << 32 | slots[counted])
                weights.append(weight[counted])
            pairs, position = np.unique(np.concatenate(keys), return_inverse=True)
            total = np.bincount(position, np.concatenate(weights))
            self._weighted[name] = pairs >> 32, pairs & 0xFFFFFFFF, total
        return self._weighted[name]

    def log_prior(self, coordinates: Sequence[Coordinate]) -> Traced:
        if self.refusal:
            raise InputError(self.refusal)
        terms = [c.log_prior for c in coordinates] + [factor.slots for factor in self.factors]
        return Traced(self.tape, terms).sum()

    def random_walk(
        self, name: str, y: Tensor, times: Array, *, start: Tensor, step: Tensor, noise: Tensor
    ) -> None:
        y, noise = self.tape.lift(y), self.tape.lift(noise)
        drift = self.tape.lift(step * np.diff(times, prepend=0))
        level, variance, misses, totals = start, self.tape.lift(0.0), [], []
        for t in range(len(times)):  # the Kalman filter
            variance = variance + drift[t]
            misses.append(y[t] - level)
            totals.append(variance + noise[t])
            gain = variance / totals[-1]
            level, variance = level + gain * misses[-1], gain * noise[t]
        terms = densities.normal_log_density(ops.stack(misses), ops.stack(totals))
        self.factors.append(terms.sum())
        self.log_priors[name] = self.factors[-1]

    def stand_ins(self, count: int) -> Traced:
        return self.tape.inputs(count)

    def _parameter(self, variable: Variable, start: Array, hint: Hint) -> Tensor:
        warp = hint.warp
        shift = self.tape.lift(ops.broadcast_to(hint.shift if self._tuned else 0.0, variable.shape))
        shift = (shift - shift.at_origin).reshape(start.shape)
        pieces, log_priors = [], []
        for positions in densities.alike(variable.priors):
            priors = [variable.priors[index] for index in positions]
            centre = np.array(list(map(densities.unconstrain, priors, start[positions])))
            scale = np.array([densities.spread(prior) for prior in priors])
            lower, upper = np.array([(prior.lower, prior.upper) for prior in priors]).T
            inputs = self.tape.inputs(len(priors))
            free, log_scale = centre + scale * inputs, np.log(scale)
            if hint.basis is not None and self._tuned:
                basis = hint.basis[np.ix_(positions, positions)]
                free, log_scale = centre + (inputs * basis).sum(1), np.log(basis.diagonal())
            if warp and self._tuned:
                knee = np.broadcast_to(warp.knee, start.shape)[positions]
                free, log_warp = warped(
                    warp._replace(knee=knee),
                    centre,
                    scale * inputs,
                    capped=bool(np.isfinite(upper).all()),
                )
                log_scale = log_scale + log_warp
                self.is_sharp |= bool((knee >= STEEP).any())
            value, log_slope = densities.constrain(lower, upper, free + shift[positions])
            log_priors.append((positions, densities.log_density(priors, value)))
            terms = log_priors[-1][1] + log_slope + log_scale
            quantiles = map(partial, [_quantile] * len(priors), priors, centre, scale)
            self._register(inputs, terms, list(quantiles))
            pieces.append((positions, value))
        if pieces:
            self.log_priors[variable.name] = self.tape.lift(ops.scatter(len(start), log_priors))
        return self.tape.lift(ops.scatter(len(start), pieces, fill=start)).reshape(variable.shape)

    def _bounded(self, variable: Variable, centre: Any, limit: Operand, above: bool) -> Tensor:
        (prior,), inputs = variable.priors, self.tape.inputs(1)
        scale = densities.spread(prior)
        value, log_slope = densities.confine(prior, centre + scale * inputs, limit, above)
        self.log_priors[variable.name] = self.tape.lift(densities.log_density([prior], value))
        self._register(inputs, self.log_priors[variable.name] + np.log(scale), [ndtri])
        # As a factor, it marks the prior as coupled.
        self.factors.append(self.tape.lift(log_slope).sum())
        return value.reshape(())

    def _deviations(self, variable: Variable, sd: Tensor, hint: Hint) -> Tensor:
        inputs, scale = self._scaled_inputs(variable, sd * sd, hint)
        # Each is centred as far as its own data decide it, and moves with its prior for the rest.
        weight = scale * scale * (hint.information if self._tuned else 0.0)
        value: Tensor = inputs * scale + weight * hint.target
        if hint.summed:
            total: Operand = 0.0
            steps = []
            for t in range(variable.shape[-1]):
                steps.append(value[..., t] - weight[..., t] * total)
                total = total + steps[-1]
            value = ops.stack(steps, axis=-1)
        self.log_priors[variable.name] = self.tape.lift(
            densities.normal_log_density(value, sd * sd)
        )
        terms = self.log_priors[variable.name] + ops.log(scale)
        self._register(inputs, terms, [ndtri] * variable.free.size)
        return value

    def _latent(
        self, variable: Variable, guess: Array, sd: Array, variance: Tensor, hint: Hint
    ) -> Tensor:
        inputs, scale = self._scaled_inputs(variable, variance, hint)
        self._register(inputs, ops.log(scale), [ndtri] * variable.free.size)
        return guess + inputs * scale

    def _report(self, variable: Variable, value: Tensor) -> Tensor:
        return self.tape.lift(value)

    def _scaled_inputs(
        self, variable: Variable, variance: Tensor, hint: Hint
    ) -> tuple[Traced, Tensor]:
        precision = 1 / self.tape.lift(variance) + (hint.information if self._tuned else 0.0)
        scale = ops.broadcast_to(precision**-0.5, variable.shape)
        return self.tape.inputs(variable.free.size).reshape(variable.shape), scale

    def _register(self, inputs: Traced, terms: Tensor, quantiles: Sequence[Any]) -> None:
        slots = (self.tape.lift(array).slots.ravel().tolist() for array in (inputs, terms))
        self.coordinates += map(Coordinate, *slots, quantiles)

    def coupled(self) -> NDArray[np.bool_]:
        """Which coordinates a factor ties together, so that their prior has no closed form."""
        terms = [ZERO, *(int(factor.slots) for factor in self.factors)]
        inputs = slots_of(self.coordinates)
        blocks: list[int] = []
        for block in reversed(self.blocks):  # tying one ties its parents, which come earlier
            if block.draw is None or self.tape.needed(np.array(terms))[inputs[block.columns]].any():
                terms += [self.coordinates[column].log_prior for column in block.columns]
                blocks += block.columns
        coupled = self.tape.needed(np.array(terms))[inputs]
        coupled[blocks] = True
        return coupled


def slots_of(coordinates: Sequence[Coordinate]) -> Slots:
    return np.array([coordinate.slot for coordinate in coordinates], dtype=np.int64)


def _quantile(prior: Prior, centre: float, scale: float, q: Array) -> Array:
    return (densities.unconstrain(prior, prior.quantile(q)) - centre) / scale
