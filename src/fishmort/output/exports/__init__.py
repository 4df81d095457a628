"""Handing a posterior to a stock assessment, or to the next study, as its prior."""

from fishmort.output.exports.handover import Export, export

__all__ = ["Export", "export"]
