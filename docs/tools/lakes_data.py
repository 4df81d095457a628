"""Simulate the file of single tags that models/lakes.toml reads."""

from pathlib import Path

import numpy as np
import pandas as pd

LAKES = ["Ash", "Birch", "Cedar", "Deer", "Elk", "Fox", "Goose", "Heron", "Jay", "Loon"]
TAGGED = [420, 60, 250, 90, 380, 40, 160, 300, 70, 200]
TRUE_F, M = [0.18, 0.12, 0.25, 0.4, 0.55, 0.22, 0.1, 0.3, 0.6, 0.16], 0.3
REPORTING = {"standard": 0.45, "high": 1.0}
END = pd.Timestamp("2025-01-01")

rng = np.random.default_rng(1)
F = dict(zip(LAKES, TRUE_F, strict=True))
fish = pd.DataFrame({"lake": np.repeat(LAKES, TAGGED)})
count = len(fish)
fish["reward"] = rng.choice(list(REPORTING), count, p=[0.7, 0.3])
year = pd.to_datetime(rng.choice(["2022", "2023"], count))
fish["release_date"] = year + pd.to_timedelta(rng.integers(95, 125, count), unit="D")

until_caught = rng.exponential(1 / fish["lake"].map(F))
caught_on = fish["release_date"] + pd.to_timedelta(np.ceil(np.minimum(until_caught, 9) * 365), "D")
is_caught = (until_caught < rng.exponential(1 / M, count)) & (caught_on < END)
is_reported = rng.random(count) < fish["reward"].map(REPORTING)
fish["recapture_date"] = caught_on.where(is_caught & is_reported)

fish = fish.sort_values(["release_date", "lake"], ignore_index=True)
fish.insert(0, "tag_id", [f"L{number:04}" for number in range(1, count + 1)])
fish.to_csv(Path(__file__).parents[2] / "models/data/lakes/tags.csv", index=False)
