"""The least-squares fit and bootstrap of Jones et al. (2022), to set beside the posterior."""

import warnings
from typing import cast

import numpy as np
import pandas as pd

from fishmort.core import definition_of
from fishmort.core.prior_checks import warn_of_doubtful_priors
from fishmort.data.arguments import whole
from fishmort.errors import InputError
from fishmort.modelling.simulation import some_seed
from fishmort.recycling.availability import bootstrapped, by_least_squares, reports_per_tag
from fishmort.recycling.estimators import rate_at
from fishmort.recycling.fishery import is_zero, prior_draws
from fishmort.recycling.model import Recycling, RecyclingModel
from fishmort.recycling.verdicts import overruled_catch


def least_squares(
    model: RecyclingModel, *, resamples: int = 1000, seed: int | None = None
) -> pd.DataFrame:
    """Fit a model's tag counts as Jones et al. (2022) describe, with 95% bootstrap intervals.

    lambda Q is the reports per standard tag, or `reporting` times Q if the model fixes reporting.
    Unless it is fixed, `available` minimises the squared error in the fractions reported i times;
    it can pass 1, and stops at 10.

    Parameters
    ----------
    model : RecyclingModel
        The counts, and the priors of catch and population.
    resamples : int
        The size of the bootstrap, which redraws each count as Poisson, and catch and population
        from their priors.
    seed : int, optional
        The same seed gives the same intervals.

    Returns
    -------
    pandas.DataFrame
        The columns are `parameter`, `estimate`, `mean`, `lower` and `upper`.

    Examples
    --------
    After `fishmort example mille-lacs`:

    >>> model = fm.read_model("mille-lacs/model.toml")
    >>> table = fm.recycling.least_squares(model, resamples=200, seed=1)
    """
    if not isinstance(model, RecyclingModel):
        raise InputError("least_squares takes a recycling model. For a fit, give fit.model.")
    definition = cast(Recycling, definition_of(model))
    _refuse_extensions(definition)
    warn_of_doubtful_priors([definition])
    for check in overruled_catch(definition.priors):
        warnings.warn(f"{check.message} {check.remedy}", stacklevel=2)
    resamples = whole("resamples", resamples, 2, 10**6)
    rng = np.random.default_rng(some_seed(seed))
    priors, selectivity = definition.fishery_priors, definition.selectivity
    # The first element of each array is the estimate, and the others are its bootstrap.
    draws = prior_draws(priors, resamples, rng)
    centre = {
        name: np.mean(x.quantile((np.arange(4000) + 0.5) / 4000)) for name, x in priors.items()
    }
    q = np.append(centre.get("Q") or centre["catch"] / centre["population"], draws["Q"])
    values = {"available": np.full(len(q), priors["available"].lower), "Q": q}
    if not priors["available"].fixed:
        tags = model.data.tags.get("standard")
        if tags is None or not tags.reports or tags.reported_more:
            raise InputError(
                "Least squares needs reports of standard tags, with no reported_more, to estimate "
                "the available fraction. Give those, or fix available."
            )
        counts = np.array([tags.never, *tags.reported])
        counts = np.vstack([counts, bootstrapped(counts, resamples, rng)])
        reporting = definition.priors.find("reporting")
        returns = reporting.lower * q if reporting.fixed else reports_per_tag(counts)
        values |= {"available": by_least_squares(counts, returns, selectivity)}
        values |= {"reporting": returns / q}
    rate = rate_at(q / values["available"], np.zeros(len(q)), selectivity)
    rows = [
        (name, x[0], np.nanmean(x[1:]), *np.nanquantile(x[1:], [0.025, 0.975]))
        for name, x in {"recycling_rate": rate, **values}.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "estimate", "mean", "lower", "upper"])


def _refuse_extensions(definition: Recycling) -> None:
    uses = definition.priors.uses
    if definition.is_angled:
        raise InputError(
            "The least-squares fit takes the tagged fish for a random sample. Use model.fit(), "
            'or to leave out how they were caught, give model.replace(tagged_by="random").'
        )
    for name in ("hooking_mortality", "initial_loss", "shedding", "tag_removal"):
        if name in uses and not is_zero(uses[name].prior):
            raise InputError(
                f"The least-squares fit has no {name}. To leave it out, give "
                f'model.replace(priors={{"{name}": 0}}).'
            )
    if "Q" in uses and uses["Q"].is_default:
        raise InputError("The least-squares fit needs Q. Give catch and population, or Q.")
