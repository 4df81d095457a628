"""A year with no tags at large is never handed over as an estimate."""

import tomllib

import pandas as pd
import pytest
from recruits import AGES

import fishmort as fm
from fishmort.output.report.fit_account import FitAccount


@pytest.fixture(scope="module")
def fit():
    """The tags of 2001 are gone long before the next release, in 2012."""
    cells = [(2001, 2001, 140), (2001, 2002, 20), (2001, 2003, 3), (2012, 2012, 150)]
    cells += [(2012, 2013, 24), (2013, 2013, 135)]
    recaptures = pd.DataFrame(cells, columns=["release_year", "recapture_year", "count"])
    data = {"releases": {"year": [2001, 2012, 2013], "released": [500] * 3}, "simulated": True}
    data["recaptures"] = recaptures.assign(fleet="net")
    fit = fm.TagReturnModel(data=data, priors={"reporting": 0.5}).fit(seed=1, progress=False)
    informed = fit.summary().query("parameter == 'F_total'").set_index("year")["informed"]
    assert informed[[2001, 2010, 2012]].tolist() == [True, False, True]
    return fit


@pytest.mark.parametrize("format", ["json", "jags", "csv", "priors"])
def test_exports_leave_it_out_and_say_so(fit, format):
    result = fm.export(fit, format, parameters=None if format == "priors" else "F_total")
    assert any("the data do not inform them" in warning for warning in result.warnings)
    names = " ".join([*result.match["parameter"], str(result).splitlines()[0]])
    assert "2012]" in names
    assert "2010]" not in names
    with pytest.raises(fm.InputError, match=r"say nothing of F\[net, 2010\]"):
        fm.export(fit, format, parameters="F[net, 2010]")


def test_the_next_study_gets_M_and_F_from_a_shared_level(fit):
    table = tomllib.loads(str(fm.export(fit, "priors")))
    assert {"M", "F", "reporting"} == set(table)
    assert {"2001", "2012", "default"} <= set(table["F"]["net"])


def test_the_report_gives_it_no_number(fit):
    rows = {row[0]: row for table in FitAccount("", fit).estimates for row in table.rows}
    assert set(rows["F_total[2010]"][1:]) == {"", "not informed by the data"}
    assert float(rows["F_total[2012]"][1]) > 0


def test_advice_and_sweeps_leave_it_out_and_say_so(fit):
    catch = {"year": [2010, 2012], "catch": [100, 100]}
    swept = fm.sweep(fit.model, {"other": {"reporting": 0.6}}, seed=1, progress=False)
    for result in (fm.stock.status(fit, AGES), fm.stock.abundance(fit, catch), swept):
        years = set(result["year"].dropna())
        assert (2010 in years, 2012 in years) == (False, True)
        assert "Left out" in result.verdict
