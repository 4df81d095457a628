"""What a row of a creel file is: a trip, a tally of trips, or a party."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fishmort import InputError
from fishmort.baglimit import CatchPerTripModel, TaylorModel, harvest_savings

PARTIES = {"catch": [0, 2, 3, 5, 6, 7], "Party size": [1, 1, 2, 2, 3, 3]}


def creel(catches, **data):
    return CatchPerTripModel(data={"catches": catches, **data})


def test_independent_anglers_add_up_and_pool_their_limits():
    one = stats.nbinom(0.7, 0.7 / 2.7).pmf(np.arange(7))
    two = np.convolve(one, one)
    three = np.convolve(two, one)
    chances = [one[0], 1 - one[:2].sum(), two[3], 1 - two[:4].sum(), *[1 - three[:6].sum()] * 2]
    values = {"mean_catch": 2, "k": 0.7, "party_correlation": 0}
    found = creel(PARTIES, limit=2).log_likelihood(values, coefficient=False)
    assert found == pytest.approx(np.log(chances).sum(), abs=1e-6)


def test_a_fit_to_parties_finds_one_anglers_catch():
    random = np.random.default_rng(0)
    sizes = random.integers(1, 4, 3000)
    # Half of each angler's gamma-distributed luck is the party's, so the correlation is 0.5.
    luck = random.gamma(0.4, 1, (3000, 1)) + random.gamma(0.4, 1, (3000, 3))
    each = random.poisson(luck * 1.5 / 0.8) * (np.arange(3) < sizes[:, None])
    catches = pd.DataFrame({"catch": np.minimum(each.sum(1), 5 * sizes), "party_size": sizes})
    fit = creel(catches, limit=5).fit(seed=1, progress=False)
    assert fit.converged
    for name, truth in {"mean_catch": 1.5, "k": 0.8, "party_correlation": 0.5}.items():
        draws = fit.idata["posterior"][name]
        assert abs(float(draws.mean()) - truth) < 3 * float(draws.std()) < truth
    savings = harvest_savings(fit)
    assert savings["limit"].tolist() == [1, 2, 3, 4]
    assert savings["empirical"].isna().all()
    again = fit.model.simulate({"mean_catch": 1.5, "k": 0.8, "party_correlation": 0.5}, seed=1)
    trips = again.model.data.table.groupby("party_size")["trips"].sum()
    assert trips.tolist() == np.bincount(sizes)[1:].tolist()


def test_parties_of_one_change_nothing():
    alone = creel({"catch": [0, 0, 2], "party_size": [1, 1, 1]})
    pd.testing.assert_frame_equal(alone.data.table, creel({"catch": [0, 0, 2]}).data.table)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"No. anglers": [1, 2, 2, 1, 3, 1]}, 'party_size = "No. anglers"'),
        ({"people": [1, 2, 2, 1, 3, 1], "trips": [9, 4, 2, 8, 3, 1]}, 'party_size = "people"'),
        ({"Freq": [9, 4, 2, 8, 3, 1]}, 'trips = "Freq"'),
        ({"matkat": [9, 4, 2, 8, 3, 1], "lake": list("aaabbb")}, 'trips = "matkat"'),
    ],
)
def test_a_column_that_would_change_the_count_is_asked_about(columns, message):
    catches = {"catch": [0, 1, 2, 0, 1, 2], **columns}
    with pytest.raises(InputError, match=message):
        creel(catches)
    trips = creel(catches, ignore=[next(iter(columns))]).data.table["trips"].sum()
    assert trips == sum(columns.get("trips", [6]))


def test_a_group_is_one_group_whatever_its_case_and_may_be_called_na():
    catches = pd.DataFrame({"catch": [0, 1, 2], "group": ["Perch", "PERCH ", "NA"]})
    table = creel(catches, limit={"perch": 4, "NA": 5}).data.table
    assert table[["group", "limit"]].to_numpy().tolist() == [["perch", 4], ["perch", 4], ["NA", 5]]


def test_taylors_law_refuses_parties():
    with pytest.raises(InputError, match="parties"):
        TaylorModel(data={"catches": PARTIES})
