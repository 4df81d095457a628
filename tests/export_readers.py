"""Reading exports as the programs they are meant for do, and small fits to export."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fishmort as fm
from fishmort.core import posterior_of
from fishmort.posterior import name_of

MODELS = Path(__file__).parent.parent / "models"


def study(fleets=("net",), *, first=2001, years=5, released=2000, effort=False, ages=(), **words):
    """A model of simulated tags: F 0.3 shared evenly among the fleets, M 0.2, half reported."""
    rng, span = np.random.default_rng(1), range(first, first + years)
    groups = [{"age": age} for age in ages] or [{}]
    recaptures = []
    for year in span:
        for group in groups:
            cells = [(later, fleet) for later in span if later >= year for fleet in fleets]
            caught = 0.5 * 0.6 * (1 - np.exp(-0.5)) / len(fleets)
            p = [caught * np.exp(-0.5 * (later - year)) for later, _ in cells]
            counts = rng.multinomial(released, [*p, 1 - sum(p)])
            recaptures += [
                {"release_year": year, "recapture_year": later, "fleet": fleet, "count": n} | group
                for (later, fleet), n in zip(cells, counts, strict=False)
            ]
    data = {
        "simulated": True,
        "releases": pd.DataFrame(
            [{"year": year, "released": released} | group for year in span for group in groups]
        ),
        "recaptures": pd.DataFrame(recaptures),
    }
    if effort:
        data["effort"] = pd.DataFrame(
            [{"year": y, "fleet": f, "effort": rng.uniform(95, 105)} for y in span for f in fleets]
        )
    words.setdefault("priors", {"reporting": "Beta(mean=0.5, sd=0.1)"})
    return fm.TagReturnModel(data=data, **words.pop("structure", {}), **words)


def rough_fit(model):
    """Too short to converge, for tests of the text and not of the numbers."""
    return model.fit(seed=1, draws=60, tune=60, chains=2, cores=1, progress=False)


def posterior(fit):
    labels, draws = posterior_of(fit).rows()
    return {name_of(row): values.ravel() for row, values in zip(labels, draws, strict=True)}


def run_jags(text, nodes, folder, draws=20_000):
    """Draws of `nodes` from the model in `text`, by the JAGS program."""
    if not shutil.which("jags"):
        pytest.skip("JAGS is not installed")
    (folder / "model.bug").write_text(text, encoding="utf-8")
    (folder / "seed.R").write_text('".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- 1\n')
    commands = ['model in "model.bug"', "compile", 'parameters in "seed.R"', "initialize"]
    commands += ["update 1000", *(f"monitor {node}" for node in nodes), f"update {draws}", "coda *"]
    (folder / "run.cmd").write_text("\n".join([*commands, "exit\n"]))
    done = subprocess.run(["jags", "run.cmd"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert not done.stderr.strip()
    values = pd.read_csv(folder / "CODAchain1.txt", sep=r"\s+", header=None)[1].to_numpy()
    index = (line.split() for line in (folder / "CODAindex.txt").read_text().splitlines())
    return {node: values[int(first) - 1 : int(last)] for node, first, last in index}


def read_ss3(text):
    """For each label, the values that Stock Synthesis would use, drawn evenly from its prior."""
    shares, lines = (np.arange(4000) + 0.5) / 4000, {}
    for line in text.split("\n"):
        numbers, _, remark = line.partition("#")
        if not numbers.strip():
            continue
        low, high, start, centre, sd, kind, phase, *rest = map(float, numbers.split())
        assert rest == [0] * 7
        assert low < start < high
        assert (phase < 0) == (kind == 0)
        if kind == 2:
            mean = (centre - low) / (high - low)
            size = (centre - low) * (high - centre) / sd**2 - 1
            raw = low + (high - low) * stats.beta.ppf(shares, size * mean, size * (1 - mean))
        else:
            assert kind != 3 or low > 0
            normal = centre + sd * special.ndtri(shares)
            raw = np.exp(normal) if kind == 3 else {0: np.full(4000, start), 6: normal}[kind]
        label = remark.split()[0]
        assert label not in lines
        lines[label] = special.expit(raw.clip(low, high)) if label.startswith("TG_") else raw
    return lines
