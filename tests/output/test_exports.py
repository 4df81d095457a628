"""Exports give back the posterior, in the programs that they are written for."""

import io
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from export_readers import MODELS, posterior, read_ss3, rough_fit, run_jags, study
from scipy import special, stats
from shared_fits import pikeperch, saved_fit

import fishmort as fm
from fishmort.core import definition_of
from fishmort.core.model_file import blank_definition
from fishmort.output.exports.estimates import Estimate, summarised
from fishmort.output.exports.joint import joint_prior
from fishmort.output.exports.marginals import fitted, match_of
from fishmort.output.exports.relations import Relations
from fishmort.priors import parse_prior
from fishmort.priors.sets import Quantity

FORMATS = ("json", "ss3", "jags", "priors", "csv")


@pytest.fixture(scope="module")
def ridge():
    """So many tags that Z is known far better than its split into M and F."""
    priors = {"reporting": "Beta(mean=0.5, sd=0.15)"}
    return study(released=20_000, priors=priors).fit(seed=1, progress=False)


def node(name):
    return re.sub(r"\W+", "_", name).strip("_")


def assert_same_moments(returned, draws, names):
    for name in names:
        x, y = returned[node(name)], draws[name]
        assert abs(x.mean() - y.mean()) < 0.03 * y.std(), name
        assert x.std() == pytest.approx(y.std(), rel=0.03), name


@pytest.mark.parametrize("parameters", [None, ["M", "F_total[2012]"], ["M", "F[2012]"]])
def test_jags_gives_back_the_posterior(parameters, tmp_path):
    result, draws = fm.export(pikeperch(), "jags", parameters=parameters), posterior(pikeperch())
    names = list(result.match["parameter"])
    returned = run_jags(str(result), map(node, names), tmp_path)
    assert_same_moments(returned, draws, names)
    F = sum(returned[node(name)] for name in names if re.fullmatch(r"F.*2012\]", name))
    correlation = np.corrcoef(draws["M"], draws["F_total[2012]"])[0, 1]
    assert np.corrcoef(returned["M"], F)[0, 1] == pytest.approx(correlation, abs=0.02)
    assert (returned["M"] + F).std() == pytest.approx(draws["Z[2012]"].std(), rel=0.03)


def test_jags_gets_Z_right_where_M_and_F_lie_on_a_ridge(ridge, tmp_path):
    result, draws = fm.export(ridge, "jags"), posterior(ridge)
    names = list(result.match["parameter"])
    returned = run_jags(str(result), map(node, names), tmp_path)
    assert np.hypot(draws["M"].std(), draws["F_total[2003]"].std()) > 5 * draws["Z[2003]"].std()
    assert_same_moments(returned, draws, names)
    assert np.corrcoef(returned["M"], returned["F_total_2003"])[0, 1] < -0.98
    assert returned["Z_2003"] == pytest.approx(returned["M"] + returned["F_total_2003"], rel=1e-4)


@pytest.mark.parametrize("parameters", [None, ["M", "F_total[2012]"], "M"])
def test_the_jags_prior_can_be_updated_by_data(parameters, tmp_path):
    text = str(fm.export(pikeperch(), "jags", parameters=parameters))
    text = text.replace("model {", "data { y <- 0.25 }\nmodel {\n  y ~ dnorm(M, 400)")
    M, draws = run_jags(text, ["M"], tmp_path, 10_000)["M"], posterior(pikeperch())["M"]
    weights = stats.norm.pdf(0.25, draws, 0.05)
    assert M.mean() == pytest.approx(np.average(draws, weights=weights), abs=0.006)
    assert M.std() == pytest.approx(np.cov(draws, aweights=weights) ** 0.5, rel=0.1)


def test_the_separate_jags_lines_give_back_each_posterior(tmp_path):
    result = fm.export(pikeperch(), "jags", parameters=["M", "q", "reporting", "shedding"])
    text = "model {\n" + "\n".join(re.findall(r"^# (\w+ ~ .*)", str(result), re.M)) + "\n}"
    names = list(result.match["parameter"])
    assert_same_moments(run_jags(text, map(node, names), tmp_path), posterior(pikeperch()), names)


def test_stock_synthesis_lines_give_back_medians_and_spreads():
    lines, draws = read_ss3(str(fm.export(pikeperch(), "ss3"))), posterior(pikeperch())
    expected = {"NatM_uniform_Fem_GP_1": draws["M"]}
    for year in (1, 2):
        expected[f"TG_loss_chronic_liberty_{year}"] = -np.log(1 - draws[f"shedding[{year}]"])
    for fleet in ("professional", "net", "line"):
        expected[f"TG_report_fleet_{fleet}"] = draws[f"reporting[{fleet}]"]
    assert list(lines) == list(expected)
    for label, values in expected.items():
        scale = special.logit if label.startswith("TG") else np.log
        assert abs(np.median(lines[label]) - np.median(values)) < 0.2 * values.std()
        assert scale(lines[label]).std() == pytest.approx(scale(values).std(), rel=0.005)


def test_stock_synthesis_lines_for_initial_loss_fixed_values_and_strangers():
    priors = {"reporting": 1, "M": 0.2, "shedding": "Beta(mean=0.9, sd=0.001)"}
    model = study(priors=priors, initial_loss=True, tagging_mortality=True, shedding="rate")
    fit = rough_fit(model)
    result, draws = fm.export(fit, "ss3", allow_unconverged=True), posterior(fit)
    lines = read_ss3(str(result))
    assert list(lines) == ["NatM_uniform_Fem_GP_1", "TG_loss_init", "TG_report_fleet_net"]
    assert lines["NatM_uniform_Fem_GP_1"] == pytest.approx(0.2)
    assert lines["TG_report_fleet_net"] == pytest.approx(1)
    lost = 1 - (1 - draws["initial_loss"]) * (1 - draws["tagging_mortality"])
    assert special.logit(lines["TG_loss_init"]).mean() == pytest.approx(special.logit(lost).mean())
    assert any("cannot hold a chronic tag loss" in warning for warning in result.warnings)
    with pytest.raises(fm.InputError, match="chronic tag loss"):
        fm.export(fit, "ss3", parameters="shedding", allow_unconverged=True)

    result = fm.export(pikeperch(), "ss3", parameters="survival[2012]")
    (survival,), draws = read_ss3(str(result)).values(), posterior(pikeperch())["survival[2012]"]
    assert (survival.mean(), survival.std()) == pytest.approx((draws.mean(), draws.std()), 0.01)
    assert any("no parameter for survival" in warning for warning in result.warnings)


@pytest.mark.parametrize("which", ["pikeperch", "ridge"])
def test_the_json_alone_rebuilds_the_joint_prior(which, ridge):
    fit = ridge if which == "ridge" else pikeperch()
    content, draws = json.loads(str(fm.export(fit))), posterior(fit)
    joint = content["joint"]
    normal = np.random.default_rng(1).multivariate_normal(
        joint["mean"], joint["covariance"], 40_000
    )
    inverse = {"log": np.exp, "logit": special.expit}
    values = {
        i: inverse[s](x) for i, s, x in zip(joint["ids"], joint["scales"], normal.T, strict=True)
    }
    for word, formula in joint["derived"].items():
        values[word] = pd.eval(formula, local_dict=values)
    assert_same_moments(values, draws, [row["name"] for row in content["parameters"]])
    for row in content["parameters"]:
        distance = stats.kstest(draws[row["name"]], parse_prior(row["prior"]).cdf).statistic
        assert row["match"]["distance"] == pytest.approx(distance, abs=1e-3)
    assert all(Z["separate_sd"] > 1.2 * Z["sd"] for Z in joint["Z"])


def test_blocks_fixed_values_and_exact_functions_stay_exact(tmp_path):
    fleets = {"net": {"F_by": [2001, 2004]}, "line": {"F_by": "constant"}}
    priors = {"reporting": 0.5, "M": {"2001": 0.2}}
    fit = rough_fit(
        study(tuple(fleets), M_by=[2001, 2003], structure={"fleets": fleets}, priors=priors)
    )
    draws = posterior(fit)
    result = fm.export(fit, "jags", parameters=list(draws), allow_unconverged=True)
    x = run_jags(str(result), map(node, draws), tmp_path, 2000)
    assert np.all(x["M_2002"] == 0.2)
    assert np.all(x["M_2003"] == x["M_2005"])
    assert np.all(x["F_net_2001"] == x["F_net_2003"])
    for year in range(2001, 2006):
        Z = x[f"M_{year}"] + x[f"F_net_{year}"] + x["F_line"]
        assert x[f"Z_{year}"] == pytest.approx(Z, rel=1e-4)
        assert x[f"survival_{year}"] == pytest.approx(np.exp(-Z), rel=1e-4)
    only_fixed = fm.export(fit, "jags", parameters="reporting", allow_unconverged=True)
    assert np.all(run_jags(str(only_fixed), ["reporting_net"], tmp_path, 5)["reporting_net"] == 0.5)


@pytest.mark.parametrize("seed", range(4))
def test_moments_and_correlations_are_kept_on_any_range(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(5, 5)) @ rng.normal(size=(5, 4000)) / 4
    ranges = [(0, np.inf), (0, 1), (-np.inf, np.inf), (1, np.inf), (2, 5)]
    values = [np.exp(z[0] - 15), special.expit(z[1] - 3), z[2], 1 + np.exp(z[3])]
    values.append(2 + 3 * special.expit(z[4]))
    chosen = [
        Estimate(name, {}, Quantity(name, support=support), x)
        for name, support, x in zip("abcde", ranges, values, strict=True)
    ]
    joint = joint_prior(chosen, chosen)
    returned = np.array([joint.draws[estimate] for estimate in chosen])
    assert returned.mean(axis=1) == pytest.approx(np.mean(values, axis=1), rel=0.01, abs=1e-3)
    assert returned.std(axis=1) == pytest.approx(np.std(values, axis=1), rel=0.02)
    assert np.corrcoef(returned) == pytest.approx(np.corrcoef(values), abs=0.02)
    for estimate, (lower, upper) in zip(chosen, ranges, strict=True):
        assert lower <= fitted(estimate).lower < fitted(estimate).upper <= upper


@pytest.mark.parametrize(
    "text", ["Gamma(alpha=2, beta=9)", "LogNormal(mu=-2, sigma=0.5)", "Beta(alpha=3, beta=2)"]
)
def test_a_known_distribution_is_found_again(text):
    truth = parse_prior(text)
    quantity = Quantity("x", support=(truth.lower, truth.upper))
    estimate = Estimate("x", {}, quantity, truth.quantile((np.arange(4000) + 0.5) / 4000))
    assert fitted(estimate).family == truth.family
    assert fitted(estimate).arguments == pytest.approx(truth.arguments, rel=0.01)
    assert match_of(estimate, fitted(estimate))["distance"] < 0.005


def test_a_poor_match_is_reported(ridge):
    result = fm.export(ridge, "ss3", parameters="M")
    logs = np.log(posterior(ridge)["M"])
    distance = stats.kstest(logs, stats.norm(np.median(logs), logs.std()).cdf).statistic
    assert result.match["distance"].item() == pytest.approx(distance, abs=1e-3)
    assert any("poor match for M" in warning for warning in result.warnings)


def test_the_csv_holds_the_draws_exactly():
    table = pd.read_csv(io.StringIO(str(fm.export(pikeperch(), "csv"))), dtype=str)
    numbers = table.drop(columns="source").map(float)
    draws = posterior(pikeperch())
    assert list(table) == ["chain", "draw", *draws, "source"]
    assert np.array_equal(numbers[list(draws)].T, list(draws.values()))
    assert np.array_equal(numbers["M"][numbers["chain"] == 2], draws["M"].reshape(4, -1)[2])


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_says_where_it_came_from(format, tmp_path):
    result = fm.export(pikeperch(), format, parameters="M")
    text = str(result).replace("\n#   ", " ")
    for words in ("Pike perch, model 1", "data are simulated", "data twice", "barely moved M"):
        assert words in text
    assert re.search(r'seed"?:? 1\b', text)
    assert f"fishmort {pikeperch().versions['fishmort']}" in text
    assert "NOT CONVERGED" not in text
    assert all(warning in text for warning in result.warnings)
    result.save(tmp_path / "out")
    assert (tmp_path / "out").read_text(encoding="utf-8") == str(result)


def test_an_unconverged_fit_needs_the_override_and_then_says_so():
    fit = rough_fit(study())
    for format in FORMATS:
        with pytest.raises(fm.InputError, match=r"failed its checks.*ess_bulk.*allow_unconverged"):
            fm.export(fit, format)
        result = fm.export(fit, format, allow_unconverged=True)
        assert "NOT CONVERGED" in str(result)
        assert "NOT CONVERGED" in result.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"format": "jag"}, "Did you mean 'jags'"),
        ({"parameters": "F_totl"}, "Did you mean 'F_total'"),
        ({"parameters": "F_total[1990]"}, r"It has 'F_total\[1997\]' to 'F_total\[2012\]'"),
        ({"parameters": []}, "empty"),
        ({"format": "priors", "parameters": ["M", "Z[2012]"]}, r"Z\[2012\] cannot be given"),
        ({"format": "priors", "parameters": "F[net, 2012]"}, "cannot be given a prior"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(fm.InputError, match=message):
        fm.export(pikeperch(), **arguments)


def test_names_may_leave_out_labels_and_spaces():
    result = fm.export(pikeperch(), parameters=["F[net,2012]", "q", " M ", "M", "q[net]"])
    expected = ["M", "F[net, 2012]", "q[professional]", "q[net]", "q[line]"]
    assert list(result.match["parameter"]) == expected


@pytest.mark.parametrize(("kind", "name"), [("taylor", "beta"), ("petersen", "abundance")])
def test_other_kinds_export_by_default(kind, name):
    fit = rough_fit(fm.read_model(MODELS / f"{kind}.toml"))
    for format in FORMATS[:-1]:
        match = fm.export(fit, format, allow_unconverged=True).match.set_index("parameter")
        assert match["prior_mean"][name] == pytest.approx(posterior(fit)[name].mean(), rel=0.05)


def test_a_rate_that_follows_from_survival_stays_exact():
    draws = np.random.default_rng(1).beta(6, 4, 1000)
    survival = Estimate("survival", {}, Quantity("", support=(0, 1)), draws)
    Z = Estimate("Z", {}, Quantity("", "per year"), -np.log(draws))
    joint = joint_prior([survival, Z], [survival, Z], blank_definition("cjs").relations)
    assert joint.formulas[Z].text(joint.names) == "-log(survival)"
    assert joint.draws[Z] == pytest.approx(-np.log(joint.draws[survival]))


def test_a_joint_prior_that_misstates_Z_says_so():
    fleets = {name: {"F_by": "constant", "reporting": "all"} for name in ("net", "line")}
    fit = rough_fit(study(tuple(fleets), released=100_000, structure={"fleets": fleets}))
    result = fm.export(fit, parameters=["M", "F"], allow_unconverged=True)
    (Z,) = json.loads(str(result))["joint"]["Z"]
    assert Z["joint_sd"] > 1.1 * Z["sd"]
    assert any("Export M with F_total" in warning for warning in result.warnings)


def test_a_saved_fit_exports_the_same_without_matplotlib_or_pymc(tmp_path):
    pikeperch().save(tmp_path / "fit.nc")
    script = (
        "import sys, fishmort as fm, fishmort.output.exports; fit = fm.load('fit.nc')\n"
        # ArviZ 0.23, which the checks use, imports Matplotlib on its own account.
        "before = set(sys.modules); import arviz_stats; by_arviz = set(sys.modules) - before\n"
        f"for format in {FORMATS}: fm.export(fit, format, parameters='M').save(format)\n"
        "print({'matplotlib', 'pymc', 'pytensor'} & set(sys.modules) - by_arviz)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.strip() == "set()", done.stderr
    for format in FORMATS:
        assert (tmp_path / format).read_text() == str(
            fm.export(pikeperch(), format, parameters="M")
        )


@pytest.mark.parametrize("name", ["tag-return", "tag-return-options", "cjs", "brownie", "dome"])
def test_the_relations_that_a_kind_declares_hold_in_its_draws(name):
    fit = saved_fit(MODELS.parent / f"tests/formats/1/{name}.nc")
    declared, offered = definition_of(fit.model).relations, summarised(fit)
    # With a free selectivity or hooking mortality, F_total is no fixed sum of the fleets' F.
    exact = [relation.total for relation in declared if name == "tag-return" or not relation.times]
    totals = [estimate for estimate in offered if estimate.parameter in exact]
    assert totals
    assert all(Relations(declared, offered).formula(total, offered) for total in totals)
