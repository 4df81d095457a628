"""The commands that get a study ready."""

from pathlib import Path
from typing import Annotated

import typer

from fishmort.cli.shared import ModelFile, app


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="[default: NAME]")] = None,
) -> None:
    """Copy out a bundled study to edit."""
    from fishmort.output.examples import example_names, write_example

    if name is None:
        print("\n".join(example_names()))
        return
    path = write_example(name, folder or name)
    command = "bag-limit" if name.replace("_", "-") == "bag-limit" else "fit"
    print(f"Wrote {path}. Next: fishmort {command} {path} --out {path.parent / 'out'}")


@app.command()
def init(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Your tables, workbooks or MARK files.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="MODEL.toml", help="The model file to write.")
    ] = Path("model.toml"),
) -> None:
    """Write a first model file from your own tables."""
    from fishmort.output.first_model import write_first_model

    print("\n".join(write_first_model(files, out)))


@app.command()
def inspect(model: ModelFile) -> None:
    """Show the data as read, and account for every row."""
    from fishmort.output.inspection import inspection

    for part in inspection(model):
        print(part, end="\n\n", flush=True)
