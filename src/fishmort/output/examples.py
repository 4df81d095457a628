"""The bundled studies, copied out for a user to edit."""

import re
from pathlib import Path

from fishmort._files import PathLike, atomic
from fishmort.errors import InputError, suggest

_ALIASES = {"pikeperch": "pikeperch-1"}
# Files that go with a study though its model file does not name them.
_COMPANIONS = {
    "pikeperch": {
        "scenarios.toml": "priors/pikeperch_alternatives.toml",
        "pikeperch_q_harvest.toml": "priors/pikeperch_q_harvest.toml",
        "README.md": "models/data/pikeperch_simulated/README.md",
        "stock.toml": "models/data/pikeperch_stock/stock.toml",
        "ages.csv": "models/data/pikeperch_stock/ages.csv",
        "catch.csv": "models/data/pikeperch_stock/catch.csv",
    }
}
_QUOTED_PATH = re.compile(r'"([\w./-]+/[\w.-]+\.\w+)"')


def example_names() -> list[str]:
    stems = (path.stem.replace("_", "-") for path in (_bundle() / "models").glob("*.toml"))
    return sorted([*_ALIASES, *stems])


def write_example(name: str, folder: PathLike) -> Path:
    """Copy a study into `folder`, with every file beside its model.toml. Nothing is overwritten."""
    name = name.lower().replace("_", "-")
    if name not in example_names():
        raise InputError(f"unknown example {name!r}. {suggest(name, example_names())}")
    source = _bundle() / "models" / f"{_ALIASES.get(name, name).replace('-', '_')}.toml"
    companions = _COMPANIONS.get(name.split("-")[0], {})
    files = {target: (_bundle() / path).read_bytes() for target, path in companions.items()}

    def bring_along(quoted: re.Match[str]) -> str:
        path = source.parent / quoted[1]
        if not path.is_file():
            return quoted[0]
        files[path.name] = path.read_bytes()
        return f'"{path.name}"'

    files["model.toml"] = _QUOTED_PATH.sub(bring_along, source.read_text("utf-8")).encode()
    targets = {Path(folder) / target: content for target, content in files.items()}
    for target, content in targets.items():
        if target.exists() and (target.is_dir() or target.read_bytes() != content):
            raise InputError(f"{target} is already there, and differs. Choose an empty folder.")
    for target, content in targets.items():
        with atomic(target) as temporary:
            temporary.write_bytes(content)
    return Path(folder) / "model.toml"


def _bundle() -> Path:
    """The folder that holds models/ and priors/: inside an installed wheel, or the checkout."""
    package = Path(__file__).parent.parent
    return package / "_bundled" if (package / "_bundled").is_dir() else package.parent.parent
