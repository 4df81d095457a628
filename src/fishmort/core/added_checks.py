"""Checks of what users bring to a fit: their own observed variables, or another sampler's draws."""

import json
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from fishmort.modelling import Array, thinned
from fishmort.posterior import Check, Posterior
from fishmort.posterior.misfit import MISFIT_P_VALUE

_DRAWS = 500
_P_VALUES = "added_p_values"
OUTSIDE = "outside_sampler"  # in the attributes of sample_stats: whether its density was confirmed


def complete(posterior: Posterior) -> None:
    """Add the log prior, and the tests that cannot be run once an extension's function is gone."""
    evaluator, idata, points = posterior.definition.evaluator, posterior.idata, posterior.points
    idata["log_prior"] = evaluator.log_prior(points, posterior.settings.chains)
    if added := posterior.layout.added:
        rng = np.random.default_rng([posterior.settings.seed, 7])
        replicates = evaluator.simulate_added(thinned(points, _DRAWS), rng)
        p_values = dict.fromkeys(added) | {
            name: _p_value(added[name].observed, values) for name, values in replicates.items()
        }
        idata["sample_stats"].attrs[_P_VALUES] = json.dumps(p_values)


def added_checks(posterior: Posterior) -> Iterator[Check]:
    attrs = posterior.idata["sample_stats"].attrs
    for name, p_value in json.loads(attrs.get(_P_VALUES, "{}")).items():
        if p_value is None:
            message = f"{name} cannot be simulated, so its fit to the data is not tested."
            yield Check(f"misfit_{name}", "note", message, "Give its distribution a `random`.")
            continue
        message = f"Posterior predictive p = {p_value:.3f} for {name}."
        remedy = (
            f"The model does not describe {name}, or those data disagree with the rest. Fit "
            "without that term, and see what moves."
        )
        if p_value < MISFIT_P_VALUE:
            yield Check(f"misfit_{name}", "warn", message, remedy)
        else:
            yield Check(f"misfit_{name}", "pass", message)
    if OUTSIDE in attrs:
        message = (
            "These draws come from another sampler. The seed, tune and target_accept shown are "
            "not its own, and there was no search for other modes."
        )
        if attrs[OUTSIDE] == "confirmed":
            yield Check("sampler", "note", message)
        else:
            message += " It kept no log density, so draws under other priors would pass unseen."
            yield Check("sampler", "warn", message, "Make sure that they are of model.build().")


def _p_value(observed: Array, replicates: Array) -> float:
    """How often replicates lie as far out as the data, by each value's rank among them all."""
    from scipy.stats import rankdata

    every = np.vstack([observed.reshape(1, -1), replicates.reshape(len(replicates), -1)])
    distances = (ndtri((rankdata(every, axis=0) - 0.5) / len(every)) ** 2).sum(axis=1)
    return float(np.mean((1 + np.sign(distances[1:] - distances[0])) / 2))
