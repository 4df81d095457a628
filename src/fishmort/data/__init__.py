"""Reading users' tables, as they were saved, into checked data."""

from fishmort.data.inp import InpRecord, read_inp
from fishmort.data.sources import read_table
from fishmort.data.table import Table
from fishmort.data.tagging.double_tags import read_double_tags
from fishmort.data.tagging.study import read_tag_data
from fishmort.data.tagging.tagdata import TagData

__all__ = [
    "InpRecord",
    "Table",
    "TagData",
    "read_double_tags",
    "read_inp",
    "read_table",
    "read_tag_data",
]
