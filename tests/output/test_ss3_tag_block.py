"""The tag block, read by position and put through the formulas of Stock Synthesis 3.30."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from export_readers import posterior, read_ss3, rough_fit, study
from scipy.special import expit, logit
from shared_fits import pikeperch
from typer.testing import CliRunner

import fishmort as fm
from fishmort.cli.shared import app

CONSTANT = {"F_by": "constant"}
F = {"trawl": 0.15, "net": 0.1, "line": 0.05}


def read_block(text, groups, fleets):
    """Labels and comments mean nothing to the program: it takes 14 numbers at a time."""
    words = [word for line in text.split("\n") for word in line.partition("#")[0].split()]
    lines = np.array(words, float).reshape(3 * groups + 2 * fleets, 14)
    assert (lines[:, 0] < lines[:, 2]).all()
    assert (lines[:, 2] < lines[:, 1]).all()
    parts = np.split(lines, np.cumsum([groups, groups, groups, fleets]))
    values = []
    for part in parts:
        assert part[0, 6] != -1000
        own = []
        for start, prior_type, phase in part[:, [2, 5, 6]]:
            assert (prior_type == 6) == (phase > 0)
            own.append(own[-1] if phase == -1000 else start)
        values.append(np.array(own))
    initial, chronic, overdispersion, reporting, decay = values
    assert (overdispersion > 1).all()
    return SimpleNamespace(
        initial=expit(initial),
        chronic=expit(chronic),
        overdispersion=overdispersion,
        reporting=expit(reporting),
        decay=decay,
        parts=parts,
    )


def expected_returns(block, group, released, M, F, years):
    """By year at liberty and fleet."""
    alive, rate, returns = released * (1 - block.initial[group]), M + F.sum(), []
    rate += block.chronic[group]
    for year in range(years):
        caught = alive * F / rate * (1 - np.exp(-rate))
        returns.append(caught * block.reporting * np.exp(year * block.decay))
        alive *= np.exp(-rate)
    return np.array(returns)


def block_of(fit, groups=1, **arguments):
    return fm.export(fit, "ss3", tag_groups=groups, allow_unconverged=True, **arguments)


@cache
def known(shedding="rate", classes=(0.3,)):
    """All is fixed but M, which is all but fixed, so that the fit expects one set of returns."""
    priors = {"M": "Uniform(lower=0.2, upper=0.2000001)", "F": F, "shedding": list(classes)}
    priors |= {"initial_loss": 0.1, "tagging_mortality": 0.05}
    priors["reporting"] = {"trawl": 0.7, "small": 0.4}
    shared = CONSTANT | {"reporting": "small"}
    structure = {"fleets": {"trawl": CONSTANT, "net": shared, "line": shared}}
    losses = {"shedding": shedding, "initial_loss": True, "tagging_mortality": True}
    return rough_fit(study(tuple(F), priors=priors, structure=structure, **losses))


@pytest.mark.parametrize("groups", [1, 5])
def test_its_formulas_give_back_our_expected_returns(groups):
    block, cells = read_block(str(block_of(known(), groups)), groups, 3), known().fitted()
    for group in range(groups):
        ours = cells["expected"][cells["release_year"] == 2001 + group].to_numpy()
        theirs = expected_returns(block, group, 2000, 0.2, np.array([*F.values()]), 5 - group)
        assert theirs.ravel() == pytest.approx(ours, rel=1e-5)


@pytest.mark.parametrize(("classes", "is_exact"), [((0.3, 0.1), True), ((0, 0.5, 0.2), False)])
def test_step_shedding_gets_the_nearest_match_and_its_true_error(classes, is_exact):
    fit = known("step", classes)
    result, cells = block_of(fit), fit.fitted()
    block = read_block(str(result), 1, 3)
    theirs = expected_returns(block, 0, 2000, 0.2, np.array([*F.values()]), 5)
    ours = cells["expected"][cells["release_year"] == 2001].to_numpy().reshape(5, 3)
    error = np.abs(theirs / ours - 1)
    assert (error.max() < 1e-5) == is_exact
    single = fm.export(fit, "ss3", allow_unconverged=True)
    for export in (result, single):
        stated = f"{error[0].max():.1%} in the first year, and {error.max():.1%} within 5"
        assert any(stated in warning for warning in export.warnings)
    lines = read_ss3(str(single))
    losses = [values[0] for label, values in lines.items() if label.startswith("TG_loss")]
    assert losses == pytest.approx([block.initial[0], block.chronic[0]])


def test_the_block_warns_of_surveys_and_of_nothing_that_the_fit_lacks():
    said = " ".join(str(block_of(known())).replace("#", "").split())
    assert "If a survey comes before a fishing fleet" in said
    assert not any(words in said for words in ('"step"', "two tags", "tag_left_on"))


def test_shared_rates_are_mirrored_and_have_one_prior():
    result, draws = block_of(pikeperch(), 5), posterior(pikeperch())
    block = read_block(str(result), 5, 3)
    assert block.parts[3][:, 6].tolist() == [3, 3, -1000]
    assert block.parts[1][:, 6].tolist() == [3, *[-1000] * 4]
    net = logit(draws["reporting[net]"])
    assert block.parts[3][1, 3:5] == pytest.approx([net.mean(), net.std()], rel=1e-5)
    assert block.initial == pytest.approx(0, abs=1e-8)
    first, later = (np.median(-np.log1p(-draws[f"shedding[{n}]"])) for n in (1, 2))
    assert first < block.chronic[0] < later
    assert any("differs by year at liberty" in warning for warning in result.warnings)
    chosen = read_block(str(block_of(pikeperch(), parameters="shedding[2]")), 1, 3)
    assert chosen.chronic[0] == pytest.approx(later, rel=0.03)


def test_fleets_give_the_order_and_leave_surveys_out():
    block = read_block(str(block_of(known(), 2, fleets=["line", "trawl"])), 2, 2)
    assert block.reporting == pytest.approx([0.4, 0.7])
    apart = block_of(pikeperch(), fleets=["net", "professional", "line"])
    assert read_block(str(apart), 1, 3).parts[3][:, 6].tolist() == [3, 3, 3]
    assert any("estimated apart" in warning for warning in apart.warnings)


def test_a_rate_that_varies_must_be_chosen_and_overdispersion_is_carried():
    fleets = {"net": CONSTANT | {"reporting_by": [2001, 2004]}}
    priors = {"reporting": {"net": {"2001": 0.5, "2004": 0.6}}, "concentration": 999}
    fit = rough_fit(study(priors=priors, structure={"fleets": fleets}, overdispersion=True))
    with pytest.raises(fm.InputError, match="Choose one with parameters"):
        block_of(fit)
    block = read_block(str(block_of(fit, parameters="reporting[2005]")), 1, 1)
    assert (block.reporting[0], block.overdispersion[0]) == pytest.approx((0.6, 2.999))


@pytest.mark.parametrize("mcmc", [False, True])
def test_what_type_3_means_under_mcmc(mcmc):
    result, M = (
        fm.export(pikeperch(), "ss3", parameters="M", mcmc=mcmc),
        posterior(pikeperch())["M"],
    )
    low, high, _, centre, sd = map(float, str(result).splitlines()[-1].split()[:5])
    x = np.linspace(low, high, 200_001)
    mass = np.exp(-0.5 * ((np.log(x) - centre) / sd) ** 2).cumsum()
    raised = x[np.searchsorted(mass, mass[-1] / 2)] / np.median(M)
    assert raised == pytest.approx(1 if mcmc else np.exp(sd**2), rel=1e-3)
    said = " ".join(str(result).replace("#", "").split())
    assert ("written for MCMC" if mcmc else f"raises M by {raised - 1:.0%}") in said


@pytest.mark.parametrize(
    ("format", "arguments", "message"),
    [
        ("json", {"tag_groups": 1}, "for the format ss3"),
        ("ss3", {"tag_groups": 0}, "whole number"),
        ("ss3", {"fleets": "net"}, "Give tag_groups"),
        ("ss3", {"tag_groups": 1, "fleets": ["nets"]}, "no 'nets'"),
        ("ss3", {"tag_groups": 1, "fleets": ["net", "net"]}, "once"),
        ("ss3", {"tag_groups": 1, "parameters": "Z"}, "no line for Z"),
    ],
)
def test_bad_arguments(format, arguments, message):
    with pytest.raises(fm.InputError, match=message):
        fm.export(pikeperch(), format, **arguments)


def test_the_command(tmp_path):
    pikeperch().save(tmp_path / "fit.nc")
    command = ["export", str(tmp_path / "fit.nc"), "--format", "ss3"]
    partial = CliRunner().invoke(app, command)
    assert "not a whole tag block" in partial.stderr
    assert "use --out" in partial.stderr
    whole = CliRunner().invoke(app, [*command, "--tag-groups", "5", "--fleet", "net", "--mcmc"])
    assert len(read_block(whole.stdout, 5, 1).chronic) == 5
    assert "not a whole tag block" not in whole.stderr
