"""How far 50 transmitters a year narrow M and reporting, over simulated studies.

    python benchmarks/transmitters.py [--replicates 60] [--out build/transmitters]

A run that is stopped resumes. docs/telemetry.md has the results.
"""

import argparse
from pathlib import Path

import fishmort as fm
from fishmort.studies import recover

TRUTH = {"M": 0.2, "F": 0.3, "reporting": 0.4, "shedding": 0.1}
FOUND = {"detection": 0.8, "carcass_detection": 0.5}
FISH = 50


def designs() -> dict[str, tuple[fm.Model, dict[str, float]]]:
    """Each model, and its truth."""
    fates = fm.read_model(Path(__file__).parents[1] / "models/known_fates.toml")
    tags = {"releases": fates.data.releases, "recaptures": fates.data.recaptures}
    years = fates.data.known_fates["year"].tolist()
    quarters = range(4 * len(years) + 1)
    searches = {
        "year": [years[0] + k // 4 for k in quarters],
        "quarter": [k % 4 + 1 for k in quarters],
    }
    # Each year's fish enter on its first day, and their batteries last for four more searches.
    histories = [("." * k + "10000").ljust(len(quarters), ".") for k in quarters[:-1:4]]
    fish = {"history": histories, "count": [FISH] * len(years)}
    searched = fates.replace(
        data=tags | {"telemetry": fish, "searches": searches}, telemetry={"carcasses": "wait"}
    )
    return {
        "tags": (fates.replace(data=tags), TRUTH),
        "known_fates": (fates, TRUTH),
        "searches": (searched, TRUTH | FOUND),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=60)
    parser.add_argument("--out", type=Path, default=Path("build/transmitters"))
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()

    for name, (model, truth) in designs().items():
        options = {"replicates": arguments.replicates, "cores": arguments.cores, "progress": False}
        table = recover(model, truth, seed=1, out=arguments.out / name, **options).table
        rows = table[table["parameter"].isin(["M", "F", "reporting"])]
        shown = rows[["parameter", "truth", "estimate", "rmse", "sd", "coverage", "replicates"]]
        print(f"\n{name}\n{shown.to_string(index=False, float_format='{:.3f}'.format)}", flush=True)


if __name__ == "__main__":
    main()
