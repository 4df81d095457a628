"""The figure of selectivity and M by length."""

import numpy as np
from matplotlib.figure import Figure

from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.drawing.marks import band, heading, interval, legend
from fishmort.drawing.style import panels
from fishmort.errors import NothingToDrawError
from fishmort.tagreturn.length_bins import release_lengths
from fishmort.tagreturn.length_results import selectivity_draws
from fishmort.tagreturn.lengths import reference_length, uses_length
from fishmort.tagreturn.model import TagReturn


def by_length(fit: Fit) -> Figure:
    """Selectivity and natural mortality by length, over the lengths at which fish were released.

    Parameters
    ----------
    fit : Fit
        A tag-return fit in which selectivity or M goes by length.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example length`:

    >>> fit = fm.read_model("length/model.toml").fit(seed=1)
    >>> figure = fm.plots.by_length(fit)
    """
    definition, posterior = require(fit, TagReturn)
    design = definition.design
    if not uses_length(design):
        raise NothingToDrawError(
            "Nothing goes by length. Set selectivity_by_length or M_by_length."
        )
    released = np.unique(release_lengths(design.data))
    lengths, reference = np.linspace(released[0], released[-1], 60), reference_length(design)
    curves = {
        (name, "Selectivity"): selectivity_draws(posterior, design, name, lengths)
        for name in design.fleets_with("selectivity_by_length")
    }
    if design.structure.M_by_length:
        relative = (lengths / reference) ** posterior["M_exponent"].values[..., None]
        curves["Natural mortality", f"M relative to length {reference:g}"] = relative
    figure, axes = panels(len(curves), title="Rates by length", caveat=fit.caveat)
    for panel, ((title, label), draws) in zip(axes, curves.items(), strict=True):
        band(panel, lengths, interval(draws), "median and 95% interval")
        panel.plot(
            released, 0 * released, "|", color="black", clip_on=False, label="classes released"
        )
        panel.set(xlabel="Length (units of the data)", ylabel=label, ylim=(0, None))
        heading(panel, title)
    legend(figure)
    return figure
