"""Save a short fit of each kind and option in the present format. It never writes over one.

Run it once, when FORMAT_VERSION is raised.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pymc as pm

import fishmort as fm
from fishmort._kinds import KINDS
from fishmort.core.migrations import FORMAT_VERSION

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from released_fish import FLEETS, Fishery  # noqa: E402
from tracked_fish import receiver_file  # noqa: E402

MODELS = HERE.parent.parent / "models"
OPTIONS = ("effects", "known_fates", "lakes", "length", "schnabel", "telemetry", "two_areas")
EXAMPLES = {"tag-return": "pikeperch_4", "recycling": "mille_lacs"}


def catch_curve(model):
    bias = pm.Normal("bias", 0, 0.1)
    pm.Normal("catch_curve_Z", model["Z"].mean() + bias, 0.1, observed=0.5)


def whole_histories():
    """Tags left on and cut off, with two tags on some fish."""
    fishery = Fishery(dict.fromkeys(FLEETS, 0.3), shedding=(0.1, 0.1), two_tags=0.4)
    data = fishery.study(60, np.random.default_rng(1))
    return fm.TagReturnModel(
        data=data,
        fleets=FLEETS,
        shedding="rate",
        priors={"reporting": 0.5, "hooking_mortality": 0.1},
    )


def receivers():
    """With dead fish that are still heard."""
    heard, listed = receiver_file(0.3, 0.3, 0.7, 30, 18, np.random.default_rng(1))
    data = {"telemetry": heard, "transmitters": listed, "end": "2002-06-30", "simulated": True}
    return fm.TagReturnModel(data=data | {"detections_by": "month", "alive_if": "moved"})


def models():
    for name in (*KINDS, *OPTIONS):
        stem = EXAMPLES.get(name, name.replace("-", "_"))
        yield name.replace("_", "-"), fm.read_model(MODELS / f"{stem}.toml")
    earlier = fm.load(HERE / "1/tag-return-options.nc").model
    yield "tag-return-options", earlier.replace(defaults=2, shedding_clock="release")
    yield "extended", fm.read_model(MODELS / "known_fates.toml").extend(catch_curve)
    yield "whole-histories", whole_histories()
    yield "receivers", receivers()
    two_areas = fm.read_model(MODELS / "two_areas.toml")
    yield "continuous-movement", two_areas.replace(movement_timing="continuous")
    yield "tags-clipped", fm.read_model(HERE.parent / "cases/tags_clipped/model.toml")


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
