"""help() helps: each public name has numpydoc's sections, and an example that runs."""

import ast
import doctest
import inspect
import re
import warnings
from pathlib import Path

import pytest
from test_public_surface import PROTOCOLS, importable, members

import fishmort as fm
from fishmort.output.examples import write_example

PACKAGE = Path(fm.__file__).parent
LONG = re.compile(
    r"\b(sweep|recover|calibrate|design|report|sample|build|extend|replace\(.*\)\.fit)\("
)
SLOW = {"plots.by_length", "plots.movement", "plots.selectivity", "plots.effects"}


def public():
    """Each public function, class and method, once."""
    found = {}
    for path, thing in importable():
        if not inspect.ismodule(thing):
            found.setdefault(thing, path)
        if inspect.isclass(thing):
            for name in members(thing, inherited=False):
                if name not in PROTOCOLS and inspect.isfunction(getattr(thing, name, None)):
                    found.setdefault(getattr(thing, name), f"{path}.{name}")
    return {path: thing for thing, path in found.items()}


PUBLIC = public()
FUNCTIONS = {path: thing for path, thing in PUBLIC.items() if inspect.isfunction(thing)}


def sections(thing):
    _, *parts = re.split(r"\n\n(.+)\n-{3,}\n", inspect.getdoc(thing))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """The names that head a section's entries, of which each must have a description."""
    heads = re.findall(r"^(\S.*)\n    \S", section, re.MULTILINE)
    return [name.lstrip("*") for head in heads for name in head.split(" : ")[0].split(", ")]


def parameters(thing):
    return [name for name in inspect.signature(thing).parameters if name != "self"]


def test_every_function_documents_each_of_its_parameters_and_no_others():
    wrong = {
        path: set(parameters(function)) ^ set(entries(sections(function).get("Parameters", "")))
        for path, function in FUNCTIONS.items()
    }
    assert {path: names for path, names in wrong.items() if names} == {}


def test_every_function_says_what_it_returns():
    silent = [
        path
        for path, function in FUNCTIONS.items()
        if function.__annotations__["return"] not in (None, "None")
        and "Returns" not in sections(function)
    ]
    assert silent == []


def cases():
    for path, thing in PUBLIC.items():
        slow = path in SLOW or LONG.search(sections(thing).get("Examples", ""))
        yield pytest.param(path, marks=[pytest.mark.slow] if slow else [])


@pytest.mark.parametrize("path", list(cases()))
@pytest.mark.usefixtures("reused_fits", "blank_pictures")
def test_the_example_runs(path, pikeperch_fit, tmp_path, monkeypatch):
    text = sections(PUBLIC[path])["Examples"]
    monkeypatch.chdir(tmp_path)
    for name in re.findall(r"`fishmort example ([\w-]+)`", text):
        write_example(name, name)
    names = {"fm": fm, "model": pikeperch_fit.model, "fit": pikeperch_fit}
    example = doctest.DocTestParser().get_doctest(text, names, path, None, None)
    with warnings.catch_warnings():
        warnings.simplefilter("error", fm.ConvergenceWarning)
        failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted
    assert not failed


def test_the_examples_mean_by_model_what_the_package_says(pikeperch, tmp_path):
    assert "fishmort example pikeperch" in fm.__doc__
    copied = fm.read_model(write_example("pikeperch", tmp_path))
    assert repr(copied) == repr(pikeperch)


def test_no_text_points_to_a_file_that_the_wheel_lacks():
    elsewhere = re.compile(r"\b(?:docs|tests|notebooks|benchmarks)/[\w./-]+|[\w-]+\.(?:md|ipynb)\b")
    bundled = [*(PACKAGE.parents[1] / "models").glob("*.toml")]
    bundled += (PACKAGE.parents[1] / "priors").glob("*.toml")
    texts = [(path, path.read_text("utf-8")) for path in [*PACKAGE.rglob("*.html"), *bundled]]
    for path in PACKAGE.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        texts += [(path, node.value) for node in nodes if isinstance(node, ast.Constant)]
    found = [(path.name, x) for path, text in texts for x in elsewhere.findall(str(text))]
    # `fishmort example pikeperch` writes the README of its data.
    assert [(name, x) for name, x in found if x != "README.md"] == []
