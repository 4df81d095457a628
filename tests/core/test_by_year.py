"""The table by year, the draws, and the figure that lays fits over one another."""

import io

import drawn_fits
import numpy as np
import pandas as pd
import pytest
from shared_fits import example_fit, pikeperch, shared_fit
from typer.testing import CliRunner

import fishmort as fm
from fishmort.cli import app
from fishmort.output import folders

ENDS = {"": 0.5, "_lower": 0.025, "_upper": 0.975}


@pytest.fixture(scope="module")
def gappy():
    """The first cohort is gone years before the second is released, and one fleet is "total"."""
    returned = {"release_year": [2001, 2001, 2010, 2010], "fleet": ["total", "rod"] * 2}
    returned |= {"recapture_year": [2001, 2001, 2010, 2010], "count": [150, 140, 160, 150]}
    model = drawn_fits.study(
        {"year": [2001, 2010], "released": 400},
        returned,
        {"last_year": 2010},
        fleets={"total": {"F_by": "year"}, "rod": {"F_by": "year", "releases_fish": True}},
        priors={"reporting": 1, "M": 0.6, "hooking_mortality": 0.1},
    )
    return shared_fit(model, seed=1)


def test_the_table_is_baranovs_equation_rounded_to_the_monte_carlo_error():
    fit = pikeperch()
    table, posterior = fit.by_year().set_index("year"), fit.idata["posterior"]
    assert table.index.tolist() == list(range(1997, 2013))
    F, M = posterior["F"].sum("fleet"), posterior["M"]
    expected = {f"F_{x}": posterior["F"].sel(fleet=x) for x in ("professional", "net", "line")}
    expected |= {"F_total": F, "M": M + 0 * F, "Z": F + M}
    expected["exploitation"] = F / (F + M) * (1 - np.exp(-F - M))
    for name, draws in expected.items():
        sd = draws.std(("chain", "draw")).values
        for suffix, p in ENDS.items():
            shown = table[name + suffix].to_numpy()
            assert (abs(shown - draws.quantile(p, ("chain", "draw")).values) < 0.2 * sd).all()
            assert (shown == shown.round(3)).all()
    effort = fit.model.data.effort.dropna(subset="effort").groupby("year").size()
    assert (table["effort_imputed"] == (effort.reindex(table.index) != 3)).all()
    assert table["note"][2012].endswith("effort imputed for net, line")
    assert set(table["caveat"]) == {"simulated data"}


def test_a_year_without_tags_is_marked_and_has_no_numbers(gappy):
    table = gappy.by_year().set_index("year")
    informed = gappy.summary().query("parameter == 'F_total'").set_index("year")["informed"]
    assert table["no_tags"].tolist() == (~informed).tolist()
    assert table["no_tags"][2009]
    assert table.loc[table["no_tags"], ["F[rod]", "F_total_upper", "Z"]].isna().all(axis=None)
    assert set(table["M"]) == set(table["M_lower"]) == {0.6}
    first = table.loc[2001]
    assert first["F_total"] == pytest.approx(first["F[total]"] + 0.1 * first["F[rod]"], abs=0.02)
    assert "F of rod counts its captures" in first["about"]
    assert np.isnan(fm.plots.rates(gappy).axes[0].lines[0].get_ydata()[-2])
    with pytest.warns(UserWarning, match="say nothing of F_total.2009"):
        gappy.draws("F_total[2009]")


@pytest.mark.parametrize(("name", "group"), [("lakes", "lake"), ("two_areas", "area")])
def test_each_group_has_its_rows(name, group):
    fit = example_fit(name)
    table = fit.by_year()
    rows = fit.summary().query("parameter == 'F_total'").dropna(subset=group).set_index(group)
    assert len(table) == len(rows) * table["year"].nunique()
    assert table["F_total"].tolist() == pytest.approx(rows["median"][table[group]], abs=0.005)
    assert set(table["about"]) == {""}
    mixed = fit.by_year(by=[])
    assert mixed["year"].is_unique
    assert f"differ by {group}," in mixed["about"][0]
    assert len(fit.by_year(at={"year": int(table["year"][0])})) == len(rows)
    with pytest.raises(fm.InputError, match="no year 1900"):
        fit.by_year(at={"year": 1900})


def test_what_the_design_cannot_estimate_is_left_out():
    table = example_fit("brownie").by_year().set_index("year")
    assert table["survival"].dropna().index.tolist() == list(range(2015, 2020))
    assert table["recovery"].dropna().index.tolist() == list(range(2015, 2021))
    with pytest.raises(fm.InputError, match="no rates by year"):
        drawn_fits.double_tag().by_year()


def test_the_draws_are_those_of_the_summary():
    fit = pikeperch()
    draws, summary = fit.draws(), fit.summary()
    assert draws.iloc[:, 2:].mean().tolist() == pytest.approx(summary["mean"].tolist())
    expected = fit.idata["posterior"]["F_total"].sel(year=2012).values
    assert (fit.draws("F_total[2012]") == expected.ravel()).all()
    assert (draws["F_total[2012]"] == expected[draws["chain"], draws["draw"]]).all()
    with pytest.raises(fm.InputError, match="Name one"):
        fit.draws("F_total")


def test_an_unconverged_fit_is_marked_everywhere():
    fit = drawn_fits.long_unconverged()
    with pytest.warns(fm.ConvergenceWarning):
        assert fit.by_year()["caveat"].str.contains("NOT CONVERGED").all()
    with pytest.warns(fm.ConvergenceWarning):
        assert "NOT CONVERGED" in fit.draws().attrs["caveat"]
    assert "NOT CONVERGED" in fm.plots.rates(fit).get_suptitle()
    figure = fm.plots.rates({"real": drawn_fits.one_cell(), "short": fit}, "M")
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["real", "short\n(simulated data)\n(NOT CONVERGED)"]


def test_the_folder_holds_both_tables(tmp_path, monkeypatch):
    fit = drawn_fits.awkward()
    folders.write_fit(fit, tmp_path, with_report=False)
    table, draws = (pd.read_csv(tmp_path / x) for x in ("by_year.csv", "draws.csv"))
    assert table["F_=1+1"].tolist() == fit.by_year()["F_=1+1"].tolist()
    assert draws.pop("caveat").dropna().tolist() == ["simulated data"]
    pd.testing.assert_frame_equal(draws, fit.draws(), rtol=1e-6, check_dtype=False)

    monkeypatch.setattr(folders, "_MOST_NUMBERS", drawn_fits.double_tag().draws().size // 2)
    folders.write_fit(drawn_fits.double_tag(), tmp_path, with_report=False)
    assert not (tmp_path / "by_year.csv").exists()
    draws = pd.read_csv(tmp_path / "draws.csv")
    assert "1 draw in 2" in draws["caveat"][0]
    assert draws["draw"][:3].tolist() == [0, 2, 4]


def test_the_figure_lays_the_fits_over_one_another():
    fits = {"a": pikeperch(), "b": drawn_fits.one_cell()}
    (panel,) = fm.plots.rates(fits, "F[net]").axes
    for name, fit in fits.items():
        (line,) = (line for line in panel.lines if line.get_label().split("\n")[0] == name)
        rows = fit.summary().query("parameter == 'F' and fleet == 'net'")
        assert line.get_ydata() == pytest.approx(rows["median"].to_numpy())
    fm.plots.rates(drawn_fits.awkward(), "F").savefig(io.BytesIO(), dpi=20)
    with pytest.raises(fm.InputError, match="by name"):
        fm.plots.rates(list(fits.values()))


def test_the_command_draws_a_sweep_from_its_folder(tmp_path):
    model = drawn_fits.one_cell().model
    fm.sweep(model, {"high": {"M": 0.5}}, seed=1, out=tmp_path, cores=1, progress=False)
    (panel,) = fm.plots.rates(fm.studies.read_sweep(tmp_path), "M").axes
    named = {line.get_label(): line.get_ydata()[0] for line in panel.lines}
    assert (named["base"], named["high"]) == (0.2, 0.5)
    words = ["plot", "--sweep", str(tmp_path), "--parameter", "Z", "--out", str(tmp_path / "Z.svg")]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert "<svg" in (tmp_path / "Z.svg").read_text("utf-8")
