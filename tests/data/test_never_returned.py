"""Fish among the releases that could not have come back, and cells that stand for no return."""

import numpy as np
import pandas as pd
import pytest
from tag_tables import doubted, same_tables

from fishmort.data.ledger import news
from fishmort.errors import InputError


def tags(size=900, seed=1):
    rng = np.random.default_rng(seed)
    year = rng.integers(2010, 2013, size)
    later = year + rng.geometric(0.5, size) - 1
    returned = (rng.random(size) < 0.3) & (later < 2014)
    return pd.DataFrame(
        {
            "tag_id": [f"T{n}" for n in range(size)],
            "release_date": [f"{y}-03-01" for y in year],
            "recapture_date": np.where(returned, [f"{y}-09-01" for y in later], None),
        }
    )


TAGS = tags()
OTHERS = TAGS[:200].assign(tag_id=[f"T{n}" for n in range(5000, 5200)], recapture_date=None)


@pytest.mark.parametrize(
    ("column", "usual", "odd"),
    [("Fate", "released", "died"), ("tag_type", "dart", "none"), ("Species", "pike", "perch")],
)
def test_a_class_with_no_returns_is_named_and_both_remedies_work(per_tag, column, usual, odd):
    both = pd.concat([TAGS.assign(**{column: usual}), OTHERS.assign(**{column: odd})])
    assert "no fish came back" in doubted(per_tag(both), "unused_columns")
    assert f'where = {{ "{column}" = ["{usual}"] }}' in doubted(per_tag(both))
    assert same_tables(per_tag(both, where={column: [usual]}), per_tag(TAGS))
    assert per_tag(both, ignore=[column]).releases["released"].sum() == 1100


def test_a_series_of_numbers_with_no_returns_is_mentioned(per_tag):
    others = OTHERS.assign(tag_id=[f"NT{n}" for n in range(200)])
    assert "start with 'NT'" in " ".join(news(per_tag(pd.concat([TAGS, others])).ledger))


@pytest.mark.parametrize("seed", range(20))
def test_columns_that_say_nothing_of_tagging_are_let_be(study, seed):
    rng, plain = np.random.default_rng(seed), tags(seed=seed)
    returned = plain["recapture_date"].notna()
    rich = plain.assign(
        site=rng.choice(list("ABCDEFGHIJ"), len(plain)),
        status=np.where(returned, "returned", rng.choice(["at large", "expired"], len(plain))),
        angler=np.where(returned, rng.choice(list("ABC"), len(plain)), None),
        crew=np.where(plain["release_date"] < "2012", "old", "new"),
    )
    assert same_tables(study(tags=rich), study(tags=plain))


@pytest.mark.parametrize("word", ["not recaptured", "At large", "N", "no return"])
def test_words_for_no_return(study, word):
    assert same_tables(study(tags=TAGS.fillna(word)), study(tags=TAGS))


@pytest.mark.parametrize("stand_in", ["1900-01-01", "9999-12-31", "00/00/0000", "0"])
def test_a_stand_in_for_no_date_is_not_advised_to_be_a_return(study, stand_in):
    with pytest.raises(InputError, match="empty these cells if they stand for fish that never"):
        study(tags=TAGS.fillna(stand_in))


@pytest.mark.parametrize("heading", ["cnt", "x", "n_tags", "Count of tag_id"])
def test_counts_under_the_headings_of_r_and_pivot_tables(study, heading):
    dates = ["release_date", "recapture_date"]
    summed = TAGS.groupby(dates, dropna=False).size().reset_index(name=heading)
    with pytest.raises(InputError, match=f"'{heading}' may count"):
        study(tags=summed)
    assert same_tables(study(tags=summed, columns={"count": heading}), study(tags=TAGS))


def test_an_error_of_effort_that_is_not_read_is_mentioned(study):
    effort = pd.DataFrame({"year": range(2010, 2014), "effort": 50, "PSE": [12, 20, 9, 15]})
    assert "not 'PSE'" in " ".join(news(study(tags=TAGS, effort=effort).ledger))
