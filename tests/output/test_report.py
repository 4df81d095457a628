import base64
import re
import warnings
from collections import defaultdict
from functools import cache
from html.parser import HTMLParser

import drawn_fits
import numpy as np
import pandas as pd
import pytest
from internals import findings
from matplotlib.figure import Figure
from matplotlib.image import imread
from random_studies import random_model
from shared_fits import example_fit, pikeperch

import fishmort as fm
from fishmort._kinds import KINDS
from fishmort._schema import read_toml
from fishmort.core import Drawing, definition_of, posterior_of
from fishmort.core.figures import Drawn
from fishmort.output.report import write_figures_and_report
from fishmort.output.report.blocks import MOST_ROWS, Picture, Table, rounded
from fishmort.output.report.fit_account import FitAccount
from fishmort.output.report.plain_names import PlainNames
from fishmort.output.report.screen_account import MOST_SCREENED
from fishmort.posterior.summary import row_names

SECTIONS = [
    "findings",
    "data",
    "model",
    "estimates",
    "fit",
    "sensitivity",
    "diagnostics",
    "reproducing",
]


class Page(HTMLParser):
    """A report's tags, table rows, and text by section."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.rows, self.text, self.code = [], [], {"": ""}, ""
        self.images = defaultdict(list)
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.inside = tag
        if tag == "section":
            self.text[dict(attributes)["id"]] = ""
        if tag == "img":
            self.images[list(self.text)[-1]].append(dict(attributes)["alt"])
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self.inside = None

    def handle_data(self, data):
        inside = getattr(self, "inside", None)
        if inside != "style":
            self.text[list(self.text)[-1]] += data.replace("\n", " ")
        if inside in ("td", "th"):
            self.rows[-1][-1] += data
        if inside == "pre":
            self.code += data

    def row(self, first):
        return next(row for row in self.rows if row[0] == first)

    def values(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]


def decoded(address):
    return base64.b64decode(address.split(",", 1)[1])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pikeperch")
    (folder / "figures").mkdir()
    for name in ("selectivity.png", "my_own.png"):
        (folder / "figures" / name).write_text("earlier")
    assert write_figures_and_report(pikeperch(), folder) == folder / "report.html"
    return folder


def test_the_report_opens_with_the_findings_and_their_warnings(folder):
    fit, page = pikeperch(), Page(folder / "report.html")
    assert list(page.text)[1:] == SECTIONS
    assert "Simulated data" in page.text[""]
    for sentence in findings(fit):
        assert sentence in page.text["findings"]
    assert page.images["findings"] == ["Fishing mortality (simulated data)"]
    assert "Fishing mortality (simulated data)" not in page.images["estimates"]


@pytest.mark.usefixtures("blank_pictures")
def test_each_check_is_said_once_and_in_the_readers_words(tmp_path):
    fit, stock = pikeperch(), drawn_fits.MODELS / "data/pikeperch_stock/stock.toml"
    page = Page(fm.report(fit, tmp_path / "report.html", stock=stock))
    whole = " ".join(page.text.values())
    assert sorted(page.values("title")) == sorted(f'fit.check()["{c.name}"]' for c in fit.check())
    for check in fit.check():
        if check.status == "warn":
            assert whole.count(check.remedy) == page.text["findings"].count(check.remedy) == 1
    assert "q[net]" in fit.check()["confounded"].message
    assert "catchability of the net fleet" in page.text["findings"]
    assert "[" not in page.text["findings"]
    assert "warnings apply to this advice" in page.text["stock"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("q[net] is low.", "Catchability of the net fleet is low."),
        ("See F[line, 2005].", "See fishing mortality of the line fleet in 2005."),
        (
            "Of catchability (q[net]) we know little.",
            "Of catchability of the net fleet we know little.",
        ),
        ("It moves M, F_total and q.", "It moves M, total fishing mortality and catchability."),
        ("Set q.net, or q = 1, or effort_cv.", "Set q.net, or q = 1, or effort_cv."),
        ("No q[trawl] exists.", "No q[trawl] exists."),
    ],
)
def test_names_are_put_into_words_and_keys_are_left(text, expected):
    names = PlainNames(definition_of(pikeperch().model))
    assert names.in_text(text, about=["F_total[2005]"]) == expected


def test_without_a_sweep_the_report_screens_a_few_estimates(folder):
    fit, page = pikeperch(), Page(folder / "report.html")
    every = fm.studies.screen_priors(fit).table.query("parameter == 'M'").iloc[0]
    shown = page.row("natural mortality")
    assert shown[1:3] == [f"{every['prior']:.2f}", f"{every['likelihood']:.2f}"]
    assert page.row("total fishing mortality in 2012")
    readings = [
        row for row in page.rows if len(row) == 5 and re.search("both|priors|border", row[3])
    ]
    assert 5 < len(readings) <= MOST_SCREENED < len(fit.summary())


@pytest.mark.parametrize("hidden", [False, True])
def test_the_table_of_fewest_draws_holds_the_figures_that_the_checks_quote(hidden):
    fit = pikeperch()
    if hidden:  # a parameter that the summary leaves out mixes worst
        posterior = posterior_of(fit)
        shown = set(posterior.summary["parameter"])
        name = next(v.name for v in posterior.layout.parameters if v.quantity not in shown)
        idata = fit.idata.copy(deep=True)
        idata["posterior"][name].values[:, :300].sort(axis=1)
        fit = fm.Fit(fit.model, idata, fit.settings)
    rows = FitAccount("", fit).worst_mixed.rows
    numbers = np.array([[float(x.replace(",", "")) for x in row[2:]] for row in rows])
    quoted = {
        "r_hat": numbers[:, 0].max(),
        "ess_bulk": numbers[0, 1],
        "ess_tail": numbers[:, 2].min(),
    }
    for name, shown in quoted.items():
        assert float(re.search(r"is (\d+(\.\d+)?)", fit.check()[name].message)[1]) == shown
    assert not hidden or rows[0][0] not in row_names(posterior_of(fit).summary)


def test_a_recycling_report_has_no_empty_tail_of_times_reported():
    fit = example_fit("mille_lacs")
    (panel,) = fm.plots.prior_predictive(fit).axes
    assert [label.get_text() for label in panel.get_xticklabels()] == ["0", "1", "2", "3+"]
    assert "times reported 2 or more" in fit.check()["misfit_totals"].message


def test_no_caption_holds_code_or_a_section_of_its_docstring():
    figure = Figure(figsize=(0.1, 0.1))
    for name in fm.plots.__all__:
        caption = Picture.of(Drawn(Drawing(name, ""), getattr(fm.plots, name), figure)).caption
        assert caption.endswith("."), name
        assert not re.search("`|>>>|---|Parameters -|Returns|matplotlib", caption), name


def test_the_tables_hold_the_data_the_priors_and_the_estimates(folder):
    fit, page = pikeperch(), Page(folder / "report.html")
    table = pd.read_csv(drawn_fits.MODELS / "data/pikeperch_simulated/recaptures.csv")
    returned = table[table["release_year"] == 1999].groupby("fleet")["count"].sum()
    shown = dict(zip(page.row("year"), page.row("1999"), strict=True))
    assert {fleet: int(shown[fleet]) for fleet in returned.index} == returned.to_dict()
    assert page.row("M")[2] == "LogNormal(mu=-1.65, tau=5.2)"
    Z = fit.idata["posterior"]["Z"].sel(year=2005).values
    assert float(page.row("Z[2005]")[1]) == pytest.approx(np.median(Z), abs=5e-4)
    _, estimate, *_ = (row for row in page.rows if row[0] == "M")  # it may be among the worst mixed
    warnings = [check.name for check in fit.check() if check.status == "warn"]
    assert str(warnings.index("M_and_shedding") + 1) in estimate[-1].split(", ")
    assert "reporting[recreational]" in fit.check()["confounded"].parameters
    assert str(warnings.index("confounded") + 1) in page.row("reporting[net]")[-1].split(", ")


def test_the_figure_files_are_the_pages_pictures(folder):
    files = {path.stem: path for path in (folder / "figures").iterdir()}
    assert files.pop("my_own").read_text() == "earlier"
    assert "selectivity" not in files
    embedded = [decoded(address) for address in Page(folder / "report.html").values("src")]
    assert sorted(embedded) == sorted(path.read_bytes() for path in files.values())
    assert imread(files["fishing_mortality"]).shape[1] > 800


@pytest.mark.usefixtures("blank_pictures")
def test_the_page_alone_reproduces_the_fit(tmp_path, monkeypatch):
    fit = drawn_fits.one_cell()
    page = Page(fm.report(fit, tmp_path / "report.html"))
    assert "imulated" not in "".join(page.text.values())
    stored = next(a["href"] for _, a in page.tags if a.get("download") == "model.json")
    (tmp_path / "model.json").write_bytes(decoded(stored))
    monkeypatch.chdir(tmp_path)
    exec(page.code, names := {})
    assert names["fit"].idata["posterior"].equals(fit.idata["posterior"])


@pytest.mark.usefixtures("blank_pictures")
def test_an_unconverged_fit_gives_no_result(tmp_path):
    fit = drawn_fits.short_fit(drawn_fits.one_cell().model)
    page = Page(fm.report(fit, tmp_path / "report.html"))
    assert page.text[""].strip().startswith("NOT CONVERGED")
    assert "did not converge" in page.text["findings"]
    assert not any(character.isdigit() for character in page.text["estimates"])
    assert not any(sentence in page.text["findings"] for sentence in findings(fit))
    assert not any("Fishing mortality" in text for text in page.values("alt"))


@pytest.mark.usefixtures("blank_pictures")
def test_a_fit_without_observations_says_so(tmp_path):
    page = Page(fm.report(drawn_fits.one_cell(None), tmp_path / "report.html"))
    assert "No observation entered the likelihood" in page.text["findings"]


def test_users_text_stays_text(tmp_path):
    path = fm.report(
        {"<b>": drawn_fits.awkward(), "</h3>": drawn_fits.one_cell()}, tmp_path / "r.html"
    )
    page = Page(path)
    assert "script" not in {tag for tag, _ in page.tags}
    assert set(page.row("year")) >= set(drawn_fits.AWKWARD)
    assert "The results of <b> describe no real fish" in page.text[""]
    assert "</h3>" in page.text["findings"]
    assert all(a.startswith(("#", "data:")) for a in page.values("href") + page.values("src"))


@cache
def comparison():
    fit = drawn_fits.one_cell()
    other = fit.model.replace(priors={"F": "LogNormal(median=0.5, sigma=0.1)"})
    fits = {
        "=1+1": fit,
        "007": other.fit(seed=1, progress=False),
        "NA": drawn_fits.short_fit(other),
    }
    with pytest.warns(fm.ConvergenceWarning):
        return fm.compare(fits)


def test_a_comparison_reads_the_same_from_its_file(tmp_path):
    comparison().to_csv(tmp_path / "compare.csv")
    direct = Page(fm.report(None, tmp_path / "a.html", comparison=comparison()))
    filed = Page(fm.report(None, tmp_path / "b.html", comparison=tmp_path / "compare.csv"))
    assert direct.rows == filed.rows
    assert float(filed.row("=1+1")[1]) == pytest.approx(comparison()["dic"][0], abs=0.05)
    assert set(filed.row("NA")[1:]) == {"", "NOT CONVERGED"}
    assert comparison().verdict.splitlines()[1] in direct.text["findings"]
    assert "=1+1 scores highest; 007 is next" in filed.text["findings"]


@pytest.mark.parametrize("simulated", [True, False, None])
@pytest.mark.usefixtures("blank_pictures")
def test_a_comparisons_file_says_whether_it_is_simulated(tmp_path, simulated):
    table = comparison().table.drop(columns="simulated", errors="ignore")
    table = table if simulated is None else table.assign(simulated=simulated)
    table.to_csv(tmp_path / "compare.csv", index=False)
    path = fm.report(None, tmp_path / "a.html", comparison=tmp_path / "compare.csv")
    assert ("<b>Simulated data.</b>" in path.read_text("utf-8")) == bool(simulated)


@pytest.mark.parametrize(("years", "shown"), [(25, True), (26, False)])
def test_a_matrix_is_shown_or_said_to_be_left_out(years, shown):
    returns = {"release_year": [1990], "recapture_year": [1989 + years], "count": [1]}
    data = {"releases": {"year": [1990], "released": [50]}, "recaptures": returns}
    data["last_year"] = 1989 + years
    tables = list(definition_of(fm.classic.BrownieModel(data=data)).tables())
    assert any(table.title.startswith("Returns from all") for table in tables) == shown
    assert ("left out (all)" in tables[0].note) != shown


def test_a_sweep_alone_gives_a_report(tmp_path):
    model = drawn_fits.one_cell().model.simulate({"F": 0.2}, seed=1).model
    scenarios = {"<script>x</script>": {"reporting": 0.25}, "$a^$": {"M": 0.3}}
    sweep = fm.sweep(model, scenarios, seed=1, out=tmp_path / "sweep", cores=1, progress=False)
    direct = Page(fm.report({}, tmp_path / "a.html", sweep=sweep))
    filed = Page(fm.report(None, tmp_path / "b.html", sweep=tmp_path / "sweep"))
    assert direct.text == filed.text
    assert list(filed.text)[1:] == ["findings", "sensitivity", "reproducing"]
    assert "Simulated data" in filed.text[""]
    assert "<script>x</script> moves" in filed.text["findings"]
    shift = sweep.scenarios["largest_shift"][1]
    assert float(filed.row("<script>x</script>")[2]) == pytest.approx(shift, abs=0.005)


@pytest.mark.usefixtures("blank_pictures")
def test_an_unconverged_sweep_shows_no_estimate(tmp_path):
    short = {"draws": 40, "tune": 60, "chains": 2, "cores": 1, "progress": False}
    with pytest.warns(fm.ConvergenceWarning):
        sweep = fm.sweep(drawn_fits.one_cell().model, {"low": {"M": 0.1}}, seed=1, **short)
    page = Page(fm.report(None, tmp_path / "report.html", sweep=sweep))
    assert [row[2:] for row in page.rows[1:]] == [["", "NOT A RESULT"]] * 2


@pytest.mark.parametrize(
    ("fits", "name", "others", "message"),
    [
        (None, "r.html", {}, "nothing to report"),
        ([1], "r.html", {}, "give a fit"),
        (None, "fit.nc", {"sweep": "."}, "ends in .html"),
        (None, "r.html", {"sweep": "absent"}, "no finished sweep"),
        (None, "r.html", {"sweep": 3}, "give the result of sweep"),
        (None, "r.html", {"comparison": "absent.csv"}, "not a comparison"),
        (None, "r.html", {"comparison": __file__}, "not a comparison"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, fits, name, others, message):
    with pytest.raises(fm.InputError, match=message):
        fm.report(fits, tmp_path / name, **others)
    assert not list(tmp_path.iterdir())


def test_rounding_keeps_the_spread_visible():
    rng = np.random.default_rng(1)
    for x, share in 10 ** rng.uniform([-9, -5], [9, 0], (500, 2)):
        error = abs(float(rounded(x, x * share).replace(",", "")) - x)
        assert error <= min(0.0051 * x, 0.51 * x * share)


def test_a_cut_table_says_so():
    table = Table.of("", pd.DataFrame({"x": range(MOST_ROWS + 5)}))
    assert len(table.rows) == MOST_ROWS
    assert f"of {MOST_ROWS + 5} rows" in table.note


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_structure_has_its_figures_and_a_report(seed, tmp_path):
    fit = drawn_fits.short_fit(random_model(seed))
    with warnings.catch_warnings(action="error", category=UserWarning):
        page = Page(write_figures_and_report(fit, tmp_path))
    assert list(page.text)[1:] == SECTIONS
    assert (tmp_path / "figures" / "fishing_mortality.png").is_file()


def examples():
    """The first bundled model of each kind."""
    paths = sorted(drawn_fits.MODELS.glob("*.toml"), reverse=True)
    by_kind = {read_toml(path).get("kind"): path for path in paths}
    quick = ("petersen", "recycling", "taylor")
    return [
        pytest.param(path, marks=[] if kind in quick else [pytest.mark.slow])
        for kind, path in by_kind.items()
        if kind in KINDS
    ]


@pytest.mark.parametrize("path", examples(), ids=lambda path: path.stem)
@pytest.mark.usefixtures("blank_pictures")  # the tests of the commands paint every example
def test_every_kind_has_a_report(path, tmp_path):
    fit = example_fit(path.stem)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        page = Page(write_figures_and_report(fit, tmp_path))
    assert list(page.text)[1:] == SECTIONS
    assert findings(fit)[0] in page.text["findings"]
    generic = {"residuals", "prior_predictive", "prior_posterior", "traces", "pairs"}
    assert {figure.stem for figure in (tmp_path / "figures").iterdir()} - generic
