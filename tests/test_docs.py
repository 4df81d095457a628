"""The manual's code runs, and its links and reference tables hold."""

import re
import shutil
from pathlib import Path

import pytest

from fishmort.tagreturn.quantities import TAG_RETURN
from fishmort.tagreturn.structure import Fleet, Structure

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", PAGES[page].read_text("utf-8"), re.M | re.S)


@pytest.mark.filterwarnings("error::fishmort.ConvergenceWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_the_code_runs_and_its_fits_converge(page, tmp_path, monkeypatch):
    for folder in ("models", "priors"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page):
        exec(compile(block, page, "exec"), names)
    results = [x for x in names.values() if hasattr(x, "converged") and not isinstance(x, type)]
    assert all(result.converged for result in results)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text("utf-8")
    ):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_has_every_key_and_default():
    text = PAGES["model-files.md"].read_text("utf-8")
    for key in [*Structure.model_fields, *Fleet.model_fields]:
        assert re.search(rf"`\[?{key}\]?`", text), key
    for name, quantity in TAG_RETURN.items():
        if quantity.default is not None:
            assert f"| `{name}` | `{quantity.default}` |" in text
