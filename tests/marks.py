"""Keeping the quick tests quick."""

import pytest


def slow_except(values, quick):
    """Parameters for a test, of which only the `quick` ones run without `-m slow`."""
    return [pytest.param(x, marks=() if x in quick else pytest.mark.slow) for x in values]
