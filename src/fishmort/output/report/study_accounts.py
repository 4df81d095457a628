"""All that the report says about a comparison and about a sweep."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from fishmort._files import PathLike, note_input
from fishmort.core import Drawing
from fishmort.core.figures import draw_all
from fishmort.errors import InputError
from fishmort.output.report.blocks import Picture, Table, decimals, estimates
from fishmort.posterior import Provenance
from fishmort.posterior.summary import row_names
from fishmort.studies import Comparison, Sweep, figures, read_sweep

_SCORES = {  # a column of the comparison: its heading and decimals
    "dic": ("DIC", 1),
    "p_d": ("pD", 1),
    "elpd_loo": ("elpd", 1),
    "se": ("se", 1),
    "elpd_diff": ("Difference", 1),
    "se_diff": ("Its se", 1),
    "weight": ("Weight", 2),
    "p_value": ("Predictive p", 3),
}
_SHIFTS_SHOWN = 5


@dataclass(frozen=True)
class StudyAccount:
    verdict: list[str]
    caveat: str
    tables: list[Table]
    pictures: list[Picture]
    seed: int | None = None


def comparison_account(comparison: Comparison | PathLike) -> StudyAccount:
    if isinstance(comparison, Comparison):
        table, caveat = comparison.table, comparison.caveat
        verdict = comparison.verdict.splitlines()
        pictures = _pictures(comparison, figures.comparison)
    else:
        pictures = []
        table = _read_comparison(_path(comparison, "comparison", "compare"))
        simulated = "simulated" in table and bool(table["simulated"].any())
        caveat = Provenance.of(simulated, table["converged"].all(), several=True).caveat
        verdict = _restated(table)
    shown = {
        heading: decimals(table[column].where(table["converged"]), places)
        for column, (heading, places) in _SCORES.items()
    }
    status = table["reliable"].map({True: "", False: "elpd unreliable"})
    status = status.where(table["converged"], "NOT CONVERGED")
    frame = pd.DataFrame(
        {"Model": table["model"], **shown} | ({"Status": status} if status.any() else {})
    )
    note = (
        "Lower DIC and higher elpd (the cross-validated log score) mean better prediction. "
        "A predictive p near 0 means that the model does not describe the data."
    )
    return StudyAccount(
        verdict, caveat, [Table.of("Comparison of models", frame, note, shown)], pictures
    )


def sweep_account(sweep: Sweep | PathLike) -> StudyAccount:
    if not isinstance(sweep, Sweep):
        path = _path(sweep, "sweep", "sweep")
        sweep = read_sweep(path.parent if path.is_file() else path)
    rows = sweep.scenarios
    overview = {
        "Scenario": rows["scenario"],
        "Changes": rows["changes"],
        "Largest shift": decimals(rows["largest_shift"], 2),
        "In": rows["shifted"].where(rows["converged"], "NOT A RESULT"),
    }
    note = "A shift is the change in a posterior mean, in standard deviations of the base fit."
    tables = [Table.of("Scenarios", pd.DataFrame(overview), note, ["Largest shift"])]
    if "advice" in rows:
        advice = rows["advice"].where(rows["converged"], "NOT A RESULT")
        frame = pd.DataFrame({"Scenario": rows["scenario"], "Advice": advice})
        tables.append(Table.of("The advice in each scenario", frame))
    if len(shifts := _largest_shifts(sweep)):
        title = "The estimates that each scenario moves most"
        tables.append(Table.of(title, shifts, numeric=shifts.columns[2:]))
    pictures = _pictures(sweep, figures.tornado, figures.sweep_densities)
    return StudyAccount(sweep.verdict.splitlines(), sweep.caveat, tables, pictures, sweep.seed)


def _pictures(study: Comparison | Sweep, *drawings: Callable[..., Figure]) -> list[Picture]:
    wanted = [Drawing(draw.__name__, draw) for draw in drawings]
    return list(map(Picture.of, draw_all(study, wanted)))


def _largest_shifts(sweep: Sweep) -> pd.DataFrame:
    """For each sound scenario, the most shifted row of each of a few quantities."""
    table = sweep.table.assign(name=row_names(sweep.table), size=sweep.table["shift"].abs())
    is_base = table["scenario"] == sweep.scenarios["scenario"].iloc[0]
    if not table["converged"][is_base].all():
        return pd.DataFrame()
    moved = table[table["converged"] & ~is_base].dropna(subset="shift")
    moved = moved.assign(order=pd.factorize(moved["scenario"])[0])
    moved = moved.sort_values(["order", "size"], ascending=[True, False])
    moved = moved.drop_duplicates(["order", "parameter"]).groupby("order").head(_SHIFTS_SHOWN)
    base = table[is_base].drop_duplicates("name").set_index("name").loc[moved["name"]]
    columns = {
        "Scenario": moved["scenario"].mask(moved["scenario"].duplicated()).tolist(),
        "Parameter": moved["name"].tolist(),
        **estimates(moved),
        "Base median": estimates(base)["Median"],
        "Shift": decimals(moved["shift"], 2),
    }
    return pd.DataFrame(columns)


def _path(given: object, argument: str, command: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"{argument}: give the result of {command}(), or the path that `fishmort {command} "
            f"--out` wrote, not a {type(given).__name__}."
        )
    return Path(given)


def _read_comparison(path: Path) -> pd.DataFrame:
    note_input(path)
    types = {"model": str, "converged": bool, "reliable": bool} | dict.fromkeys(_SCORES, float)
    gaps = {column: [""] for column in _SCORES}
    try:
        if "simulated" in pd.read_csv(path, nrows=0):
            types["simulated"] = bool
        table = pd.read_csv(path, usecols=types, dtype=types, keep_default_na=False, na_values=gaps)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: not a comparison. Give the file that `fishmort compare --out` wrote."
        ) from error
    # The apostrophe that keeps a spreadsheet from running a name is no part of it.
    return table.assign(model=table["model"].str.replace(r"^'(?=[=+\-@\t\r])", "", regex=True))


def _restated(table: pd.DataFrame) -> list[str]:
    """What a comparison's file shows. It keeps the scores, but not the verdict."""
    ranked = table[table["converged"]].sort_values("elpd_loo", ascending=False)
    lines = []
    if len(left_out := table["model"][~table["converged"]]):
        lines.append(f"Not converged, so not ranked and not results: {', '.join(left_out)}.")
    if len(ranked) > 1:
        best, second = ranked.iloc[0], ranked.iloc[1]
        lines.append(
            f"{best['model']} scores highest; {second['model']} is next (elpd "
            f"{-second['elpd_diff']:.1f} lower, se {second['se_diff']:.1f}). A gap under 4, or "
            "under two standard errors, is weak ground for choosing."
        )
    if len(doubtful := ranked["model"][~ranked["reliable"]]):
        lines.append(f"The elpd is unreliable for {', '.join(doubtful)}.")
    return lines or ["There are too few converged fits to compare."]
