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
        (lines("{},{}\n".format, "history,No. of fish\n"), ".csv", {}),
        (lines(lambda h, n: f"{h}\n" * n, "Capture history\n"), ".csv", {}),
        (lines(lambda h, n: f"{int(h)},{n}\n", "history,count\n"), ".csv", {}),
        (lines(lambda h, n: f"{int(h)}.0,{n}\n", "history,count\n"), ".csv", {}),
        (lines(lambda h, n: f"{','.join(h)},{n}\n", "2001,2002,2003,2004,count\n"), ".csv", {}),
        (lines("{},{}\n".format, "history,fish\n"), ".csv", {"columns": {"count": "fish"}}),
        (lines(lambda h, n: f"{','.join(h)},{n}\n", "98,99,00,01,count\n"), ".csv", {}),
        (lines(lambda h, n: f"unknown,{h}\n" * n, "tag,ch\n"), ".csv", {}),
        (lines(lambda h, n: f"{h},7\n" * n, "ch,n\n"), ".csv", {"ignore": ["n"]}),
        (lines("{},{},a\n".format, "ch,n,lake\n1111,9,b\n"), ".csv", {"where": {"lake": "A"}}),
        ("proc chmatrix groups=1;\n" + lines("{} {} 45;\n".format), ".inp", {}),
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


def chance_of(history, survival, capture):
    """The chance of one fish's history after marking, by following it alive or dead."""
    alive, dead = 1.0, 0.0
    for digit in history[history.index("1") + 1 :]:
        alive, dead = alive * survival, dead + alive * (1 - survival)
        if digit == "1":
            alive, dead = alive * capture, 0.0
        elif digit == "0":
            alive *= 1 - capture
    return alive + dead


@pytest.mark.parametrize("seed", range(4))
def test_a_dot_is_an_occasion_on_which_that_fish_could_not_be_caught(read, seed):
    digits = np.random.default_rng(seed).choice(list("01."), (40, 5), p=[0.45, 0.4, 0.15])
    histories = ["".join(row) for row in digits if "1" in row]
    model = read("".join(f"{history} 2;\n" for history in histories), ".inp")
    found = model.log_likelihood({"survival": 0.7, "capture": 0.4}, coefficient=False)
    assert found == pytest.approx(2 * np.log([chance_of(h, 0.7, 0.4) for h in histories]).sum())


def test_statements_name_the_groups_and_space_the_occasions(read):
    text = "glabel(1)=Males; glabel(2)=Females; time interval 2 1;\n110 3 1;\n101 0 2;\n"
    model = read(text, ".inp")
    assert set(model.data.releases["group"]) == {"Males", "Females"}
    found = model.log_likelihood({"survival": 0.7, "capture": 0.4}, coefficient=False)
    chances = [chance_of(history, 0.7, 0.4) for history in ("1.10", "1.01")]
    assert found == pytest.approx(np.log(chances) @ [4, 2])


def test_histories_like_live_dead_pairs_can_be_declared_live(read):
    model = read("1100 30;\n1001 12;\n1000 200;\n", ".inp", live_dead=False)
    assert m_array(model)[0] == [242, 30, 0, 12]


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
        ("2001,2002,2003\n1,0,1\n1,,1\n", ".csv", "row 3: occasion 2"),
        ("history\n1.1\n11.\n", ".csv", "dots but no zeros"),
        ("history,count\nA0B,2\nBB0,3\n", ".csv", "multistate"),
        ("101 2;\n000 9;\n", ".inp", "occupancy"),
        ("2001,2002,2003,total\n1,0,1,8\n1,1,0,3\n", ".csv", "'total' may count"),
        ("history,age,kalat\n101,1,7\n101,2,7\n110,1,4\n", ".csv", "'kalat' may count"),
        ("number,ch\n" + "".join(f"{n},110\n" for n in range(1, 9)), ".csv", "'number' may count"),
        ("tag,history\n9.85E+14,101\n9.86E+14,110\n", ".csv", "rounded"),
        ("ch,n\n110000,9\n100100,4\n100000,70\n001001,5\n001000,80\n", ".csv", "LDLD"),
        ("1100 30;\n1001 12;\n1000 200;\n", ".inp", "LDLD"),
        ("101010 30;\n101100 6;\n110000 7;\n101011 3;\n", ".inp", "LDLD.*Known-fate"),
        ("proc chmatrix etype=Dead;\n1100 1;\n", ".inp", "LDLD"),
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
