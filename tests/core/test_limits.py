"""Requests past a limit are refused before any work, and unused priors are said."""

import pytest
from small_study import small_model

import fishmort as fm
from fishmort.core import definition_of, limits
from fishmort.core.prior_checks import unused_prior_checks

MEMORY = r"would need about [\d,]+ GB of memory"


@pytest.mark.parametrize(
    "size",
    [{"draws": 10**6, "chains": 200}, {"draws": 10**12}, {"tune": 1e10}, {"chains": 10**400}],
)
def test_too_long_a_fit(size):
    with pytest.raises(fm.InputError, match=MEMORY + ", and the limit is 8 GB"):
        small_model().fit(**size)


def test_too_many_predictions(pikeperch_fit, monkeypatch):
    with pytest.raises(fm.InputError, match=MEMORY):
        small_model().prior_predictive(draws=10**9)
    monkeypatch.setattr(limits, "MOST_BYTES", 10**6)
    with pytest.raises(fm.InputError, match=MEMORY + ".*Thin"):
        pikeperch_fit.posterior_predictive()


def test_the_memory_that_is_stated_is_near_what_a_fit_holds(pikeperch_fit, monkeypatch):
    stated = []
    monkeypatch.setattr(limits, "refuse_memory", lambda needed, *_: stated.append(needed))
    limits.refuse_large_fit(definition_of(pikeperch_fit.model), None, None, None)
    assert 1 < stated[0] / pikeperch_fit.idata.nbytes < 3


@pytest.mark.parametrize(
    "scenarios",
    [
        {"g": {"grid": {"M": range(10**12)}}},
        {"g": {"grid": {"M": ["not a prior"] * 101, "F": [0.1] * 100}, "crossed": True}},
        {name: {"grid": {"M": ["not a prior"] * 6000}} for name in "ab"},
    ],
)
def test_a_grid_is_measured_before_its_points_are_read(scenarios):
    with pytest.raises(fm.InputError, match=MEMORY + r"\. The limits are 10,000 points"):
        fm.sweep(small_model(), scenarios)


@pytest.mark.parametrize(
    "text",
    [
        "M = " + "[" * 40 + "1" + "]" * 40,
        "M = " + "{a = " * 5000 + "1" + "}" * 5000,
        "M" + ".a" * 200_000 + " = 1",
        "[priors" + ".a" * 200_000 + "]",
    ],
    ids=["lists", "tables", "key", "heading"],
)
def test_deep_toml(text, tmp_path):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(fm.InputError, match=r"model\.toml.*more than 32 deep"):
        fm.read_model(tmp_path / "model.toml")


def test_deep_and_endless_mappings():
    model, endless = small_model(), {}
    endless["M"] = endless
    for priors in (endless, {"M" + ".a" * 2000: 1}):
        for use in (
            lambda priors: model.replace(priors=priors),
            lambda priors: fm.sweep(model, {"deep": priors}),
            model.simulate,
            model.log_likelihood,
        ):
            with pytest.raises(fm.InputError, match="more than 32 deep"):
                use(priors)


def test_priors_by_year_for_a_constant_rate_are_said():
    model = small_model(priors={"M": {2001: 0.1, 2002: 0.3, "default": 0.2}})
    assert "not used by this model: M.2001, M.2002" in model._repr_html_()
    check = model.fit(seed=1, draws=50, progress=False).check()["unused_priors"]
    assert (check.status, check.parameters) == ("warn", ("M",))
    assert "M.2001, M.2002" in check.message
    assert "M_by" in check.remedy


def test_the_remedy_names_a_key_of_a_fleet():
    model = small_model(priors={"reporting": {"net": {2001: 0.8, "default": 0.3}}})
    (check,) = unused_prior_checks(definition_of(model))
    assert "reporting.net.2001" in check.message
    assert "reporting_by" in check.remedy


def test_spare_priors_give_no_warning(pikeperch):
    yearly = small_model(M_by="year", priors={"M": {1990: 0.1, 2002: 0.3, "default": 0.2}})
    for model in (pikeperch, yearly):
        assert not list(unused_prior_checks(definition_of(model)))
