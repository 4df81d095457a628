"""The record in tests/pinned: what is pinned of each model and file, and how it is written.

python tests/pinning.py           adds whatever has no record yet
python tests/pinning.py NAME...   writes these again, to correct a wrong result
"""

import json
import os
import sys
import warnings
import zlib
from functools import partial
from pathlib import Path

import numpy as np
from random_studies import random_survival_model, tag_return_spec

import fishmort as fm
from fishmort.core import definition_of
from fishmort.engine import ops
from fishmort.engine.tape import Traced
from fishmort.posterior import name_of
from fishmort.posterior.summary import summarised_draws

ROOT = Path(__file__).parent.parent
RECORD = ROOT / "tests/pinned"
REFERENCE = Path(os.environ.get("FISHMORT_REFERENCE", ROOT.parent / "shared"))
RANDOM_TAG_RETURN, RANDOM_SURVIVAL = 60, 24
_REAL_DATA = ("cases/dipper", "cases/lake_trout", "cases/striped_bass", "cases/mille_lacs")
_TOO_SLOW = ("large/fifteen_areas",)


def model_named(name):
    """A name is `random/...`, or the path of a model file in the project or in `reference/`."""
    folder, _, rest = name.partition("/")
    if folder == "random":
        kind, seed = rest.split("/")
        if kind == "survival":
            return random_survival_model(int(seed))
        return fm.TagReturnModel(**tag_return_spec(int(seed)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fm.read_model(REFERENCE / rest if folder == "reference" else ROOT / name)


def read_record(part):
    path = RECORD / f"{part}.jsonl"
    entries = map(json.loads, path.read_text("utf-8").splitlines() if path.exists() else [])
    return {entry.pop("name"): entry for entry in entries}


def digest(values):
    """One number for an array. The weights are irregular, so that order and sign both count."""
    values = np.ravel(values)
    return float(values @ (1.5 + np.cos(np.arange(len(values)) * 2.4) / 2))


def agrees(values, pinned):
    slack = 1e-8 * digest(np.abs(values)) + 1e-10
    return pinned is not None and abs(digest(values) - pinned) <= slack


def checksum(plain):
    return zlib.crc32(json.dumps(plain, sort_keys=True, default=str).encode())


def natural_density(traced):
    """From the parameters' own values to the log prior plus the log-likelihood."""
    terms = [term.sum() for term in traced.log_priors.values()]
    for name in traced.layout.observations:
        _, slots, weights = traced.weighted_slots(name)
        terms.append((Traced(traced.tape, slots) * weights).sum())
    return traced.tape.program(traced.free_slots, ops.stack(terms).sum().slots.ravel())


def arrays_at(definition, point):
    """By heading and name, all that the model says where its parameters have these values."""
    evaluator, inputs = definition.evaluator, definition.layout.inputs
    flat = np.concatenate([point[variable.name] for variable, _ in inputs])
    gradient = natural_density(evaluator.traced).with_gradient(flat)[1]
    edges = np.cumsum([mask.sum() for _, mask in inputs])[:-1]
    names = [variable.name for variable, _ in inputs]
    datasets = {
        "log_prior": evaluator.log_prior(flat[None]),
        "log_likelihood": evaluator.log_likelihood(flat[None]),
        "reported": evaluator.dataset(flat[None]),
    }
    arrays = {key: {name: x.values for name, x in found.items()} for key, found in datasets.items()}
    return arrays | {"gradient": dict(zip(names, np.split(gradient, edges), strict=True))}


def labels_of(definition):
    """Checksums of what saved fits and users' programs find the numbers by."""
    variables = definition.layout.variables.values()
    start = np.zeros((1, len(definition.evaluator.traced.free_slots))) + 0.5
    rows = summarised_draws(definition, definition.evaluator.dataset(start))[0]
    priors = definition.priors.uses.values()
    return {
        "axes": checksum({v.name: [(a.name, a.columns) for a in v.axes] for v in variables}),
        "summary": checksum(list(map(name_of, rows))),
        "priors": checksum(sorted((use.key, use.prior.text, use.is_default) for use in priors)),
    }


def tape_sizes(definition):
    """The operations that the sampler runs, and all that were recorded on the way. Ask first."""
    traced = definition.evaluator.traced
    sampled = traced.posterior_program().n_slots
    return {"sampled": sampled, "recorded": len(traced.tape.needed(np.zeros(1, int)))}


def tables_of(definition):
    """A checksum of each table as it was read, and the ledger."""
    spec = definition.data_spec()
    spec.pop("saved", None)
    ledger = getattr(definition.data, "ledger", definition.ledger())
    lines = ledger[["table", "outcome", "reason", "rows"]].values.tolist()
    return {"tables": {key: checksum(_rounded(x)) for key, x in spec.items()}, "ledger": lines}


def _rounded(plain):
    if isinstance(plain, dict):
        return {key: _rounded(value) for key, value in plain.items()}
    if isinstance(plain, list | tuple):
        return list(map(_rounded, plain))
    return f"{plain:.10g}" if isinstance(plain, float) else plain


def _some_point(definition):
    program, inputs = definition.evaluator.traced.posterior_program(), definition.layout.inputs
    coordinates = np.random.default_rng(0).uniform(-0.7, 0.7, (1, program.n_inputs))
    values = iter(program(coordinates)[0, 1:])
    return {v.name: [float(f"{next(values):.5g}") for _ in range(m.sum())] for v, m in inputs}


def _numbers(definition, old):
    tape = old.get("tape") or tape_sizes(definition)
    point = old.get("point") or _some_point(definition)
    digests = {}
    for heading, arrays in arrays_at(definition, point).items():
        kept = old.get(heading, {})
        digests[heading] = {
            name: kept[name] if agrees(values, kept.get(name)) else float(f"{digest(values):.11g}")
            for name, values in arrays.items()
        }
    return {"point": point, **digests, "labels": labels_of(definition), "tape": tape}


def _files(folder, *patterns):
    prefix = "reference/" if folder == REFERENCE else ""
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern))
    names = [prefix + path.relative_to(folder).as_posix() for path in paths]
    return [name for name in names if not any(word in name for word in _REAL_DATA + _TOO_SLOW)]


def _write(part, names, describe, again):
    record = read_record(part)
    for name in names:
        if name not in record or name in again:
            try:
                definition = definition_of(model_named(name))
            except fm.InputError:
                print(f"{name} does not read, so it is not pinned")
            else:
                record[name] = describe(definition, record.get(name, {}))
    line = partial(json.dumps, separators=(",", ":"), ensure_ascii=False)
    text = "".join(line({"name": name, **entry}) + "\n" for name, entry in record.items())
    (RECORD / f"{part}.jsonl").write_text(text, "utf-8", newline="\n")


if __name__ == "__main__":
    samples = _files(ROOT, "models/*.toml", "tests/cases/*/model.toml")
    samples += _files(REFERENCE, "cases/*/model.toml")
    others = _files(REFERENCE, "large/*/model.toml", "faults/histories/moving_all_year/model.toml")
    random = [f"random/tag-return/{seed}" for seed in range(RANDOM_TAG_RETURN)]
    random += [f"random/survival/{seed}" for seed in range(RANDOM_SURVIVAL)]
    _write("numbers", samples + others + random, _numbers, sys.argv[1:])
    sound = [f"faults/{group}/*/model.toml" for group in ("files", "models", "advice")]
    samples += _files(REFERENCE, *sound, "faults/*/*/right.toml")
    _write("tables", samples, lambda definition, _: tables_of(definition), sys.argv[1:])
