"""The commands that fit and compare models."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import fishmort as fm
from fishmort._files import require_replaceable, require_writable_folder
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
    from fishmort.output.folders import require_room_for_fit, write_fit

    specified = fm.read_model(model)
    require_room_for_fit(out, with_report=not no_report)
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
    finish(result.converged)


@app.command()
def compare(
    fits: Annotated[list[Path], typer.Argument(metavar="FIT.nc...", help="Fits to the same data.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the table.")] = None,
    leave_out: Annotated[
        str, typer.Option(metavar="cohort|tag", help="What LOO leaves out.")
    ] = "cohort",
    no_refit: Annotated[bool, typer.Option("--no-refit", help="Skip exact refits.")] = False,
    scheduler: Scheduler = None,
    average: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the average of the models here.")
    ] = None,
) -> None:
    """Compare saved fits by DIC and cross-validation."""
    from fishmort.output.folders import require_room_for_average, write_average

    options: dict[str, Any] = {
        "leave_out": leave_out,
        "refit": not no_refit,
        "scheduler": scheduler,
    }
    named = load_named(fits)
    if out:
        require_writable_folder(out.parent)
        require_replaceable(out)
    if average:
        require_room_for_average(average)
    comparison = fm.compare(named, progress=sys.stderr.isatty(), **options)
    if out:
        comparison.to_csv(out)
    print(comparison)
    if average:
        averaged = comparison.average()
        print(f"\n{averaged}\n\nWrote {', '.join(write_average(averaged, average))} to {average}")
    finish(comparison.converged)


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
    finish(advice.converged)
