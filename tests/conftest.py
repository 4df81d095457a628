import os
from pathlib import Path

import pytest

import fishmort

ROOT = Path(__file__).parent.parent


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
    return fishmort.read_model(ROOT / "models/pikeperch_1.toml")


@pytest.fixture(scope="session")
def pikeperch_fit(pikeperch):
    return pikeperch.fit(seed=1, progress=False)
