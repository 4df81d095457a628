import pandas as pd
import pytest
from scipy import stats

from fishmort import InputError
from fishmort.priors import elicit_beta, pool_betas


@pytest.mark.parametrize(("alpha", "beta"), [(3, 5), (1.5, 20), (80, 40)])
def test_consistent_answers_give_back_their_beta(alpha, beta):
    quartiles = stats.beta(alpha, beta).ppf([0.25, 0.5, 0.75])
    for mode in (None, (alpha - 1) / (alpha + beta - 2)):
        expert = elicit_beta(quartiles=quartiles, mode=mode)
        assert expert.prior.arguments == pytest.approx((alpha, beta), rel=1e-4)
        assert expert.largest_error < 1e-6


def test_inconsistent_answers_show_in_the_match():
    with pytest.warns(UserWarning, match="mode, 0.7, lies far outside the quartiles"):
        expert = elicit_beta(quartiles=[0.2, 0.3, 0.4], mode=0.7)
    assert expert.match["error"].abs().idxmax() == "mode"
    assert expert.largest_error > 0.2


def test_lopsided_quartiles_are_named_but_a_skewed_betas_low_mode_is_not(recwarn):
    elicit_beta(quartiles=stats.beta(1.1, 9).ppf([0.25, 0.5, 0.75]), mode=0.1 / 8.1)
    assert not recwarn
    with pytest.warns(UserWarning, match="median is missed"):
        elicit_beta(quartiles=[0.3, 0.305, 0.5])


@pytest.mark.parametrize(
    "quartiles",
    [
        {0.75: 0.8, 0.25: 0.6, 0.5: 0.7},
        {"25%": "60%", "50%": "70 %", "75%": "80%"},
        ["0,6", "0,7", " 0.8"],
        pd.Series([0.8, 0.7, 0.6], index=[0.75, 0.5, 0.25]),
        pd.Series([0.6, 0.7, 0.8], index=["q1", "q2", "q3"]),
    ],
)
def test_answers_are_read_as_meant(quartiles):
    plain = elicit_beta(quartiles=[0.6, 0.7, 0.8], mode=0.72)
    assert elicit_beta(quartiles=quartiles, mode="72%").prior == plain.prior


@pytest.mark.parametrize(
    "quartiles",
    [
        {0.05: 0.6, 0.5: 0.7, 0.95: 0.8},
        pd.Series([0.6, 0.7, 0.8], index=[0.05, 0.5, 0.95]),
        {"least": 0.6, "likeliest": 0.7, "most": 0.8},
        [60, 70, 80],
        ["low", 0.7, None],
        0.5,
    ],
)
def test_what_may_not_be_quartiles_is_refused(quartiles):
    with pytest.raises(InputError, match="quartiles"):
        elicit_beta(quartiles=quartiles)


def test_pooling_averages_the_parameters():
    experts = ["Beta(alpha=2, beta=6)", "Beta(alpha=4, beta=2)"]
    assert pool_betas(experts).arguments == (3, 4)
    assert pool_betas(experts, weights=[3, 1]).arguments == (2.5, 5)


def test_bad_answers_are_refused():
    with pytest.raises(InputError, match="rising"):
        elicit_beta(quartiles=[0.4, 0.3, 0.5])
    with pytest.raises(InputError, match="Betas"):
        pool_betas(["Gamma(alpha=1, beta=1)"])
