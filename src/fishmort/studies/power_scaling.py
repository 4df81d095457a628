"""A screen for sensitivity to priors that needs no refit (Kallioinen et al. 2024)."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import kl_div, softmax

from fishmort.core import Fit, posterior_of
from fishmort.core.results import Study, drawn_from
from fishmort.errors import InputError
from fishmort.modelling import Array, Labels
from fishmort.posterior import Posterior, label_table, listed, name_of
from fishmort.posterior.diagnostics import pareto_k, varying_rows
from fishmort.posterior.provenance import warn_unconverged
from fishmort.posterior.summary import row_labels
from fishmort.studies.loo import k_limit

_POWERS = 1 / 1.01, 1.01
_THRESHOLD = 0.05
_FEWEST_DRAWS = 100
_LEAST_EFFICIENCY = 0.5  # the effective share of the draws, once they are weighted


@dataclass(frozen=True, repr=False, eq=False)
class PriorScreen(Study):
    """The result of `screen_priors`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each estimate: its sensitivity to the whole `prior` and to the `likelihood`, a
        `diagnosis`, the prior that it depends on most (`driver`), and its sensitivity to each prior
        alone (`prior_M`, ...). Above 0.05, plus an allowance for Monte Carlo noise, counts as
        sensitive.
    verdict : str
        The answer in plain words. It says if the weights are too uneven to trust.
    caveat : str
        What must be said wherever the results are shown, or an empty string.

    Examples
    --------
    After `fishmort example cjs`:

    >>> fit = fm.read_model("cjs/model.toml").fit(seed=1)
    >>> table = fm.studies.screen_priors(fit)[["parameter", "diagnosis", "driver"]]
    """

    def _overview(self) -> tuple[str, pd.DataFrame]:
        worst = self.table.groupby("parameter", sort=False)["prior"].idxmax()
        table = self.table.loc[worst, ["parameter", "prior", "likelihood", "driver", "diagnosis"]]
        return "power-scaling screen, at each parameter's most sensitive row", table.round(3)


def screen_priors(fit: Fit | Study) -> PriorScreen:
    """Find which estimates move when a prior is made a little stronger or weaker.

    The draws are reweighted by power-scaling, so nothing is refitted. It cannot see what a
    fixed value, a flat prior or a prior's bounds do: use `sweep` for those.

    Parameters
    ----------
    fit : Fit or Advice
        A fit of any kind. Or the advice from one, such as the result of `stock.status`, whose rows
        are then screened in place of the fit's.

    Returns
    -------
    PriorScreen

    Examples
    --------
    After `fishmort example cjs`:

    >>> fit = fm.read_model("cjs/model.toml").fit(seed=1)
    >>> verdict = fm.studies.screen_priors(fit).verdict
    """
    if isinstance(fit, Study):
        return _screen_of_advice(fit)
    posterior = posterior_of(fit, "screen_priors")
    screen = screen_rows(posterior, *posterior.rows())
    if not posterior.converged:
        warn_unconverged("This fit did not converge, so its screen is no result.")
    return screen


def _screen_of_advice(advice: Study) -> PriorScreen:
    if (source := drawn_from(advice)) is None:
        raise InputError(
            "screen_priors needs a fit, or advice that was worked out from one, such as the result "
            "of stock.status(fit, ages)."
        )
    posterior, draws = source
    labels, is_finite = row_labels(advice.table), np.asarray(np.isfinite(draws).all(axis=1))
    by_chain = draws.reshape(len(draws), posterior.draws.sizes["chain"], -1)
    screen = screen_rows(posterior, list(compress(labels, is_finite)), by_chain[is_finite])
    if is_finite.all():
        return screen
    absent = listed([name_of(row) for row in compress(labels, ~is_finite)])
    note = f"Not screened, because some of their draws are infinite: {absent}."
    return replace(screen, verdict=f"{screen.verdict}\n{note}")


def screen_rows(posterior: Posterior, labels: list[Labels], draws: Array) -> PriorScreen:
    """The screen of some rows of the summary. Its cost is in proportion to their number."""
    if draws[0].size < _FEWEST_DRAWS:
        raise InputError(f"The screen needs {_FEWEST_DRAWS} draws or more. Fit again with more.")
    varying = varying_rows(draws)
    draws, priors = draws[varying], _log_priors(posterior)
    pointwise = posterior.idata["log_likelihood"].to_dataset().values()
    table = label_table([labels[row] for row in np.flatnonzero(varying)])
    terms: dict[str, Any] = {
        "prior": sum(priors.values(), np.zeros(draws.shape[1:])),
        "likelihood": sum(part.values.sum(axis=-1) for part in pointwise),
        **{f"prior_{name}": term for name, term in priors.items()},
    }
    values = pd.DataFrame({column: sensitivity(draws, term) for column, term in terms.items()})
    limits = pd.Series({column: _limit(draws, term) for column, term in terms.items()})
    excess = values - limits
    each = excess.iloc[:, 2:].set_axis(list(priors), axis=1)
    sensitive = (excess.drop(columns="likelihood") > 0).any(axis=1)
    diagnosis = np.select(
        [sensitive & (excess["likelihood"] > 0), sensitive], ["prior and data", "mostly prior"], ""
    )
    table = pd.concat([table, values], axis=1)
    at = table.columns.get_loc("likelihood") + 1
    table.insert(at, "driver", each.idxmax(axis=1).where(sensitive, "") if priors else "")
    table.insert(at, "diagnosis", diagnosis)
    flat = [name for name, term in priors.items() if np.ptp(term) < 1e-9]
    doubts = _doubts(terms, limits)
    return PriorScreen(table, _verdict(posterior, table, each > 0, flat, doubts), posterior.caveat)


def _doubts(terms: dict[str, Array], limits: pd.Series) -> list[str]:
    """Sentences on the columns that the reweighting cannot be trusted for."""
    doubts = []
    if uneven := [column for column, term in terms.items() if not weights_are_reliable(term)]:
        doubts.append(
            f"The screen is unreliable for {listed(uneven)}: a few draws take most of the weight. "
            "Sweep over those priors instead."
        )
    if len(noisy := limits[limits > 2 * _THRESHOLD].drop(uneven, errors="ignore")):
        doubts.append(
            f"The weights are noisy for {listed(list(noisy.index))}, so a sensitivity of up to "
            f"{noisy.max():.2f} would be missed. Fit with more draws, or sweep."
        )
    return doubts


def weights_are_reliable(log_density: Array) -> bool:
    """Whether, at both powers, the weights are even enough and have a short tail (Pareto k)."""
    if not np.isfinite(log_density).all():
        return False
    for power in _POWERS:
        log_weights = (power - 1) * log_density
        weights = softmax(log_weights)
        if 1 / (weights**2).sum() < _LEAST_EFFICIENCY * weights.size:
            return False
        # Among nearly equal weights, the shape of the tail does no harm.
        if weights.max() * weights.size > 2 and pareto_k(weights) > k_limit(weights.size):
            return False
    return True


def _limit(draws: Array, log_density: Array) -> float:
    """The threshold, raised by the Monte Carlo noise that a prior with many terms brings.

    Weights that belong to other draws show the sensitivity that chance alone gives.
    """
    unrelated = np.roll(log_density, log_density.size // 2)
    noise = sensitivity(draws[:: 1 + len(draws) // 12], unrelated)
    return float(np.hypot(_THRESHOLD, 2 * np.median(noise))) if len(noise) else _THRESHOLD


def sensitivity(draws: Array, log_density: Array) -> Array:
    """Of each row of `draws`, to raising a density to a power near 1.

    The tests hold this to ArviZ's `psense`, whose import would add a second to every report.
    """
    if not np.isfinite(log_density).all() or np.ptp(log_density) < 1e-9:
        return np.zeros(len(draws))
    weights = np.array([softmax((power - 1) * log_density.ravel()) for power in _POWERS])
    values = []
    for row in draws:
        order = np.argsort(row, axis=None)
        gaps, in_order = np.diff(row.ravel()[order].astype(float)), weights[:, order]
        from_each_end = _distance(gaps, in_order), _distance(gaps[::-1], in_order[:, ::-1])
        values.append(np.mean(np.maximum(*from_each_end) / np.abs(np.log2(_POWERS))))
    return np.nan_to_num(np.array(values, dtype=float))


def _distance(gaps: Array, weights: Array) -> Array:
    """The cumulative Jensen-Shannon distance from sorted draws to each weighting of them."""
    plain = np.arange(1, len(gaps) + 1) / (len(gaps) + 1)
    weighted = np.cumsum(weights, axis=1)[:, :-1]
    middle = (plain + weighted) / 2
    divergence = (kl_div(plain, middle) + kl_div(weighted, middle)) @ gaps / np.log(2)
    with np.errstate(all="ignore"):
        return np.sqrt(np.maximum(divergence, 0) / (2 * middle @ gaps))


def _log_priors(posterior: Posterior) -> dict[str, Array]:
    """The log prior by chain and draw, for each quantity whose prior the user can set."""
    terms: dict[str, Array] = {}
    for variable in posterior.layout.parameters:
        if variable.priors and posterior.quantities[variable.quantity].takes_prior:
            values = posterior[variable.name].values
            values = values.reshape(*values.shape[:2], -1)
            for at in np.flatnonzero(variable.free).tolist():
                prior = variable.priors[at]
                inside = np.nextafter([prior.lower, prior.upper], [prior.upper, prior.lower])
                term = prior.logpdf(np.clip(values[..., at], *inside))
                terms[variable.quantity] = terms.get(variable.quantity, 0) + term
    return terms


def _verdict(
    posterior: Posterior,
    table: pd.DataFrame,
    moves: pd.DataFrame,
    flat: list[str],
    doubts: list[str],
) -> str:
    if not posterior.converged:
        return "NOT A RESULT: the fit did not converge."
    lines = doubts + [
        f"The prior of {name} moves {', '.join(moved)}."
        for name in moves
        if len(moved := table["parameter"][moves[name]].unique())
    ]
    named = table["parameter"][moves.any(axis=1)]
    if len(rest := table[(table["diagnosis"] != "") & ~table["parameter"].isin(named)]):
        lines.append(
            f"The priors together move {', '.join(rest['parameter'].unique())}, though none does "
            f"so alone. The priors that count most there: {', '.join(rest['driver'].unique())}."
        )
    if (table["diagnosis"] != "").any():
        lines.append("Sweep over the priors that matter, to see how far the estimates go.")
    elif not doubts:
        lines.append("No estimate is sensitive to the strength of the priors.")
    fixed = [key for key, use in posterior.definition.priors.uses.items() if use.prior.fixed]
    if unseen := [*flat, *fixed]:
        lines.append(f"The screen cannot see fixed values or flat priors: {listed(unseen)}.")
    return "\n".join(lines)
