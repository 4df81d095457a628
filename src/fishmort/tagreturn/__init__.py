"""Multi-fleet tag-return models (Kopra 2013), and shedding from double-tagged fish.

`model` is the place to start. It reads the keys of `structure`, lays the study out as a `design`,
and declares the `rates`. Each part of the `evidence` then adds its likelihood: those in `tags`,
whose returns are worked out in `returns`, and those in `telemetry`. Nothing in `wording` or
`figures` bears on an estimate.
"""

from fishmort.tagreturn.double_tag import DoubleTagModel
from fishmort.tagreturn.model import TagReturnModel

__all__ = ["DoubleTagModel", "TagReturnModel"]
