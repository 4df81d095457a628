"""The application, and the options and endings that its commands share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import fishmort as fm
from fishmort._files import guarding_inputs

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130

app = typer.Typer(
    help="Estimate fish mortality from tagging studies.",
    epilog="Exit status: 0 done; 2 bad input or full disk; 3 written, but not converged.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL.toml", help="A model file.")]
Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same draws.")]
Draws = Annotated[
    int | None, typer.Option(help="Draws a chain. [default: 1000, and more if needed]")
]
Chains = Annotated[int | None, typer.Option(help="The number of chains. [default: 4]")]
Tune = Annotated[int | None, typer.Option(help="Warm-up iterations a chain.")]
TargetAccept = Annotated[float | None, typer.Option(help="Raise it towards 1 against divergences.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the fits on this Dask scheduler.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fishmort {fm.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    context.with_resource(guarding_inputs())


def load_named(paths: list[Path]) -> "dict[str, fm.Fit]":
    """Each fit under its file's name, or its folder's, or else its whole path."""
    for names in (
        [path.stem for path in paths],
        [path.resolve().parent.name for path in paths],
        [str(path) for path in paths],
    ):
        if len(set(names)) == len(paths):
            return {name: fm.load(path) for name, path in zip(names, paths, strict=True)}
    raise fm.InputError("The same fit is listed twice. List each once.")


def finish(converged: bool) -> None:
    if not converged:
        print("fishmort: NOT CONVERGED. Do not use these numbers as results.", file=sys.stderr)
        raise typer.Exit(NOT_CONVERGED)
