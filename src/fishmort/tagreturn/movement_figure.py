"""The figure of movement between areas."""

from matplotlib.figure import Figure

from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.drawing.marks import heading, interval, legend, named_ticks, whiskers
from fishmort.drawing.style import panels
from fishmort.errors import NothingToDrawError
from fishmort.tagreturn.model import TagReturn


def movement(fit: Fit) -> Figure:
    """Where the surviving fish of each area are one time step later, with 95% intervals.

    Parameters
    ----------
    fit : Fit
        A tag-return fit with `movement`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example two-areas`:

    >>> fit = fm.read_model("two-areas/model.toml").fit(seed=1)
    >>> figure = fm.plots.movement(fit)
    """
    definition, posterior = require(fit, TagReturn)
    if not definition.areas.moving:
        raise NothingToDrawError("This model has one area. Set the key movement to have several.")
    names, limits = definition.areas.names, interval(posterior["movement"])
    figure, axes = panels(len(names), title="Movement", caveat=fit.caveat, sharey=True)
    for origin, panel in enumerate(axes):
        whiskers(panel, range(len(names)), limits[:, origin], "median and 95% interval")
        named_ticks(panel.xaxis, names, 36)
        panel.set(xlabel="To area", ylabel="Share of fish", ylim=(-0.03, 1.03))
        panel.set_xlim(-0.5, len(names) - 0.5)
        heading(panel, f"From {names[origin]}")
    legend(figure)
    return figure
