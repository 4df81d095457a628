"""Models that must be refused, and small ones that must not."""

import numpy as np
import pytest
from small_study import RECAPTURES, RELEASES, small_model

import fishmort as fm

EFFORT = {"year": [2001, 2002, 2003], "fleet": ["net"] * 3, "effort": [5, 6, 7]}
DRIVEN = {"net": {"F_by": None}}


def data(**tables):
    return {"releases": RELEASES, "recaptures": RECAPTURES} | tables


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sheding": "rate"}, "unknown key 'sheding'. Did you mean 'shedding'"),
        ({"shedding": "sometimes"}, "'none', 'step' or 'rate'"),
        ({"fleets": {"net": {"F_bye": "year"}}}, "'fleets.net.F_bye'. Did you mean 'F_by'"),
        ({"fleets": {"net": {"effort": "independent"}}}, "not both"),
        ({"fleets": {"rod": {"effort": "independent"}}}, "no effort table has 'rod'"),
        ({"fleets": {"net": {"q_trend": True}}}, "need effort"),
        ({"fleets": {"net": {"reporting_by_group": "reward"}}}, "not a release group"),
        ({"fleets": {"net": {"selectivity_by_age": [2, 3]}}}, "needs ages"),
        ({"fleets": {"rod": {"reporting": "net", "reporting_by": "year"}}}, "share a reporting"),
        ({"M_by": [2002]}, "starting at 2001"),
        ({"M_by": [2001, 2009]}, "ending by 2003"),
        ({"M_by": [2002, 2001]}, "should rise"),
        ({"M_by_liberty": [1, 9]}, "The data reach 3"),
        ({"pools": {"any": ["net", "rodd"]}}, "unknown fleet 'rodd'"),
        ({"pools": {"net": ["net"]}}, "name of a fleet"),
        ({"priors": {"m": 0.2}}, "Did you mean 'M'"),
        ({"priors": {"Z": 0.2}}, "unknown parameter 'Z'"),
        ({"priors": {"M": "Normal(mu=0.2, sigma=0.1)"}}, "outside the range"),
        ({"priors": {"reporting": 1.2}}, "outside the range"),
        ({"priors": {"F": {"nett": 0.1}}}, "Did you mean 'net'"),
        (
            {"data": data(recaptures=RECAPTURES | {"fleet": [*["net"] * 4 + ["nte"]]})},
            "row.*'nte'",
        ),
        ({"data": data(effort=EFFORT | {"fleet": ["net", "net", "nte"]})}, "row.*'nte'"),
        (
            {"data": data(effort=EFFORT | {"effort": [5, 0, 7]}), "fleets": DRIVEN},
            "row.*zero effort",
        ),
        (
            {"data": data(effort=EFFORT | {"effort": [5, None, None]}), "fleets": DRIVEN},
            "too little",
        ),
        (
            {
                "data": data(effort=EFFORT),
                "fleets": DRIVEN,
                "priors": {"q": 1, "harvest": {"total": 0.5}},
            },
            "both q and harvest",
        ),
    ],
)
def test_a_bad_model_is_refused_with_the_cause(changes, cause):
    with pytest.raises(fm.InputError, match=cause):
        small_model(**changes)


def test_reporting_has_no_default():
    with pytest.raises(fm.InputError, match=r"reporting .* has no prior for net"):
        fm.TagReturnModel(data=data())


@pytest.mark.parametrize(
    ("priors", "cause"),
    [({"reporting": 0}, "impossible"), ({"M": 0.2, "F": 0.3}, "nothing to fit")],
)
def test_a_model_that_cannot_be_sampled_is_refused(priors, cause):
    with pytest.raises(fm.InputError, match=cause):
        small_model(priors=priors).fit()


@pytest.mark.parametrize("count", [0, 12])
def test_one_cohort_in_one_year_fits(count):
    recaptures = {
        "release_year": [2001],
        "recapture_year": [2001],
        "fleet": ["net"],
        "count": [count],
    }
    tables = data(releases={"year": [2001], "released": [100]}, recaptures=recaptures)
    assert small_model(data=tables).fit(seed=1, progress=False).converged


def test_a_cohort_with_no_returns_counts_as_evidence():
    empty = {"year": [2001, 2002, 2003], "released": [400, 300, 500]}
    without, with_it = (
        small_model(data=tables).fit(seed=1, progress=False)
        for tables in (data(), data(releases=empty, last_year=2003))
    )
    assert with_it.converged
    assert with_it.idata["posterior"]["F"].mean() < 0.8 * without.idata["posterior"]["F"].mean()


def test_a_cell_not_observed_is_summed_out():
    def likelihood(last):
        counts = {"count": [5, 3, 2, 1, last]}
        tables = data(releases=RELEASES | {"released": [40, 12]}, recaptures=RECAPTURES | counts)
        model = small_model(data=tables, overdispersion=True)
        return np.exp(model.log_likelihood({"M": 0.2, "F": 0.3, "concentration": 9}))

    assert likelihood(None) == pytest.approx(sum(map(likelihood, range(12))), rel=1e-9)


def test_the_printed_model_lists_every_prior_and_marks_defaults():
    text = repr(small_model(priors={"concentration": 5}))
    assert "simulated data" in text
    assert "2001 to 2003 (the last year of returns)" in text
    assert "M         ~ LogNormal(median=0.2, sigma=0.75)  (default)" in text
    assert "reporting = 0.5\n" in text
    assert "not used by this model: concentration" in text


def test_replace_leaves_the_original_alone():
    model = small_model()
    before = repr(model)
    assert repr(model.replace(shedding="rate", priors={"M": 0.3})) != before == repr(model)


def test_the_simulator_is_seeded_and_unbiased():
    model, truth = small_model(), {"M": 0.2, "F": 0.3}
    first, again = (model.simulate(truth, seed=1) for _ in range(2))
    assert first.model.data == again.model.data
    assert first.model.priors.equals(model.priors)
    counts = [
        model.simulate(truth, seed=seed).model.data.recaptures["count"][0] for seed in range(60)
    ]
    p = 0.5 * 0.3 / 0.5 * (1 - np.exp(-0.5))
    assert np.mean(counts) == pytest.approx(400 * p, abs=4 * np.sqrt(400 * p * (1 - p) / 60))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"shedding": "rate", "priors": {"shedding": {1: 0.3, "default": 0.1}}}, "as a list"),
        ({"M_by": [2001, 2003], "priors": {"M": [0.2, 0.6]}}, "not by block"),
        ({"fleets": {"net": {"reporting": 0.3}}}, r"under \[priors\]"),
        ({"data": data(groups=["median"])}, "a meaning of its own"),
    ],
)
def test_words_that_would_be_misread_are_refused(changes, cause):
    with pytest.raises(fm.InputError, match=cause):
        small_model(**changes)


def test_numpy_values_serve_as_words():
    model = small_model(M_by=np.array([2001, 2003]), overdispersion=np.True_)
    assert "in blocks from 2001, 2003" in repr(model)


@pytest.mark.parametrize(
    "q", ["Uniform(lower=0, upper=1)", "Gamma(alpha=0.01, beta=0.01)", "LogNormal(mu=0, sigma=10)"]
)
def test_a_vague_prior_on_q_fits_whatever_the_units(q):
    tables = data(effort=EFFORT | {"effort": [5e6, 6e6, 7e6]})
    fit = small_model(data=tables, fleets=DRIVEN, priors={"q": q}).fit(seed=1, progress=False)
    assert fit.converged
    assert 0.2 < fit.idata["posterior"]["F"].mean() < 0.45


def test_a_huge_concentration_gives_the_multinomial():
    values = {"M": 0.2, "F": 0.3}
    huge = small_model(overdispersion=True).log_likelihood(values | {"concentration": 1e18})
    assert huge == pytest.approx(small_model().log_likelihood(values), abs=1e-3)


def test_planted_tags_anchor_only_their_own_fleet():
    planted = {"year": [2001], "fleet": ["net"], "planted": [50], "reported": [20]}
    model = small_model(
        data=data(planted=planted),
        fleets={"rod": {"F_by": "constant"}},
        priors={"reporting": "Beta(alpha=4, beta=6)"},
    )
    assert (
        "for rod, the split" in model.fit(seed=1, progress=False).check()["F_and_reporting"].message
    )


def test_a_truth_that_the_model_lacks_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="no shedding"):
        small_model().simulate({"shedding": 0.3}, seed=1)
