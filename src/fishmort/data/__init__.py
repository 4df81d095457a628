"""Reading users' tables, as they were saved, into checked data."""

from fishmort.data.inp import InpRecord, read_inp
from fishmort.data.sources import read_table
from fishmort.data.table import Table

__all__ = ["InpRecord", "Table", "read_inp", "read_table"]
