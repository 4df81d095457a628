"""What a tag passes through until it is next seen, and the likelihood of where it is seen.

A history splits into stretches wherever the state is known. A model describes its stretches as
`States`. With one state, a factorised sum over margins evaluates them, and with hidden states the
forward recursion does. The manual's architecture page gives the equations.
"""

from fishmort.modelling.states.counts import StretchCounts, evaluator_of
from fishmort.modelling.states.description import States, Transitions

__all__ = ["States", "StretchCounts", "Transitions", "evaluator_of"]
