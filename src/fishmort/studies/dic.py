"""The deviance information criterion of Spiegelhalter et al. (2002)."""

import numpy as np

from fishmort.modelling import Array, Observation
from fishmort.posterior import Posterior
from fishmort.studies.loo import unit_log_likelihood


def dic(posterior: Posterior) -> dict[str, float]:
    """DIC on the primary observation, with its pD, and half the deviance's variance as `p_v`."""
    scored = [posterior.layout.observations[name] for name in posterior.layout.scored]
    at_centre = sum(each.log_likelihood(_plug_in(posterior, each)).sum() for each in scored)
    deviance = -2 * unit_log_likelihood(posterior).sum(axis=-1)
    p_d = float(deviance.mean() + 2 * at_centre)
    return {"dic": float(deviance.mean()) + p_d, "p_d": p_d, "p_v": float(deviance.var(ddof=1)) / 2}


def _plug_in(posterior: Posterior, observation: Observation) -> Array:
    """The posterior mean of each cell's probability (or measurement's mean), and the geometric
    mean of the concentration (or sd).

    The rates themselves lie on curved ridges. Their means, on any scale, fall off those ridges,
    which makes pD too small or negative.
    """
    evaluator = posterior.definition.evaluator
    points, means = posterior.points, len(observation.observed)
    total = np.zeros((1, 1))
    for predicted in evaluator.predict_in_parts(observation.name, points):
        predicted[:, means:] = np.log(predicted[:, means:])
        total = total + predicted.sum(axis=0, keepdims=True)
    centre = total / len(points)
    centre[:, means:] = np.exp(centre[:, means:])
    return centre
