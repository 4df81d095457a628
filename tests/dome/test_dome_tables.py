"""Tables of tags that parse cleanly and mean something else."""

import numpy as np
import pandas as pd
import pytest
from marked_fish import dome_tags

from fishmort import InputError
from fishmort.dome import DomeModel


def tags(seed=0, each=300):
    return dome_tags(np.random.default_rng(seed), each, F=0.4, M=0.2, reporting=0.8)


def read(table, **data):
    return DomeModel(effect="flat", data={"tags": table, **data}, priors={"reporting": 0.8})


@pytest.mark.parametrize("column", ["recapture_date", "release_date"])
def test_a_date_long_after_the_returns_cease_needs_end(column):
    table = tags()
    at = table.index[table["recapture_date"].isna()][0]
    table.loc[at, column] = pd.Timestamp("2026-06-01")
    with pytest.raises(InputError, match=r"no tag is returned between 2020.* and 2026.*end = 2020"):
        read(table)
    assert "after end" in repr(read(table, end="2020-12-31"))
    assert read(table, end="2026-06-01").data.end == "2026-06-01"


@pytest.mark.parametrize("seed", range(5))
def test_returns_that_dwindle_need_no_end(seed):
    random = np.random.default_rng(seed)
    days = pd.to_timedelta(np.ceil(random.exponential(400, 600)), "D")
    table = pd.DataFrame({"release_date": pd.Timestamp("2001-05-01"), "age": [3] * 600})
    table["recapture_date"] = (table["release_date"] + days).where(random.random(600) < 0.5)
    assert read(table).data.end == str(table["recapture_date"].max().date())


def test_a_table_of_returned_fish_alone_is_refused():
    with pytest.raises(InputError, match="every tag was returned"):
        read(tags().dropna(subset="recapture_date"))


def test_a_count_under_another_name_is_counted():
    table = tags(each=50)[["release_date", "recapture_date", "age"]]
    assert read(table.assign(n=3)).data._released.sum() == 3 * len(table)
    assert read(table.assign(n=3), ignore=["n"]).data._released.sum() == len(table)
