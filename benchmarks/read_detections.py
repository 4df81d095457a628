"""The CPU time of reading simulated detections of receivers, with their times of day.

    python benchmarks/read_detections.py [SRC]

SRC is the `src` folder of another checkout, which is then timed on the same files.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

FISH, STATIONS, YEARS = 500, 40, 3
FORMS = {"2019-05-04 13:07:21": "%Y-%m-%d %H:%M:%S", "04/05/2019 13:07:21": "%d/%m/%Y %H:%M:%S"}
READ = """
import sys, time
from fishmort import TagReturnModel
start = time.process_time()
TagReturnModel(data={"telemetry": sys.argv[1], "detections_by": "month", "simulated": True})
print(time.process_time() - start)
"""


def write(path: Path, rows: int, form: str) -> None:
    rng = np.random.default_rng(1)
    fish = rng.integers(FISH, size=rows)
    life = np.minimum(rng.exponential(2, FISH), YEARS)[fish] * 365 * 86400
    time = pd.Timestamp("2019-01-01") + pd.to_timedelta(np.floor(rng.random(rows) * life), "s")
    station = np.char.add("R", rng.integers(STATIONS, size=rows).astype(str))
    names = np.char.add("A69-1601-", (1000 + fish).astype(str))
    table = pd.DataFrame({"date": time.strftime(form), "station": station, "fish": names})
    table.iloc[time.argsort()].to_csv(path, index=False)


def seconds(path: Path, source: str | None = None) -> float:
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    return float(subprocess.check_output([sys.executable, "-c", READ, path], env=environment))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "detections.csv")
        for example, form in FORMS.items():
            for rows in (100_000, 1_000_000):
                write(path, rows, form)
                ours = seconds(path)
                line = f"{rows:>9,} like {example}: {ours:.2f} s"
                if sys.argv[1:] and rows == 1_000_000:
                    other = seconds(path, sys.argv[1])
                    line += f", against {other:.1f} s: {ours / other:.3f}"
                print(line, flush=True)
