import pymc as pm
import pytensor
import pytest
from backends import assert_matches_pymc
from small_study import small_model


@pytest.mark.parametrize(
    "make",
    [
        lambda: pm.Wald.dist(0.25, 1.0),
        lambda: pm.Kumaraswamy.dist(2.0, 5.0),
        lambda: "HalfStudentT(nu=4, sigma=0.3, upper=1)",
    ],
)
def test_what_pymc_lacks_is_the_same_in_build(make):
    with pytensor.config.change_flags(cxx=""):
        assert_matches_pymc(small_model(priors={"M": make(), "F": make()}))
