"""Short ways behind the facades, for tests."""

from pkgutil import resolve_name

from fishmort.core import definition_of, posterior_of
from fishmort.core.figures import draw_all, drawings
from fishmort.core.fit import fit_of
from fishmort.core.model_file import blank_definition
from fishmort.posterior.sampling import sample


def fit_without_prior(model, seed, **settings):
    return fit_of(model, sample(definition_of(model), seed, with_prior=False, **settings))


def findings(fit):
    return definition_of(fit.model).findings(posterior_of(fit))


def own_figures(kind):
    """The functions that draw a kind's own figures."""
    return [resolve_name(drawing.draw) for drawing in blank_definition(kind).figures]


def standard_figures(fit):
    return {drawn.drawing.stem: drawn.figure for drawn in draw_all(fit, drawings(fit))}
