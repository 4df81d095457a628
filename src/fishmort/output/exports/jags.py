"""The joint prior as a JAGS model."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from fishmort.output.exports.estimates import (
    Array,
    Estimate,
    Source,
    definition_behind,
    finite,
    headline,
    named,
    summarised,
)
from fishmort.output.exports.joint import Joint, joint_prior
from fishmort.output.exports.marginals import fitted
from fishmort.output.exports.record import Record
from fishmort.output.exports.text import comment, one_line
from fishmort.priors import Prior
from fishmort.priors.distributions import is_truncated

_DISTRIBUTIONS = {"LogNormal": "dlnorm", "Normal": "dnorm", "Gamma": "dgamma", "Beta": "dbeta"}
_THIN = 100  # ratio of the largest variance in any direction to the smallest


def write(fit: Source, names: Sequence[str] | None, record: Record) -> str:
    offered = summarised(fit)
    chosen = finite(headline(fit, offered) if names is None else named(offered, names))
    joint = joint_prior(chosen, offered, definition_behind(fit).relations)
    record.add_match(joint.match)
    joint.describe(record)
    record.notes.append("This runs as it is in JAGS 4. To use it, copy its body into your model.")
    body = [f"  {line}" for line in (*_normal(joint), *_nodes(joint))]
    lines = [*record.header(), "model {", *body, "}"]
    if varying := [estimate for estimate in chosen if not estimate.fixed]:
        lines += comment("To use one parameter alone, take its line here in place of the above.")
        lines += [f"# {joint.names[e]} ~ {_distribution(fitted(e))}" for e in varying]
    return "\n".join(lines) + "\n"


def _normal(joint: Joint) -> Iterator[str]:
    """Given data, JAGS moves a dmnorm by random-walk steps, which stall on a large or thin one."""
    count, covariance = len(joint.free), joint.covariance
    if not count:
        return
    if count == 1:
        yield f"fishmort.x[1] ~ dnorm({joint.mean[0]:.12g}, {1 / covariance[0, 0]:.12g})"
        return
    yield from _vector(f"fishmort.mean[1:{count}]", joint.mean)
    if count == 2 and np.linalg.cond(covariance) < _THIN:
        precision = np.linalg.inv(covariance)
        yield from _matrix("fishmort.precision", (precision + precision.T) / 2)
        yield "fishmort.x[1:2] ~ dmnorm(fishmort.mean, fishmort.precision)"
        return
    yield "# A dmnorm written through the Cholesky root of its covariance, so that it mixes well."
    yield from _matrix("fishmort.root", np.linalg.cholesky(covariance).astype(float))
    yield f"for (fishmort.i in 1:{count}) {{ fishmort.z[fishmort.i] ~ dnorm(0, 1) }}"
    yield f"fishmort.x[1:{count}] <- fishmort.mean + fishmort.root %*% fishmort.z"


def _matrix(name: str, rows: Array) -> Iterator[str]:
    for index, row in enumerate(rows, start=1):
        yield from _vector(f"{name}[{index}, 1:{len(row)}]", row)


def _vector(name: str, values: Array) -> list[str]:
    listed = ", ".join(f"{value:.8g}" for value in values)
    return textwrap.wrap(
        f"{name} <- c({listed})", 98, subsequent_indent="    ", break_on_hyphens=False
    )


def _nodes(joint: Joint) -> Iterator[str]:
    values = {estimate: f"{estimate.draws[0]:.12g}" for estimate in joint.fixed}
    for index, (estimate, scale) in enumerate(zip(joint.free, joint.scales, strict=True), start=1):
        values[estimate] = scale.text(f"fishmort.x[{index}]")
    values |= {estimate: formula.text(joint.names) for estimate, formula in joint.formulas.items()}
    for estimate, word in joint.names.items():
        yield f"{word} <- {values[estimate]}  # {one_line(_meaning(estimate))}"


def _meaning(estimate: Estimate) -> str:
    unit = f", {estimate.quantity.unit}" if estimate.quantity.unit else ""
    return f"{estimate.name}: {estimate.quantity.label}{unit}" + (
        " (fixed)" if estimate.fixed else ""
    )


def _distribution(prior: Prior) -> str:
    first, second = prior.arguments
    if "sigma" in prior.parameters:
        second = second**-2
    ends = (f"{end:.12g}" if np.isfinite(end) else "" for end in (prior.lower, prior.upper))
    cut = f" T({', '.join(ends)})" if is_truncated(prior) else ""
    return f"{_DISTRIBUTIONS[prior.family]}({first:.7g}, {second:.7g}){cut}"
