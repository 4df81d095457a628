"""Classic and dome studies simulated one fish at a time, with none of the package's formulas."""

import numpy as np
import pandas as pd


def capture_histories(rng, marked, survival, capture):
    """`marked` new fish each year, with survival to, and capture in, each later year."""
    histories = []
    for start, count in enumerate(marked):
        for _ in range(count):
            seen, alive = [0] * start + [1], True
            for lives, caught in zip(survival[start:], capture[start:], strict=True):
                alive = alive and rng.random() < lives
                seen.append(int(alive and rng.random() < caught))
            histories.append("".join(map(str, seen)))
    return histories


def recoveries(rng, released, survival, recovery, first_year=1):
    """A recovery matrix. Each year a fish is killed and reported, survives, or dies unseen."""
    years = len(recovery)
    counts = np.zeros((len(released), years), dtype=int)
    for cohort, alive in enumerate(released):
        for year in range(cohort, years):
            fate = rng.random(alive)
            counts[cohort, year] = (fate < recovery[year]).sum()
            alive = (fate > 1 - survival[year]).sum()
    table = pd.DataFrame(counts, columns=[str(first_year + year) for year in range(years)])
    table.insert(0, "released", released)
    table.insert(0, "release_year", first_year + np.arange(len(released)))
    return table


def dome_tags(
    rng, each, *, F, M, alpha=0, emigration=0, reporting=1, ages=(4, 5, 6, 7), end="2020-12-31"
):
    """`each` tags of each age, released in three springs from 2016, and followed until `end`.

    A fish meets the gear at rate F, and is kept with the probability that its age then gives.
    """
    age = np.repeat(ages, each)
    size = len(age)
    springs = np.array(["2016-04-01", "2017-04-01", "2018-04-01"], dtype="datetime64[D]")
    released = rng.choice(springs, size) + rng.integers(0, 45, size).astype("timedelta64[D]")
    gone = rng.exponential(1 / (M + emigration), size)
    time, caught = np.zeros(size), np.zeros(size, dtype=bool)
    while (free := np.flatnonzero(~caught & (time < gone))).size:
        time[free] += rng.exponential(1 / F, len(free))
        kept = rng.random(len(free)) < np.exp(-alpha * (age[free] - ages[0] + time[free]))
        caught[free] = kept & (time[free] < gone[free])
    returned = released + np.round(time * 365.25).astype("timedelta64[D]")
    seen = caught & (rng.random(size) < reporting) & (returned <= np.datetime64(end))
    dates = np.where(seen, returned, np.datetime64("NaT", "D"))
    return pd.DataFrame({"age": age, "release_date": released, "recapture_date": dates})
