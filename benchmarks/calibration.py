"""Simulation-based calibration of the pike-perch model, with its gaps in effort.

    python benchmarks/calibration.py [--replicates 200] [--out build/calibration]

It also fits model A, which has no shedding, to the same simulated data; that must fail. A run
that is stopped resumes, and more replicates extend it. docs/validation.md has the results.
"""

import argparse
from pathlib import Path

import fishmort as fm
from fishmort.studies import Calibration, calibrate
from fishmort.studies.figures import ranks

MODELS = Path(__file__).parents[1] / "models"
REPORTED = ["M", "q", "reporting", "Z"]


def show(name: str, calibration: Calibration, out: Path) -> None:
    print(f"\n{name}\n{calibration}")
    rows = calibration.table[calibration["parameter"].isin([*REPORTED, "log_likelihood"])]
    print(rows.to_string(index=False, float_format="{:.3g}".format))
    ranks(calibration).savefig(out / "ranks.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--out", type=Path, default=Path("build/calibration"))
    parser.add_argument("--only", choices=["final", "A"])
    parser.add_argument("--cores", type=int)
    parser.add_argument("--scheduler")
    arguments = parser.parse_args()

    final = fm.read_model(MODELS / "pikeperch_3.toml")
    for name, fitted in {"final": final, "A": fm.read_model(MODELS / "pikeperch_a.toml")}.items():
        if arguments.only in (None, name):
            calibration = calibrate(
                final,
                fit_with=fitted,
                replicates=arguments.replicates,
                seed=1,
                out=arguments.out / name,
                cores=arguments.cores,
                scheduler=arguments.scheduler,
            )
            show(name, calibration, arguments.out / name)


if __name__ == "__main__":
    main()
