"""Whether a sweep sets sound scenarios apart, finds the tipping points, and is quick.

    python benchmarks/sweeps.py sound
    python benchmarks/sweeps.py tipping
    python benchmarks/sweeps.py time OTHER/src    # beside another checkout

All the data are simulated.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

import fishmort as fm

ROOT = Path(__file__).parents[1]
PIKEPERCH = ROOT / "models/pikeperch_1.toml"
STOCK = ROOT / "models/data/pikeperch_stock"
RUN = {"seed": 1, "progress": False}


def sound_scenarios(truth, rng):
    """Each holds the truth: its priors miss it by as much as they say that they may."""
    M = truth.query("parameter == 'M'")["value"].item()
    rates = truth.query("parameter == 'reporting'").set_index("fleet")["value"]
    centres = logit(rates) + 0.3 * rng.normal(size=len(rates))
    reporting = {name: f"LogitNormal(mu={x}, sigma=0.3)" for name, x in centres.items()}
    return {
        "M known": {"M": M},
        "M from a study": {"M": f"LogNormal(median={M * np.exp(0.2 * rng.normal())}, sigma=0.2)"},
        "M vague": {"M": "LogNormal(median=0.3, sigma=1)"},
        "reporting from a study": {"reporting": reporting},
        "overdispersed": {"model": {"overdispersion": True}},
    }


def sound():
    rows = []
    for seed, path in enumerate([PIKEPERCH, ROOT / "models/tutorial.toml"] * 5):
        simulation = fm.read_model(path).simulate(seed=seed)
        scenarios = sound_scenarios(simulation.truth, np.random.default_rng(seed))
        swept = fm.sweep(simulation.model, scenarios, **RUN)
        rows.append(swept.scenarios[1:].assign(study=f"{path.stem} {seed}"))
    table = pd.concat(rows)
    print(table[["study", "scenario", "converged", "elpd_diff", "set_apart", "warnings"]])
    print(f"{table['set_apart'].sum()} of {table['converged'].sum()} that converged are set apart")


def tipping():
    model = fm.read_model(PIKEPERCH)
    grid = {"M": {"grid": {"M.median": [0.1, 0.2, 0.4, 0.8]}}}
    turns = fm.stock.sweep(model, grid, STOCK / "stock.toml", **RUN).tipping_points
    for turn in turns.itertuples():
        prior = f"LogNormal(median={turn.value}, tau=5.2)"
        fit = model.replace(priors={"M": prior}).fit(seed=2, draws=4000, progress=False)
        found = fm.stock.status(fit, STOCK / "ages.csv")["p_above"].dropna().iloc[-1]
        print(f"{turn.p_above} at {turn.value:.3f}, where a separate fit gives {found:.3f}")


def processor_seconds(source, arguments):
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "fishmort", "sweep", *arguments, "--seed=1", "--out", out]
        before = os.times()
        environment = os.environ | {"PYTHONPATH": str(source)}
        subprocess.run(command, env=environment, check=True, capture_output=True)
        return sum(os.times()[2:4]) - sum(before[2:4])


def time(other):
    table_6 = [PIKEPERCH, ROOT / "priors/pikeperch_alternatives.toml"]
    for name, extra in (("Table 6", []), ("with a stock", ["--stock", STOCK / "stock.toml"])):
        pairs = [
            [processor_seconds(source, table_6 + extra) for source in (other, ROOT / "src")]
            for _ in range(3)
        ]
        theirs, ours = map(statistics.median, zip(*pairs, strict=True))
        print(f"{name}: {ours:.1f} s against {theirs:.1f} s, or {ours / theirs:.2f} times", pairs)


if __name__ == "__main__":
    {"sound": sound, "tipping": tipping, "time": time}[sys.argv[1]](*sys.argv[2:])
