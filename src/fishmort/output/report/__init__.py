"""One HTML file that says what was found, how far to trust it, and how to reproduce it."""

from fishmort.output.report.page import report, write_figures_and_report

__all__ = ["report", "write_figures_and_report"]
