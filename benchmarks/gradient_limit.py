"""The sampler's gradient against a likelihood written by hand for one large simulated study.

python benchmarks/gradient_limit.py REFERENCE
"""

import sys
import timeit
from pathlib import Path

import numba
import numpy as np

import fishmort as fm
from fishmort.core import definition_of

CALLS = 2000


@numba.njit(fastmath=True)
def by_hand(log_F, M, r, returns, later, never, periods, gradient):
    """The log-likelihood of F by year and fleet, and its gradient, with no priors."""
    years, fleets = log_F.shape
    F = np.exp(log_F) / periods
    Z, seen = F.sum(axis=1) + M / periods, F @ r
    S, total = np.exp(-Z), (returns * (log_F + np.log(r / periods))).sum()
    share, n = (1 - S) / Z, returns.sum(axis=1)
    total += (n * np.log(share) - later * Z).sum()
    ever = np.zeros(years * periods + 1)
    for t in range(years * periods - 1, -1, -1):
        ever[t] = seen[t // periods] * share[t // periods] + S[t // periods] * ever[t + 1]
    d_ever, d_u, d_S = 0.0, np.zeros(years), np.zeros(years)
    for t in range(years * periods):
        if never[t]:
            total += never[t] * np.log1p(-ever[t])
            d_ever -= never[t] / (1 - ever[t])
        d_u[t // periods] += d_ever
        d_S[t // periods] += d_ever * ever[t + 1]
        d_ever *= S[t // periods]
    d_Z = (d_u * seen + n / share) * (S - share) / Z - d_S * S - later
    for y in range(years):
        for f in range(fleets):
            gradient[y * fleets + f] = returns[y, f] + F[y, f] * (d_Z[y] + d_u[y] * share[y] * r[f])
    gradient[years * fleets] = d_Z.sum() / periods
    gradient[years * fleets + 1 :] = returns.sum(axis=0) / r + (d_u * share) @ F
    return total


@numba.njit
def repeatedly(calls, *arguments):
    for _ in range(calls):
        by_hand(*arguments)


def gradients(path):
    """Microseconds for our gradient, priors and Python's call included, and for that by hand."""
    model = fm.read_model(path)
    definition = definition_of(model)
    design, program = definition.design, definition.evaluator.traced.posterior_program()
    years, periods, fleets = len(design.years), design.periods, len(design.fleets)
    by_step = design.returns.sum(axis=2)
    later = (by_step.sum(axis=1, keepdims=True) - by_step.cumsum(axis=1)) * design.at_large
    never = (model.data.releases["released"].to_numpy() - by_step.sum(axis=1)) @ design.first_step
    returns = design.returns.sum(axis=0).reshape(years, periods, fleets).sum(axis=1)
    F, M, r = 0.4 / fleets, 0.3, 0.5
    arguments = (
        *(np.full((years, fleets), np.log(F)), M, np.full(fleets, r)),
        *(returns, later.sum(axis=0).reshape(years, periods).sum(axis=1), never, periods),
        np.empty(years * fleets + 1 + fleets),
    )
    ours = model.log_likelihood({"F": F, "M": M, "reporting": r}, coefficient=False)
    np.testing.assert_allclose(by_hand(*arguments), ours, rtol=1e-9)

    point = np.zeros(program.n_inputs)
    repeatedly(1, *arguments)
    calls = (
        lambda: [program.with_gradient(point) for _ in range(CALLS)],
        lambda: repeatedly(CALLS, *arguments),
    )
    return [min(timeit.repeat(call, number=1, repeat=5)) / CALLS * 1e6 for call in calls]


if __name__ == "__main__":
    for name in ("tuna_quarters", "monthly"):
        ours, limit = gradients(Path(sys.argv[1], "large", name, "model.toml"))
        print(f"{name}: gradient {ours:.1f} us; by hand {limit:.1f} us; ratio {ours / limit:.1f}")
