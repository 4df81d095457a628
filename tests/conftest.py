import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference():
    """The folder of reference cases and real data, which is not part of the repository."""
    folder = Path(os.environ.get("FISHMORT_REFERENCE", ROOT.parent / "shared")).resolve()
    if not (folder / "cases").is_dir():
        pytest.skip("the reference folder is absent: set FISHMORT_REFERENCE")
    return folder
