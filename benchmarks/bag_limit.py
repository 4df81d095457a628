"""Time `project` on 4,000 draws, 10 limits and 10 years against a scalar SciPy loop.

    python benchmarks/bag_limit.py [--draws 4000] [--loop-draws 20]

The loop solves the same equation to the same tolerance, one draw, limit and year at a time. It is
timed on the first `--loop-draws` draws and scaled up, since its cost is the same for every draw.
It is written twice: with scipy.stats, as most people would, and with bare special functions.
"""

import argparse
import math
import time

import numpy as np
from scipy import integrate, special, stats

from fishmort.baglimit import project

LIMITS, YEARS, TRIPS, ABUNDANCE, RECRUITS = range(1, 11), 10, 145_585, 25_000, 15_000


def kept_by_stats(limit, k, p):
    return stats.nbinom.sf(np.arange(limit), k, p).sum()


def kept_by_special(limit, k, p):
    below = k * (1 - p) / p * special.betainc(k + 1, limit, p)
    return below + limit * special.betainc(limit + 1, k, 1 - p)


def scalar_catches(kept, limit, F, M, alpha, beta):
    def rates(_, state):
        mean = F * state[0] / TRIPS
        p = mean / (alpha * mean**beta)
        landed = TRIPS * kept(limit, mean * p / (1 - p), p)
        return [-M * state[0] - landed, landed]

    stock, catches = ABUNDANCE, []
    for _ in range(YEARS):
        stock, catch = integrate.solve_ivp(rates, (0, 1), [stock, 0], rtol=1e-6).y[:, -1]
        catches.append(catch)
        stock += RECRUITS
    return catches


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=4000)
    parser.add_argument("--loop-draws", type=int, default=20)
    options = parser.parse_args()
    centres = np.log([[1.0], [0.5], [20.0], [1.0]])
    draws = np.random.default_rng(1).lognormal(
        centres, [[0.2], [0.2], [0.2], [0.05]], (4, options.draws)
    )
    F, M, alpha, beta = draws

    fast = math.inf
    for _ in range(3):
        start = time.perf_counter()
        result = project(
            abundance=ABUNDANCE,
            F=F,
            M=M,
            trips=TRIPS,
            limit=LIMITS,
            taylor=(alpha, beta),
            years=YEARS,
            recruitment=RECRUITS,
        )
        fast = min(fast, time.perf_counter() - start)
    print(f"{options.draws:,} draws, {len(LIMITS)} limits, {YEARS} years")
    print(f"project, best of 3: {fast:.2f} s")

    some = draws.T[: options.loop_draws]
    for name, kept in [("scipy.stats", kept_by_stats), ("scipy.special", kept_by_special)]:
        start = time.perf_counter()
        catches = [[scalar_catches(kept, limit, *draw) for limit in LIMITS] for draw in some]
        slow = (time.perf_counter() - start) * options.draws / len(some)
        difference = np.abs(result["catch"].values[: len(some)] / catches - 1).max()
        print(
            f"loop with {name}: {slow:.0f} s (scaled from {len(some)} draws), "
            f"{slow / fast:.0f} times slower; catches differ by at most {difference:.1e}"
        )


if __name__ == "__main__":
    main()
