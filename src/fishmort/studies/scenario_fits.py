"""What a worker does for a sweep: one fit, its checks and score, and the advice of each stock."""

import zlib
from collections.abc import Sequence
from itertools import compress
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort._schema import PlainSpec
from fishmort.core import Kind, definition_from_spec
from fishmort.core.added_checks import complete
from fishmort.core.fit import checks_of
from fishmort.core.yearly import yearly, years_of
from fishmort.modelling import Array, thinned
from fishmort.posterior import Posterior, name_of
from fishmort.posterior.sampling import sample
from fishmort.posterior.summary import DIAGNOSTICS, STATISTICS, informed_rows
from fishmort.studies import loo
from fishmort.studies.comparison import unit_left_out
from fishmort.studies.jobs import Result
from fishmort.studies.results import convergence_faults
from fishmort.studies.sweep_advice import Advised

NUMBERS = [*STATISTICS, *DIAGNOSTICS]
SCORES = ["count", "elpd", "mcse", "reliable"]

_KEPT_DRAWS = 2000


def fit_scenario(
    spec: PlainSpec,
    seed: int,
    chosen: dict[str, Any],
    cores: int,
    advisers: Sequence[list[Any]] = (),
) -> Result:
    """Scenarios that differ only in their stock share a fit, and have an adviser each."""
    definition = definition_from_spec(spec)
    posterior = sample(definition, seed, cores=cores, with_prior=False, **chosen)
    labels, draws = posterior.rows()
    informed = informed_rows(definition)
    result: Result = {
        "labels": list(compress(labels, informed)),
        "summary": posterior.summary[NUMBERS].to_numpy(float)[informed],
        "draws": _kept(draws.reshape(len(draws), -1)[informed]),
        "uninformed": [name_of(row) for row in compress(labels, ~informed)],
        "faults": convergence_faults(posterior),
    }
    if years_of(posterior):
        rates = yearly(posterior)
        result |= {"yearly": rates.limits.to_json(orient="columns"), "mixed": rates.mixed}
    if result["faults"]:
        return result
    result |= _evidence(definition, posterior)
    for at, (function, its_spec) in enumerate(advisers):
        advised: Advised = resolve_name(function)(posterior, its_spec)
        words = advised._asdict()
        result[f"advice_summary_{at}"] = words.pop("summary")
        result[f"advice_draws_{at}"] = _kept(words.pop("draws"))
        result[f"advice_{at}"] = words
    return result


def with_advice(result: Result, at: int | None) -> Result:
    """One scenario's part of a fit's result: the fit's rows, and then those of adviser `at`."""
    if (advice := result.get(f"advice_{at}")) is None:
        return result
    return result | {
        "advice": advice,
        "labels": result["labels"] + advice["labels"],
        "summary": np.vstack([result["summary"], result[f"advice_summary_{at}"]]),
        "draws": [*result["draws"], *result[f"advice_draws_{at}"]],
        "p_above": [np.nan] * len(result["labels"]) + advice["p_above"],
    }


def _evidence(definition: Kind, posterior: Posterior) -> Result:
    """What tells whether the data allow the scenario."""
    layout = definition.layout
    if layout.added:
        complete(posterior)
    warned = [check for check in checks_of(definition, posterior) if check.status == "warn"]
    found: Result = {"warnings": [[c.name, c.message, c.parameters] for c in warned]}
    if not layout.observations or not len(layout.primary.observed):
        return found
    scores = loo.pointwise(posterior, by_tag=unit_left_out(posterior, "cohort") == "tag")
    pointwise = posterior.idata["log_likelihood"].to_dataset().values()
    others: list[Any] = [*list(layout.observations.values())[1:], *layout.added.values()]
    return found | {
        "scores": scores[SCORES].to_numpy(float),
        "log_likelihood": float(sum(part.mean(("chain", "draw")).sum() for part in pointwise)),
        "other_data": [zlib.crc32(np.asarray(x.observed, float).tobytes()) for x in others],
    }


def _kept(draws: Array) -> NDArray[np.float32]:
    return thinned(draws.T, _KEPT_DRAWS).T.astype(np.float32)
