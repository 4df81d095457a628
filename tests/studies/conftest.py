import pytest
from study_models import KINDS

from fishmort import _kinds


@pytest.fixture(scope="module", autouse=True)
def _toy_kinds():
    with pytest.MonkeyPatch.context() as patch:
        for kind, home in KINDS.items():
            patch.setitem(_kinds.KINDS, kind, home)
        yield
