"""Multi-fleet tag-return models (Kopra 2013), and shedding from double-tagged fish."""

from fishmort.tagreturn.double_tag import DoubleTagModel
from fishmort.tagreturn.model import TagReturnModel

__all__ = ["DoubleTagModel", "TagReturnModel"]
