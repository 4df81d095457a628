"""Simulate the tutorial's study fish by fish, and write it as untidily as a field office would.

Run it from the root of the repository. It uses nothing of fishmort.
"""

import datetime as dt
from pathlib import Path

import numpy as np
from openpyxl import Workbook

FOLDER = Path("models/data/tutorial")
YEARS = range(2018, 2024)
TAGGED_EACH_YEAR = 400
PLANTED_EACH_YEAR = 50
M = 0.25
F = {"net": 0.30, "rod": 0.15}
REPORTING = {"net": 0.6, "rod": 0.4}
SPELLINGS = {"net": ["net", "Net", "NET "], "rod": ["rod", "Rod"]}
END = dt.date(YEARS[-1], 12, 31)


def tag_row(number, released, rng):
    """One fish: it dies of one cause at a random time, and its tag may then be reported."""
    rates = np.array([*F.values(), M])
    death = released + dt.timedelta(days=int(365.25 * rng.exponential(1 / rates.sum())))
    cause = [*F, "natural"][rng.choice(len(rates), p=rates / rates.sum())]
    row = [f"P{number:04d}", released, None, None, None]
    if death <= END and rng.random() < REPORTING.get(cause, 0):
        typed_as_text = rng.random() < 0.2
        row[2] = death.strftime("%d.%m.%Y") if typed_as_text else death
        row[3] = str(rng.choice(SPELLINGS[cause]))
    return row


def write_tags(rng):
    rows = []
    for year in YEARS:
        for _ in range(TAGGED_EACH_YEAR):
            released = dt.date(year, 5, 1) + dt.timedelta(days=int(rng.integers(20)))
            rows.append(tag_row(len(rows) + 1, released, rng))
    returned = [row for row in rows if row[2] is not None]
    returned[3][4] = "tag sent by post"
    returned[40][2] = dt.date(2009, 8, 14)  # a slip of the keyboard

    book = Workbook()
    sheet = book.active
    sheet.title = "Tags"
    sheet.append(["Pike tagging 2018-2023 (SIMULATED DATA)"])
    sheet.append([])
    sheet.append(["Tag no.", "Date tagged", "Date recaptured", "Gear", "Notes"])
    for row in rows:
        sheet.append(row)
    for column in "ABCDE":
        sheet.column_dimensions[column].width = 18
    book.save(FOLDER / "tags.xlsx")


def write_planted(rng):
    lines = ["year,fleet,planted,reported"]
    for year in YEARS[-3:]:
        for fleet, rate in REPORTING.items():
            reported = rng.binomial(PLANTED_EACH_YEAR, rate)
            lines.append(f"{year},{fleet},{PLANTED_EACH_YEAR},{reported}")
    (FOLDER / "planted.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    write_tags(generator)
    write_planted(generator)
