"""Draw the gallery's pictures from the bundled studies: all of them, or those that are named."""

import io
import sys
from functools import cache
from pathlib import Path

from PIL import Image

import fishmort as fm

ROOT = Path(__file__).parents[2]
MODELS = ROOT / "models"
STOCK = MODELS / "data/pikeperch_stock"
REPLICATES = {"recovery": 40, "calibration": 100}
RUN = {"seed": 1, "progress": False}
WIDEST = 860  # pixels
COLOURS = 48  # a palette keeps the files small


@cache
def model(name):
    return fm.read_model(MODELS / f"{name}.toml")


@cache
def fit(name):
    return model(name).fit(**RUN)


def selective_fit():
    by_liberty = {"selectivity_by_liberty": [1, 2, 3]}
    return model("tutorial").replace(fleets={"net": by_liberty, "rod": by_liberty}).fit(**RUN)


def comparison():
    plain = model("tutorial")
    by_year = plain.replace(fleets={"net": {"F_by": "year"}, "rod": {"F_by": "year"}})
    others = {"F by year": by_year, "shedding": plain.replace(shedding="rate")}
    fits = {"constant F": fit("tutorial")} | {name: m.fit(**RUN) for name, m in others.items()}
    return fm.compare(fits, progress=False)


def last_year_and_now():
    """The two fits of the page on the yearly update."""
    tables = {"tags": "tags.xlsx", "planted": "planted.csv"}
    data = {name: MODELS / "data/tutorial" / file for name, file in tables.items()}
    data |= {"simulated": True, "bad_dates": "undated"}
    by_year = model("tutorial").replace(fleets={"net": {"F_by": "year"}, "rod": {"F_by": "year"}})
    return {x: by_year.replace(data=data | {"last_year": x}).fit(**RUN) for x in (2022, 2023)}


@cache
def sweep():
    scenarios = {
        "low M": {"M": "LogNormal(median=0.1, sigma=0.3)"},
        "high M": {"M": "LogNormal(median=0.4, sigma=0.3)"},
        "tags are shed": {"model": {"shedding": "rate"}, "shedding": "Beta(mean=0.1, sd=0.03)"},
    }
    return fm.sweep(model("tutorial"), scenarios, **RUN)


def advised_sweep():
    scenarios = {
        "low M": {"M": "LogNormal(median=0.1, sigma=0.3)"},
        "M known": {"M": 0.2},
        "very high M": {"M": "LogNormal(median=1.2, sigma=0.05)"},
        "the prior of M": {"grid": {"M.median": [0.1, 0.2, 0.4, 0.8]}},
    }
    return fm.stock.sweep(model("pikeperch_1"), scenarios, STOCK / "stock.toml", **RUN)


@cache
def small_model():
    returns = {
        "release_year": [2001] * 3,
        "recapture_year": [2001, 2002, 2003],
        "count": [90, 50, 30],
    }
    releases = {"year": [2001], "released": [800]}
    return fm.TagReturnModel(
        data={"releases": releases, "recaptures": returns, "simulated": True},
        fleets={"all": {"F_by": "constant"}},
        priors={"reporting": 0.5, "M": "LogNormal(median=0.2, sigma=0.4)"}
        | {"F": "LogNormal(median=0.3, sigma=0.4)"},
    )


def recovery():
    return fm.studies.recover(
        small_model(), {"M": 0.2, "F": 0.3}, replicates=REPLICATES["recovery"], **RUN
    )


def calibration():
    return fm.studies.calibrate(small_model(), replicates=REPLICATES["calibration"], **RUN)


@cache
def advice():
    return fm.baglimit.run_scenario(MODELS / "bag_limit.toml")


def return_statistics():
    tags = MODELS / "data/dome/tags.csv"
    return fm.dome.return_statistics(tags, by="age", end="2020-12-31", M=0.2, reporting=0.8)


FROM_A_FIT = {
    "pikeperch_1": ["fishing_mortality", "causes_of_death", "imputed_effort"],
    "tutorial": ["returns", "residuals", "prior_posterior", "traces", "pairs"],
    "double_tag": ["shedding"],
    "effects": ["effects"],
    "lakes": ["by_group"],
    "two_areas": ["movement"],
    "length": ["by_length"],
    "telemetry": ["detections", "transmitters"],
    "cjs": ["survival_rates"],
    "petersen": ["abundance"],
    "mille_lacs": ["recycling_rate", "times_caught", "times_reported"],
    "dome": ["returns_by_class", "time_to_return"],
    "catch_per_trip": ["catch_per_trip", "harvest_savings"],
    "taylor": ["taylors_law"],
}
FROM_OTHER_RESULTS = {
    "selectivity": lambda draw: draw(selective_fit()),
    "prior_predictive": lambda draw: draw(model("tutorial"), seed=1),
    "comparison": lambda draw: draw(comparison()),
    "rates": lambda draw: draw(last_year_and_now()),
    "scenarios": lambda draw: draw(advised_sweep()),
    "tornado": lambda draw: draw(sweep(), ["M", "F"]),
    "sweep_densities": lambda draw: draw(sweep(), ["M", "F"]),
    "bias": lambda draw: draw(recovery(), ["M", "F"]),
    "ranks": lambda draw: draw(calibration(), ["M", "F"]),
    "per_recruit": lambda draw: draw(
        fm.stock.per_recruit(STOCK / "ages.csv", M=fit("pikeperch_1"))
    ),
    "stock_status": lambda draw: draw(fm.stock.status(fit("pikeperch_1"), STOCK / "ages.csv")),
    "stock_size": lambda draw: draw(fm.stock.abundance(fit("pikeperch_1"), STOCK / "catch.csv")),
    "recycling_study": lambda draw: draw(fm.recycling.hooking_study(1.87, tagged=2084, seed=1)),
    "return_statistics": lambda draw: draw(return_statistics(), caveat="simulated data"),
    "limit_cuts": lambda draw: draw(advice()),
    "limit_outcomes": lambda draw: draw(advice()),
}


def figure_of(name):
    draw = getattr(fm.plots, name)
    for study, names in FROM_A_FIT.items():
        if name in names:
            return draw(fit(study))
    return FROM_OTHER_RESULTS[name](draw)


def save_small(figure, path):
    full = io.BytesIO()
    figure.savefig(full, dpi=min(85, WIDEST / figure.get_figwidth()))
    picture = Image.open(full).convert("RGB")
    picture.quantize(COLOURS, method=Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or fm.plots.__all__:
        save_small(figure_of(name), ROOT / f"docs/images/{name}.png")
        print(f"drew {name}", flush=True)
