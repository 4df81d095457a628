"""Rewriting a program's arithmetic so that the kernel takes fewer steps."""

import numpy as np
from numpy.typing import NDArray

from fishmort.engine import opcodes as op
from fishmort.engine.steps import CONSTANT, Slots, Steps

_GONE = -3  # the code of a slot whose work another has taken over


def first_output_as_sum(steps: Steps) -> tuple[Steps, NDArray[np.float64]]:
    """Steps whose outputs, times the weights, add up to the first output.

    A log density ends in thousands of sums and constant factors, whose slopes never change.
    """
    codes, (left, right, _) = steps.codes.copy(), steps.operands.T
    is_factor = (codes == CONSTANT) & np.isfinite(steps.values)
    scales = (codes == op.MULTIPLY) & (is_factor[left] | is_factor[right])
    slots, weights, totals = steps.outputs[:1], np.ones(1), np.zeros(len(codes))
    opens = np.isin(codes, (op.ADD, op.SUBTRACT)) | scales
    opens &= _uses(steps._replace(outputs=slots)) == 1
    is_term = np.zeros(len(codes), dtype=bool)
    while len(slots):
        is_open = opens[slots]
        is_term[slots[~is_open]] = True
        np.add.at(totals, slots[~is_open], weights[~is_open])
        scaled, added = is_open & scales[slots], is_open & ~scales[slots]
        a, b, sums = left[slots[scaled]], right[slots[scaled]], slots[added]
        factors = steps.values[np.where(is_factor[a], a, b)]
        signs = np.where(codes[sums] == op.ADD, 1, -1)
        codes[slots[is_open]] = _GONE
        slots = np.concatenate([np.where(is_factor[a], b, a), left[sums], right[sums]])
        weights = np.concatenate(
            [weights[scaled] * factors, weights[added], weights[added] * signs]
        )
    return steps._replace(codes=codes, outputs=np.flatnonzero(is_term)), totals[is_term]


def fused(steps: Steps) -> Steps:
    """Write every sum, difference and product as a * b + c, which changes no result.

    A sum takes in a product that nothing else uses. A recursion over time then becomes one run of
    like operations, where it was a run for each step.
    """
    is_free_product = (steps.codes == op.MULTIPLY) & (_uses(steps) == 1)
    steps, (one, minus_one, zero) = _with_constants(steps, [1.0, -1.0, -0.0])
    codes, old = steps.codes.copy(), steps.operands
    new = old.copy()
    sums, differences, products = (
        np.flatnonzero(codes == code) for code in (op.ADD, op.SUBTRACT, op.MULTIPLY)
    )
    new[products, 2] = zero
    new[differences, 0], new[differences, 2] = minus_one, old[differences, 0]
    swap = is_free_product[old[sums, 0]]
    term, other = old[sums, np.where(swap, 0, 1)], old[sums, np.where(swap, 1, 0)]
    new[sums] = np.column_stack([np.full(len(sums), one), term, other])
    takes = is_free_product[term]
    new[sums[takes], :2] = old[term[takes], :2]
    codes[sums] = codes[differences] = codes[products] = op.MULTIPLY_ADD
    codes[term[takes]] = _GONE
    return steps._replace(codes=codes, operands=new)


def _uses(steps: Steps) -> Slots:
    """How many times each slot is an operand or an output."""
    codes, (a, b, c) = steps.codes[steps.codes >= 0], steps.operands[steps.codes >= 0].T
    second = (b != a) | (codes <= op.DIVIDE)
    used = np.concatenate([a, b[second], c[c != b], steps.outputs])
    return np.bincount(used, minlength=len(steps.codes))


def _with_constants(steps: Steps, numbers: list[float]) -> tuple[Steps, Slots]:
    count, zeros = len(numbers), np.zeros(len(numbers), dtype=np.int64)
    longer = steps._replace(
        codes=np.append(steps.codes, np.full(count, CONSTANT)),
        operands=np.vstack([steps.operands, np.zeros((count, 3), dtype=np.int64)]),
        values=np.append(steps.values, numbers),
        depths=np.append(steps.depths, zeros),
        stages=np.append(steps.stages, zeros),
    )
    return longer, len(steps.codes) + np.arange(count)
