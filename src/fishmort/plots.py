"""Figures. Each function returns a Matplotlib Figure; docs/figures.md lists them."""

from fishmort.output.plots import *  # noqa: F403
from fishmort.output.plots import __all__ as __all__
