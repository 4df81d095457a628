"""The figures that several kinds share, as users call them, and drawing all of a fit's figures."""

import warnings
from collections.abc import Callable, Iterator
from pkgutil import resolve_name
from typing import Any, NamedTuple, TypeVar

from matplotlib.figure import Figure

from fishmort.core.effects_kind import EffectsKind
from fishmort.core.fit import Fit, posterior_of
from fishmort.core.kind import Drawing, Kind
from fishmort.core.model import Model, definition_of
from fishmort.drawing import parameters as parameter_figures, predictive
from fishmort.drawing.effects import effect_curves
from fishmort.errors import InputError, NothingToDrawError
from fishmort.posterior import Posterior
from fishmort.posterior.selecting import Names

KindT = TypeVar("KindT", bound=Kind)


def prior_posterior(fit: Fit, parameters: Names | None = None) -> Figure:
    """Each parameter's prior against its posterior. Where they agree, the data said little.

    Parameters
    ----------
    fit : Fit
        A fit of any kind.
    parameters : str or sequence of str, optional
        Names such as "M", "F[net]" or "F[net, 1998]". By default, up to twelve are shown, with some
        of every quantity that has a prior.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = fm.plots.prior_posterior(fit, ["M", "reporting"])
    """
    return parameter_figures.prior_posterior(posterior_of(fit, "This figure"), parameters)


def traces(fit: Fit, parameters: Names | None = None) -> Figure:
    """Each chain's draws in order. Chains that have mixed overlap in one level band.

    Parameters
    ----------
    fit : Fit
        A fit of any kind.
    parameters : str or sequence of str, optional
        As for `prior_posterior`. By default six are shown, starting with any that failed a
        convergence check.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = fm.plots.traces(fit, "M")
    """
    return parameter_figures.traces(posterior_of(fit, "This figure"), parameters)


def pairs(fit: Fit, parameters: Names | None = None) -> Figure:
    """Parameters two at a time. A narrow ridge means that the data tell only a combination.

    Parameters
    ----------
    fit : Fit
        A fit of any kind.
    parameters : str or sequence of str, optional
        As for `prior_posterior`. They should mean two to eight rows of the summary. By default, the
        model's first parameter is shown with the most strongly correlated ones, five in all.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = fm.plots.pairs(fit, ["M", "shedding"])
    """
    return parameter_figures.pairs(posterior_of(fit, "This figure"), parameters)


def residuals(fit: Fit) -> Figure:
    """Residuals against expected values and, for a table of counts, mapped cell by cell.

    If the model holds, about 95% lie in the band from -2 to 2. In a map of cohort by year, a row
    of one colour points to that release, a column to that year, and a diagonal to time at
    liberty. Grey cells cannot occur or were not observed.

    Parameters
    ----------
    fit : Fit
        A fit of any kind.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = fm.plots.residuals(fit)
    """
    return predictive.residuals(posterior_of(fit, "This figure"))


def prior_predictive(model: Model | Fit, *, seed: int | None = None) -> Figure:
    """The data against what the priors alone predict, totalled along each of the data's axes.

    Data far outside the intervals conflict with the priors; look first for a prior in the wrong
    units.

    Parameters
    ----------
    model : Model or Fit
        With a fit, its own draws from the prior are used.
    seed : int, optional
        The same seed gives the same predictions.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = fm.plots.prior_predictive(model, seed=1)
    """
    source = posterior_of(model) if isinstance(model, Fit) else definition_of(model)
    return predictive.prior_predictive(source, seed)


_FOR_EVERY_KIND = (
    Drawing("residuals", residuals, "fit"),
    Drawing("prior_predictive", prior_predictive, "priors"),
    Drawing("prior_posterior", prior_posterior, "sensitivity"),
    Drawing("traces", traces, "diagnostics"),
    Drawing("pairs", pairs, "diagnostics"),
)


class Drawn(NamedTuple):
    """A figure with the function that drew it, or else the sentence that says why it failed."""

    drawing: Drawing
    function: Callable[..., Figure]
    figure: Figure | str


def drawings(fit: Fit) -> list[Drawing]:
    """The kind's own figures, then those of every kind."""
    return [*definition_of(fit.model).figures, *_FOR_EVERY_KIND]


def draw_all(subject: Any, wanted: list[Drawing]) -> Iterator[Drawn]:
    """Each figure that applies to a fit or a study. A failure warns, and does not stop."""
    for drawing in wanted:
        function = resolve_name(drawing.draw) if isinstance(drawing.draw, str) else drawing.draw
        try:
            yield Drawn(drawing, function, function(subject))
        except NothingToDrawError:
            continue
        except Exception as error:
            failure = f"The figure {drawing.stem} could not be drawn: {error!r}"
            warnings.warn(failure, stacklevel=2)
            yield Drawn(drawing, function, failure)


def require(fit: Fit, *kinds: type[KindT]) -> tuple[KindT, Posterior]:
    """The definition and posterior of a fit, which must be of one of `kinds`."""
    posterior = posterior_of(fit, "This figure")
    if not isinstance(posterior.definition, kinds):
        names = " or ".join(kind.kind for kind in kinds)
        raise InputError(f"This figure needs a {names} fit, not {fit.model.kind}.")
    return posterior.definition, posterior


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
