"""Whether the default priors pull mean survival in long, sparse CJS and Brownie studies.

    python benchmarks/classic_defaults.py [REPLICATES]

The truths are fixed, and the data are simulated. Each line is one design under one `defaults`.
"""

import sys
import warnings

import numpy as np

from fishmort.classic import BrownieModel, CJSModel

YEARS = 25
# The kind, its second rate, the releases of each year, and the true survival and second rate.
DESIGNS = [
    (CJSModel, "capture", 25, 0.85, 0.1),
    (CJSModel, "capture", 40, 0.3, 0.2),
    (BrownieModel, "recovery", 100, 0.85, 0.02),
    (BrownieModel, "recovery", 100, 0.4, 0.05),
]


def main(replicates: int) -> None:
    warnings.simplefilter("ignore")
    print("kind     truth by year   defaults  mean survival  outside 99%  converged")
    for kind, detection, released, survival, seen in DESIGNS:
        data = {
            "releases": {"year": list(range(1, YEARS)), "released": [released] * (YEARS - 1)},
            "recaptures": {"release_year": [1], "recapture_year": [2], "count": [1]},
            "last_year": YEARS,
            "saved": {"ledger": []},  # an empty design, which no reader should question
        }
        truth, design = {"survival": survival, detection: seen}, kind(data=data)
        studies = [design.simulate(truth, seed=seed).model for seed in range(replicates)]
        for label, names in {"survival": ["survival"], "both": ["survival", detection]}.items():
            for defaults in (1, 2):
                words = {f"{name}_by": "year" for name in names} | {"defaults": defaults}
                fits = [study.replace(**words).fit(seed=1, progress=False) for study in studies]
                means = [fit.idata["posterior"]["survival"].values.mean(axis=2) for fit in fits]
                limits = np.quantile([x.ravel() for x in means], [0.005, 0.995], axis=1)
                missed = ((survival < limits[0]) | (survival > limits[1])).sum()
                print(
                    f"{kind.kind:8} {survival:5} {label:9} {defaults:8} "
                    f"{np.mean([x.mean() for x in means]):14.3f} {missed:7} of {replicates} "
                    f"{sum(fit.check().passed for fit in fits):10}",
                    flush=True,
                )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
