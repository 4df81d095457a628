from pathlib import Path

import pytest
from backends import assert_matches_pymc
from internals import own_figures
from shared_fits import shared_fit

import fishmort as fm

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture(params=["cjs", "brownie", "petersen"])
def model(request):
    return fm.read_model(MODELS / f"{request.param}.toml")


def test_matches_pymc(model):
    assert_matches_pymc(model)


def test_fits_and_draws_from_the_saved_file(model, tmp_path):
    fit = shared_fit(model, seed=1)
    fit.save(tmp_path / "fit.nc")
    loaded = fm.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert repr(loaded) == repr(fit)
    for draw in set(own_figures(model.kind)) - {fm.plots.effects}:  # these have no effects
        figure = draw(loaded)
        figure.savefig(tmp_path / "figure.png", dpi=30)
        assert "simulated data" in figure.get_suptitle()
