"""The direction of imports."""

import ast
from pathlib import Path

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
