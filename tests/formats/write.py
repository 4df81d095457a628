"""Save a short fit of each kind and option in the present format. It never writes over one.

Run it once, when FORMAT_VERSION is raised.
"""

import warnings
from pathlib import Path

import pymc as pm

import fishmort as fm
from fishmort._kinds import KINDS
from fishmort.core.migrations import FORMAT_VERSION

HERE = Path(__file__).parent
MODELS = HERE.parent.parent / "models"
OPTIONS = ("effects", "known_fates", "lakes", "length", "schnabel", "telemetry", "two_areas")
EXAMPLES = {"tag-return": "pikeperch_4", "recycling": "mille_lacs"}


def catch_curve(model):
    bias = pm.Normal("bias", 0, 0.1)
    pm.Normal("catch_curve_Z", model["Z"].mean() + bias, 0.1, observed=0.5)


def models():
    for name in (*KINDS, *OPTIONS):
        stem = EXAMPLES.get(name, name.replace("-", "_"))
        yield name.replace("_", "-"), fm.read_model(MODELS / f"{stem}.toml")
    earlier = fm.load(HERE / "1/tag-return-options.nc").model
    yield "tag-return-options", earlier.replace(defaults=2, shedding_clock="release")
    yield "extended", fm.read_model(MODELS / "known_fates.toml").extend(catch_curve)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fm.ConvergenceWarning)
    for name, model in models():
        path = HERE / str(FORMAT_VERSION) / f"{name}.nc"
        if not path.exists():
            fit = model.fit(seed=1, draws=10, tune=100, chains=2, progress=False)
            fit.idata["prior"] = fit.idata["prior"].isel(draw=slice(10))  # to keep the file small
            if name == "extended":
                fit = fit.derive(twice_M=2 * fit.idata["posterior"]["M"])
            fit.save(path)
            fit.summary().to_csv(path.with_suffix(".csv"), index=False)
