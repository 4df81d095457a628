"""The commands that sweep, look back, advise, export and report."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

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

_READ_AS_BYTES = ("ss3", "jags")
_USE_OUT = (
    "note: to save this, use --out FILE. PowerShell's > writes UTF-16, which Stock Synthesis and "
    "JAGS cannot read."
)

SavedFit = Annotated[Path, typer.Argument(metavar="FIT.nc", help="A saved fit.")]
StockFile = Annotated[
    Path | None, typer.Option(metavar="STOCK.toml", help="Add reference points and abundance.")
]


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
    stock: StockFile = None,
) -> None:
    """Refit under other priors or structures. Run it again to resume."""
    run = fm.sweep if stock is None else partial(fm.stock.sweep, stock=stock)
    result = run(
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
    print(result, end="\n\n", flush=True)
    written = ["sweep.csv", "sweep_scenarios.csv"]
    written += ["sweep_tipping_points.csv"] * bool(len(result.tipping_points))
    if stock is not None:
        written += _draw(fm.plots.scenarios, result, out / "sweep.png")
    print(f"Wrote {', '.join(written)} to {out}.")
    print(f"For a report: fishmort report --sweep {out} --out {out / 'report.html'}")
    finish(result.converged)


@app.command()
def retrospective(
    model: ModelFile,
    out: Folder,
    peels: Annotated[int, typer.Option(help="The most years to take away.")] = 5,
    seed: Seed = None,
    draws: Draws = None,
    chains: Chains = None,
    tune: Tune = None,
    target_accept: TargetAccept = None,
    scheduler: Scheduler = None,
) -> None:
    """Refit without the last years, and give Mohn's rho."""
    from fishmort.studies.retrospectives import TABLES

    past = fm.retrospective(
        fm.read_model(model),
        peels,
        out=out,
        seed=seed,
        draws=draws,
        chains=chains,
        tune=tune,
        target_accept=target_accept,
        scheduler=scheduler,
        progress=sys.stderr.isatty(),
    )
    print(past, end="\n\n", flush=True)
    written = [name for name in TABLES if (out / name).exists()]
    written += _draw(fm.plots.rates, past, out / "retrospective.png")
    print(f"Wrote {', '.join(written)} to {out}.")
    print(f"For a report: fishmort report --retrospective {out} --out {out / 'report.html'}")
    finish(past.converged)


def _draw(draw: Callable[[Any], Any], study: object, path: Path) -> list[str]:
    """The name of the file, unless the study has nothing to show."""
    from fishmort._files import atomic
    from fishmort.errors import NothingToDrawError

    try:
        figure = draw(study)
    except NothingToDrawError:
        return []
    with atomic(path) as temporary:
        figure.savefig(temporary, format="png", dpi=150)
    return [path.name]


@app.command()
def stock(
    fit: SavedFit,
    stock: Annotated[
        Path,
        typer.Argument(
            metavar="STOCK.toml",
            help='A file with ages = "ages.csv" (age, weight, selectivity, mature), '
            'catch = "catch.csv" (year, catch), or both.',
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tables, figures and a report here.")
    ] = None,
) -> None:
    """Say whether F is too high, and how many fish there are."""
    from fishmort.output.report.stock_folder import write_stock_folder
    from fishmort.stock.advice import in_one_text
    from fishmort.stock.questions import read_questions

    questions, loaded = read_questions(stock), fm.load(fit)
    advice = questions.advice(loaded)
    print(in_one_text([each for name, each in advice.items() if name != "per_recruit"]))
    if out:
        print(f"\nWrote {write_stock_folder(loaded, questions, advice, out)} and its tables.")


@app.command()
def export(
    fit: SavedFit,
    format: Annotated[str, typer.Option(metavar="json|ss3|jags|priors|csv")] = "json",
    parameter: Annotated[
        list[str] | None, typer.Option(help='Such as M or "F_total[2012]". Repeat it for more.')
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write here. Prefer it to >, which in PowerShell writes UTF-16."
        ),
    ] = None,
    allow_unconverged: Annotated[
        bool, typer.Option("--allow-unconverged", help="Export a fit that failed its checks.")
    ] = False,
    tag_groups: Annotated[
        int | None, typer.Option(metavar="N", help="ss3: the whole tag block, for N tag groups.")
    ] = None,
    fleet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="ss3: a fishing fleet. Repeat it in the assessment's order, without surveys.",
        ),
    ] = None,
    mcmc: Annotated[
        bool, typer.Option("--mcmc", help="ss3: lognormal priors that are right under MCMC.")
    ] = False,
) -> None:
    """Write a posterior as priors for an assessment."""
    exported = fm.export(
        fm.load(fit),
        format,
        parameters=parameter or None,
        allow_unconverged=allow_unconverged,
        tag_groups=tag_groups,
        fleets=fleet or None,
        mcmc=mcmc,
    )
    if out:
        exported.save(out)
    else:
        sys.stdout.buffer.write(str(exported).encode())  # UTF-8, whatever the console's code page
        sys.stdout.flush()
        if format in _READ_AS_BYTES and not sys.stdout.isatty():
            print(_USE_OUT, file=sys.stderr)
    for warning in exported.warnings:
        print(f"warning: {warning}", file=sys.stderr)


@app.command()
def plot(
    fits: Annotated[
        list[Path] | None, typer.Argument(metavar="[FIT.nc...]", help="Saved fits.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .pdf or .svg file.")] = Path(
        "rates.png"
    ),
    parameter: Annotated[
        list[str] | None, typer.Option(help='Such as M or "F[net]". Repeat it for more.')
    ] = None,
    sweep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="From sweep, in place of fits.")
    ] = None,
) -> None:
    """Draw the yearly rates of saved fits over one another."""
    from fishmort._files import atomic
    from fishmort.studies.rates_figure import rates

    if bool(fits) == bool(sweep):
        raise fm.InputError("Give either saved fits, or --sweep with the folder of a sweep.")
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise fm.InputError(f"{out}: give a name that ends in .png, .pdf or .svg.")
    named, swept = load_named(fits or []), fm.studies.read_sweep(sweep) if sweep else None
    only = next(iter(named.values())) if len(named) == 1 else named
    figure = rates(only if swept is None else swept, parameter or None)
    with atomic(out) as temporary:
        figure.savefig(temporary, dpi=150)
    print(f"Wrote {out}")
    finish(all(fit.converged for fit in named.values()) if swept is None else swept.converged)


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
    stock: StockFile = None,
    retrospective: Annotated[
        Path | None, typer.Option(metavar="DIR", help="From retrospective.")
    ] = None,
) -> None:
    """Write one HTML report of saved fits and studies."""
    named = load_named(fits or [])
    path = out if out.suffix and not out.is_dir() else out / "report.html"
    written = fm.report(
        named or None,
        path,
        comparison=comparison,
        sweep=sweep,
        stock=stock,
        retrospective=retrospective,
    )
    print(f"Wrote {written}")
    finish(all(fit.converged for fit in named.values()))
