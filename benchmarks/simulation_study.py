"""The simulation experiment of Kopra (2013, chapter 4), with replicates.

    python benchmarks/simulation_study.py [--replicates 30] [--out build/simulation_study]

A run that is stopped resumes, and more replicates extend it. docs/validation.md has the results.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fishmort as fm
from fishmort.studies import recover
from fishmort.studies.figures import bias

MODELS = Path(__file__).parents[1] / "models"
TABLES = MODELS / "data" / "pikeperch_simulated"

REPORTING = {"professional": 0.55, "net": 0.75, "line": 0.8}
TRUTH = {
    "M": 0.2,
    "q": {"professional": 5.5e-7, "net": 2e-7, "line": 1e-7},
    "reporting": REPORTING,
    "shedding": 0.18,
    "fleet_known": 0.85,  # the thesis gives no value
}
# Name: the model that simulates, the model that fits, and what the fit is told.
EXPERIMENTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "A": ("a", "a", {}),
    "A_tags_shed": ("b", "a", {}),
    "B": ("b", "b", {}),
    "B_shedding_known": ("b", "b", {"shedding": 0.18}),
    "B_shedding_and_reporting_known": ("b", "b", {"shedding": 0.18, "reporting": REPORTING}),
    "C": ("c", "c", {}),
    "final": ("3", "3", {}),
}
COLUMNS = {
    "M": "M",
    "q": "q[professional]",
    "reporting": "reporting[professional]",
    "Z": "Z[2000]",
}


def design(name: str, tags: int) -> fm.Model:
    """One of the thesis's models, with `tags` in each cohort and no gaps in effort."""
    effort = pd.read_csv(TABLES / "effort.csv")
    logs = np.log(effort["effort"]).groupby(effort["fleet"])
    effort["effort"] = np.exp(
        logs.transform(lambda x: x.interpolate(limit_direction="both"))
    ).round()
    recaptures = pd.read_csv(TABLES / "recaptures.csv")  # a placeholder for the simulated counts
    pools = {}
    if name != "3":  # in models A to C every return names its gear
        recaptures, pools = recaptures[recaptures["fleet"] != "recreational"], {"pools": None}
    data = {
        "simulated": True,
        "releases": pd.read_csv(TABLES / "releases.csv").assign(released=tags),
        "recaptures": recaptures,
        "effort": effort,
    }
    return fm.read_model(MODELS / f"pikeperch_{name}.toml").replace(data=data, **pools)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=30)
    parser.add_argument("--out", type=Path, default=Path("build/simulation_study"))
    parser.add_argument("--cores", type=int)
    parser.add_argument("--scheduler")
    arguments = parser.parse_args()

    print("Bias of the posterior median +- its standard error (coverage of the 95% interval)\n")
    print(f"| Experiment | Tags | Converged | {' | '.join(COLUMNS.values())} |")
    for name, (simulating, fitting, known) in EXPERIMENTS.items():
        for tags in (1000, 100_000):
            out = arguments.out / f"{name}_{tags}"
            recovery = recover(
                design(simulating, tags),
                TRUTH | ({"shedding": [0.18, 0.34]} if simulating == "3" else {}),
                fit_with=design(fitting, tags).replace(priors=known),
                replicates=arguments.replicates,
                seed=1,
                out=out,
                cores=arguments.cores,
                scheduler=arguments.scheduler,
                progress=False,
            )
            bias(recovery, ["M", "q", "reporting", "Z[2000]"]).savefig(out / "bias.png")
            estimates = recovery.estimates[recovery.estimates["converged"]]
            cells = [_cell(estimates[estimates["name"] == row]) for row in COLUMNS.values()]
            converged = recovery.replicates["converged"].sum()
            print(f"| {name} | {tags:,} | {converged} | {' | '.join(cells)} |", flush=True)


def _cell(rows: pd.DataFrame) -> str:
    error = 100 * (rows["median"] / rows["truth"] - 1)
    return f"{error.mean():+.1f} ± {error.sem():.1f}% ({rows['covered'].mean():.0%})"


if __name__ == "__main__":
    main()
