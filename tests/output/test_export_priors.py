"""The priors file loads into the next study's model, and users' words stay text everywhere."""

import csv
import io
import json
import tomllib

import numpy as np
import pytest
from export_readers import MODELS, posterior, read_ss3, rough_fit, run_jags, study
from shared_fits import pikeperch

import fishmort as fm
from fishmort.priors import parse_prior

AWKWARD = (
    "<script>x</script>",
    "=1+1",
    "=1-1",
    'a "b" \\ c\'s',
    "# 1 2 3",
    "one\nM <- 9\r}",
    "Åland, */ öst",
    "刺網",
)


def handed_over(fit, model, folder, **arguments):
    """The priors that `model` uses once it is given the exported file."""
    fm.export(fit, "priors", allow_unconverged=True, **arguments).save(folder / "next.toml")
    table = model.replace(priors=folder / "next.toml").priors
    return dict(zip(table["parameter"], map(parse_prior, table["prior"]), strict=True))


def assert_describes(prior, draws):
    values = prior.quantile((np.arange(5000) + 0.5) / 5000)
    assert (values.mean(), values.std()) == pytest.approx((draws.mean(), draws.std()), rel=0.03)


def test_shared_reporting_and_shedding_lists(tmp_path):
    priors, draws = handed_over(pikeperch(), pikeperch().model, tmp_path), posterior(pikeperch())
    keys = {"M": "M", "q.line": "q[line]", "reporting.recreational": "reporting[net]"}
    for key, name in (keys | {f"shedding[{n}]": f"shedding[{n}]" for n in (1, 2)}).items():
        assert_describes(priors[key], draws[name])
    assert priors["effort_cv"] == parse_prior("LogNormal(mu=-2.12, tau=5)")


def test_a_choice_of_parameters_leaves_the_rest_as_they_were(tmp_path):
    fit, names = pikeperch(), ["shedding[2]", "reporting[line]"]
    priors = handed_over(fit, fit.model, tmp_path, parameters=names)
    assert_describes(priors["shedding[2]"], posterior(fit)["shedding[2]"])
    assert_describes(priors["reporting.recreational"], posterior(fit)["reporting[line]"])
    assert priors["shedding[1]"] == parse_prior("Beta(alpha=14.79, beta=72.21)")
    assert priors["M"] == parse_prior("LogNormal(mu=-1.65, tau=5.2)")


@pytest.mark.parametrize("q", [{}, {"q": {"net": "LogNormal(median=0.001, sigma=1)"}}])
def test_q_from_a_harvest_prior(q, tmp_path):
    priors = {"reporting": 0.5, "harvest": {"total": "Beta(alpha=2, beta=2)"}} | q
    model = study(("net", "line", "trap"), effort=True, priors=priors)
    fit = rough_fit(model)
    priors = handed_over(fit, model, tmp_path)
    assert not any(key.startswith("harvest") for key in priors)
    for fleet in ("net", "line", "trap"):
        assert_describes(priors[f"q.{fleet}"], posterior(fit)[f"q[{fleet}]"])
        assert priors[f"reporting.{fleet}"] == parse_prior(0.5)


def test_blocks_of_years_serve_the_same_years_and_later_ones(tmp_path):
    fleets = {"net": {"F_by": [2001, 2003], "reporting_by": [2001, 2004]}}
    model = study(M_by=[2001, 2003], structure={"fleets": fleets})
    fit = rough_fit(model)
    priors, draws = handed_over(fit, model, tmp_path), posterior(fit)
    keys = {"M.2001": "M[2002]", "M.2003": "M[2005]", "F.net.2003": "F[net, 2004]"}
    for key, name in (keys | {"reporting.net.2004": "reporting[net, 2005]"}).items():
        assert_describes(priors[key], draws[name])

    later = handed_over(fit, study(first=2020), tmp_path)
    pooled = np.concatenate([draws[f"F[net, {year}]"] for year in range(2001, 2006)])
    assert_describes(later["F.net.default"], pooled)
    assert set(later) == {"M.default", "F.net.default", "reporting.net.default"}
    later = handed_over(fit, study(first=2020), tmp_path, parameters="M[2005]")
    assert_describes(later["M.default"], draws["M[2005]"])


def test_classes_of_age_liberty_and_tag_group(tmp_path):
    fleets = {"net": {"F_by": "random-walk", "selectivity_by_liberty": [1, 2]}}
    priors = {"reporting": 0.5, "shedding": [0.05, "Beta(alpha=2, beta=20)"]}
    words = {"shedding": "rate", "shedding_by_group": "age", "M_by_age": [3, 5], "priors": priors}
    model = study(ages=(3, 4), structure={"fleets": fleets}, **words)
    fit = rough_fit(model)
    priors, draws = handed_over(fit, model, tmp_path), posterior(fit)
    keys = {"M.5": "M[5]", "shedding[2].4": "shedding[4, 2]", "F.net.2001": "F[net, 2001]"}
    for key, name in (keys | {"selectivity.net.1": "selectivity[net, 1]"}).items():
        assert_describes(priors[key], draws[name])
    assert priors["shedding[1].3"] == parse_prior(0.05)
    assert list(tomllib.loads((tmp_path / "next.toml").read_text())["selectivity"]["net"]) == ["1"]


def test_M_by_both_age_and_liberty_reaches_the_right_classes(tmp_path):
    fit = rough_fit(study(ages=(1, 2, 3), M_by_age=[1, 3], M_by_liberty=[1, 2]))
    priors, draws = handed_over(fit, fit.model, tmp_path), posterior(fit)
    for liberty, age in ((1, 1), (1, 3), (2, 1), (2, 3)):
        assert_describes(priors[f"M[{liberty}].{age}"], draws[f"M[{liberty}, {age}]"])


def test_the_file_serves_a_sister_model(tmp_path):
    priors = handed_over(pikeperch(), fm.read_model(MODELS / "pikeperch_4.toml"), tmp_path)
    assert_describes(priors["M"], posterior(pikeperch())["M"])


@pytest.fixture(scope="module")
def awkward():
    fleets = {name: {"F_by": "constant"} for name in AWKWARD}
    return rough_fit(study(AWKWARD, structure={"fleets": fleets}, title="=A1\n}\nx <- 1"))


def text_of(fit, format):
    return str(fm.export(fit, format, parameters=["F", "reporting"], allow_unconverged=True))


def test_awkward_names_in_json_and_jags(awkward, tmp_path):
    text = text_of(awkward, "json")
    rows = json.loads(text)["parameters"]
    assert "<" not in text
    assert [row["labels"]["fleet"] for row in rows] == [*AWKWARD] * 2
    returned = run_jags(text_of(awkward, "jags"), [row["id"] for row in rows], tmp_path, 5000)
    assert len(returned) == len(rows)
    for row in rows:
        assert returned[row["id"]].mean() == pytest.approx(row["match"]["mean"], rel=0.02)


def test_awkward_names_in_stock_synthesis(awkward):
    lines = read_ss3(text_of(awkward, "ss3"))
    assert len(lines) == 2 * len(AWKWARD)
    assert all(label.isascii() and label.isidentifier() for label in lines)


def test_awkward_names_in_the_priors_file(awkward, tmp_path):
    priors = handed_over(awkward, awkward.model, tmp_path)
    for fleet in AWKWARD:
        assert_describes(priors[f"F.{fleet}"], posterior(awkward)[f"F[{fleet}]"])


def test_awkward_names_in_csv(awkward):
    heading, *rows = csv.reader(io.StringIO(text_of(awkward, "csv"), newline=""))
    assert {"F[=1+1]", "F[<script>x</script>]", "F[# 1 2 3]"} <= set(heading)
    assert {len(row) for row in [heading, *rows]} == {2 * len(AWKWARD) + 3}
    assert not any(cell.startswith(("=", "+", "@")) for row in [heading, *rows] for cell in row)


def test_a_rate_with_effects_hands_over_its_baseline(reference, tmp_path):
    fit = rough_fit(fm.read_model(reference / "cases/temperature/model.toml"))
    assert_describes(handed_over(fit, fit.model, tmp_path)["M"], posterior(fit)["M_base"])


def test_movement_is_left_out_and_said_to_be(tmp_path):
    fit = rough_fit(fm.read_model(MODELS / "two_areas.toml"))
    assert_describes(handed_over(fit, fit.model, tmp_path)["M"], posterior(fit)["M"])
    warnings = fm.export(fit, "priors", allow_unconverged=True).warnings
    assert any("separate priors: movement." in warning for warning in warnings)
