"""Leave-one-out cross-validation: by importance sampling, and by refitting where that fails."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp

from fishmort._schema import PlainSpec
from fishmort.core import definition_from_spec
from fishmort.core.model_file import portable_spec
from fishmort.engine.nuts import Settings
from fishmort.modelling import Array, Counts, element_labels
from fishmort.posterior import Posterior
from fishmort.posterior.bridging import log_ratio_of_masses
from fishmort.posterior.sampling import sample
from fishmort.studies.jobs import Job, Result
from fishmort.studies.results import derived_seed

Fate = tuple[int, str, int, Array]  # a unit, a label, how many are alike, and a log-likelihood

_HEAVIEST_TAIL = 0.95  # at a Pareto k of 1 the weights have no mean


def pointwise(posterior: Posterior, by_tag: bool) -> pd.DataFrame:
    """PSIS-LOO for each unit, or for each cell's tags, of which `count` are alike."""
    rows = [
        (unit, label, count, logsumexp(series) - np.log(series.size), *psis(series))
        for unit, label, count, series in (_tags(posterior) if by_tag else _units(posterior))
    ]
    columns = ["unit", "left_out", "count", "lpd", "elpd", "mcse", "pareto_k"]
    table = pd.DataFrame(rows, columns=columns).assign(method="psis")
    size = posterior.draws.sizes["chain"] * posterior.draws.sizes["draw"]
    table["reliable"] = table["pareto_k"] <= k_limit(size)
    return table


def k_limit(draws: int) -> float:
    """The highest Pareto k at which so many importance weights can be trusted."""
    return float(min(0.7, 1 - 1 / np.log10(draws)))


def psis(log_likelihood: Array) -> tuple[float, float, float]:
    """The left-out log density, its Monte Carlo error and Pareto k, from draws by chain."""
    from arviz_stats.base import array_stats

    flat = log_likelihood.ravel()
    if np.ptp(flat) < 1e-9:  # no parameter bears on it
        return float(flat[0]), 0.0, 0.0
    efficiency = _efficiency(np.exp(log_likelihood - flat.max()))
    try:
        with np.errstate(all="ignore"):
            log_weights, k = array_stats.psislw(flat.copy(), r_eff=efficiency)
    except ValueError:  # too few distinct draws to fit a tail to
        log_weights, k = -flat, np.inf
    if not np.isfinite(log_weights).all() or np.isnan(k):
        log_weights, k = -flat, np.inf
    log_weights = log_weights - logsumexp(log_weights)
    elpd = logsumexp(log_weights + flat)
    errors = np.exp(log_weights + flat - elpd) - np.exp(log_weights)
    variance = (errors**2).sum() / _efficiency(errors.reshape(log_likelihood.shape))
    unseen = _unseen_weight(np.exp(log_weights), k, efficiency)
    return float(elpd), float(np.hypot(np.sqrt(variance), np.log1p(unseen))), float(k)


def _unseen_weight(weights: Array, k: float, efficiency: float) -> float:
    """The weight that may lie beyond the largest draw's, as a share of all that was drawn.

    The weights' own variance cannot show it, and it makes the left-out density too high. It is a
    Pareto tail's mean excess. A few hundred draws often put k at 0.6 where it is 0.9, so k is taken
    two standard errors above its estimate.
    """
    in_tail = min(weights.size / 5, 3 * np.sqrt(weights.size / efficiency))
    shape = np.clip(k + 2 * (1 + k) / np.sqrt(in_tail), 0, _HEAVIEST_TAIL)
    return float((weights.max() - weights.mean()) * shape / (1 - shape))


def bridge(with_unit: Array, without_unit: Array) -> tuple[float, float]:
    """The left-out log density and its Monte Carlo error, from the unit's log-likelihood in a fit
    with it and a fit without it.

    That density is the ratio of the two posteriors' normalising constants. Averaging over the
    refit alone is noisy when the unit is informative; the optimal bridge (Meng and Wong 1996)
    uses both sets of draws.
    """
    offset = np.log(with_unit.size / without_unit.size)
    without_unit = np.nan_to_num(without_unit, nan=-1e12, neginf=-1e12)
    elpd = log_ratio_of_masses(with_unit, without_unit)
    shares = [expit(draws - elpd + offset) for draws in (with_unit, without_unit)]
    overlap = max(sum((share * (1 - share)).sum() for share in shares), 1e-12)
    variance = max(1 / overlap - 1 / with_unit.size - 1 / without_unit.size, 0)
    # That formula explodes if the two sets of draws do not overlap. But the refit's plain average
    # runs low and the full fit's harmonic mean runs high, so between them they bound the error.
    low = logsumexp(without_unit) - np.log(without_unit.size)
    high = np.log(with_unit.size) - logsumexp(-with_unit)
    bound = 1 + abs(high - low) / 2
    return float(elpd), float(min(np.sqrt(variance / min(map(_efficiency, shares))), bound))


def refit_job(posterior: Posterior, unit: int) -> Job:
    settings = replace(posterior.settings, seed=derived_seed(posterior.settings.seed, unit))
    return Job(
        refit,
        {"spec": portable_spec(posterior.definition), "unit": unit, "settings": asdict(settings)},
    )


def refit(spec: PlainSpec, unit: int, settings: dict[str, Any], cores: int) -> Result:
    definition, first = definition_from_spec(spec), Settings(**settings)
    careful = max(first.target_accept, 0.95)
    tune = 2 * max(first.tune, Settings.tune)
    longer = replace(first, draws=2 * first.draws, tune=tune, target_accept=careful)
    for attempt in (first, longer):
        posterior = sample(
            definition, cores=cores, left_out=[unit], with_prior=False, **asdict(attempt)
        )
        if posterior.converged:
            break
    return {
        "log_likelihood": unit_log_likelihood(posterior)[..., unit],
        "converged": posterior.converged,
    }


def unit_log_likelihood(posterior: Posterior) -> Array:
    """By chain, draw and unit of the primary observation, with all that followed from the unit."""
    stored, (first, *later) = posterior.idata["log_likelihood"], posterior.layout.scored.items()
    total = np.array(stored[first[0]].values)
    for name, unit in later:
        np.add.at(total.T, unit, np.asarray(stored[name].values).T)
    return total


def _units(posterior: Posterior) -> Iterator[Fate]:
    observation, series = posterior.layout.primary, unit_log_likelihood(posterior)
    for unit, label in enumerate(observation.axes[0].coordinate):
        if not isinstance(observation, Counts) or observation.totals[unit]:
            yield unit, str(label), 1, series[..., unit]


def _tags(posterior: Posterior) -> Iterator[Fate]:
    """The log probability of one tag's fate given the others, for each fate that occurred."""
    evaluator, counts = posterior.definition.evaluator, posterior.layout.primary
    assert isinstance(counts, Counts)
    cells, rests = np.flatnonzero(counts.observed), np.flatnonzero(counts.rest)
    units = np.concatenate([counts.unit[cells], rests])
    alike = np.concatenate([counts.observed[cells], counts.rest[rests]])

    def log_probability(predicted: Array) -> Array:
        p, rest = counts.probabilities(predicted)
        p = np.hstack([p[:, cells], rest[:, rests]])
        if counts.overdispersed:  # a Polya urn: the cohort's other tags inform this one
            size = counts.concentrations(predicted)
            p = (size * p + (alike - 1)) / (size + (counts.totals[units] - 1))
        return np.asarray(np.log(p))

    series = evaluator.over_draws(counts.name, posterior.points, log_probability)
    every = element_labels(counts.axes)
    labels = [", ".join(map(str, every[i].values())) for i in np.flatnonzero(counts.used)[cells]]
    labels += [f"{counts.axes[0].coordinate[unit]}, the rest" for unit in rests]
    fates = list(zip(units.tolist(), labels, alike.tolist(), series.T, strict=True))
    if counts.histories:
        fates = [*_whole_histories(posterior, counts, fates), *fates[len(cells) :]]
    # Sorted, so that models which order their cells differently line up.
    for unit, label, count, own in sorted(fates, key=lambda fate: (fate[0], fate[2], fate[1])):
        yield unit, label, count, own.reshape(posterior.draws.sizes["chain"], -1)


def _whole_histories(posterior: Posterior, first: Counts, fates: list[Fate]) -> Iterator[Fate]:
    """The `fates` of the first observation's occupied cells, divided by all that came after."""
    assert first.histories
    occupied = np.flatnonzero(first.observed).searchsorted(first.histories.outcome)
    steps = {fish: [at] for fish, at in zip(first.histories.fish, occupied, strict=True)}
    series = [fate[3] for fate in fates]
    for name in list(posterior.layout.scored)[1:]:
        counts = posterior.layout.observations[name]
        assert isinstance(counts, Counts)
        assert counts.histories
        outcomes, own = np.unique(counts.histories.outcome, return_inverse=True)
        for fish, at in zip(counts.histories.fish, own, strict=True):
            steps[fish].append(len(series) + at)
        parts = posterior.definition.evaluator.predict_in_parts(name, posterior.points)
        chances = [np.hstack(counts.probabilities(part))[:, outcomes] for part in parts]
        series += list(np.log(np.vstack(chances)).T)
    alike = defaultdict(list)
    for fish, path in steps.items():
        alike[tuple(path)].append(fish)
    for history, fish in alike.items():
        unit, label, _, _ = fates[history[0]]
        total = np.sum([series[at] for at in history], axis=0)
        yield unit, f"{label}, as fish {fish[0]}", len(fish), total


def _efficiency(series: Array) -> float:
    """The effective size for a mean as a share of the draws, at most 1."""
    from arviz_stats.base import array_stats

    if not np.ptp(series) > 1e-150:
        return 1.0
    with np.errstate(all="ignore"):
        share = float(array_stats.ess(series / np.ptp(series), method="mean")) / series.size
    return min(share, 1.0) if share > 0 else 1.0
