"""The `fishmort` command: arguments in, library calls out.

The library is imported inside each command, so that `--help` is quick.
"""

import atexit
import gc
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import fishmort as fm

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130

app = typer.Typer(
    help="Estimate fish mortality from tagging studies.",
    epilog="Exit status: 0 done; 2 bad input; 3 written, but a convergence check failed.",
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
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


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
def inspect(model: ModelFile) -> None:
    """Show the data as read, and account for every row."""
    from fishmort.output.inspection import inspection

    for part in inspection(model):
        print(part, end="\n\n", flush=True)


@app.command()
def fit(
    model: ModelFile,
    out: Folder,
    seed: Seed = None,
    draws: Draws = None,
    chains: Chains = None,
    tune: Tune = None,
    target_accept: TargetAccept = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Skip figures and report.")
    ] = False,
) -> None:
    """Fit a model, check it, and write the results."""
    from fishmort._files import require_writable_folder
    from fishmort.output.folders import write_fit

    specified = fm.read_model(model)
    require_writable_folder(out)
    print(specified, end="\n\n", flush=True)
    result = specified.fit(
        seed=seed,
        draws=draws,
        chains=chains,
        tune=tune,
        target_accept=target_accept,
        progress=sys.stderr.isatty(),
    )
    written = write_fit(result, out, with_report=not no_report)
    print(result.check(), result, f"Wrote {', '.join(written)} to {out}", sep="\n\n")
    _finish(result.converged)


@app.command()
def compare(
    fits: Annotated[list[Path], typer.Argument(metavar="FIT.nc...", help="Fits to the same data.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the table.")] = None,
    leave_out: Annotated[
        str, typer.Option(metavar="cohort|tag", help="What LOO leaves out.")
    ] = "cohort",
    no_refit: Annotated[bool, typer.Option("--no-refit", help="Skip exact refits.")] = False,
    scheduler: Scheduler = None,
) -> None:
    """Compare saved fits by DIC and cross-validation."""
    options: dict[str, Any] = {
        "leave_out": leave_out,
        "refit": not no_refit,
        "scheduler": scheduler,
    }
    comparison = fm.compare(_load_named(fits), progress=sys.stderr.isatty(), **options)
    if out:
        comparison.to_csv(out)
    print(comparison)
    _finish(comparison.converged)


@app.command()
def sweep(
    model: ModelFile,
    scenarios: Annotated[Path, typer.Argument(metavar="SCENARIOS.toml", help="What to change.")],
    out: Folder,
    seed: Seed = None,
    draws: Draws = None,
    chains: Chains = None,
    tune: Tune = None,
    target_accept: TargetAccept = None,
    scheduler: Scheduler = None,
) -> None:
    """Refit under other priors or structures. Run it again to resume."""
    result = fm.sweep(
        fm.read_model(model),
        scenarios,
        out=out,
        seed=seed,
        draws=draws,
        chains=chains,
        tune=tune,
        target_accept=target_accept,
        scheduler=scheduler,
        progress=sys.stderr.isatty(),
    )
    figures = f"For figures: fishmort report --sweep {out} --out {out / 'report.html'}"
    print(result, f"Wrote {out / 'sweep.csv'}. {figures}", sep="\n\n")
    _finish(result.converged)


@app.command()
def export(
    fit: Annotated[Path, typer.Argument(metavar="FIT.nc", help="A saved fit.")],
    format: Annotated[str, typer.Option(metavar="json|ss3|jags|priors|csv")] = "json",
    parameter: Annotated[
        list[str] | None, typer.Option(help='Such as M or "F_total[2012]". Repeat it for more.')
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
    allow_unconverged: Annotated[
        bool, typer.Option("--allow-unconverged", help="Export a fit that failed its checks.")
    ] = False,
) -> None:
    """Write a posterior as priors for an assessment."""
    exported = fm.export(
        fm.load(fit), format, parameters=parameter or None, allow_unconverged=allow_unconverged
    )
    if out:
        exported.save(out)
    else:
        sys.stdout.buffer.write(str(exported).encode())  # UTF-8, whatever the console's code page
        sys.stdout.flush()
    for warning in exported.warnings:
        print(f"warning: {warning}", file=sys.stderr)


@app.command()
def report(
    fits: Annotated[
        list[Path] | None, typer.Argument(metavar="[FIT.nc...]", help="Saved fits.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="Or a folder.")] = Path(
        "report.html"
    ),
    comparison: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="From compare.")
    ] = None,
    sweep: Annotated[Path | None, typer.Option(metavar="DIR", help="From sweep.")] = None,
) -> None:
    """Write one HTML report of saved fits, a comparison and a sweep."""
    named = _load_named(fits or [])
    path = out if out.suffix and not out.is_dir() else out / "report.html"
    print(f"Wrote {fm.report(named or None, path, comparison=comparison, sweep=sweep)}")
    _finish(all(fit.converged for fit in named.values()))


@app.command("bag-limit")
def bag_limit(
    scenario: Annotated[
        Path, typer.Argument(metavar="SCENARIO.toml", help="The fishery and question.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tables and figures.")
    ] = None,
) -> None:
    """Find the bag limit that cuts F by enough."""
    from fishmort.baglimit.folder import write_advice

    advice = fm.baglimit.run_scenario(scenario)
    written = write_advice(advice, out) if out else []
    print(advice.text + (f"\n\nWrote {', '.join(written)} to {out}" if out else ""))
    _finish(advice.converged)


def _load_named(paths: list[Path]) -> "dict[str, fm.Fit]":
    """Each fit under its file's name, or its folder's, or else its whole path."""
    for names in (
        [path.stem for path in paths],
        [path.resolve().parent.name for path in paths],
        [str(path) for path in paths],
    ):
        if len(set(names)) == len(paths):
            return {name: fm.load(path) for name, path in zip(names, paths, strict=True)}
    raise fm.InputError("The same fit is listed twice. List each once.")


def _finish(converged: bool) -> None:
    if not converged:
        print("fishmort: NOT CONVERGED. Do not use these numbers as results.", file=sys.stderr)
        raise typer.Exit(NOT_CONVERGED)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a Windows console may not hold every name
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Collecting garbage among the libraries' imports, and again at exit, takes a fifth of a fit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    warnings.simplefilter("ignore", fm.ConvergenceWarning)  # `_finish` says it
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    try:
        app(prog_name="fishmort")
    except fm.InputError as error:
        print(f"fishmort: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except SystemExit as stop:
        if stop.code == INTERRUPTED:  # do not wait for threads that are still sampling
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise
