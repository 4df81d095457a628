"""For each kind's reader: every row is accounted for, and a workbook gives what its CSV gives."""

import csv
import datetime
import json

import numpy as np
import openpyxl
import pytest

from fishmort.core import definition_of
from fishmort.core.model_file import model_from_spec

ROWS = 80


def days(random, years):
    return [datetime.date(2001 + int(y), 6, 1 + int(random.integers(28))) for y in years]


def histories(random):
    written = [f"{n:05b}" for n in random.integers(1, 32, ROWS)]
    return {"history": written, "count": random.integers(0, 9, ROWS)}


def captures(random):
    tags = [f"T{n}" if n else "unknown" for n in random.integers(0, 25, ROWS)]
    return {"tag_id": tags, "date": days(random, random.integers(0, 4, ROWS))}


def reports(random):
    return {"tag_id": random.integers(100, 160, ROWS)}


def catches(random):
    return {"catch": random.poisson(2, ROWS), "party_size": random.integers(1, 4, ROWS)}


def moments(random):
    return {"mean": random.gamma(2, 1, ROWS), "variance": random.gamma(3, 2, ROWS)}


def tags(random):
    returned = days(random, random.integers(1, 4, ROWS))
    return {
        "tag_id": np.arange(ROWS) + 100,
        "release_date": days(random, np.zeros(ROWS)),
        "recapture_date": [day if random.random() < 0.4 else None for day in returned],
        "age": random.integers(3, 6, ROWS),
    }


READERS = {
    histories: ({"kind": "cjs"}, {}),
    captures: ({"kind": "cjs"}, {}),
    reports: ({"kind": "recycling", "priors": {"Q": 1, "reporting": 0.3}}, {"tagged": 500}),
    catches: ({"kind": "catch-per-trip"}, {}),
    moments: ({"kind": "taylor"}, {}),
    tags: ({"kind": "dome", "effect": "flat", "priors": {"reporting": 0.5}}, {}),
}


def untidy_rows(make, random):
    """A table with a second species, a title, blank rows and a repeated header."""
    columns = {"species": np.sort(random.choice(["perch", "pike"], ROWS, p=[0.2, 0.8]))}
    columns |= make(random)
    rows = [
        list(row) for row in zip(*(np.array(c).tolist() for c in columns.values()), strict=True)
    ]
    for extra in ([], [], list(columns)):
        rows.insert(random.integers(1, len(rows)), extra)
    return [["Survey of the lake"], [], list(columns), *rows]


def save(rows, folder):
    with (folder / "t.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for at, row in enumerate(rows[4:], start=5):
        if at % 2 and row and rows[at - 2][:1] == row[:1]:
            book.active.merge_cells(f"A{at - 1}:A{at}")
    book.save(folder / "t.xlsx")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", READERS, ids=lambda make: make.__name__)
def test_rows_add_up_and_a_workbook_is_its_csv(tmp_path, make, seed):
    rows = untidy_rows(make, np.random.default_rng(seed))
    save(rows, tmp_path)
    spec, keys = READERS[make]
    perch = sum(row[:1] == ["perch"] for row in rows)
    observed = []
    for file in ("t.csv", "t.xlsx"):
        data = {make.__name__: {"file": file, "where": {"species": "Pike"}}, **keys}
        model = model_from_spec({**spec, "data": data}, tmp_path)
        ledger = model.data.ledger if spec["kind"] == "cjs" else definition_of(model).ledger()
        assert ledger["rows"].sum() == len(rows)
        assert ledger["rows"][ledger["reason"].str.contains("where")].tolist() == [perch]
        observed.append(definition_of(model).layout.primary.observed)
        stored = model_from_spec(json.loads(json.dumps(definition_of(model).spec())))
        for shown in map(repr, (model, stored)):
            assert "species is 'perch'" in shown
            assert "blank row" not in shown
    np.testing.assert_allclose(*observed, rtol=1e-12)
