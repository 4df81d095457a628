"""Read 600 sound simulated studies, and count those that are stopped or given a warning.

Run: python benchmarks/sound_studies.py [--released FOLDER] [--studies N]. FOLDER is the `src` of an
earlier release, whose stops are then set beside ours. The targets are no stop of a study that it
read, unless a whole stretch has no record, and a warning for at most 3%. Nothing is sampled, since
these stops and warnings all come from reading.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import fishmort as fm

FLEETS = (["all"], ["net", "line"], ["trawl", "seine", "angler"], ["verkko", "rysä"])
REMARKS = ("thin", "scar on the left flank", "hyväkuntoinen", "Flosse beschädigt", "see log")
CLOSURES = ("none",) * 15 + ("zero effort", "fleet leaves", "one season", "last year", "a year")


def harmless(rng, size):
    """Some columns that say nothing of a fish's fate, under headings in several languages."""
    remarks = np.where(rng.random(size) < rng.uniform(0.01, 0.15), rng.choice(REMARKS, size), "")
    columns = {
        ("weight_g", "paino", "Gewicht", "Total"): rng.lognormal(6.5, 0.4, size).round(),
        ("length", "pituus", "Länge", "TL"): rng.normal(45, 6, size).round(),
        ("latitude", "lat", "y", "Breite"): rng.uniform(60, 61, size).round(4),
        ("comments", "huom", "Bemerkung", "notas"): remarks,
        ("sex", "sukupuoli", "kön", "sexo"): rng.choice(["F", "M", "U"], size),
        ("tagger", "crew", "merkitsijä", "boat"): rng.choice(list("ABCDE"), size),
        ("no", "record", "Nr", "num"): rng.permutation(size) + 1,
        ("fish_id", "haul", "set_no", "n_haul"): np.arange(size) % 40 + 1,
        ("species", "laji", "Art", "project"): np.full(size, "pike"),
    }
    return {rng.choice(names): x for names, x in columns.items() if rng.random() < 0.4}


def tagged_fish(rng):
    """Single fish that die month by month, and the effort that killed them."""
    years, fleets = int(rng.integers(2, 12)), FLEETS[rng.integers(len(FLEETS))]
    size, closure = int(np.exp(rng.uniform(np.log(150), np.log(6000)))), rng.choice(CLOSURES)
    season = np.isin(
        np.arange(12), np.arange(*sorted(rng.choice(12, 2, replace=False)) + np.array([0, 1]))
    )
    season = season if rng.random() < 0.4 else np.ones(12)
    effort = rng.lognormal(0, 0.25, (years, len(fleets))) * rng.dirichlet([4] * len(fleets))
    year = int(rng.integers(1, years))
    if closure in ("zero effort", "a year"):
        effort[year] = 0
    elif closure == "fleet leaves" and len(fleets) > 1:
        effort[year:, -1] = 0
    elif closure == "last year":
        effort[-1] *= 0.3
    F = rng.uniform(0.08, 0.7) * effort[:, None] * (season / season.sum())[:, None]
    if closure == "one season":
        F[year, 3:6] = 0
    F, M = F.reshape(-1, len(fleets)), rng.uniform(0.1, 0.6) / 12
    months = rng.choice(12, rng.integers(1, 4))
    start = 12 * rng.integers(rng.integers(1, years + 1), size=size) + rng.choice(months, size)
    hazard = np.append(0, np.cumsum(F.sum(axis=1) + M))
    death = np.searchsorted(hazard, hazard[start] + rng.exponential(size=size)) - 1
    month = np.minimum(death, len(F) - 1)
    cause = (
        rng.random((size, 1)) * (F.sum(axis=1) + M)[month, None] > F.cumsum(axis=1)[month]
    ).sum(axis=1)
    back = (death < len(F)) & (cause < len(fleets)) & (rng.random(size) < rng.uniform(0.2, 0.9))
    first = np.datetime64("2005-01")
    fish = {
        "tag_id": [f"T{number}" for number in range(size)],
        "release_date": (first + start).astype("datetime64[D]"),
        "lake": rng.choice(["Alder", "Birch", "Cedar"], size),
        "recapture_date": pd.Series(
            (first + month).astype("datetime64[D]") + rng.integers(28, size=size)
        ).where(back),
        "fleet": np.where(back, np.array([*fleets, ""])[cause], ""),
    }
    table = pd.DataFrame(effort * 1000, columns=fleets).round().assign(year=2005 + np.arange(years))
    return pd.DataFrame(fish), table.melt("year", var_name="fleet", value_name="effort"), closure


def tag_study(rng):
    fish, effort, closure = tagged_fish(rng)
    keys = {"groups": ["lake"] if rng.random() < 0.3 else []}
    fish = fish.assign(**harmless(rng, len(fish)))
    back = fish["recapture_date"].notna()
    at_return = {
        "return_depth": rng.uniform(1, 30, len(fish)).round(1),
        "rec_weight": rng.integers(300, 3000, len(fish)),
    }
    at_return = pd.DataFrame(at_return).where(back).iloc[:, : rng.integers(3)]
    form = rng.choice(["tags", "tags", "no numbers", "joined", "counts", "matrix"])
    if form in ("tags", "no numbers", "joined"):
        keys["time_step"] = rng.choice(["year", "year", "quarter", "month"])
    if form == "joined":
        returns = fish[["tag_id", "recapture_date", "fleet"]].join(at_return)[back]
        tables = {"releases": fish.drop(columns=["recapture_date", "fleet"]), "recaptures": returns}
    elif form in ("tags", "no numbers"):
        tables = {"tags": fish.join(at_return).iloc[:, int(form != "tags") :]}
    else:
        fish["release_year"] = fish["release_date"].dt.year
        fish["recapture_year"] = fish["recapture_date"].dt.year.astype("Int64")
        cohort = ["release_year", *keys["groups"]]
        returns = fish[back].groupby([*cohort, "fleet", "recapture_year"]).size()
        if form == "matrix":
            years = effort["year"].unique()
            returns = returns.unstack(fill_value=0).reindex(columns=years, fill_value=0)
        tables = {
            "releases": fish.groupby(cohort).size().reset_index(name="released"),
            "recaptures": (returns.rename("count") if form == "counts" else returns).reset_index(),
        }
    if closure == "zero effort" or rng.random() < 0.4:
        tables["effort"] = effort
    return 'kind = "tag-return"\npriors.reporting = 0.5', keys, tables, closure


def live_study(rng):
    size, years = int(rng.integers(100, 2000)), int(rng.integers(3, 9))
    marked = rng.integers(years - 1, size=(size, 1))
    last = marked + rng.geometric(rng.uniform(0.2, 0.6), (size, 1)) - 1
    year = np.arange(years)
    seen = (year == marked) | (
        (year > marked) & (year <= last) & (rng.random((size, years)) < rng.uniform(0.2, 0.7))
    )
    fish = pd.DataFrame({"history": ["".join(map(str, row)) for row in seen.astype(int)]})
    fish = fish.assign(tag_id=range(100, 100 + size), **harmless(rng, size))
    return 'kind = "cjs"', {}, {"histories": fish.drop(columns="fish_id", errors="ignore")}, "none"


def creel_study(rng):
    size, limit = int(rng.integers(100, 2000)), int(rng.integers(3, 15))
    catch = np.minimum(rng.negative_binomial(0.8, rng.uniform(0.2, 0.6), size), limit)
    trips = pd.DataFrame({"catch": catch}).assign(**harmless(rng, size))
    return 'kind = "catch-per-trip"', {"limit": limit}, {"catches": trips}, "none"


def write_study(seed, folder):
    rng = np.random.default_rng(seed)
    head, keys, tables, closure = [*[tag_study] * 8, live_study, creel_study][seed % 10](rng)
    folder.mkdir()
    for role, table in tables.items():
        table.to_csv(folder / f"{role}.csv", index=False)
        keys[role] = f"{role}.csv"
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    (folder / "model.toml").write_text("\n".join([head, "[data]", "simulated = true", *lines]))
    return str(closure)


def outcomes(folder):
    """For each study, the message that stopped it, and the doubts that its model prints."""
    found = {}
    for path in sorted(folder.glob("*/model.toml")):
        try:
            printed = repr(fm.read_model(path))
        except fm.InputError as error:
            found[path.parent.name] = (str(error).removeprefix(f"{path}: "), "")
        else:
            found[path.parent.name] = ("", " ".join(printed.partition("doubt: ")[2].split())[:200])
    return found


def main(released, studies):
    with tempfile.TemporaryDirectory() as scratch:
        closures = {f"{n:03}": write_study(n, Path(scratch, f"{n:03}")) for n in range(studies)}
        ours, theirs = outcomes(Path(scratch)), {}
        if released:
            command = [sys.executable, __file__, "--read", scratch]
            theirs = json.loads(
                subprocess.check_output(command, env=os.environ | {"PYTHONPATH": released})
            )
    tally = Counter()
    for name, (stop, doubt) in ours.items():
        if theirs.get(name, [""])[0]:
            tally["stopped by the release too" if stop else "stopped only by the release"] += 1
        elif stop:
            is_gap = "no record of returns" in stop or "no tag released in" in stop
            tally["stopped at a stretch with no record" if is_gap else "stopped"] += 1
        else:
            tally["warned" if doubt else "read without a warning"] += 1
        if (stop or doubt) and not theirs.get(name, [""])[0]:
            print(f"{name} (closure: {closures[name]}) {'STOP ' + stop[:200] if stop else doubt}")
    print(f"{studies} simulated studies:", "; ".join(f"{n} {what}" for what, n in tally.items()))
    return not tally["stopped"] and tally["warned"] <= 0.03 * studies


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released")
    parser.add_argument("--studies", type=int, default=600)
    parser.add_argument("--read", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.read:
        print(json.dumps(outcomes(given.read)))
    else:
        sys.exit(0 if main(given.released, given.studies) else 1)
