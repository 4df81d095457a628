"""Samples of several closed populations in one table."""

import numpy as np
import pandas as pd
import pytest
from remedies import offered, said, tables
from scipy import stats

import fishmort as fm
from fishmort.classic import PetersenModel, schnabel, schumacher_eschmeyer

ALDER = pd.DataFrame({"caught": [60, 70, 80], "recaptured": [0, 6, 17]})
BIRCH = pd.DataFrame({"caught": [90, 85, 70], "recaptured": [0, 24, 33]})
BOTH = pd.concat([ALDER.assign(järvi="Alder"), BIRCH.assign(järvi="Birch")])
PAIRS = {"lake": ["A", "B"], "marked": [120, 60], "caught": [90, 70], "recaptured": [21, 8]}


def model(samples, **keys):
    return PetersenModel(data={"samples": samples, **keys})


def test_each_lake_has_the_posterior_of_its_own_counts(tmp_path):
    grouped = model(PAIRS, groups=["lake"]).replace(
        priors={"abundance": "Uniform(lower=1, upper=3000)"}
    )
    grouped.fit(seed=1, progress=False).save(tmp_path / "fit.nc")
    fit = fm.load(tmp_path / "fit.nc")
    rows, sizes = fit.summary().query("parameter == 'abundance'"), np.arange(200, 3001)
    for row, (lake, marked, caught, recaptured) in zip(
        rows.itertuples(), zip(*PAIRS.values(), strict=True), strict=True
    ):
        weights = stats.hypergeom.pmf(recaptured, sizes, marked, caught)
        assert (row.lake, row.mean) == (
            lake,
            pytest.approx(np.average(sizes, weights=weights), abs=0.1 * row.sd),
        )
    assert "population of B" in repr(fit)
    assert len(fm.plots.abundance(fit).axes[0].get_yticklabels()) == 2
    with pytest.raises(fm.InputError, match="several populations"):
        fm.RecyclingModel(priors={"population": fit, "catch": 1500})


def test_lakes_in_one_table_are_named_and_then_told_apart():
    grouped = model(BOTH, **offered(said(model(BOTH)), "groups"))
    apart = [model(lake).log_likelihood({"abundance": 500}) for lake in (ALDER, BIRCH)]
    assert grouped.log_likelihood({"abundance": 500}) == pytest.approx(sum(apart))
    assert (
        said(grouped) == said(model(ALDER.assign(day=["Mon", "Tue", "Wed"], hours=[3, 5, 4]))) == ""
    )
    with pytest.raises(fm.InputError) as stop:
        model(PAIRS)
    assert offered(str(stop.value), "groups") == {"groups": ["lake"]}


@pytest.mark.parametrize("estimator", [schnabel, schumacher_eschmeyer])
def test_closed_forms_by_group(estimator):
    table = estimator(BOTH, by="järvi")
    assert table["estimate"].tolist() == [estimator(lake).estimate for lake in (ALDER, BIRCH)]
    with pytest.warns(UserWarning, match="one population"):
        estimator(BOTH)


def test_cells_that_cannot_matter_may_be_blank():
    full = ALDER.assign(newly_marked=[60, 64, 0])
    blank = full.assign(recaptured=[None, 6, 17], newly_marked=[60, 64, None])
    assert tables(model(blank)) == tables(model(full))
    with pytest.raises(fm.InputError, match="row 2: recaptured has no value"):
        model(full.assign(recaptured=[0, None, 17]))
