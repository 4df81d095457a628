import pytest

from fishmort import InputError
from fishmort.priors.sets import PriorSet, Quantity, layered_priors

QUANTITIES = {
    "rate": Quantity("a rate", default=0.5),
    "share": Quantity("a share", support=(0, 1), excluded=(1,)),
}


def value(words, *labels, **options):
    return PriorSet({"rate": words}, QUANTITIES).find("rate", *labels, **options).median


def test_one_entry_a_table_and_a_list():
    assert value(2, "net") == 2
    assert value({"net": 2, "rod": 3}, "rod") == 3
    assert value({"net": {2001: 2, "default": 4}}, "net", 2002) == 4
    assert value({2001: {"net": 2}}, "net", 2001) == 2
    assert [value([1, 2], position=at) for at in range(3)] == [1, 2, 2]
    assert value({"net": 2}, "rod") == 0.5


def test_a_list_is_refused_where_order_means_nothing():
    with pytest.raises(InputError, match="is a list"):
        value([1, 2], "net")


def test_a_misspelt_level_does_not_fall_back_to_the_default():
    priors = PriorSet({"rate": {"nett": 2}}, QUANTITIES)
    priors.find("rate", "net")
    with pytest.raises(InputError, match=r"'nett'.*Did you mean 'net'"):
        priors.refuse_misspellings()


def test_a_level_that_the_model_lacks_is_allowed_and_listed():
    priors = PriorSet({"rate": {"net": 2, "trawl": 3}}, QUANTITIES)
    priors.find("rate", "net")
    priors.refuse_misspellings()
    assert priors.unused() == ["rate.trawl"]


@pytest.mark.parametrize("prior", [1.5, 1, "Gamma(alpha=2, beta=9)", ["Normal(mu=0.5, sigma=0.1)"]])
def test_a_prior_must_lie_in_its_range(prior):
    with pytest.raises(InputError, match="range"):
        PriorSet({"share": prior}, QUANTITIES)


def test_a_table_laid_over_one_entry_keeps_it_for_the_other_levels():
    words = layered_priors({"rate": 2}, {"rate": {"net": 3}})["rate"]
    assert (value(words, "net"), value(words, "rod")) == (3, 2)


def test_a_label_is_used_once():
    assert value({"1": {"1": 5, "2": 6}}, "1", 2) == 6


def test_an_inner_table_falls_back_to_the_outer_default():
    assert value({"net": {2003: 7}, "default": 2}, "net", 2004) == 2


def test_dotted_keys_mean_tables():
    assert PriorSet({"rate": 2, "rate.net": 3}, QUANTITIES).find("rate", "net").median == 3


def test_a_near_miss_is_refused_even_beside_a_default():
    priors = PriorSet({"rate": {"High": 2, "default": 3}}, QUANTITIES)
    priors.find("rate", "high")
    with pytest.raises(InputError, match="Did you mean 'high'"):
        priors.refuse_misspellings()


def test_two_entries_for_one_parameter_are_refused():
    with pytest.raises(InputError, match="both 'net' and '100'"):
        value({"net": 2, 100: 1}, "net", 100)
