"""The command, the report's section, and sweeps that advise."""

import io
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
from export_readers import rough_fit
from recruits import AGES
from small_study import small_model
from typer.testing import CliRunner

import fishmort as fm
from fishmort.cli.shared import app

EXAMPLE = Path(__file__).parents[2] / "models/data/pikeperch_stock"
STOCK = {"ages": AGES, "catch": {"year": [2002], "catch": [900]}, "spr": 0.35}


@pytest.mark.usefixtures("blank_pictures")
def test_the_command_prints_and_writes_the_advice(pikeperch_fit, tmp_path):
    pikeperch_fit.save(tmp_path / "fit.nc")
    stock = shutil.copytree(EXAMPLE, tmp_path / "in") / "stock.toml"
    arguments = ["stock", str(tmp_path / "fit.nc"), str(stock), "--out", str(tmp_path)]
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    expected = fm.stock.status(pikeperch_fit, EXAMPLE / "ages.csv")
    headline = expected.verdict.splitlines()[0]
    assert headline in " ".join(done.output.split())
    assert done.output.count("The data are simulated") == 1
    assert headline in (tmp_path / "stock.html").read_text("utf-8")
    written = pd.read_csv(tmp_path / "stock_status.csv")
    assert written["median"].tolist() == pytest.approx(expected["median"].tolist())
    assert "simulated" in written["warnings"][0]
    sizes = pd.read_csv(tmp_path / "stock_abundance.csv")
    assert ((sizes["lower"] < 150_000) & (sizes["upper"] > 150_000)).mean() > 0.8
    assert len(list(tmp_path.glob("*.png"))) == 3


@pytest.mark.usefixtures("blank_pictures")
def test_the_report_advises_from_sound_fits_alone(tmp_path):
    model = small_model()
    fits = {"<b>sound": model.fit(seed=1, progress=False), "short": rough_fit(model)}
    curves = {"last_age": 9, "L_inf": 60, "K": 0.3, "weight_a": 1e-5}
    curves |= {"mature_age": [3, 4], "selected_age": [2, 3]}
    text = fm.report(fits, tmp_path / "r.html", stock={"curves": curves}).read_text("utf-8")
    section = text.split('<section id="stock">')[1].split("</section>")[0]
    assert section.count("times F_30%") == section.count("There is no advice") == 1
    assert "<b>sound" not in section
    assert "Parameters" not in section


@pytest.mark.parametrize(
    ("stock", "message"),
    [({}, "nothing to ask"), ({"age": "a.csv"}, "unknown key 'age'"), (3, "path of a stock file")],
)
def test_a_bad_stock_file_stops_a_sweep_before_any_fit(stock, message):
    with pytest.raises(fm.InputError, match=message):
        fm.stock.sweep(small_model(), {"other": {"M": 0.3}}, stock)


@pytest.mark.usefixtures("blank_pictures")
def test_a_sweep_shows_that_the_advice_rests_on_reporting(tmp_path):
    model, scenarios = small_model(), {"few": {"reporting": 0.3}, "all": {"reporting": 1}}
    swept = fm.stock.sweep(model, scenarios, STOCK, seed=1, out=tmp_path, progress=False)
    fit = model.replace(priors={"reporting": 1}).fit(seed=1, progress=False)
    rows = swept.table[swept["scenario"] == "all"].set_index("parameter")["median"]
    status = fm.stock.status(fit, AGES, spr=0.35).table.set_index("parameter")["median"]
    assert rows["F_ratio"].tolist() == status["F_ratio"].tolist()
    assert rows["abundance"] == fm.stock.abundance(fit, STOCK["catch"])["median"][0]
    _, few, every = swept.scenarios["advice"]
    assert "was too high" in few
    assert "was not too high" in every
    assert "The advice changes in" in swept.verdict
    assert fm.studies.read_sweep(tmp_path).verdict == swept.verdict
    assert len(fm.plots.sweep_densities(swept, ["F_ratio[2003]", "abundance"]).axes) == 2
    report = fm.report(None, tmp_path / "r.html", sweep=tmp_path).read_text("utf-8")
    assert "The advice in each scenario" in report


def test_the_draws_of_advice_and_of_rates_are_exported(pikeperch_fit):
    status = fm.stock.status(pikeperch_fit, EXAMPLE / "ages.csv")
    for result, name in ((status, "F_ratio[2012]"), (pikeperch_fit.rates(), "Z[2012]")):
        table = pd.read_csv(io.StringIO(str(fm.export(result, "csv"))))
        assert table[name].to_numpy() == pytest.approx(result.draws(name))
        assert "simulated" in table["source"][0]
        chosen = str(fm.export(result, "csv", parameters=name))
        assert chosen.startswith(f"chain,draw,{name},source")
    with pytest.raises(fm.InputError, match='only as draws, with the format "csv"'):
        fm.export(status, "ss3")
    with (
        pytest.raises(fm.InputError, match="did not converge"),
        warnings.catch_warnings(action="ignore"),
    ):
        fm.export(rough_fit(small_model()).rates(), "csv")
