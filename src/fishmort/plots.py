"""Figures. Each function returns a Matplotlib Figure; docs/figures.md lists them."""

import typing as _typing

from fishmort.output.plots import __all__, __dir__, __getattr__  # noqa: F401

if _typing.TYPE_CHECKING:
    from fishmort.output.plots import *  # noqa: F403
