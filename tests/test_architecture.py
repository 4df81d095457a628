"""The direction of imports, and the public surface."""

import ast
import inspect
from pathlib import Path

import pytest

import fishmort as fm

SOURCE = Path(fm.__file__).parent
METHODS = ("tagreturn", "recycling", "classic", "dome", "baglimit")
LAYERS = [
    ("__main__",),
    ("cli", "plots"),
    ("output",),
    ("studies",),
    METHODS,
    ("inference",),
    ("data", "priors"),
    ("_schema",),
    ("_files",),
    ("errors",),
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
MODULES = sorted(set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"})


def imported_parts(path):
    """The parts of fishmort that a file imports; "" for the front door itself."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "use absolute imports, which this test can follow"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "fishmort")


def test_imports_point_down():
    for path in MODULES:
        home = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for part in set(imported_parts(path)) - {home}:
            assert RANK.get(part, 0.5) > RANK[home] or (home, part) == ("cli", ""), (path, part)
            assert not (home == "studies" and part in METHODS), (path, part)


def public_objects():
    for name in fm.__all__:
        thing = getattr(fm, name)
        members = thing.__all__ if inspect.ismodule(thing) else []
        named = {name: thing} | {f"{name}.{member}": getattr(thing, member) for member in members}
        for path, found in named.items():
            yield path, found
            # A class that only inherits its members is listed once, under its base.
            for member, value in vars(found).items() if inspect.isclass(found) else ():
                if not member.startswith("_") and (
                    callable(value) or hasattr(type(value), "__get__")
                ):
                    yield f"{path}.{member}", value


def test_every_public_name_has_a_docstring():
    assert [path for path, thing in public_objects() if not (thing.__doc__ or "").strip()] == []


def surface():
    for path, thing in public_objects():
        yield path
        if inspect.isfunction(thing):
            yield from (
                f"{path}({name})" for name in inspect.signature(thing).parameters if name != "self"
            )


@pytest.mark.parametrize("direction", ["kept", "deliberate"])
def test_the_public_surface_is_the_listed_one(direction):
    """Released names never go. To add one, add it to the list too."""
    listed = set((Path(__file__).parent / "public_names.txt").read_text().split())
    now = set(surface())
    assert sorted(listed - now if direction == "kept" else now - listed) == []
