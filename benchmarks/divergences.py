"""Divergences and effective draws in the first try at the thesis's four models, over 20 seeds.

Each is also fitted with a `tune` just above its default, which leaves all the warm-up to nutpie.
"""

import statistics
from pathlib import Path

import fishmort as fm

SEEDS = range(1, 21)
WAYS = {"by default": {}, "with nutpie's own warm-up": {"tune": 401}}

if __name__ == "__main__":
    for number in (1, 2, 3, 4):
        model = fm.read_model(Path(__file__).parent.parent / f"models/pikeperch_{number}.toml")
        for way, options in WAYS.items():
            fits = [model.fit(seed=seed, draws=1000, progress=False, **options) for seed in SEEDS]
            clean = sum(f.converged and not f.idata["sample_stats/diverging"].any() for f in fits)
            ess = statistics.median(fit.summary()["ess_bulk"].min() for fit in fits)
            short = sum(fit.settings.tune < 400 for fit in fits)
            print(
                f"model {number}, {way}: {clean} of {len(SEEDS)} seeds with no divergence, "
                f"median least ESS {ess:,.0f}, {short} with the short warm-up",
                flush=True,
            )
