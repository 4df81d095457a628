"""Transitions against the matrix exponential of SciPy, and the evaluators against each other."""

import numpy as np
import pytest
from scipy import linalg

from fishmort.engine.tape import Tape
from fishmort.modelling import Axis
from fishmort.modelling.states import States, StretchCounts, Transitions
from fishmort.modelling.states.evaluators import Factorised, Forward

ALLOWED = {
    "one state": np.zeros((1, 1), bool),
    "no changes": np.zeros((3, 3), bool),
    "one change at most": np.eye(4, k=-2, dtype=bool),
    "a chain": np.eye(5, k=1, dtype=bool),
    "any change": ~np.eye(11, dtype=bool),
}


def exact(ending, changes, time):
    """The exponential of a larger matrix holds both the transitions and their integral."""
    size = len(ending)
    both = np.zeros((2 * size, 2 * size))
    both[:size] = np.hstack([changes - np.diag(ending + changes.sum(axis=1)), np.eye(size)])
    return np.hsplit(linalg.expm(both * time)[:size], 2)


@pytest.mark.parametrize("name", ALLOWED)
def test_transitions_at_steady_rates_are_the_matrix_exponential(name):
    rng, allowed = np.random.default_rng(1), ALLOWED[name]
    time = np.array([0, 0.01, 0.25, 1, 1])
    ending = rng.lognormal(-1, 1.2, (len(time), len(allowed)))
    changes = rng.lognormal(-1.5, 1, (len(time), *allowed.shape)) * allowed
    expected = np.array(list(map(exact, ending, changes, time))).swapaxes(0, 1)

    tape = Tape()
    inputs = tape.inputs(ending.size).reshape(ending.shape)
    traced = Transitions.at_rates(inputs, changes, allowed, time)
    program = tape.program(inputs.slots.ravel(), np.ravel([x.slots for x in traced[:2]]))
    on_tape = program(ending.reshape(1, -1)).reshape(expected.shape)
    for found in (Transitions.at_rates(ending, changes, allowed, time)[:2], on_tape):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-12)


def test_a_state_that_is_left_at_once_keeps_the_share_of_each_way_out():
    ending, changes = np.array([[5000, 0.3]]), np.array([[[0, 1000], [0.2, 0]]])
    found = Transitions.at_rates(ending, changes, ~np.eye(2, dtype=bool), np.ones(1))
    unseen, exposure = exact(ending[0], changes[0], 1)
    np.testing.assert_allclose(found.exposure[0], exposure, rtol=0.01)
    np.testing.assert_allclose(found.unseen[0], unseen, atol=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_both_evaluators_give_one_likelihood_and_it_is_that_of_the_cells(seed):
    rng, shape = np.random.default_rng(seed), (4, 6, 2)
    begun = np.arange(5) >= rng.integers(5, size=(4, 1))
    interval = np.where(begun, rng.integers(3, size=begun.shape), -1)
    seen = rng.uniform(0.05, 0.2, (3, 1, 2))
    ending = seen.sum(axis=2) + rng.uniform(0, 0.5, (3, 1))
    transitions = Transitions.at_rates(ending, 0, ALLOWED["one state"], rng.uniform(0.3, 1, 3))
    possible = np.column_stack([begun, np.ones(4, bool)])[:, :, None]
    observed = np.where(rng.random(shape) < 0.15, np.nan, rng.poisson(2, shape) * possible)
    observed[:, -2] = 1  # so that each stretch was watched at some time
    axes = tuple(Axis(f"x{at}", x=range(size)) for at, size in enumerate(shape))
    start, dated = rng.uniform(0.7, 1, (4, 1)), np.array([0.8, 0.6])

    for own, evaluator in (
        (transitions, Factorised),
        (transitions._replace(log_unseen=None), Forward),
    ):
        states = States(start, interval, own, seen)
        counts = StretchCounts("x", states, observed, [99] * 4, axes, possible, dated=dated)
        assert isinstance(counts.evaluator, evaluator)
        by_terms = sum(
            (weights * np.where(weights != 0, value, 0)).reshape(4, -1).sum(axis=1)
            for weights, value in counts.terms()
        )
        if evaluator is Factorised:
            expected = counts.log_likelihood(counts.at_start)[0]
        np.testing.assert_allclose(by_terms, expected)
        np.testing.assert_allclose(counts.log_likelihood(counts.at_start)[0], expected)
