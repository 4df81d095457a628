"""One recruit followed year by year, as an oracle for yield and spawners per recruit."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy.optimize import brentq

AGES = pd.DataFrame(
    {
        "age": range(1, 13),
        "weight": 5 * (1 - np.exp(-0.25 * np.arange(1, 13))) ** 3,
        "selectivity": [0.1, 0.5, *[1.0] * 10],
        "mature": [0, 0, 0.3, 0.8, *[1.0] * 8],
    }
)


def spawners_and_yield(F, ages, plus_group=True, F_before_spawning=0, M_before_spawning=0):
    rows = ages.to_dict("records") if isinstance(ages, pd.DataFrame) else ages
    alive, spawners, landed = 1.0, 0.0, 0.0
    for row in itertools.chain(rows, itertools.repeat(rows[-1], 100_000 if plus_group else 0)):
        if alive < 1e-15:
            break
        fishing = F * row["selectivity"]
        before = math.exp(-F_before_spawning * fishing - M_before_spawning * row["M"])
        spawners += alive * before * row["weight"] * row["mature"]
        dead = alive * (1 - math.exp(-fishing - row["M"]))
        kept = F * row.get("selectivity_landed", row["selectivity"]) / (fishing + row["M"])
        landed += dead * kept * row.get("landed_weight", row["weight"])
        alive -= dead
    return spawners, landed


def oracle(ages, spr=0.3, **life):
    rows = ages.to_dict("records")

    def spawners(F):
        return spawners_and_yield(F, rows, **life)[0]

    def slope(F):
        ahead, behind = (spawners_and_yield(F + step, rows, **life)[1] for step in (1e-6, -1e-6))
        return (ahead - behind) / 2e-6

    return {
        "F_max": brentq(slope, 0, 3) if slope(3) < 0 else math.inf,
        "F_0.1": brentq(lambda F: slope(F) - 0.1 * slope(0), 0, 3),
        "F_spr": brentq(lambda F: spawners(F) - spr * spawners(0), 0, 10),
    }
