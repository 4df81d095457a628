"""How many seeds fit each of the thesis's four models without a divergence, at the first try."""

from pathlib import Path

import fishmort as fm

SEEDS = range(1, 21)

if __name__ == "__main__":
    for number in (1, 2, 3, 4):
        model = fm.read_model(Path(__file__).parent.parent / f"models/pikeperch_{number}.toml")
        fits = (model.fit(seed=seed, draws=1000, progress=False) for seed in SEEDS)
        clean = sum(fit.converged and not fit.idata["sample_stats/diverging"].any() for fit in fits)
        print(f"model {number}: {clean} of {len(SEEDS)} seeds", flush=True)
