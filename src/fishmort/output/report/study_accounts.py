"""All that the report says about a comparison, a sweep and a retrospective."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from fishmort._files import PathLike, note_input
from fishmort.core import Drawing
from fishmort.core.figures import draw_all
from fishmort.errors import InputError
from fishmort.output.report.blocks import Picture, Table, decimals, estimates, rounded
from fishmort.posterior import Provenance
from fishmort.posterior.summary import row_names
from fishmort.studies import (
    Comparison,
    Retrospective,
    Sweep,
    figures,
    read_retrospective,
    read_sweep,
)
from fishmort.studies.judgements import judgement, probability_in_words
from fishmort.studies.rates_figure import rates
from fishmort.studies.scenario_figure import scenarios
from fishmort.studies.scenarios import BASE
from fishmort.studies.sweep_advice import MORE_ADVICE
from fishmort.studies.sweeps import estimate_lines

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
_ELPD = "elpd less the base's"
_ELPD_NOTE = (
    "The elpd is the cross-validated log score, with the difference's standard error in brackets; "
    "a difference of under 4 means little. A * marks one that is unreliable."
)


@dataclass(frozen=True)
class StudyAccount:
    verdict: list[str]
    caveat: str
    tables: list[Table]
    pictures: list[Picture]
    seed: int | None = None
    advice: Table | None = None  # of a sweep with a stock, with which the report then opens
    details: Sequence[str] = ()  # lines of the verdict that go in the study's own section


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
    if len(fitted := rows[rows["converged"] & (rows["scenario"] != BASE)]):
        tables.append(_support_table(fitted))
    if len(sweep.tipping_points):
        tables.insert(0, _tipping_table(sweep.tipping_points))
    if len(shifts := _largest_shifts(sweep)):
        title = "The estimates that each scenario moves most"
        tables.append(Table.of(title, shifts, numeric=shifts.columns[2:]))
    pictures = _pictures(sweep, scenarios, figures.tornado, figures.sweep_densities)
    verdict = sweep.verdict.splitlines()
    if "advice" not in rows:
        return StudyAccount(verdict, sweep.caveat, tables, pictures, sweep.seed)
    details = estimate_lines(sweep)
    sentences = [f"{x.scenario}: {x.advice}" for x in rows[1:].itertuples() if x.p_above >= 0]
    verdict = [line for line in verdict if line not in (*details, *sentences, MORE_ADVICE)]
    advice = _advice_table(rows)
    return StudyAccount(verdict, sweep.caveat, tables, pictures, sweep.seed, advice, details)


def retrospective_account(past: Retrospective | PathLike) -> StudyAccount:
    if not isinstance(past, Retrospective):
        path = _path(past, "retrospective", "retrospective")
        past = read_retrospective(path.parent if path.is_file() else path)
    rows = past.patterns[past.patterns["peels"] > 0]
    numbers = {
        "Mohn's rho": decimals(rows["rho"], 2),
        "Intervals that held": [f"{x.covered} of {x.peels}" for x in rows.itertuples()],
        "z": decimals(rows["z"], 1),
    }
    reading = rows["flagged"].map({True: "PATTERN", False: "within chance"})
    frame = pd.DataFrame({"Rate": rows["quantity"], **numbers, "Reading": reading})
    note = (
        "Each peel is the same model without its last years. Rho is the mean error of a peel's "
        "last year, as a share of what all the data now say, and an interval held if it contains "
        "that value. z is the size of the pattern, in standard deviations of chance."
    )
    tables = [Table.of("The retrospective pattern of each rate", frame, note, numbers)]
    verdict = past.verdict.splitlines()
    return StudyAccount(
        verdict, past.caveat, tables * bool(len(rows)), _pictures(past, rates), past.seed
    )


def _advice_table(rows: pd.DataFrame) -> Table:
    """The scenarios that the data allow come first."""
    title, rows = "The advice in each scenario", rows.sort_values("set_apart", kind="stable")
    columns = {"Scenario": rows["scenario"]}
    advice = rows["advice"].where(rows["converged"], "NOT A RESULT")
    if rows["p_above"].isna().all():
        return Table.of(title, pd.DataFrame(columns | {"Advice": advice}))
    judged = rows.dropna(subset="p_above")
    lower, upper = (judged[f"F_ratio_{end}"].map(rounded) for end in ("lower", "upper"))
    numbers = {
        "F over its reference": judged["F_ratio"].map(rounded),
        "95% interval": lower + " to " + upper,
        "Probability above 1": judged["p_above"].map(probability_in_words),
        _ELPD: _elpd(rows),
    }
    words = judged["p_above"].map(judgement).reindex(rows.index).fillna(advice)
    columns |= numbers | {"F was": words.mask(rows["set_apart"], "SET APART")}
    if (rows["warnings"] != "").any():
        columns["New warnings"] = rows["warnings"]
    note = f"A scenario is set apart if the data reject it. {_ELPD_NOTE}"
    return Table.of(title, pd.DataFrame(columns, index=rows.index), note, numbers)


def _support_table(rows: pd.DataFrame) -> Table:
    columns = {
        "Scenario": rows["scenario"],
        _ELPD: _elpd(rows),
        "Warnings that the base lacks": rows["warnings"],
        "Reading": ("SET APART. " + rows["problem"]).where(rows["set_apart"], ""),
    }
    title = "Do the data allow each scenario?"
    return Table.of(title, pd.DataFrame(columns), _ELPD_NOTE, [_ELPD])


def _elpd(rows: pd.DataFrame) -> pd.Series:
    def in_words(row: pd.Series) -> str:
        if pd.isna(row["elpd_diff"]):
            return str(row["elpd_note"])
        return f"{row['elpd_diff']:z.1f} ({row['se_diff']:.1f}){'*' * bool(row['elpd_note'])}"

    return rows.apply(in_words, axis=1).mask(rows["scenario"] == BASE, "")


def _tipping_table(turns: pd.DataFrame) -> Table:
    numbers = {
        "The probability passes": decimals(turns["p_above"], 2),
        "At": turns["value"].map(rounded),
        "Between": [f"{x.lower:g} and {x.upper:g}" for x in turns.itertuples()],
    }
    words = {
        "With": turns["given"],
        "Remark": turns["set_apart"].map({True: "next to one that is set apart", False: ""}),
    }
    columns = {"Grid": turns["grid"], "Key": turns["key"], **numbers}
    columns |= {heading: column for heading, column in words.items() if (column != "").any()}
    note = "The probability that F was too high, interpolated between the values of the grid."
    return Table.of("Tipping points", pd.DataFrame(columns), note, numbers)


def _pictures(
    study: Comparison | Sweep | Retrospective, *drawings: Callable[..., Figure]
) -> list[Picture]:
    wanted = [Drawing(draw.__name__, draw) for draw in drawings]
    return list(map(Picture.of, draw_all(study, wanted)))


def _largest_shifts(sweep: Sweep) -> pd.DataFrame:
    """For each sound scenario, the most shifted row of each of a few quantities."""
    table = sweep.table.assign(name=row_names(sweep.table), size=sweep.table["shift"].abs())
    is_base = table["scenario"] == BASE
    if not table["converged"][is_base].all():
        return pd.DataFrame()
    moved = table[table["converged"] & ~is_base].dropna(subset="shift")
    moved = moved.assign(order=pd.factorize(moved["scenario"])[0])
    moved = moved.sort_values(["order", "size"], ascending=[True, False])
    moved = moved.drop_duplicates(["order", "parameter"]).groupby("order").head(_SHIFTS_SHOWN)
    base = table[is_base].drop_duplicates("name").set_index("name").loc[moved["name"]]
    names = moved["scenario"].mask(moved["set_apart"], moved["scenario"] + " (set apart)")
    columns = {
        "Scenario": names.mask(names.duplicated()).tolist(),
        "Parameter": moved["name"].tolist(),
        **estimates(moved),
        "Base median": estimates(base)["Median"],
        "Shift": decimals(moved["shift"], 2),
        "SD over the base's": decimals(moved["sd_ratio"], 2),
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
