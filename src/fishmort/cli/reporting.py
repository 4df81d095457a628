"""The commands that sweep, export and report."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import fishmort as fm
from fishmort.cli.shared import (
    Chains,
    Draws,
    Folder,
    ModelFile,
    Scheduler,
    Seed,
    TargetAccept,
    Tune,
    app,
    finish,
    load_named,
)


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
    finish(result.converged)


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
    named = load_named(fits or [])
    path = out if out.suffix and not out.is_dir() else out / "report.html"
    print(f"Wrote {fm.report(named or None, path, comparison=comparison, sweep=sweep)}")
    finish(all(fit.converged for fit in named.values()))
