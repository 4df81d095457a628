"""The figure of a fit's effects, as users call it."""

from matplotlib.figure import Figure

from fishmort.core.effects_kind import EffectsKind
from fishmort.core.fit import Fit, posterior_of
from fishmort.drawing.effects import effect_curves
from fishmort.errors import InputError


def effects(fit: Fit) -> Figure:
    """Each rate against each of its covariates, with the others at their averages.

    The band is the 95% interval of the curve, without random years. Marks along the foot show the
    values that the study met. Where a rate has several levels, as by fleet or block, the figure
    shows what multiplies them all.

    Parameters
    ----------
    fit : Fit
        A tag-return, CJS or Brownie fit whose model has `effects`.

    Returns
    -------
    Figure

    Examples
    --------
    After `fishmort example effects`:

    >>> fit = fm.read_model("effects/model.toml").fit(seed=1)
    >>> figure = fm.plots.effects(fit)
    """
    posterior = posterior_of(fit, "This figure")
    if not isinstance(posterior.definition, EffectsKind):
        raise InputError(
            f"This figure needs a tag-return, cjs or brownie fit, not {fit.model.kind}."
        )
    return effect_curves(posterior, posterior.definition.effects)
