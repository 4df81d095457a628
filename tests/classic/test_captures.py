"""A row for each capture gives the study that its capture histories give."""

import numpy as np
import pandas as pd
import pytest
from tag_tables import doubted

from fishmort import InputError
from fishmort.classic import CJSModel


def simulated(seed, fish=120):
    """Each fish's captures and its history, written down side by side as it lives."""
    random = np.random.default_rng(seed)
    rows, histories = [], []
    for number in range(fish):
        marked, sex, history, freq = random.integers(4), random.choice(["F", "M"]), ["0"] * 5, 1
        for year in range(marked, 5):
            if year == marked or random.random() < 0.5:
                history[year], freq = "1", -1 if random.random() < 0.1 else 1
                day = f"{2001 + year}-{random.integers(5, 9):02}-10"
                if random.random() < 0.2:
                    rows.append((f"t{number}", f"{2001 + year}-04-01", sex, "yes"))
                rows.append((f"T{number}", day, sex, "yes" if freq > 0 else "no"))
            if freq < 0 or random.random() > 0.7:
                break
        histories.append(("".join(history), sex, freq))
    captures = pd.DataFrame(rows, columns=["Tag No", "Capture date", "sex", "Released"])
    return captures.sample(frac=1, random_state=seed), pd.DataFrame(
        histories, columns=["ch", "sex", "freq"]
    )


def read(captures, **keys):
    return CJSModel(data={"captures": captures, **keys})


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.data.releases, other.data.releases)
    pd.testing.assert_frame_equal(one.data.recaptures, other.data.recaptures)


@pytest.mark.parametrize("seed", range(3))
def test_captures_give_the_m_array_of_their_histories(seed):
    captures, histories = simulated(seed)
    expected = CJSModel(data={"histories": histories, "first_year": 2001, "groups": ["sex"]})
    assert_same(read(captures, groups=["sex"]), expected)
    fates = captures.pop("Released").map({"yes": "alive", "no": "Kept"})
    captures = captures.assign(fate=fates, year=captures.pop("Capture date").str[:4])
    assert_same(read(captures, groups=["sex"], losses={"fate": "kept"}), expected)
    assert 'losses = { "fate" = ["Kept"] }' in doubted(read(captures).data, "unused_columns")


def test_years_of_two_digits_cross_the_century():
    model = read({"tag": ["a", "b", "a", "b"], "year": ["98", "99", "00", "01"]})
    assert (model.data.first_year, model.data.last_year) == (1998, 2001)


def test_a_winter_season_is_one_occasion_and_an_empty_year_none():
    days = ["2001-12-20", "2002-01-10", "2003-12-01", "2002-02-01"]
    model = read({"tag": ["a", "a", "a", "b"], "date": days}, year_start="July")
    found = model.log_likelihood({"survival": 0.8, "capture": 0.5}, coefficient=False)
    assert found == pytest.approx(np.log(0.32 * 0.68))
    assert "no sampling in 2002" in repr(model)


def test_captures_without_a_number_or_a_date_are_misses_and_are_told():
    captures, _ = simulated(1)
    more = [("no tag", "2002-05-01", "F", "yes")] * 3 + [("T1", "", "F", "yes")]
    model = read(pd.concat([captures, pd.DataFrame(more, columns=captures.columns)]))
    assert_same(model, read(captures))
    assert "no tag number" in repr(model)
    assert "no date" in repr(model)


@pytest.mark.parametrize(
    ("day", "key", "year"), [("2006-05-01", "last_year", 2005), ("1902-05-01", "first_year", 2001)]
)
def test_a_stray_year_is_doubted_until_the_study_is_bounded(day, key, year):
    captures, _ = simulated(2)
    stray = pd.concat([captures, pd.DataFrame([("X", day, "F", "yes")], columns=captures.columns)])
    if key == "last_year":  # a last year of little sampling may be true
        assert f"{key} = {year}" in doubted(read(stray).data)
    else:
        with pytest.raises(InputError, match=f"only 1 capture.*{key} = {year}"):
            read(stray)
    assert_same(read(stray, **{key: year}), read(captures))
    assert getattr(read(stray, **{key: int(day[:4])}).data, key) == int(day[:4])


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"died": [1, 0, 0]}, {}, "row 2: tag 'A' was not put back in 2001"),
        ({"released": ["y", "maybe", "y"]}, {}, "row 2: released is 'maybe'"),
        ({"sex": [None, "F", "M"]}, {"groups": ["sex"]}, "row 1: sex has no value.*survivors"),
        ({"year": [2001, 2001, 2001]}, {}, "two years"),
        ({}, {"histories": "h.csv"}, "not both"),
    ],
)
def test_doubtful_captures(columns, keys, message):
    with pytest.raises(InputError, match=message):
        read({"tag": ["A", "A", "B"], "year": [2001, 2002, 2001], **columns}, **keys)


def test_a_count_or_a_second_spelling_is_doubted():
    captures = {"tag": ["7", "7", "8"], "year": [2001, 2002, 2001]}
    assert "'n' may count them" in doubted(read(captures | {"n": [1, 4, 1]}).data)
    padded = read(captures | {"tag": ["07", "7", "8"]})
    assert "taken for one tag" in doubted(padded.data)
    assert_same(padded, read(captures))
