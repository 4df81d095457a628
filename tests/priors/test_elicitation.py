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
    expert = elicit_beta(quartiles=[0.2, 0.3, 0.4], mode=0.7)
    assert expert.match["error"].abs().idxmax() == "mode"
    assert expert.largest_error > 0.2


def test_pooling_averages_the_parameters():
    experts = ["Beta(alpha=2, beta=6)", "Beta(alpha=4, beta=2)"]
    assert pool_betas(experts).arguments == (3, 4)
    assert pool_betas(experts, weights=[3, 1]).arguments == (2.5, 5)


def test_bad_answers_are_refused():
    with pytest.raises(InputError, match="rising"):
        elicit_beta(quartiles=[0.4, 0.3, 0.5])
    with pytest.raises(InputError, match="Betas"):
        pool_betas(["Gamma(alpha=1, beta=1)"])
