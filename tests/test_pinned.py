"""Models give the numbers, and files read to the tables, that tests/pinned holds."""

import tomllib

import numpy as np
import pinning
import pytest
from random_studies import tag_return_spec

from fishmort.core import definition_of
from fishmort.tagreturn.structure import Fleet, Structure
from fishmort.tagreturn.telemetry.options import Telemetry

NUMBERS, TABLES = pinning.read_record("numbers"), pinning.read_record("tables")
MOST_GROWTH = {"sampled": 1.2, "recorded": 2}
SPARE_SLOTS = 200  # a tiny tape may gain this many


def is_quick(name):
    if name.startswith("random/"):
        return int(name.rpartition("/")[2]) < 8
    return not name.startswith("reference/large") or "monthly" in name


def each(record):
    return [pytest.param(x, marks=() if is_quick(x) else pytest.mark.slow) for x in record]


def definition_named(name, request):
    if name.startswith("reference/"):
        request.getfixturevalue("reference")
    return definition_of(pinning.model_named(name))


@pytest.mark.parametrize("name", each(NUMBERS))
def test_a_model_has_its_pinned_numbers_and_no_larger_a_tape(name, request):
    definition, pinned = definition_named(name, request), NUMBERS[name]
    for key, size in pinning.tape_sizes(definition).items():
        assert size <= MOST_GROWTH[key] * pinned["tape"][key] + SPARE_SLOTS, key
    for heading, arrays in pinning.arrays_at(definition, pinned["point"]).items():
        assert arrays.keys() == pinned[heading].keys(), heading
        moved = [key for key, x in arrays.items() if not pinning.agrees(x, pinned[heading][key])]
        assert moved == [], heading
    assert pinning.labels_of(definition) == pinned["labels"]
    assert_samples_that_density(definition)


def assert_samples_that_density(definition):
    """The sampler's coordinates are free to change, so long as each brings its Jacobian."""
    traced, step = definition.evaluator.traced, 1e-5
    program = traced.posterior_program()
    point = np.random.default_rng(1).uniform(-0.5, 0.5, (1, program.n_inputs))
    sampled, *natural = program(point)[0]
    steps = step * np.eye(program.n_inputs)
    jacobian = (program(point + steps) - program(point - steps))[:, 1:] / (2 * step)
    density = pinning.natural_density(traced)(np.array([natural]))[0, 0]
    assert sampled - density == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-4)


@pytest.mark.parametrize("name", TABLES)
def test_a_file_reads_to_its_pinned_tables_and_ledger(name, request):
    assert pinning.tables_of(definition_named(name, request)) == TABLES[name]


def test_every_bundled_model_is_pinned():
    bundled = {f"models/{path.name}" for path in pinning.ROOT.glob("models/*.toml")}
    bundled.remove("models/bag_limit.toml")  # a projection, which has no likelihood
    assert bundled <= NUMBERS.keys() & TABLES.keys()


def test_the_pinned_models_use_every_option(reference):
    files = [
        pinning.ROOT / "models/lakes.toml",
        pinning.ROOT / "tests/cases/tag_left_on/model.toml",
    ]
    files.append(reference / "faults/histories/moving_all_year/model.toml")
    specs = [tomllib.loads(path.read_text("utf-8")) for path in files]
    used = set()
    for spec in [*specs, *map(tag_return_spec, range(pinning.RANDOM_TAG_RETURN))]:
        for table in (spec, spec.get("telemetry", {}), *spec.get("fleets", {}).values()):
            used |= {
                key for key, value in table.items() if value is not None and value is not False
            }
    options = {*Structure.model_fields, *Fleet.model_fields, *Telemetry.model_fields}
    assert options <= used
