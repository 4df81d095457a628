"""Conflict, bounds and repeated priors, on draws whose place in their priors is known."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from fishmort.modelling import Variable
from fishmort.posterior.bounds import bound_checks
from fishmort.posterior.conflict import conflict_checks
from fishmort.posterior.repeated import repeated_prior_checks
from fishmort.posterior.scores import Scored, share_from_priors
from fishmort.priors import parse_prior
from fishmort.tagreturn.quantities import TAG_RETURN

DRAWS = 2000
LOG_NORMAL = "LogNormal(median=0.2, sigma=0.5)"
FLAT = "Beta(alpha=1, beta=1)"


def scored(name, prior, values, **labels):
    prior, variable = parse_prior(prior), Variable(name, name, (), None, np.ones(1), np.ones(1))
    ranks, labels = prior.cdf(values), {"parameter": name, **labels}
    scores = ndtri(ranks.clip(1e-15, 1 - 1e-15))
    return Scored(variable, 0, TAG_RETURN[name], labels, prior, True, values, ranks, scores, scores)


def yearly(scores):
    values = parse_prior(LOG_NORMAL).quantile(ndtr(scores))
    return [scored("M", LOG_NORMAL, own, year=2001 + t) for t, own in enumerate(values)]


def normal(mean, sd, size=DRAWS):
    return np.random.default_rng(1).normal(mean, sd, size)


def status(checks):
    return next((check.status for check in checks), "absent")


@pytest.mark.parametrize(
    ("name", "prior", "centre", "expected"),
    [
        ("M", LOG_NORMAL, 1.2, "warn"),
        ("M", LOG_NORMAL, 0.03, "warn"),
        ("M", LOG_NORMAL, 0.4, "pass"),
        ("M", "Uniform(lower=0, upper=100)", 0.1, "pass"),
        ("q", "Gamma(alpha=0.001, beta=0.001)", 0.5, "pass"),
        ("F_walk_sd", LOG_NORMAL, 0.02, "pass"),
        ("F_walk_sd", LOG_NORMAL, 2, "warn"),
    ],
)
def test_conflict_needs_a_prior_that_resists(name, prior, centre, expected):
    element = scored(name, prior, centre * np.exp(normal(0, 0.05)))
    assert status(conflict_checks([element])) == expected


def test_truths_from_the_prior_seldom_conflict_however_many_there_are():
    rng, alarms = np.random.default_rng(1), []
    for _ in range(100):
        seen = rng.normal(0, 1, (40, 1)) + rng.normal(0, 0.5, (40, 1))
        scores = rng.normal(0.8 * seen, 0.2**0.5, (40, 200))  # the conjugate posterior
        alarms.append(status(conflict_checks(yearly(scores))) == "warn")
    assert np.mean(alarms) <= 0.12


def test_many_values_to_one_side_conflict_though_none_does_alone():
    elements = yearly(normal(1.1, 0.5, (15, DRAWS)))
    assert status(conflict_checks(elements[:1])) == "pass"
    (check,) = conflict_checks(elements)
    assert "Of the 15 values of natural mortality" in check.message
    assert "15 lie above" in check.message


@pytest.mark.parametrize("prior", ["Uniform(lower=0, upper=3)", "Gamma(alpha=0.01, beta=0.01)"])
def test_many_values_to_one_side_of_a_flat_prior_are_no_conflict(prior):
    elements = [scored("F", prior, values) for values in np.exp(normal(-1.5, 0.4, (30, DRAWS)))]
    assert status(conflict_checks(elements)) == "pass"


@pytest.mark.parametrize(
    ("name", "prior", "values", "expected"),
    [
        ("M", "Uniform(lower=0, upper=0.3)", 0.3 - abs(normal(0, 0.02)), "warn"),
        ("M", "LogNormal(median=0.2, sigma=1, lower=0.1)", 0.1 + abs(normal(0, 0.01)), "warn"),
        ("M", "Uniform(lower=0, upper=0.3)", normal(0.25, 0.01), "pass"),
        ("M", "Uniform(lower=0, upper=0.3)", np.linspace(0, 0.3, DRAWS), "pass"),
        ("M", "Uniform(lower=0.001, upper=50)", np.exp(normal(-1.5, 1)), "pass"),
        ("M", "Uniform(lower=0, upper=1)", abs(normal(0, 0.02)), "note"),
        ("harvest.total", FLAT, 1 - abs(normal(0, 0.02)), "warn"),
        ("year_known", FLAT, 1 - abs(normal(0, 0.02)), "pass"),
        ("reporting", FLAT, 1 - abs(normal(0, 0.02)), "note"),
        ("reporting", "Beta(alpha=30, beta=1)", np.linspace(0, 1, DRAWS) ** (1 / 30), "pass"),
    ],
)
def test_only_a_bound_that_bites_is_a_warning(name, prior, values, expected):
    assert status(bound_checks([scored(name, prior, values)])) == expected


@pytest.mark.parametrize("variance", [0.1, 0.5, 1])
def test_the_share_from_a_normal_prior_is_its_share_of_the_precision(variance):
    elements = yearly(normal(0.3, variance**0.5, (1, DRAWS)))
    assert share_from_priors(elements[0].scores, elements) == pytest.approx(variance, abs=0.05)


def test_a_narrowing_that_comes_from_another_prior_is_not_the_data_s():
    # The data fix only 4 * first + second, so the first is narrow because the second's prior is.
    elements = yearly(np.outer([1, -4], normal(0, 1)) / 17**0.5)
    assert elements[0].scores.std() < 0.25
    assert share_from_priors(elements[0].scores, elements) > 0.9


@pytest.mark.parametrize(("sd", "expected"), [(0.9, "warn"), (0.1, "absent")])
def test_a_repeated_prior_is_named_only_where_it_decides_the_mean(sd, expected):
    elements = yearly(normal(0, sd, (16, DRAWS)))
    target = np.log(np.mean([element.values for element in elements], axis=0))
    checks = list(repeated_prior_checks(elements, ["M"], [target], "", ""))
    assert status(checks) == expected
    if checks:  # the mean of 16 is 0.227 with an sd of 0.030
        low, high = checks[0].message.split("between ")[1].split(" (95%)")[0].split(" and ")
        assert [float(low), float(high)] == pytest.approx([0.174, 0.292], abs=0.006)
