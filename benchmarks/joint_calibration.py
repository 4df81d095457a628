"""Simulation-based calibration of one model with telemetry, effects and movement together.

python benchmarks/joint_calibration.py [--replicates 200] [--out build/joint_calibration]
"""

import argparse
from pathlib import Path

import pandas as pd

import fishmort as fm

YEARS, AREAS = range(2001, 2009), ("north", "south")
TEMPERATURE = (11.2, 12.9, 10.4, 13.5, 12.1, 10.9, 13.0, 11.6)


def design():
    """Its counts are only placeholders, which each replicate replaces with simulated ones."""
    cohorts = pd.DataFrame(
        [(year, area) for year in YEARS for area in AREAS], columns=["year", "area"]
    )
    returns = cohorts.assign(recapture_year=cohorts["year"], fleet=cohorts["area"], count=1)
    data = {
        "releases": cohorts.assign(released=400),
        "recaptures": returns.rename(columns={"year": "release_year"}),
        "known_fates": cohorts.assign(at_risk=25, harvested=0, died=0),
        "covariates": {"year": list(YEARS), "temperature": list(TEMPERATURE)},
        "last_year": YEARS[-1],
        "simulated": True,
    }
    return fm.TagReturnModel(
        data=data,
        movement="area",
        effects={"M": "temperature + (1 | year)"},
        fleets={area: {"F_by": "constant"} for area in AREAS},
        priors={
            "M": "LogNormal(median=0.2, sigma=0.5)",
            "F": "LogNormal(median=0.25, sigma=0.5)",
            "reporting": "Beta(alpha=4, beta=4)",
            "effect": "Normal(mu=0, sigma=0.2)",
            "effect_sd": "HalfNormal(sigma=0.3)",
            "movement": {"north": {"north": 6, "south": 2}, "south": {"north": 2, "south": 6}},
        },
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--out", type=Path, default=Path("build/joint_calibration"))
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    result = fm.studies.calibrate(design(), seed=1, progress=False, **vars(arguments))
    print(result)


if __name__ == "__main__":
    main()
