"""The shape of the source. `lint-imports` enforces the layers, from pyproject.toml."""

import ast
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

import fishmort as fm

SOURCE = Path(fm.__file__).parent
TREES = {
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text("utf-8"))
    )
    for path in sorted(SOURCE.rglob("*.py"))
}


def package_of(module):
    return ".".join(module.split(".")[:2])


def imports(tree):
    """Each module and name that is imported, in functions and for type checking too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "use absolute imports, which this test can follow"
            yield from ((node.module, alias.name) for alias in node.names)


def test_the_only_import_circle_is_model_and_fit():
    modules = list(TREES)
    graph = np.zeros((len(modules), len(modules)))
    for importer, tree in enumerate(TREES.values()):
        for module, name in imports(tree):
            target = f"{module}.{name}" if f"{module}.{name}" in TREES else module
            if target in TREES:
                graph[importer, modules.index(target)] = 1
    _, circle = connected_components(graph, connection="strong")
    circled = [name for name, own in zip(modules, circle, strict=True) if (circle == own).sum() > 1]
    assert circled == ["fishmort.core.fit", "fishmort.core.model"]


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def definitions(tree):
    """The names of the attributes that a module's classes define."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr
        elif isinstance(node, ast.ClassDef):
            for member in node.body:
                targets = getattr(member, "targets", [getattr(member, "target", member)])
                yield from (getattr(x, "name", getattr(x, "id", "")) for x in targets)


def test_no_private_name_crosses_a_package():
    owners = defaultdict(set)
    for module, tree in TREES.items():
        for name in filter(is_private, definitions(tree)):
            owners[name].add(package_of(module))
    crossings = []
    for module, tree in TREES.items():
        home = package_of(module)
        used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        crossings += [(module, name) for name in used & owners.keys() if home not in owners[name]]
        for source, name in imports(tree):
            if is_private(name) and source in TREES and package_of(source) != home:
                crossings.append((module, name))
    assert crossings == []
