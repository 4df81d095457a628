"""Figures of single parameters, for every kind of model."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishmort.drawing.elements import Element, every_element, main_elements, named_elements
from fishmort.drawing.marks import heading, legend, wrapped
from fishmort.drawing.style import COLOURS, PLAIN, SMALL, panels
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array
from fishmort.posterior import Posterior
from fishmort.posterior.selecting import Names

if TYPE_CHECKING:
    import xarray as xr


_MOST_PANELS, _MOST_PAIRED = 60, 8
_MOST_POINTS = 1000  # for a chain's trace, or a scatter


def prior_posterior(posterior: Posterior, parameters: Names | None) -> Figure:
    chosen = _chosen(posterior, parameters, 12, _MOST_PANELS)
    figure, axes = panels(
        len(chosen),
        title="Prior against posterior",
        caveat=posterior.caveat,
        columns=2 if len(chosen) == 4 else 3,
        size=(3.1, 1.9) if len(chosen) > 1 else (6.4, 3),
    )
    sampled = None if all(element.prior for element in chosen) else posterior.prior_draws()
    for panel, element in zip(axes, chosen, strict=True):
        scale = _Scale.of(posterior, element)
        draws = scale.forward(element.draws(posterior.draws).ravel())
        counts, edges = np.histogram(draws, 36, _central(draws, 0.001))
        heights = counts / len(draws) / np.diff(edges)
        panel.stairs(heights, edges, fill=True, color=COLOURS[0], alpha=0.6, label="posterior")
        x, density = edges, heights  # what was derived after the fit has no prior draws
        if sampled is None or element.prior or element.variable.name in sampled:
            x, density = _prior_curve(element, scale, sampled, edges[[0, -1]])
            panel.plot(x, density, color="black", linestyle="--", linewidth=1.2, label="prior")
        top = max(heights.max(), min(density.max(), 4 * heights.max()))
        panel.set(xlim=(x[0], x[-1]), ylim=(-0.03 * top, 1.08 * top), yticks=[])
        panel.set_ylabel("Density", fontsize=SMALL)
        scale.ticks(panel.xaxis)
        panel.set_xlabel(wrapped(scale.meaning, 42), fontsize=SMALL)
        heading(panel, element.name)
    legend(figure)
    return figure


def traces(posterior: Posterior, parameters: Names | None) -> Figure:
    chosen = _chosen(posterior, parameters, 6, _MOST_PANELS)
    if parameters is None and not posterior.converged:
        every = every_element(posterior)
        failed = [n for c in posterior.convergence if c.status == "fail" for n in c.parameters[:1]]
        names = dict.fromkeys([*(n for n in failed if n in every), *(e.name for e in chosen)])
        chosen = [every[name] for name in names][:6]
    size = (4.6, 1.7) if len(chosen) > 1 else (6.4, 2.6)
    figure, axes = panels(
        len(chosen), title="Traces", caveat=posterior.caveat, columns=2, size=size
    )
    diverged = np.nonzero(_diverged(posterior))
    for panel, element in zip(axes, chosen, strict=True):
        scale, raw = _Scale.of(posterior, element), element.draws(posterior.draws)
        draws = scale.forward(raw)
        kept = np.arange(0, draws.shape[1], -(-draws.shape[1] // _MOST_POINTS))
        for chain, series in enumerate(draws):
            label = f"chain {chain + 1}" if len(draws) <= 6 else ""
            colour = COLOURS[chain % 6]
            panel.plot(kept, series[kept], color=colour, linewidth=0.5, alpha=0.7, label=label)
        _mark_divergences(panel, diverged[1], draws[diverged])
        bulk, _, r_hat = posterior.diagnostics(raw[None])[0]
        verdict = f"R-hat {r_hat:.3f}, bulk ESS {bulk:,.0f}" if np.isfinite(r_hat) else "no R-hat"
        heading(panel, f"{element.name}: {verdict}", 52)
        panel.set_ylabel(wrapped(scale.unit or "value", 18), fontsize=SMALL)
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        panel.tick_params(labelsize=SMALL)
        panel.margins(x=0)
        scale.ticks(panel.yaxis)
    for panel in axes[-2:]:
        panel.set_xlabel("Draw", fontsize=SMALL)
    legend(figure, 7)
    return figure


def pairs(posterior: Posterior, parameters: Names | None) -> Figure:
    chosen = _chosen(posterior, parameters, 60, _MOST_PAIRED)
    if len(chosen) < 2:
        raise NothingToDrawError(
            "Pairs need two parameters that are not fixed. Use prior_posterior."
        )
    draws = np.array([element.draws(posterior.draws).ravel() for element in chosen])
    correlation = np.asarray(np.corrcoef(draws.argsort(axis=1).argsort(axis=1)))
    shown = _most_correlated(correlation, 5) if parameters is None else range(len(chosen))
    side = len(shown) - 1
    size, dot = ((2.2, 1.8), 3) if side > 1 else ((6.4, 3), 6)
    title = "Pairs of parameters, with their rank correlation"
    figure, _ = panels(0, title=title, caveat=posterior.caveat)
    figure.set_size_inches(max(6.4, size[0] * side), size[1] * side + 0.9)
    grid = figure.add_gridspec(side, side)
    diverged = _diverged(posterior).ravel()
    step = -(-draws.shape[1] // _MOST_POINTS)
    scales = {k: _Scale.of(posterior, chosen[k]) for k in shown}
    for (column, i), (row, j) in itertools.combinations(enumerate(shown), 2):
        panel = figure.add_subplot(grid[row - 1, column])
        panel.spines[["top", "right"]].set_visible(False)
        x, y = scales[i].forward(draws[i]), scales[j].forward(draws[j])
        panel.plot(x[::step], y[::step], ".", color=COLOURS[0], ms=dot, mew=0, alpha=0.5)
        _mark_divergences(panel, x[diverged], y[diverged])
        note = f"{correlation[i, j]:+z.2f}"
        panel.text(1, 1, note, transform=panel.transAxes, ha="right", va="top", fontsize=SMALL)
        for axis, k, outer in ((panel.xaxis, i, row == side), (panel.yaxis, j, column == 0)):
            axis.set_ticks([])
            if outer:
                scales[k].ticks(axis, 3)
                name = chosen[k].name.replace("[", " [" if len(chosen[k].name) > 24 else "[", 1)
                unit = f"\n({wrapped(scales[k].unit, 24)})" if scales[k].unit else ""
                axis.set_label_text(wrapped(name, 24) + unit, fontsize=SMALL)
    legend(figure)
    return figure


@dataclass(frozen=True)
class _Scale:
    """A parameter's axis: linear, or of log10 if its draws span orders of magnitude."""

    log: bool
    label: str
    unit: str

    @classmethod
    def of(cls, posterior: Posterior, element: Element) -> _Scale:
        quantity = posterior.quantities[element.variable.quantity]
        draws = element.draws(posterior.draws)
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
        log = bool(draws.min() > 0 and high - middle > 5 * (middle - low) and high > 20 * low)
        unit = ", ".join(filter(None, [quantity.unit, ("log scale" if log else "")]))
        return cls(log, quantity.label, unit)

    @property
    def meaning(self) -> str:
        return self.label + (f" ({self.unit})" if self.unit else "")

    def forward(self, values: Array) -> Array:
        return np.log10(np.maximum(values, 1e-300)) if self.log else values

    def ticks(self, axis: Axis, most: int = 4) -> None:
        axis.set_major_locator(MaxNLocator(most, integer=self.log, steps=[1, 2, 2.5, 5]))
        axis.set_major_formatter(
            (lambda x, _: PLAIN(float(f"{10.0**x:.2g}"))) if self.log else PLAIN
        )
        axis.set_tick_params(labelsize=SMALL)


def _chosen(posterior: Posterior, names: Names | None, default: int, most: int) -> list[Element]:
    return (
        main_elements(posterior, default)
        if names is None
        else named_elements(posterior, names, most)
    )


def _central(values: Array, tail: float) -> tuple[float, float]:
    low, high = np.quantile(values[np.isfinite(values)], [tail, 1 - tail])
    pad = 0 if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 0.5  # chains that stuck
    return low - pad, high + pad


def _prior_curve(
    element: Element, scale: _Scale, sampled: xr.Dataset | None, seen: Array
) -> tuple[Array, Array]:
    """The prior's density over a range that holds the posterior (`seen`) and keeps it legible."""
    if prior := element.prior:
        values = scale.forward(prior.quantile(np.linspace(0.001, 0.999, 500)))
    else:
        assert sampled is not None
        values = scale.forward(element.draws(sampled).ravel())
    reach = seen + 3 * np.ptp(seen) * np.array([-1, 1])
    low, high = np.clip(_central(values, 0.01), *reach)
    low, high = min(low, seen[0]), max(high, seen[1])
    if prior is None:
        counts, edges = np.histogram(values, 30, (low, high))
        return np.repeat(edges, 2)[1:-1], np.repeat(counts / len(values) / np.diff(edges), 2)
    x = np.linspace(low, high, 200)
    density = np.exp(prior.logpdf(10**x if scale.log else x))
    density *= 10**x * np.log(10) if scale.log else 1
    return x, np.nan_to_num(density, posinf=0)


def _most_correlated(correlation: Array, count: int) -> list[int]:
    above = np.triu_indices(len(correlation), k=1)
    strongest = np.column_stack(above)[np.argsort(-np.abs(correlation[above]))]
    partner = 1 + int(np.abs(correlation[0, 1:]).argmax())
    return sorted(list(dict.fromkeys([0, partner, *strongest.ravel().tolist()]))[:count])


def _diverged(posterior: Posterior) -> Array:
    """By chain and draw. Another sampler may not have said, and then none is marked."""
    unknown = np.zeros((posterior.settings.chains, posterior.settings.draws), dtype=bool)
    return np.asarray(posterior.idata["sample_stats"].to_dataset().get("diverging", unknown))


def _mark_divergences(panel: Axes, x: Array, y: Array) -> None:
    if len(x):
        panel.plot(x, y, "x", color="black", ms=4, label="divergent draw")
