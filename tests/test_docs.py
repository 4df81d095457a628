"""The manual's code runs, and its links and reference tables hold."""

import ast
import re
import shutil
import tomllib
from pathlib import Path

import pytest
from marks import slow_except

from fishmort._kinds import KINDS, model_class
from fishmort.tagreturn.quantities import TAG_RETURN
from fishmort.tagreturn.structure import Fleet, Structure

ROOT = Path(__file__).parent.parent
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = {path.name: path for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]}
QUICK_PAGES = ("README.md", "CONTRIBUTING.md", "python.md")
KEYS_OF_EVERY_KIND = {"kind", "title", "data", "priors"}
WHOLE_MANUAL = "\n".join(path.read_text("utf-8") for path in MANUAL)


def blocks(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.M | re.S)


@pytest.mark.filterwarnings("error::fishmort.ConvergenceWarning")
@pytest.mark.parametrize("page", slow_except(filter(blocks, PAGES), QUICK_PAGES))
@pytest.mark.usefixtures("reused_fits", "blank_pictures")
def test_the_code_runs_and_its_fits_converge(page, tmp_path, monkeypatch):
    for folder in ("models", "priors"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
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


@pytest.mark.parametrize("kind", KINDS)
def test_the_manual_has_every_key_of_every_kind(kind):
    definition = model_class(kind)._blank
    for key in {*definition.schema.model_fields, *definition.data_keys} - {"saved"}:
        assert re.search(rf"`\[?(data\.)?{key}\b", WHOLE_MANUAL), key


def test_the_manual_explains_every_check():
    names = set()
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call):
                called = getattr(node.func, "id", getattr(node.func, "attr", ""))
                name = {"Check": node.args[:1], "doubt": node.args[1:2]}.get(called, [])
                names |= {each.value for each in name if isinstance(each, ast.Constant)}
    assert {"confounded", "unused_columns"} <= names
    assert not {name for name in names if f"`{name}`" not in WHOLE_MANUAL}


def test_the_python_files_that_are_named_exist():
    folders = ("src", "tests", "benchmarks")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    for page, path in PAGES.items():
        for name in re.findall(r"(?<![\w./])\w[\w/]*\.py\b", path.read_text("utf-8")):
            assert any(file.endswith(f"/{name}") for file in files), (page, name)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_every_model_file_has_its_kind_and_known_keys(page):
    for file in map(tomllib.loads, blocks(page, "toml")):
        if not file.keys() & {"kind", "data", "fleets"}:
            continue  # a file of scenarios, or of questions about the stock
        structure = {key: value for key, value in file.items() if key not in KEYS_OF_EVERY_KIND}
        model_class(file["kind"])._blank.schema.model_validate(structure)
        if file["kind"] == "tag-return" and file["data"].keys() & {"tags", "recaptures"}:
            assert "reporting" in file["priors"]


def test_the_first_page_lists_every_page_and_notebook():
    text = PAGES["index.md"].read_text("utf-8")
    listed = {Path(target).name for target in re.findall(r"^\| \[.*?\]\((.*?)\)", text, re.M)}
    every = {path.name for path in [*MANUAL, *(ROOT / "notebooks").glob("*.ipynb")]}
    assert every - listed == {"index.md"}


def test_every_cited_work_is_in_the_bibliography():
    bibliography = PAGES["bibliography.md"].read_text("utf-8")
    citation = r"([A-Z][a-z]+)(?: et al\.| and [A-Z][a-z]+) \(?((?:19|20)\d\d)\)"
    for path in MANUAL:
        for author, year in re.findall(citation, " ".join(path.read_text("utf-8").split())):
            assert re.search(rf"{author}.*\({year}\)", bibliography), (path.name, author, year)
