"""The methods paragraph, and the report's opening."""

import re
import tomllib
from html import unescape

import drawn_fits
import numpy as np
import pandas as pd
import pytest
from shared_fits import example_fit, pikeperch, saved_fit
from small_study import small_model

import fishmort as fm
from fishmort.core import definition_of, posterior_of
from fishmort.core.methods import REFERENCES
from fishmort.output.report.fit_account import FitAccount

ROOT = drawn_fits.MODELS.parent
SPLIT = "The split of total mortality into F and M rests largely on the priors."


def test_the_paragraph_is_true_of_this_fit_alone():
    paragraph, references = pikeperch().methods().split("\n\n")
    assert paragraph.startswith("The data are simulated")
    for words in (
        "4,412 tags released in 7 cohorts, and 604 returns",
        "no tag was returned in 2012",
        "Tags are shed at a steady rate",
        "were given for this study: natural mortality, M ~ LogNormal(mu=-1.65, tau=5.2);",
        f"fishmort {fm.__version__}",
        "4 chains of 1,000 draws",
        "the seed 1.",
        SPLIT,
    ):
        assert words in paragraph
    assert "Kopra, J. (2013)" in references
    for words in ("defaults", "transmitters", "Hightower", "Dirichlet", "NOT CONVERGE"):
        assert words not in paragraph + references

    other = drawn_fits.one_cell().methods()
    assert "simulated" not in other
    assert "No tags are taken to be shed" in other
    assert re.search(r"taken as known: natural mortality, M = 0.2; .*reporting = 0.5\.", other)
    assert re.search(r"fishmort's defaults: fishing mortality, F ~", other)
    assert drawn_fits.long_unconverged().methods().startswith("THIS FIT DID NOT CONVERGE")
    assert "F_shares has the Dirichlet parameter 1" in drawn_fits.long_unconverged().methods()


@pytest.mark.parametrize(
    "change",
    [
        {"overdispersion": True},
        {"M_by": [2001, 2003]},
        {"mixing": "incomplete"},
        {"release_timing": 0.5},
        {"tagging_mortality": True},
        {"effects": {"M": "(1 | year)"}},
        {"fleets": {"net": {"F_by": "constant", "reporting_by": [2001, 2002]}}},
        {"fleets": {"net": {"F_by": "constant", "selectivity_by_liberty": [1, 2]}}},
    ],
)
def test_no_option_goes_unsaid(change):
    assert definition_of(small_model(**change)).methods() != definition_of(small_model()).methods()


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/formats/2/*.nc")), ids=lambda x: x.stem)
def test_a_released_fit_of_any_kind_names_the_release_that_fitted_it(path):
    fit = saved_fit(path)
    paragraph, references = fit.methods().split("\n\n")
    assert f"fishmort {fit.versions['fishmort']}" in paragraph
    for author in re.findall(r"([A-Z][a-z]+)(?: et al\.| and [A-Z][a-z]+)? \d{4}[;)]", paragraph):
        assert f"\n{author}" in references


def test_the_references_are_those_of_the_bibliography():
    bibliography = (ROOT / "docs/bibliography.md").read_text("utf-8").replace("*", "")
    assert [entry for entry in REFERENCES.values() if entry not in bibliography] == []


@pytest.mark.usefixtures("blank_pictures")
def test_the_report_opens_as_a_chapter_would(tmp_path):
    fit = pikeperch()
    page = unescape(fm.report(fit, tmp_path / "report.html").read_text("utf-8"))
    parts = ["Natural mortality M is", "Rates by year", "<figure>", "How far to trust them", SPLIT]
    parts += [
        "warnings 2, 3, 4, 5",
        "Warning 5<",
        "</details>\n</div>",
        "Warning 1<",
        "no check can see",
    ]
    at = page.index("<main>")
    for part in [*parts, '<section id="data">']:
        at = page.index(part, at)
    assert page.count(SPLIT) == 1
    last, shown = fit.by_year().iloc[-1], FitAccount("", fit).by_year
    row = dict(zip(shown.header, shown.rows[-1], strict=True))
    assert row["Year"] == "2012*\N{DAGGER}"
    numbers = [float(x) for x in re.findall(r"[\d.]+", row["F in all"])]
    assert numbers == last[["F_total", "F_total_lower", "F_total_upper"]].tolist()


def test_years_that_are_alike_share_a_row_and_no_sentence_repeats_it():
    account = FitAccount("", example_fit("lakes"))
    assert [row[0] for row in account.by_year.rows] == ["2022\N{EN DASH}2024"] * 10
    assert not any("lake Ash" in sentence for sentence in account.findings)
    assert account.doubt is None  # reward tags tell reporting


def test_an_unconverged_fit_has_no_opening():
    account = FitAccount("", drawn_fits.long_unconverged())
    assert account.by_year is account.doubt is account.blind_spots is None


@pytest.mark.slow
def test_the_size_of_the_split_is_what_a_refit_gives():
    fit = pikeperch()
    size = FitAccount("", fit).doubt.size
    said = re.search(r"natural mortality by one .*? about (\S+)% and M by (\S+)%", size).groups()
    prior = f"LogNormal(mu={-1.65 + 5.2**-0.5}, tau=5.2)"
    both = [x.idata["posterior"] for x in (fit, fit.model.replace(priors={"M": prior}).fit(seed=1))]
    moved = [float(both[1][x].mean() / both[0][x].mean() - 1) for x in ("F_total", "M")]
    assert [float(x) / 100 for x in said] == pytest.approx(moved, rel=0.25)


@pytest.mark.slow
def test_the_scenario_that_the_report_names_puts_a_number_on_deaths_from_tagging():
    fit = drawn_fits.one_cell()
    remedy = definition_of(fit.model).blind_spots(posterior_of(fit))[0].remedy
    keys = re.search(r"scenario with (.*) and (.*)\.$", remedy).groups()
    scenarios = {"deaths": tomllib.loads("\n".join(keys))}
    table = fm.sweep(fit.model, scenarios, seed=1, cores=1, progress=False).table
    caught = table.query("parameter == 'harvest_rate'")["median"].to_numpy()
    assert caught[1] == pytest.approx(caught[0] / 0.9, rel=0.02)


def faulty_returns(fault, F=0.3, M=0.25, reporting=0.5):
    """The expected returns of 5,000 tags in each of 6 years, by Baranov's equation."""
    kinds = {0.4 * F: 0.2, 1.6 * F: 0.8} if fault == "Uneven catchability" else {F: 1}
    loss = M + 0.15 * (fault == "Emigration")
    rows = []
    for start, year in zip(*np.triu_indices(6), strict=True):
        share = sum(
            weight * np.exp(-(f + loss) * (year - start)) * f / (f + loss) * -np.expm1(-f - loss)
            for f, weight in kinds.items()
        )
        share *= 0.8 if fault == "Deaths from tagging" else 1
        share *= 0.6 if fault == "Late reports" and year == 5 else 1
        rows.append((2001 + start, 2001 + year, round(5000 * reporting * share)))
    return pd.DataFrame(rows, columns=["release_year", "recapture_year", "count"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("F_by", "priors"),
    [
        ("year", {"reporting": 0.5}),
        ("constant", {"reporting": 0.5}),
        ("constant", {"M": 0.25, "reporting": "Beta(alpha=1, beta=1)"}),
        ("constant", {"M": 0.25, "reporting": 0.5}),
    ],
)
@pytest.mark.filterwarnings("ignore::fishmort.ConvergenceWarning")
def test_each_bias_has_the_direction_that_the_report_gives(F_by, priors):
    truth = {"F": 0.3, "M": 0.25, "Z": 0.55, "Reporting": 0.5}
    rows = {"F": "F_total", "M": "M", "Z": "Z", "Reporting": "reporting"}
    releases = {"year": range(2001, 2007), "released": 5000}
    for at in range(4):
        name = ["Deaths from tagging", "Uneven catchability", "Late reports", "Emigration"][at]
        fleets = {"all": {"F_by": F_by}}
        model = drawn_fits.study(releases, faulty_returns(name), fleets=fleets, priors=priors)
        fit = model.fit(seed=1, draws=200, chains=2, progress=False)
        bias = definition_of(model).blind_spots(posterior_of(fit))[at].bias
        last = fit.summary().groupby("parameter")["median"].last()
        claims = re.findall(
            r"\b(\w+)(?: and (\w+))?(?: in 2006)?(?: is| are)? too (low|high)", bias
        )
        assert claims
        for *names, direction in claims:
            for x in filter(truth.get, names):
                assert (last[rows[x]] > truth[x]) == (direction == "high"), (name, bias, last)
