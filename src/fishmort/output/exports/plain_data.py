"""The formats for any program: JSON, and the draws as CSV."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishmort._files import csv_text
from fishmort.core import posterior_of
from fishmort.core.results import Estimates, Rows, draws_table, places_of, rows_behind
from fishmort.errors import InputError
from fishmort.modelling.rates.centres import centres_table
from fishmort.output.exports.estimates import (
    Estimate,
    Source,
    definition_behind,
    finite,
    headline,
    named,
    summarised,
)
from fishmort.output.exports.joint import Joint, joint_prior
from fishmort.output.exports.marginals import fitted, match_of
from fishmort.output.exports.record import Record
from fishmort.output.exports.text import one_line
from fishmort.posterior.selecting import select
from fishmort.priors import Prior
from fishmort.studies.averaging import Average, mixture_of

_JSON_VERSION = 1


def write_json(fit: Source, names: Sequence[str] | None, record: Record) -> str:
    offered = summarised(fit)
    chosen = finite(headline(fit, offered) if names is None else named(offered, names))
    priors = [fitted(estimate) for estimate in chosen]
    rows = [match_of(estimate, prior) for estimate, prior in zip(chosen, priors, strict=True)]
    joint = joint_prior(chosen, offered, definition_behind(fit).relations)
    record.add_match(rows)
    record.judge(joint.match, "joint prior")
    joint.describe(record)
    content = {
        "format_version": _JSON_VERSION,
        "source": record.source,
        "warnings": record.warnings,
        "parameters": [
            _parameter(estimate, joint.names[estimate], prior, row) | _centre(fit, estimate)
            for estimate, prior, row in zip(chosen, priors, rows, strict=True)
        ],
        "joint": _joint(joint),
    }
    text = json.dumps(content, indent=2, allow_nan=False)
    return text.replace("<", "\\u003c") + "\n"  # so that it is safe inside a web page too


def write_draws(fit: Source, names: Sequence[str] | None, record: Record) -> str:
    """Comment lines would trip most CSV readers, so the source goes in a column's first cell."""
    chosen = summarised(fit) if names is None else named(summarised(fit), names)
    table = pd.DataFrame(
        np.array([estimate.draws for estimate in chosen]).T,
        columns=[one_line(estimate.name) for estimate in chosen],
    )
    source = [one_line(" ".join(record.sentences()))] + [""] * (len(table) - 1)
    places = mixture_of(fit).places if isinstance(fit, Average) else places_of(posterior_of(fit))
    position = pd.DataFrame(places)
    return csv_text(pd.concat([position, table, pd.DataFrame({"source": source})], axis=1))


def write_result_draws(result: Estimates, names: Sequence[str] | None) -> str:
    """Of advice or of rates, in the form of `write_draws`."""
    rows, places = rows_behind(result)
    asked = range(len(rows.labels)) if names is None else sorted(select(rows.labels, names))
    kept = [at for at in asked if rows.informed[at]]
    if not kept:
        raise InputError("parameters: the data say nothing of those rows. Name others.")
    chosen = Rows([rows.labels[at] for at in kept], rows.values[kept], rows.informed[kept])
    table = draws_table(chosen, places, result.caveat).rename(columns=one_line)
    source = one_line(f"{result.caveat}. {result.verdict}" if result.caveat else result.verdict)
    return csv_text(table.assign(source=[source] + [""] * (len(table) - 1)))


def _parameter(estimate: Estimate, word: str, prior: Prior, row: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": estimate.name,
        "id": word,
        "parameter": estimate.parameter,
        "labels": estimate.labels,
        "meaning": estimate.quantity.label,
        "unit": estimate.quantity.unit,
        "prior": prior.text,
        "family": prior.family,
        "arguments": prior.parameters,
        "match": _numbers(row),
    }


def _centre(fit: Source, estimate: Estimate) -> dict[str, Any]:
    """The point at which a base rate holds. A year's rate is no base."""
    if "year" in estimate.labels or estimate.is_of_a_group:
        return {}
    if isinstance(fit, Average) and estimate.parameter in mixture_of(fit).rate_names:
        return {}
    centres = definition_behind(fit).centres(estimate.parameter.removesuffix("_base"))
    return {"centre": centres_table(centres)} if centres else {}


def _joint(joint: Joint) -> dict[str, Any]:
    names, sd = joint.names, np.sqrt(np.diag(joint.covariance))
    return {
        "ids": [names[estimate] for estimate in joint.free],
        "scales": [scale.name for scale in joint.scales],
        "ranges": [
            [end if np.isfinite(end) else None for end in (scale.lower, scale.upper)]
            for scale in joint.scales
        ],
        "mean": joint.mean.tolist(),
        "covariance": joint.covariance.tolist(),
        "correlation": (joint.covariance / np.outer(sd, sd)).tolist(),
        "fixed": {names[estimate]: float(estimate.draws[0]) for estimate in joint.fixed},
        "derived": {names[estimate]: f.text(names) for estimate, f in joint.formulas.items()},
        "match": {names[e]: _numbers(r) for e, r in zip(joint.chosen, joint.match, strict=True)},
        "Z": joint.spread_of_totals,
    }


def _numbers(row: dict[str, Any]) -> dict[str, float]:
    return {column: value for column, value in row.items() if not isinstance(value, str)}
