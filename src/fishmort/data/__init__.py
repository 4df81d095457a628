"""Reading users' tables, as they were saved, into checked data."""

from fishmort.data.records.double_tags import read_double_tags
from fishmort.data.study import read_tag_data
from fishmort.data.tables.mark_files import InpRecord, read_inp
from fishmort.data.tables.sources import read_table
from fishmort.data.tables.table import Table
from fishmort.data.tagdata import TagData

__all__ = [
    "InpRecord",
    "Table",
    "TagData",
    "read_double_tags",
    "read_inp",
    "read_table",
    "read_tag_data",
]
