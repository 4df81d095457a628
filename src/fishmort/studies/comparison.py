"""Which of several fits to the same data predicts them best, if that can be told."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from fishmort.core import Fit, posterior_of
from fishmort.core.results import Study
from fishmort.errors import ConvergenceWarning, InputError, suggest
from fishmort.modelling import Array, Counts
from fishmort.posterior import Posterior, Provenance, listed
from fishmort.studies import loo
from fishmort.studies.averaging import Average, average_of
from fishmort.studies.dic import dic
from fishmort.studies.runner import Runner
from fishmort.studies.same_data import difference

_SMALL_DIFFERENCE = 4  # in elpd; below it standard errors mislead (Sivula et al. 2020)
_FEW_UNITS = 20
_UNANIMOUS_UNITS = 6  # the fewest for which winning in all is significant by a sign test
_BOOTSTRAPS = 2000
_NOISY_MCSE = 1.0
_MCSE_WORTH_A_REFIT = 0.15
_REASONS = {
    "psis": "Pareto k is too high",
    "refit": "the fits with and without it hardly overlap",
    "refit (not converged)": "the refit did not converge",
}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Study):
    """The result of `compare`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each fit, in the order given. Lower `dic` and higher `elpd_loo` mean better
        prediction. `elpd_diff` is the difference from the best fit, `se_diff` its standard error,
        and `weight` the fit's pseudo-BMA weight. A `p_value` near 0 means that the model does not
        describe the data. Trust a row only if it is `converged` and `reliable`.
    verdict : str
        The answer in plain words.
    caveat : str
        What must be said wherever the results are shown, or an empty string.
    pointwise : pandas.DataFrame
        Each fit's score for each thing left out, with its Pareto k and method.
    leave_out : str
        What was left out: "cohort", "tag" or "measurement".

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> constant = model.replace(survival_by="constant")
    >>> fits = {"by year": model.fit(seed=1), "constant": constant.fit(seed=1)}
    >>> fm.compare(fits, leave_out="tag").to_csv("comparison.csv")
    """

    pointwise: pd.DataFrame
    leave_out: str
    _fits: Mapping[str, Fit]

    @property
    def converged(self) -> bool:
        """Whether every fit converged."""
        return bool(self.table["converged"].all())

    def average(self) -> Average:
        """Mix the fits' draws in proportion to their weights.

        Models that the data cannot tell apart get their weights from their priors and from chance,
        so read each model's estimate beside the mixture.

        Returns
        -------
        Average
            With `summary()`, `by_year()` and `draws()`.

        Warns
        -----
        ConvergenceWarning
            If a fit did not converge. It is left out, and the average is marked.

        Examples
        --------
        After `fishmort example cjs`:

        >>> model = fm.read_model("cjs/model.toml")
        >>> constant = model.replace(survival_by="constant")
        >>> fits = {"by year": model.fit(seed=1), "constant": constant.fit(seed=1)}
        >>> table = fm.compare(fits, leave_out="tag").average().by_year()
        """
        ranked = self.table[self.table["converged"]]
        if not len(ranked):
            raise InputError("No fit converged, so there is nothing to average. See their checks.")
        notes = self.verdict.splitlines()
        if left_out := self.table["model"][~self.table["converged"]].tolist():
            notes[0] = f"NOT CONVERGED, and so left out of the average: {', '.join(left_out)}."
            warnings.warn(notes[0], ConvergenceWarning, stacklevel=2)
        weights = dict(zip(ranked["model"].tolist(), ranked["weight"].tolist(), strict=True))
        return average_of({x: self._fits[x] for x in weights}, weights, notes, self.caveat)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        decimals = dict.fromkeys(("dic", "p_d", "elpd_loo", "se", "elpd_diff", "se_diff"), 1)
        decimals |= dict.fromkeys(("weight", "p_value", "coverage"), 2)
        table = self.table[list(decimals)].round(decimals).where(self.table["converged"], axis=0)
        heading = f"comparison of {len(table)} fits, leaving out one {self.leave_out} at a time"
        return heading, pd.concat([self.table["model"], table], axis=1)


def compare(
    fits: Mapping[str, Fit],
    *,
    leave_out: Literal["cohort", "tag"] = "cohort",
    refit: bool = True,
    cores: int | None = None,
    client: Any = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Compare named fits to the same data by DIC, cross-validation and a test of fit.

    A fit that did not converge is marked and left unranked, with a `ConvergenceWarning`.

    Parameters
    ----------
    fits : mapping of Fit
        Two or more, by name.
    leave_out : {"cohort", "tag"}
        Whether cross-validation leaves out whole cohorts, or single tags.
    refit : bool
        Where importance sampling is unreliable for a cohort, fit the model again without it.
    cores, client, scheduler, progress
        For those refits, as for `sweep`.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If the fits are to different data.

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> constant = model.replace(survival_by="constant")
    >>> fits = {"by year": model.fit(seed=1), "constant": constant.fit(seed=1)}
    >>> fm.compare(fits, leave_out="tag")["model"].tolist()
    ['by year', 'constant']
    """
    runner = Runner(None, cores, client, scheduler, progress)
    posteriors = _checked(fits)
    unit = unit_left_out(next(iter(posteriors.values())), leave_out)
    scores = {
        name: loo.pointwise(posterior, by_tag=unit == "tag")
        for name, posterior in posteriors.items()
    }
    if refit and unit != "tag":
        _refit_unreliable(posteriors, scores, runner)
    table = pd.DataFrame(
        [_row(name, posterior, scores[name]) for name, posterior in posteriors.items()]
    )
    ranked = {name: score for name, score in scores.items() if posteriors[name].converged}
    lines = [*_rank(table, ranked, unit), *_cautions(table, ranked, unit), *_misfits(fits)]
    lines += _not_scored(posteriors)
    if leave_out == "cohort" and unit == "tag":
        lines.append("The data are a single cohort, so single tags were left out instead.")
    if unconverged := [name for name in posteriors if name not in ranked]:
        message = f"Not converged, so not ranked and not results: {', '.join(unconverged)}."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
        lines.insert(0, f"{message} See each fit's check().")
    pointwise = pd.concat(scores, names=["model"]).reset_index(level=0).reset_index(drop=True)
    caveat = Provenance.of(table["simulated"].any(), not unconverged, several=True).caveat
    named = {str(name): fit for name, fit in fits.items()}
    return Comparison(table, "\n".join(lines), caveat, pointwise.drop(columns="unit"), unit, named)


def _checked(fits: object) -> dict[str, Posterior]:
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('Give the fits by name, such as compare({"1": fit, "2": other}).')
    named = {
        str(name): posterior_of(posterior, f"{name} is not a fit. Compare")
        for name, posterior in fits.items()
    }
    if len(named) < len(fits):
        raise InputError("Two fits have the same name. Give each its own.")
    first = next(iter(named))
    for name, posterior in named.items():
        if name != first and (how := difference(named[first].definition, posterior.definition)):
            raise InputError(
                f"{first} and {name} were fitted to different data: {how}. Their likelihoods "
                "cannot be compared. Fit both models to the same tables."
            )
    return named


def unit_left_out(posterior: Posterior, leave_out: str) -> str:
    if leave_out not in ("cohort", "tag"):
        raise InputError(f"leave_out = {leave_out!r}. {suggest(leave_out, ['cohort', 'tag'])}")
    observation = posterior.layout.primary
    if not isinstance(observation, Counts):
        return "measurement"
    return leave_out if np.count_nonzero(observation.totals) > 1 else "tag"


def _needs_refit(score: pd.DataFrame) -> pd.Series:
    return ~score["reliable"] | (score["mcse"] > _MCSE_WORTH_A_REFIT)


def _refit_unreliable(
    posteriors: Mapping[str, Posterior], scores: Mapping[str, pd.DataFrame], runner: Runner
) -> None:
    doubtful = [
        (name, row, int(unit))
        for name, score in scores.items()
        for row, unit in score["unit"][_needs_refit(score)].items()
        if posteriors[name].converged
    ]
    refits = runner.run(
        [loo.refit_job(posteriors[name], unit) for name, _, unit in doubtful], "Refitting"
    )
    for (name, row, unit), result in zip(doubtful, refits, strict=True):
        if "error" in result:
            scores[name].loc[row, "method"] = f"psis (the refit failed: {result['error']})"
            continue
        with_unit = loo.unit_log_likelihood(posteriors[name])[..., unit]
        elpd, mcse = loo.bridge(with_unit, result["log_likelihood"])
        method = "refit" if result["converged"] else "refit (not converged)"
        reliable = result["converged"] and mcse < _NOISY_MCSE
        scores[name].loc[row, ["elpd", "mcse", "method", "reliable"]] = elpd, mcse, method, reliable


def _row(name: str, posterior: Posterior, score: pd.DataFrame) -> dict[str, Any]:
    criterion, test = dic(posterior), posterior.predictive_test()
    count, elpd = score["count"].to_numpy(), score["elpd"].to_numpy()
    return {
        "model": name,
        "dic": criterion["dic"],
        "p_d": criterion["p_d"],
        "elpd_loo": count @ elpd,
        "se": _standard_error(elpd, count),
        **dict.fromkeys(("elpd_diff", "se_diff", "weight"), np.nan),
        "p_loo": count @ (score["lpd"].to_numpy() - elpd),
        "p_v": criterion["p_v"],
        "mcse": np.linalg.norm(count * score["mcse"].to_numpy()),
        "max_pareto_k": score["pareto_k"].max(),
        "refits": int(score["method"].str.startswith("refit").sum()),
        "p_value": test.p_value,
        "coverage": test.coverage,
        "reliable": posterior.converged and bool(score["reliable"].all()),
        "converged": posterior.converged,
        "simulated": posterior.definition.simulated,
    }


def _standard_error(values: Array, count: Array) -> float:
    """Of the sum of `values`, each taken `count` times."""
    n = count.sum()
    squares = count @ (values - count @ values / n) ** 2
    return float(np.sqrt(n * squares / (n - 1))) if n > 1 else np.nan


class Gap(NamedTuple):
    behind: float  # in elpd
    error: float
    is_unanimous: bool  # whether it is behind in every unit
    is_clear: bool


def elpd_gap(score: pd.DataFrame, best: pd.DataFrame) -> Gap:
    """How far one fit's pointwise scores lie behind another's."""
    count, gaps = score["count"].to_numpy(), best["elpd"].to_numpy() - score["elpd"].to_numpy()
    behind, error = float(count @ gaps), _standard_error(gaps, count)
    noise = np.linalg.norm(count * np.array([score["mcse"], best["mcse"]]))
    unanimous = (gaps > 0).all() and count.sum() >= _UNANIMOUS_UNITS and behind > 2 * noise
    clear = behind > _SMALL_DIFFERENCE and (behind > 2 * np.hypot(error, noise) or unanimous)
    return Gap(behind, error, bool(unanimous), bool(clear))


def _rank(table: pd.DataFrame, ranked: Mapping[str, pd.DataFrame], unit: str) -> list[str]:
    """Fill in the differences and weights, and say what they show."""
    if not ranked:
        return []
    names, rows = list(ranked), table.index[table["converged"]]
    elpd = np.array([score["elpd"].to_numpy() for score in ranked.values()])
    count = ranked[names[0]]["count"].to_numpy()
    best = int(np.argmax(elpd @ count))
    gaps = [elpd_gap(score, ranked[names[best]]) for score in ranked.values()]
    table.loc[rows, "elpd_diff"] = [0.0 - gap.behind for gap in gaps]
    table.loc[rows, "se_diff"] = [gap.error for gap in gaps]
    table.loc[rows, "weight"] = _weights(elpd, count)
    if len(names) == 1:
        return [f"There is no other converged fit to set beside {names[0]}."]

    worse: list[str] = []
    level: list[str] = []
    for at, gap in sorted(enumerate(gaps), key=lambda item: item[1].behind):
        if at != best:
            every = f", worse for every {unit}" if gap.is_clear and gap.is_unanimous else ""
            error = f", se {gap.error:.1f}" if count.sum() > 1 else ""
            text = f"{names[at]} (elpd {gap.behind:.1f} lower{error}{every})"
            (worse if gap.is_clear else level).append(text)
    lines = []
    if level:
        lines.append(
            f"These data cannot tell {names[best]}, which scores highest, from "
            f"{' or '.join(level)}. Choose on other grounds, or report each."
        )
    if worse:
        lines.append(f"{names[best]} predicts clearly better than {' and '.join(worse)}.")
    if count.sum() == 1:
        lines.append(f"With one {unit} the score only tests the priors, and has no standard error.")
    elif count.sum() < _FEW_UNITS:
        lines.append(f"With only {count.sum()} {unit}s the standard errors are rough.")
    return lines


def _weights(elpd: Array, count: Array) -> Array:
    """Pseudo-BMA weights with the Bayesian bootstrap (Yao et al. 2018).

    Stacking weights swing between 0 and 1 when there are as few units as there are cohorts.
    """
    shares = np.random.default_rng(0).dirichlet(count, _BOOTSTRAPS)
    return np.asarray(softmax(count.sum() * shares @ elpd.T, axis=1).mean(axis=0))


def _cautions(table: pd.DataFrame, ranked: Mapping[str, pd.DataFrame], unit: str) -> Iterator[str]:
    refitted = [
        f"{name} without {listed(left_out.tolist(), most=8)}"
        for name, score in ranked.items()
        if len(left_out := score["left_out"][score["method"].str.startswith("refit")])
    ]
    if refitted:
        yield f"Where reweighting was poor, the model was refitted exactly: {'; '.join(refitted)}."
    for row in table[table["converged"]].itertuples():
        score = ranked[row.model]
        if not row.reliable:
            doubtful = score[~score["reliable"]]
            remedy = "Use more draws" + (', or leave_out="tag"' if unit == "cohort" else "")
            reasons = (_REASONS.get(method, method) for method in doubtful["method"].unique())
            yield (
                f"The elpd of {row.model} is unreliable for {unit} "
                f"{listed(doubtful['left_out'].tolist())}: {'; '.join(reasons)}. Its Monte Carlo "
                f"error is {row.mcse:.1f} or more. {remedy}."
            )
        if row.p_d < 0:
            yield f"The pD of {row.model} is negative, so ignore its DIC."


def _not_scored(posteriors: Mapping[str, Posterior]) -> Iterator[str]:
    layouts = [each.layout for each in posteriors.values()]
    names = (name for each in layouts for name in each.observations if name not in each.scored)
    if others := [name.replace("_", " ") for name in dict.fromkeys(names)]:
        scored = next(iter(posteriors.values())).layout.primary.name.replace("_", " ")
        yield (
            f"Only the {scored} are scored. The other data ({listed(others)}) inform the fits, "
            "but this does not tell which model describes them best."
        )


def _misfits(fits: Mapping[str, Fit]) -> Iterator[str]:
    """The best of several models may still be wrong, so each one's own tests are repeated."""
    for name, fit in fits.items():
        checks = fit.check() if fit.converged else ()
        if found := [
            c.message for c in checks if c.name.startswith("misfit") and c.status == "warn"
        ]:
            yield f"{name} does not describe these data. {' '.join(found)}"
