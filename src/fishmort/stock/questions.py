"""A stock file: the tables and options from which the command, the report and a sweep advise."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort._files import PathLike
from fishmort._schema import Spec, read_toml
from fishmort.core import Fit
from fishmort.data.display import ShownTable
from fishmort.errors import InputError
from fishmort.stock.advice import Advice, Answer, rates_of
from fishmort.stock.catch import Catch, read_catch
from fishmort.stock.conditions import FittedConditions
from fishmort.stock.curves import Curves
from fishmort.stock.fishing_status import answer_status
from fishmort.stock.from_catch import answer_abundance
from fishmort.stock.rates import Rates
from fishmort.stock.references import answer_curves, answer_references
from fishmort.stock.schedule import Options, Schedule, read_schedule

Stock = PathLike | Mapping[str, Any]


class _StockFile(Options):
    ages: Any = None
    curves: Curves | None = None
    catch: Any = None


@dataclass(frozen=True)
class Questions:
    schedule: Schedule | None
    catch: Catch | None
    options: Options
    curves: Curves | None = None  # if the schedule was made from them

    def changed(self, spec: Spec, base: Path, place: str = "") -> "Questions":
        """With the keys of a stock file laid over these. Paths are relative to `base`."""
        keys = {**self.options.model_dump(), **spec}
        if self.curves and isinstance(spec.get("curves"), Mapping):
            keys["curves"] = {**self.curves.model_dump(exclude_unset=True), **spec["curves"]}
        try:
            file = _StockFile.parse(keys)
            if file.ages is not None and file.curves:
                raise InputError("give ages or [curves], not both.")
            ages = file.curves.table() if file.curves else file.ages
        except InputError as error:
            raise InputError(f"{place}{error}") from None
        return Questions(
            self.schedule if ages is None else read_schedule(ages, base),
            self.catch if file.catch is None else read_catch(file.catch, base),
            Options.parse({key: getattr(file, key) for key in Options.model_fields}),
            self.curves if ages is None else file.curves,
        )

    def answers(self, rates: Rates, seed: int, with_curves: bool = False) -> dict[str, Answer]:
        """Each under the name of the function that gives it."""
        answers = {}
        if self.schedule:
            conditions = FittedConditions(self.schedule, self.options, rates)
            answers["status"] = answer_status(conditions)
            answers["reference_points"] = answer_references(conditions)
            if with_curves:
                answers["per_recruit"] = answer_curves(conditions)
        if self.catch:
            answers["abundance"] = answer_abundance(rates, self.catch, seed, self.options.at)
        return answers

    def tables(self) -> Iterator[ShownTable]:
        """What the advice was worked out from, as the report shows it."""
        if schedule := self.schedule:
            columns = {k: x for k, x in vars(schedule).items() if isinstance(x, np.ndarray)}
            frame = pd.DataFrame(columns).map(lambda x: float(f"{x:.4g}"))
            options = self.options.model_dump(exclude_none=True).items()
            note = ", ".join(f"{key} = {json.dumps(value)}" for key, value in options)
            yield ShownTable("The schedule by age", frame, f"Options: {note}.")
        if self.catch:
            yield ShownTable(
                "The catch", self.catch.rows.drop(columns="where").assign(**self.catch.others)
            )

    def advice(self, fit: Fit) -> dict[str, Advice]:
        answers = self.answers(rates_of(fit, "Advice"), fit.settings.seed, with_curves=True)
        return {name: answer.advice(fit) for name, answer in answers.items()}


def read_questions(stock: Stock) -> Questions:
    if isinstance(stock, str | os.PathLike):
        place, base, spec = f"{stock}: ", Path(stock).parent, read_toml(stock)
    elif isinstance(stock, Mapping):
        place, base, spec = "stock: ", Path(), dict(stock)
    else:
        raise InputError(
            'stock: give the path of a stock file, or a mapping such as {"ages": ...}.'
        )
    questions = Questions(None, None, Options.parse({})).changed(spec, base, place)
    if not questions.schedule and not questions.catch:
        raise InputError(
            f'{place}there is nothing to ask. Give ages = "ages.csv", a catch, or both.'
        )
    return questions
