"""Recording rows times small matrices, in tiles that the kernel multiplies in vector instructions.

A row of `LANES` numbers times a square tile, plus another row, is one step of the kernel. Larger
matrices are cut into tiles, and smaller ones padded with zeros.
"""

import numpy as np

from fishmort.engine.opcodes import LANES
from fishmort.engine.steps import Slots
from fishmort.engine.tape import ZERO, Tape, Traced

_SCALARS_PER_TILE = 12  # so many scalar products cost about as much as one tile and its copying


def rows_times(rows: Traced, matrices: Traced, which: Slots, plus: Traced) -> Traced:
    """`plus[i] + rows[i] @ matrices[which[i]]` for each i. Repeats are worked out once."""
    tape, size = rows.tape, rows.shape[1]
    used, which = np.unique(which, return_inverse=True)
    right, same = _distinct_rows(matrices.slots[used])
    every, back = _distinct_rows(np.column_stack([same[which], rows.slots, plus.slots]))
    which, left, added = every[:, 0], every[:, 1 : 1 + size], every[:, 1 + size :]

    scalars = ((left != ZERO) * (right != ZERO).sum(axis=2)[which]).sum()
    if scalars > _SCALARS_PER_TILE * len(left) * _tiles(size) * _tiles(added.shape[1]):
        return Traced(tape, _by_tiles(tape, left, right, which, added)[back])
    total = Traced(tape, added)
    for k in range(size):
        total = total + Traced(tape, left[:, k, None]) * Traced(tape, right[which, k])
    return total[back]


def _by_tiles(tape: Tape, left: Slots, right: Slots, which: Slots, added: Slots) -> Slots:
    columns = []
    for j in range(0, right.shape[2], LANES):
        total = added[:, j : j + LANES]
        for k in range(0, right.shape[1], LANES):
            tiles = _padded(_padded(right[:, k : k + LANES, j : j + LANES], axis=1), axis=2)
            firsts = (
                tape.in_a_block(_padded(left[:, k : k + LANES], axis=1)),
                tape.in_a_block(tiles.reshape(len(tiles), -1))[which],
                tape.in_a_block(_padded(total, axis=1)),
            )
            total = tape.products(*firsts, width=total.shape[1])
        columns.append(total)
    return np.hstack(columns)


def _tiles(size: int) -> int:
    return -(-size // LANES)


def _padded(slots: Slots, axis: int) -> Slots:
    widths = [(0, LANES - n if at == axis else 0) for at, n in enumerate(slots.shape)]
    return np.pad(slots, widths, constant_values=ZERO)


def _distinct_rows(slots: Slots) -> tuple[Slots, Slots]:
    """Along the first axis, in order of first appearance, and which of those each one is."""
    flat = np.ascontiguousarray(slots.reshape(len(slots), -1), dtype=np.int32)
    keys = flat.view(f"V{flat.shape[1] * 4}")[:, 0]  # far quicker than `unique` along an axis
    _, first, back = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return slots[first[order]], np.argsort(order)[back]
