"""From the results of a sweep's fits to its tables and its verdict."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishmort.modelling import Labels
from fishmort.posterior import label_table, listed, name_of
from fishmort.studies import sweep_verdict
from fishmort.studies.jobs import Result
from fishmort.studies.scenario_fits import NUMBERS, with_advice
from fishmort.studies.scenarios import BASE
from fishmort.studies.sweep_advice import advice_lines
from fishmort.studies.sweep_verdict import support_for
from fishmort.studies.tipping import Point, grid_lines, tipping_lines, tipping_points

RATIO = {"median": "F_ratio", "lower": "F_ratio_lower", "upper": "F_ratio_upper"}

_UNCHECKED = (
    "An earlier release made this sweep, and did not test whether the data allow each scenario. "
    "Run it again."
)


class SweepTables:
    """`entries` are the scenarios as sweep.json records them, and `fitted` their jobs' results."""

    def __init__(self, entries: Sequence[Mapping[str, Any]], fitted: Sequence[Result]) -> None:
        self.entries = {entry["name"]: entry for entry in entries}
        self.results = {
            entry["name"]: with_advice(result, entry.get("adviser"))
            for entry, result in zip(entries, fitted, strict=True)
        }
        self.supports = {
            name: support_for(own, self.results[BASE], self.entries[name].get("other_data", False))
            for name, own in self.results.items()
        }
        self.points = {e["name"]: Point(e["grid"], e["point"]) for e in entries if e.get("point")}
        self.advice = {name: own["advice"] for name, own in self.results.items() if "advice" in own}
        self.draws = {
            name: dict(zip(map(name_of, own["labels"]), own["draws"], strict=True))
            for name, own in self.results.items()
            if "error" not in own
        }
        self.problems = {
            name: own.get("error") or own["faults"] for name, own in self.results.items()
        }
        self._rows = self._all_rows()
        is_sound = self._rows["converged"] & (not self.problems[BASE])
        self._compared = self._rows[is_sound & (self._rows["scenario"] != BASE)]
        self.table = self._with_grids(self._rows.drop(columns=["_name", "_width_ratio"]))
        self.scenarios = self._with_grids(self._overview())

        self._by_name = self.scenarios.set_index("scenario").reindex(
            columns=["converged", "set_apart", "advice", "p_above", *RATIO.values()]
        )
        judged = self._by_name["p_above"].notna()
        self._lines = grid_lines({name: x for name, x in self.points.items() if judged[name]})
        self.tipping_points = tipping_points(self._lines, self._by_name)

        rows = self._compared.rename(columns={"_width_ratio": "width_ratio"})
        self._moves = sweep_verdict.movements(rows)
        shared = set(rows["scenario"][rows["shift"].notna() & ~rows["set_apart"]])
        self.estimate_lines = sweep_verdict.estimate_lines(self._moves, shared)

    def verdict(self) -> str:
        lines = []
        if self.advice:
            states = self._by_name
            lines += advice_lines(states[states["converged"] & ~states["set_apart"]], BASE)
            lines += tipping_lines(self._lines, states, self.tipping_points)
        lines += sweep_verdict.set_apart_lines(self.supports, self._moves)
        lines += self.estimate_lines
        lines += sweep_verdict.fault_lines(self.scenarios)
        lines = lines or ["No scenario shares an estimated row with the base. See the table."]
        lines += sweep_verdict.caution_lines(self.supports)
        return "\n".join([*lines, *self._remarks()])

    def _remarks(self) -> list[str]:
        base, lines = self.results[BASE], []
        if misfits := [text for name, text, _ in base.get("warnings", []) if "misfit" in name]:
            lines.append(f"The base itself does not describe these data. {' '.join(misfits)}")
        if not self.problems[BASE] and "warnings" not in base:
            lines.append(_UNCHECKED)
        advised = self.advice.get(BASE, {})
        warned = [*advised.get("warnings", []), *advised.get("asides", [])]
        lines += [f"Warning, of the base's advice: {text}" for text in warned]
        every = (name for own in self.results.values() for name in own.get("uninformed", []))
        if uninformed := list(dict.fromkeys(every)):
            lines.append(f"Left out where the data say nothing of them: {listed(uninformed)}.")
        return lines

    def _all_rows(self) -> pd.DataFrame:
        labels: list[Labels] = []
        numbers, states, above = [], [], []
        for name, result in self.results.items():
            error = result.get("error", "")
            own = [{}] if error else result["labels"]  # a failure still has a row
            labels += own
            numbers.append(np.full((1, len(NUMBERS)), np.nan) if error else result["summary"])
            above += result.get("p_above", [np.nan] * len(own))
            is_apart = bool(self.supports[name].objection)
            states += [(name, not self.problems[name], error, is_apart)] * len(own)
        names = pd.Series([name_of(row) if row else "" for row in labels])
        state = pd.DataFrame(states, columns=["scenario", "converged", "error", "set_apart"])
        summary = pd.DataFrame(np.vstack(numbers), columns=NUMBERS)
        base = summary.set_index(names)[(state["scenario"] == BASE).to_numpy()]
        base = base[~base.index.duplicated()].reindex(names).reset_index(drop=True)
        base_sd, sd = (
            rows["sd"].mask(rows["sd"] <= 1e-12 * rows["mean"].abs(), 0) for rows in (base, summary)
        )
        base_sd = base_sd.where(base_sd > 0)
        mean = summary["mean"].where(np.isfinite(summary["mean"]))
        added = {
            "shift": (mean - base["mean"]) / base_sd,
            "converged": state["converged"],
            "error": state["error"],
            "sd_ratio": sd / base_sd,
            **({"p_above": above} if self.advice else {}),
            "set_apart": state["set_apart"],
            "_name": names,
            "_width_ratio": (summary["upper"] - summary["lower"]) / (base["upper"] - base["lower"]),
        }
        parts = [state[["scenario"]], label_table(labels), summary, pd.DataFrame(added)]
        return pd.concat(parts, axis=1)

    def _overview(self) -> pd.DataFrame:
        shifted = self._compared.dropna(subset="shift")
        largest = shifted.loc[shifted["shift"].abs().groupby(shifted["scenario"]).idxmax()]
        shifts, places = (dict(largest[["scenario", x]].values) for x in ("shift", "_name"))
        rows = []
        for name, support in self.supports.items():
            row = {
                "scenario": name,
                "changes": self.entries[name]["changes"],
                "converged": not self.problems[name],
                "largest_shift": shifts.get(name, np.nan),
                "shifted": places.get(name, ""),
                "problem": self.problems[name] or support.objection,
            }
            if self.advice:
                sentence = self.advice.get(name, {}).get("sentence", "")
                row["advice"] = "SET APART: " * bool(support.objection) + sentence
                row |= self._ratio(name)
            row["warnings"] = ", ".join(support.warnings)
            row |= {key: getattr(support, key) for key in ("elpd_diff", "se_diff", "elpd_note")}
            rows.append(row | {"set_apart": bool(support.objection)})
        return pd.DataFrame(rows)

    def _ratio(self, name: str) -> dict[str, float]:
        """F over its reference point, in the row that the scenario's advice rests on."""
        result, row = self.results[name], self.advice.get(name, {}).get("row")
        at = list(map(name_of, result["labels"])).index(row) if row else None
        if at is None or np.isnan(result["p_above"][at]):
            return dict.fromkeys([*RATIO.values(), "p_above"], np.nan)
        numbers = dict(zip(NUMBERS, result["summary"][at], strict=True))
        return {own: numbers[key] for key, own in RATIO.items()} | {
            "p_above": result["p_above"][at]
        }

    def _with_grids(self, table: pd.DataFrame) -> pd.DataFrame:
        """With a column for each key of a grid, which is empty in the scenarios that lack it."""
        values = pd.DataFrame([x.values for x in self.points.values()], index=list(self.points))
        values = values.rename(columns=lambda key: f"grid.{key}" if key in table else key)
        return pd.concat([table, values.reindex(table["scenario"]).set_axis(table.index)], axis=1)
