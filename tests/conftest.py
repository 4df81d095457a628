import gc
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

# The tests run side by side on small matrices, where a pool of BLAS threads only spins. NumPy reads
# these when it is imported, so nothing at the top of this file may import it.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# PyTensor builds graphs a quarter faster if it keeps no traceback for each node, and if Python
# looks less often for cycles among them.
os.environ.setdefault("PYTENSOR_FLAGS", "traceback__limit=0")
gc.set_threshold(100_000)

ROOT = Path(__file__).parent.parent


def pytest_collection_modifyitems(items):
    """One long test at the end would leave the other core idle."""
    items.sort(key=lambda item: item.get_closest_marker("longest") is None)


@pytest.fixture(scope="session")
def reference():
    """The folder of reference cases and real data, which is not part of the repository."""
    folder = Path(os.environ.get("FISHMORT_REFERENCE", ROOT.parent / "shared")).resolve()
    if not (folder / "cases").is_dir():
        pytest.skip("the reference folder is absent: set FISHMORT_REFERENCE")
    return folder


@pytest.fixture(scope="session")
def pikeperch():
    """The thesis's model 1, on simulated data."""
    from fishmort import read_model

    return read_model(ROOT / "models/pikeperch_1.toml")


@pytest.fixture(scope="session")
def pikeperch_fit():
    from shared_fits import example_fit

    return example_fit("pikeperch_1")


@pytest.fixture
def uv():
    path = shutil.which("uv") or shutil.which("uv", path=os.path.dirname(sys.executable))
    return path or pytest.skip("uv is absent: pip install uv")


@pytest.fixture
def reused_fits(monkeypatch):
    """For running users' code: a fit that has been made before is copied, and not sampled again."""
    from shared_fits import shared_fit

    monkeypatch.setattr("fishmort.Model.fit", shared_fit)


@pytest.fixture
def blank_pictures(monkeypatch):
    """For tests of a report's text. Its figures are made, but not painted, which is slow."""
    import numpy as np

    canvas = SimpleNamespace(draw=lambda: None, buffer_rgba=lambda: np.zeros((1, 1, 4), np.uint8))
    monkeypatch.setattr("fishmort.output.report.blocks.FigureCanvasAgg", lambda figure: canvas)
