"""The distribution of selectivity among available fish, in each way that a user may give it."""

import json
import os
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort.data import read_table
from fishmort.errors import InputError, suggest
from fishmort.priors import parse_prior
from fishmort.recycling.quadrature import Rule, compressed, normalised, panel_rule

Words = str | dict[str, list[float]]  # what a model file or a saved fit holds

FINE_NODES = 96  # for point values, and for the table that stands for a function
MODEL_NODES = 40  # for the sampler

_NAMES = ("equal", "uniform", "plausible")
_PLAUSIBLE = (0.11, -0.9, 2.21, -1.4)  # the cubic of Jones et al. (2022)
_FORMS = 'Or give a distribution such as "Beta(alpha=2, beta=3)", or a table of s and density.'


class Selectivity:
    """A distribution on (0, 1], and the quadrature rules that average over it."""

    def __init__(self, spec: Words) -> None:
        self.spec = spec
        self.fine = _fine_rule(spec)
        self._rules: dict[int, Rule] = {}

    def __str__(self) -> str:
        if isinstance(self.spec, str):
            return self.spec
        return f"a table of {len(self.spec['s'])} values with mean {self.fine.mean:.3g}"

    def rule(self, size: int) -> Rule:
        """For E[f(s)]."""
        if size not in self._rules:
            self._rules[size] = compressed(self.fine, size)
        return self._rules[size]


def selectivity_of(given: Any, base: Path = Path()) -> Selectivity:
    """From a name, a distribution, a table (or its file), or a function that gives the density."""
    if isinstance(given, Selectivity):
        return given
    return _from_json(json.dumps(_words_of(given, base)))


@lru_cache(maxsize=64)
def _from_json(text: str) -> Selectivity:
    return Selectivity(json.loads(text))


def _words_of(given: Any, base: Path) -> Words:
    if isinstance(given, str) and given in _NAMES:
        return given
    is_file = isinstance(given, str) and Path(given).suffix[1:].isalpha()
    if is_file or isinstance(given, os.PathLike | Mapping | pd.DataFrame):
        return _read(given, base)
    if isinstance(given, str) and "(" not in given:
        raise InputError(f"unknown selectivity {given!r:.60}. {suggest(given, _NAMES)} {_FORMS}")
    if isinstance(given, str) or type(given).__module__.startswith(("preliz", "fishmort.priors")):
        return _distribution(given)
    density = getattr(given, "pdf", given)
    if not callable(density):
        raise InputError(f"selectivity = {given!r:.60}: give one of {', '.join(_NAMES)}. {_FORMS}")
    return _tabulated(density)


def _distribution(given: Any) -> str:
    try:
        prior = parse_prior(given)
    except InputError as error:
        raise InputError(f"selectivity: {error}") from None
    if prior.lower < 0 or not 0 < prior.upper <= 1:
        raise InputError(
            f"selectivity = {prior} goes outside 0 to 1. Choose a distribution on that range, or "
            "truncate this one with lower= and upper=."
        )
    return "equal" if prior.fixed else prior.text


def _read(source: Any, base: Path) -> Words:
    table = read_table(source, name="selectivity", base=base, expect=("s", "density", "share"))
    columns = [column for column in ("density", "share") if table.has(column)]
    if len(columns) != 1 or not table.has("s"):
        raise InputError(
            f"{table.name}: needs the column s, and either density (points on a curve) or share "
            "(classes of fish). Rename its columns."
        )
    (column,) = columns
    s, heights = table.array("s", minimum=0), table.array(column, minimum=0)
    faults = {
        "s is above 1. Divide every s by the largest.": s > 1,
        "this s is given twice. Keep one row.": pd.Series(s).duplicated().to_numpy(),
        "fish with s = 0 are unavailable. Remove the row, and give `available` a prior.": (
            (s == 0) & (heights > 0) & (column == "share")
        ),
    }
    for message, faulty in faults.items():
        if faulty.any():
            raise table.error(int(np.argmax(faulty)), message)
    least = 2 if column == "density" else 1
    if len(s) < least or not heights.any():
        raise InputError(f"{table.name}: give {least} or more rows, with some {column} above 0.")
    order = np.argsort(s)
    return {"s": s[order].tolist(), column: heights[order].tolist()}


def _tabulated(density: Callable[[Any], Any]) -> Words:
    """Classes of fish that give the same averages as the function, and can be saved."""
    s, widths = panel_rule()
    with np.errstate(all="ignore"):
        try:
            heights = np.broadcast_to(np.asarray(density(s.copy()), dtype=float), s.shape)
        except (TypeError, ValueError):  # a function of one number at a time
            heights = np.array([density(x) for x in s.tolist()], dtype=float)
    faulty = ~np.isfinite(heights) | (heights < -1e-12 * np.abs(np.median(heights)))
    if faulty.any() or not heights.max() > 0:
        at = int(np.argmax(faulty))
        raise InputError(
            f"selectivity: the function gives {heights[at]:g} at s = {s[at]:.3g}. A density must "
            "be finite and not negative between 0 and 1, and above 0 somewhere."
        )
    rule = compressed(normalised(s, widths * heights), FINE_NODES)
    return {"s": np.minimum(rule.nodes, 1).tolist(), "share": rule.weights.tolist()}


def _fine_rule(spec: Words) -> Rule:
    if isinstance(spec, dict):
        s = np.array(spec["s"])
        if "share" in spec:
            return normalised(s, np.array(spec["share"]))
        nodes, widths = panel_rule(s)
        return normalised(nodes, widths * np.interp(nodes, s, spec["density"], left=0, right=0))
    if spec == "equal":
        return Rule(np.ones(1), np.ones(1))
    nodes, widths = panel_rule()
    if spec == "uniform":
        return normalised(nodes, widths)
    if spec == "plausible":
        return normalised(nodes, widths * np.polynomial.polynomial.polyval(nodes, _PLAUSIBLE))
    # Through the quantile function, so that a narrow or an infinite density is no trouble.
    quantiles = parse_prior(spec).quantile(nodes)
    return normalised(np.fmax(quantiles, 1e-100), widths)
