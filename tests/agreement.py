"""Comparing a summary with a reference posterior."""

from pathlib import Path

import pandas as pd

CASES = Path(__file__).parent / "cases"


def disagreements(summary, expected_csv):
    """The expected rows whose mean is off by over 0.2 sd, or whose sd is off by over 20%."""
    expected = pd.read_csv(expected_csv)
    expected = expected.reindex(columns=dict.fromkeys(["year", "liberty", *expected]))
    keys = list(expected.loc[:, :"mean"])[:-1]

    def keyed(table):
        labels = table[keys].astype({"year": "Float64", "liberty": "Float64"}).astype("string")
        return table.set_index(pd.MultiIndex.from_frame(labels.fillna("")))[["mean", "sd"]]

    # A constant has one row with no year, which stands for any year that is asked for.
    constant = summary[summary["year"].isna()].drop(columns="year")
    years = expected[["year"]].dropna().drop_duplicates()
    rows = pd.concat([summary, constant.merge(years, how="cross")])
    both = keyed(expected).join(keyed(rows).add_suffix("_fit"))
    close = ((both.mean_fit - both["mean"]).abs() <= 0.2 * both.sd) & (
        (both.sd_fit / both.sd - 1).abs() <= 0.2
    )
    return both[~close]
