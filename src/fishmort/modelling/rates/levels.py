"""Default priors for many rates at once: one level that they share, and departures from it.

With its own copy of a prior for each year, class or fleet, the mean of many rates would be all but
fixed at that prior's mean.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fishmort.engine import ops
from fishmort.engine.ops import Tensor
from fishmort.modelling.axes import Axis, Labels, element_labels
from fishmort.modelling.builder import Builder, prior_keys

Rows = Sequence[Labels]  # the labels of some rates


def intercepts(
    b: Builder,
    name: str,
    axes: Sequence[Axis],
    *,
    quantity: str,
    by_default: Callable[[Builder, Rows], Tensor] | None,
    summary: ArrayLike = True,
) -> Tensor:
    """As `b.parameter`, except that `by_default` gives the rates for which no prior was given."""
    keys, rows = list(prior_keys(axes)), element_labels(axes)
    given = np.array([b.priors.is_given(quantity, *labels, position=at) for labels, at in keys])
    own, shared = np.flatnonzero(given), np.flatnonzero(~given)
    if by_default is None or len(shared) < 2:
        return b.parameter(name, *axes, quantity=quantity, summary=summary)
    pieces = [(shared, by_default(b, [rows[at] for at in shared]))]
    if len(own):
        priors = [b.priors.find(quantity, *keys[at][0], position=keys[at][1]) for at in own]
        axis = Axis.of_labels(f"{quantity}_given_row", [rows[at] for at in own])
        values = b.parameter(
            f"{quantity}_given", axis, quantity=quantity, priors=priors, summary=False
        )
        pieces.append((own, values))
    every = ops.scatter(len(rows), pieces).reshape(tuple(map(len, axes)))
    return b.report(name, every, *axes, quantity=quantity, rows=summary)
