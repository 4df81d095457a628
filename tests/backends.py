"""Checking the sampler's log density against PyMC's, without compiling PyMC."""

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile.mode import Mode
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import WalkingGraphRewriter, node_rewriter

from fishmort.core import definition_of
from fishmort.modelling.tape_builder import slots_of


@node_rewriter([pt.add])
def _in_short_sums(_graph, node):
    """Uncompiled, PyTensor adds at most 31 arrays at once."""
    terms = node.inputs
    return [pt.add(pt.add(*terms[:16]), *terms[16:])] if len(terms) > 17 else None


UNCOMPILED = Mode(linker="py", optimizer=None)
_IN_SHORT_SUMS = Mode(linker="py", optimizer=WalkingGraphRewriter(_in_short_sums))


def assert_matches_pymc(model, seed=0, tolerance=1e-6):
    """The two log densities, and their gradients, agree at a random point."""
    built, traced = model.build(), definition_of(model).trace()
    posterior = traced.posterior_program()
    point = np.random.default_rng(seed).uniform(-1, 1, posterior.n_inputs)
    log_density, gradient = posterior.with_gradient(point)
    assert np.isfinite(log_density)
    assert np.isfinite(gradient).all()

    # PyMC's density of the parameters themselves, against the tape's less its Jacobian.
    inputs = slots_of(traced.coordinates)
    natural = traced.tape.program(inputs, traced.free_slots)
    each = [traced.tape.program(inputs, [slot]) for slot in traced.free_slots]
    pymc_density = _natural_density(built, definition_of(model).layout)

    def slopes(x):
        return np.array([program.with_gradient(x)[1] for program in each])

    their_density, their_gradient = pymc_density(natural(point[None])[0])

    def log_determinant(x):
        matrix = slopes(x)
        scale = np.abs(matrix).max(axis=1)
        return np.linalg.slogdet(matrix / scale[:, None])[1] + np.log(scale).sum()

    np.testing.assert_allclose(log_density, their_density + log_determinant(point), atol=tolerance)
    step = 1e-5
    determinant_gradient = [
        (log_determinant(point + step * unit) - log_determinant(point - step * unit)) / (2 * step)
        for unit in np.eye(len(point))
    ]
    expected = their_gradient @ slopes(point) + determinant_gradient
    np.testing.assert_allclose(gradient, expected, rtol=tolerance, atol=10 * tolerance)


def _natural_density(built, layout):
    for variable in built.free_RVs:
        built.set_initval(variable, None)
    plain = remove_value_transforms(built)
    flat, offset, given = pt.dvector(), 0, {}
    for variable in layout.parameters:
        position = offset + np.cumsum(variable.free) - 1
        offset += variable.free.sum()
        value = pt.switch(variable.free, flat[position], np.ravel(variable.value))
        given[variable.name] = value.reshape(variable.shape)
    swaps = {
        v: v.type.filter_variable(pt.specify_shape(given[v.name], v.type.shape))
        for v in plain.value_vars
    }
    density = clone_replace(plain.logp(), swaps)
    return pytensor.function([flat], [density, pt.grad(density, flat)], mode=_IN_SHORT_SUMS)
