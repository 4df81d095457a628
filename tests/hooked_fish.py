"""A lake's season, one capture after another. It shares no equation with the package."""

from typing import NamedTuple

import numpy as np


class Season(NamedTuple):
    Q: float
    recycling_rate: float
    reports: dict  # for each batch of tags, the number of reports of each fish


def season(rng, s, effort, batches, *, angling, hooking=0.0, shedding=0.0, initial_loss=0.0):
    """`s` is each fish's selectivity. A batch is its size, reporting rate and share cut off."""
    fish, wanted = len(s), sum(size for size, _, _ in batches.values())
    tagged = rng.integers(fish, size=40 * wanted)
    if angling:  # a fish that meets the lure takes it with the chance s
        tagged = tagged[rng.random(len(tagged)) < s[tagged]]
    # The tagged fish are copies, as if the lake were far larger than the part that is counted.
    s = np.concatenate([s, s[tagged[:wanted]]])
    sizes, reporting, removal = np.array([(fish, 0, 0), *batches.values()]).T
    reporting, removal = (np.repeat(x, sizes.astype(int)) for x in (reporting, removal))

    has_tag = rng.random(len(s)) >= initial_loss
    caught, reported, time = np.zeros(len(s), int), np.zeros(len(s), int), np.zeros(len(s))
    swimming = np.flatnonzero(s)
    while len(swimming):
        wait = rng.exponential(1 / (effort * s[swimming]))
        time[swimming] += wait
        has_tag[swimming] &= rng.random(len(wait)) < (1 - shedding) ** wait
        hooked = swimming[time[swimming] < 1]
        caught[hooked] += 1
        told = hooked[has_tag[hooked] & (rng.random(len(hooked)) < reporting[hooked])]
        reported[told] += 1
        has_tag[told] = rng.random(len(told)) >= removal[told]
        swimming = hooked[rng.random(len(hooked)) >= hooking]
    by_batch = np.split(reported, np.cumsum(sizes[:-1]).astype(int))[1:]
    catch = caught[:fish]
    return Season(
        catch.mean(), catch.sum() / (catch > 0).sum(), dict(zip(batches, by_batch, strict=True))
    )
