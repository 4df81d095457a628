"""Time the reading of a million simulated tags against pandas' read_csv plus date parsing.

Run: python benchmarks/read_tags.py [ROWS]. The target is a ratio of at most 3.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from fishmort.data import read_tag_data

TARGET = 3.0
REPEATS = 3


def simulated_tags(rows):
    rng = np.random.default_rng(1)
    released = pd.Timestamp("1995-01-01") + pd.to_timedelta(rng.integers(0, 7300, rows), "D")
    returned = rng.random(rows) < 0.15
    at_liberty = pd.to_timedelta(rng.exponential(500, rows).astype(int), "D")
    return pd.DataFrame(
        {
            "tag_id": [f"T{number:07}" for number in rng.permutation(rows)],
            "release_date": released,
            "length": rng.integers(300, 900, rows) / 10,
            "reward": rng.choice([0, 20, 100], rows),
            "recapture_date": (released + at_liberty).where(returned),
            "fleet": pd.Series(rng.choice(["trawl", "net", "line"], rows)).where(returned),
        }
    )


def with_pandas(paths, separator, date_format):
    for path in paths:
        table = pd.read_csv(path, sep=separator, decimal="," if separator == ";" else ".")
        for column in table.filter(like="_date"):
            pd.to_datetime(table[column], format=date_format)


def best_of(function, *arguments):
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), result


def main(rows):
    tags = simulated_tags(rows)
    numbered = tags.assign(tag_id=np.arange(rows) + 100_000)
    returns = tags.dropna()[["tag_id", "recapture_date", "fleet"]]
    forms = {
        "one table": ({"tags": tags}, ",", "%Y-%m-%d"),
        "one table, plain tag numbers": ({"tags": numbered}, ",", "%Y-%m-%d"),
        "one table, semicolons and d.m.y": ({"tags": tags}, ";", "%d.%m.%Y"),
        "two tables": ({"releases": tags.iloc[:, :4], "recaptures": returns}, ",", "%Y-%m-%d"),
    }
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for form, (tables, separator, date_format) in forms.items():
            paths = {role: Path(folder, f"{role}.csv") for role in tables}
            decimal = "," if separator == ";" else "."
            for role, table in tables.items():
                table.to_csv(
                    paths[role],
                    index=False,
                    sep=separator,
                    decimal=decimal,
                    date_format=date_format,
                )
            section = {**paths, "groups": ["reward"], "time_step": "quarter"}
            theirs, _ = best_of(with_pandas, paths.values(), separator, date_format)
            ours, data = best_of(read_tag_data, section, Path(folder))
            assert data.releases["released"].sum() == rows
            assert data.recaptures["count"].sum() == len(returns)
            print(
                f"{form}: fishmort {ours:.2f} s, pandas {theirs:.2f} s, ratio {ours / theirs:.2f}"
            )
            worst = max(worst, ours / theirs)
    print(f"{rows:,} simulated tags: worst ratio {worst:.2f}, target {TARGET:g}")
    return worst <= TARGET


if __name__ == "__main__":
    sys.exit(0 if main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000) else 1)
