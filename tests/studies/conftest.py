import pytest
from study_models import KINDS

from fishmort.inference import registry


@pytest.fixture(scope="module", autouse=True)
def _toy_kinds():
    with pytest.MonkeyPatch.context() as patch:
        for kind, home in KINDS.items():
            patch.setitem(registry.KINDS, kind, home)
        yield
