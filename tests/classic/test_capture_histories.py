import numpy as np
import pandas as pd
import pytest

from fishmort import InputError
from fishmort.classic import CJSModel
from fishmort.core import definition_of

FISH = {"1110": 2, "1010": 3, "1000": 5, "0101": 1, "0100": 4, "0011": 2, "0001": 7}
# Counted from FISH: the number released, then those next caught at occasions 2, 3 and 4.
M_ARRAY = [[10, 2, 3, 0], [7, 0, 2, 1], [7, 0, 0, 2]]


def lines(form, header=""):
    return header + "".join(form(history, count) for history, count in FISH.items())


@pytest.fixture
def read(tmp_path):
    def read(text, suffix=".csv", **keys):
        path = tmp_path / f"fish{suffix}"
        path.write_text(text)
        return CJSModel(data={"histories": path, **keys})

    return read


def m_array(model):
    matrix = definition_of(model).matrix
    rows = np.column_stack([matrix.cohorts["released"], np.nan_to_num(matrix.counts[:, 1:])])
    return pd.DataFrame(rows).groupby(matrix.start).sum().to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "suffix", "keys"),
    [
        (lines("{},{}\n".format, "history,count\n"), ".csv", {}),
        (lines("{};{}\n".format, "ch;freq\n"), ".csv", {}),
        (lines(lambda h, n: f"{h}\n" * n, "Capture history\n"), ".csv", {}),
        (lines(lambda h, n: f"{int(h)},{n}\n", "history,count\n"), ".csv", {}),
        (lines(lambda h, n: f"{int(h)}.0,{n}\n", "history,count\n"), ".csv", {}),
        (lines(lambda h, n: f"{','.join(h)},{n}\n", "2001,2002,2003,2004,count\n"), ".csv", {}),
        (lines("{},{}\n".format, "history,fish\n"), ".csv", {"columns": {"count": "fish"}}),
        (lines("/* a */ {} {};\n".format), ".inp", {}),
        (lines(lambda h, n: f"{h} {n - 1} 1;\n"), ".INP", {}),
        (lines(lambda h, n: f"{h} 1 0;\n" * (n - 1) + f"{h} 0 1;\n"), ".inp", {}),
        (lines(lambda h, n: f"{h} 1 45;\n" * n), ".inp", {"group_names": ["all"]}),
    ],
)
def test_every_form_gives_the_same_m_array(read, text, suffix, keys):
    assert m_array(read(text, suffix, **keys)) == M_ARRAY


def test_histories_that_pandas_read_as_numbers():
    table = pd.DataFrame({"history": list(map(int, FISH)), "count": FISH.values()})
    model = CJSModel(data={"histories": table, "first_year": 2001})
    assert m_array(model) == M_ARRAY
    assert "leading zeros" in repr(model)
    assert "2001 to 2004" in repr(model)


def test_fish_lost_on_capture_are_not_released_again(read):
    assert m_array(read("110 -4;\n110 1;\n101 2;", ".inp")) == [[7, 5, 2], [1, 0, 0]]


def test_a_year_without_sampling_takes_no_fish(read):
    model = read("history,count\n1.1,3\n1.0,7\n")
    found = model.log_likelihood({"survival": 0.8, "capture": 0.5}, coefficient=False)
    assert found == pytest.approx(3 * np.log(0.32) + 7 * np.log(0.68))
    assert "no sampling in 2" in repr(model)


def test_a_study_with_no_recaptures(read):
    assert m_array(read("history,count\n100,3\n010,7\n")) == [[3, 0, 0], [7, 0, 0]]


@pytest.mark.parametrize(
    ("text", "suffix", "message"),
    [
        ("history,count\n101,2\n1A1,3\n", ".csv", "row 3: the history '1A1'"),
        ("history,count\n101,2\n,3\n", ".csv", "row 3"),
        ("history,count\n101,2\n000,3\n", ".csv", "row 3: the fish was never caught"),
        ("history,count\n1010,2\n0110,1\n101,3\n", ".csv", "row 4: .* 4 occasions"),
        ("history,count\n1010,2\n1110,1\n101,3\n", ".csv", "row 4: .* 4 occasions"),
        ("history,count\n101,2\n1.1,3\n", ".csv", "row 3: occasion 2"),
        ("history,count\n101,2\n110,-3\n", ".csv", "row 3: the count is negative"),
        ("history,fish\n101,2\n110,3\n", ".csv", "'fish' may count the fish"),
        ("tag,history\nA,101\nA,110\n", ".csv", "row 3: tag 'A'"),
        ("history,count\n001,2\n", ".csv", "no fish was released"),
        ("history,count\n101,0\n", ".csv", "no fish was released"),
        ("history,count\n1,2\n", ".csv", "1 occasion"),
        ("history,count\n", ".csv", "no capture histories"),
        ("history,n\n1000000000000000,1\n11,1\n10,1\n", ".csv", "row 2: .* too long"),
        ("101 1 45;\n110 1 52;\n", ".inp", "group_names"),
        ("101 3 4.5;\n110 2 5.2;\n", ".inp", "group_names"),
        ("101 1;\n110 1\n011 2;\n", ".inp", "line 2: expected a history and 1"),
        ("101;\n110;\n", ".inp", "line 1: expected a history and 1"),
        ("recovery matrix group=1;\n3 2;\n50;\n", ".inp", "brownie"),
    ],
)
def test_bad_histories(read, text, suffix, message):
    with pytest.raises(InputError, match=message):
        read(text, suffix)
