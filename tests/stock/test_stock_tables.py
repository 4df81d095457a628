"""The tables of catches and of ages, as assessments print them."""

import numpy as np
import pytest

from fishmort import InputError
from fishmort.stock.catch import read_catch
from fishmort.stock.schedule import read_schedule


@pytest.mark.parametrize("cv", [1.5, 15])
def test_a_catch_in_tonnes_by_season_with_a_cv_in_percent(cv):
    rows = read_catch(
        {"Year": ["1998/99", "1999/00"], "Catch (tonnes)": [40, 55], "CV (%)": [cv, cv]}
    ).rows
    assert rows.drop(columns="where").to_dict("list") == {
        "year": [1998, 1999],
        "catch_weight": [40, 55],
        "cv": [cv / 100] * 2,
    }


def test_a_catch_in_thousands_is_of_fish():
    assert list(read_catch({"year": [1998], "Catch (thousands)": [40]}).headings) == ["catch"]


def test_an_unknown_heading_gets_a_remedy_that_suits_a_stock_file():
    with pytest.raises(InputError, match="catch_weight if it is their weight"):
        read_catch({"year": [1998], "landings_kg": [40]})
    with pytest.raises(InputError, match="Add the share mature"):
        read_schedule({"age": [1, 2], "weight": [1, 2], "ripe": [0, 1]})


@pytest.mark.parametrize("mature", [{"Mature (%)": [0, 80, 100]}, {"maturity": [0, 0.8, 1]}])
def test_ages_with_a_plus_group_and_maturity(mature):
    schedule = read_schedule({"age": ["13", "14", "15+"], "weight": [1, 2, 3], **mature})
    np.testing.assert_allclose([schedule.age, schedule.mature], [[13, 14, 15], [0, 0.8, 1]])
    with pytest.raises(InputError, match=r"row 2: age 14\+ takes in older ages"):
        read_schedule({"age": ["13", "14+", "15"], "weight": [1, 2, 3], **mature})
