"""All that the report says about one fit."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import cached_property

import numpy as np
import pandas as pd

from fishmort._kinds import KINDS, is_registered
from fishmort.core import Drawing, Fit, definition_of, posterior_of
from fishmort.core.figures import draw_all, drawings
from fishmort.core.kind import Doubt
from fishmort.core.yearly import yearly, years_of
from fishmort.drawing.elements import every_element
from fishmort.output.report.blocks import Picture, Table, data_address, decimals, estimates, rounded
from fishmort.output.report.plain_names import PlainNames
from fishmort.output.report.screen_account import screen_account
from fishmort.output.report.shown_checks import ShownCheck, shown_checks
from fishmort.output.report.study_accounts import StudyAccount
from fishmort.output.report.year_table import MOST_OPEN_ROWS, yearly_table
from fishmort.posterior.by_group import are_of_groups, group_sentences
from fishmort.posterior.summary import DIAGNOSTICS, name_of, row_labels, row_names

_SHORT_QUANTITY = 12  # rows; a longer one gets a table of its own
_WORST_SHOWN = 6
_NUMERIC = ("Median", "95% interval", "Mean", "SD", "R-hat", "Bulk ESS", "Tail ESS")


class FitAccount:
    most_open_rows = MOST_OPEN_ROWS

    def __init__(self, name: str, fit: Fit) -> None:
        self.name, self.fit, self.model = name, fit, fit.model
        self.definition, self.posterior = definition_of(fit.model), posterior_of(fit)
        self.names = PlainNames(self.definition)

    @cached_property
    def findings(self) -> list[str]:
        """Less the sentence for each group, where the open table below has the same numbers."""
        if not self.fit.converged:
            return []
        is_open = self.by_year is not None and len(self.by_year.rows) <= MOST_OPEN_ROWS
        tabled = self.definition.headline if is_open else ()
        repeats = {text for name in tabled for text in group_sentences(self.posterior, name)}
        return [text for text in self.definition.findings(self.posterior) if text not in repeats]

    @cached_property
    def by_year(self) -> Table | None:
        has_one = self.fit.converged and years_of(self.posterior)
        return yearly_table(yearly(self.posterior)) if has_one else None

    @cached_property
    def doubt(self) -> Doubt | None:
        checks = self.fit.check()
        return self.definition.main_doubt(self.posterior, checks) if self.fit.converged else None

    @property
    def blind_spots(self) -> Table | None:
        if not self.fit.converged or not (spots := self.definition.blind_spots(self.posterior)):
            return None
        rows = [(f"{x.name}. {x.cause}", x.bias, x.remedy) for x in spots]
        frame = pd.DataFrame(
            rows, columns=["What may have happened", "Its bias in this fit", "What to do"]
        )
        return Table.of("What no check can see", frame)

    @cached_property
    def pictures(self) -> dict[Drawing, Picture]:
        return {each.drawing: Picture.of(each) for each in draw_all(self.fit, drawings(self.fit))}

    def pictures_of(self, section: str) -> list[Picture]:
        return [picture for drawing, picture in self.pictures.items() if drawing.section == section]

    @property
    def main_picture(self) -> Picture | None:
        """The first of the kind's own figures, of results if it has any."""
        own = [self.pictures.get(drawing) for drawing in self.definition.figures]
        drawn = [each for each in (*self.pictures_of("estimates"), *own) if each and each.png]
        return drawn[0] if drawn and self.fit.converged else None

    @cached_property
    def checks(self) -> list[ShownCheck]:
        signs = self.doubt.signs if self.doubt else ()
        return shown_checks(self.fit.check(), self.names, self.fit.converged, signs)

    def checks_of(self, section: str) -> list[ShownCheck]:
        return [check for check in self.checks if check.section == section]

    @property
    def warnings(self) -> list[ShownCheck]:
        return [check for check in self.checks if check.number]

    def unsaid(self, warnings: Iterable[str]) -> list[str]:
        """Those that do not repeat one of the fit's checks, which the findings give."""
        said = [" ".join(check.message.split()) for check in self.fit.check()]
        return [self.names.in_text(x) for x in warnings if not any(one in x for one in said)]

    @property
    def misfits(self) -> list[ShownCheck]:
        return [check for check in self.warnings if check.name.startswith("misfit")]

    @property
    def screen(self) -> StudyAccount | None:
        if not self.fit.converged or not self.has_observations:
            return None
        return screen_account(self.posterior, self.definition.headline, self.names)

    @property
    def has_observations(self) -> bool:
        return any(len(each.observed) for each in self.definition.layout.observations.values())

    @property
    def data(self) -> list[Table]:
        return [Table.of(*shown) for shown in self.definition.tables()]

    @cached_property
    def data_digest(self) -> str:
        """Of the tables as they were fitted, whatever files they came from."""
        spec = self.definition.data_spec()
        tables = {key: entry for key, entry in spec.items() if key != "saved"}
        return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def priors(self) -> Table:
        rows = [
            (key, self._meaning(key), str(use.prior), _origin(use.prior.fixed, use.is_default))
            for key, use in self.definition.priors.uses.items()
        ]
        unused = ", ".join(self.definition.priors.unused())
        return Table.of(
            "Priors",
            pd.DataFrame(rows, columns=["Parameter", "Meaning", "Prior", "Origin"]),
            f"Given, but not used by this model: {unused}." if unused else "",
        )

    @property
    def estimates(self) -> Iterator[Table]:
        """A table of any groups, one of the quantities with few rows, and one for each other."""
        summary = self.posterior.summary.assign(name=row_names(self.posterior.summary))
        if "informed" not in summary:
            summary["informed"] = True
        if (of_groups := are_of_groups(self.posterior.layout, row_labels(summary))).any():
            yield self._by_group(summary[of_groups])
            summary = summary[~of_groups]
        sizes = summary.groupby("parameter")["name"].transform("size")
        if len(short := summary[sizes <= _SHORT_QUANTITY]):
            frame = self._estimates(short)
            meanings = short["parameter"].map(self._meaning).mask(short["parameter"].duplicated())
            frame.insert(1, "Meaning", meanings.to_numpy())
            yield Table.of("Main quantities", frame, numeric=_NUMERIC)
        for name, rows in summary[sizes > _SHORT_QUANTITY].groupby("parameter", sort=False):
            title = f"{name}: {self._meaning(name)}"
            yield Table.of(title, self._estimates(rows), numeric=_NUMERIC)

    @property
    def worst_mixed(self) -> Table:
        """Of all that the checks of convergence cover, with the rows that they quote."""
        labels, values = self.posterior.diagnosed
        every = pd.DataFrame(values, columns=list(DIAGNOSTICS)).dropna(subset="ess_bulk")
        every = every.sort_values("ess_bulk", kind="stable")
        quoted = [*every.nsmallest(1, "ess_tail").index, *every.nlargest(1, "r_hat").index]
        fewest = every.drop_duplicates("ess_bulk").index[:_WORST_SHOWN]  # multiples of one tie
        rows = every[every.index.isin([*fewest, *quoted])]
        columns = {
            "Parameter": [name_of(labels[at]) for at in rows.index],
            "Meaning": [self.names.of(labels[at]) for at in rows.index],
            "R-hat": decimals(rows["r_hat"], 3),
            "Bulk ESS": decimals(rows["ess_bulk"], 0),
            "Tail ESS": decimals(rows["ess_tail"], 0),
        }
        note = (
            "The effective sample size (ESS) is the number of independent draws that these are "
            "worth, for the middle of the posterior (bulk) and for its interval (tail). R-hat is "
            "near 1 where the chains agree."
        )
        title = "The parameters with the fewest effective draws"
        return Table.of(title, pd.DataFrame(columns), note, _NUMERIC)

    @property
    def model_file(self) -> str:
        return data_address("application/json", json.dumps(self.definition.spec()).encode())

    @property
    def recipe(self) -> str:
        """Python that repeats the fit from `model_file`."""
        own = type(self.model)
        home = KINDS[own.kind] if is_registered(own) else f"{own.__module__}:{own.__name__}"
        module, name = home.split(":")
        settings = ", ".join(f"{key}={value}" for key, value in asdict(self.fit.settings).items())
        lines = [
            f"import json\nfrom {module} import {name}\n",
            f'with open("model.json") as file:\n    model = {name}(**json.load(file))',
        ]
        if extension := self.definition.extension:
            # A saved fit may give a function any name, and a name must not become code.
            lines += [
                f"model = model.extend({function if function.isidentifier() else 'function'})"
                "  # your own function, which this page does not hold"
                for function in extension.record["functions"]
            ]
        return "\n".join([*lines, f"fit = model.fit({settings})"])

    @cached_property
    def _warned_rows(self) -> dict[int | None, set[str]]:
        """What each warning names, and the rows that repeat it, as fleets repeat a shared rate."""
        summary, draws = self.posterior.summary, self.posterior.draws
        elements = every_element(self.posterior) if self.warnings else {}
        warned = {check.number: set(check.parameters) for check in self.warnings}
        for names in warned.values():
            for element in [elements[name] for name in names if name in elements]:
                if not element.variable.summarised[element.index]:
                    same = np.isclose(summary["mean"], element.draws(draws).mean(), 1e-9, 0)
                    own = summary["parameter"] == element.variable.quantity
                    names.update(row_names(summary[same & own]))
        return warned

    def _by_group(self, rows: pd.DataFrame) -> Table:
        """A row for each group and any year, and a column for each quantity."""
        by, shown = self.definition.structure.results_by, estimates(rows)
        # A narrow page may break a cell after its median, but not within its interval.
        intervals = [text.replace(" ", "\N{NO-BREAK SPACE}") for text in shown["95% interval"]]
        cells = [f"{x} ({y})" for x, y in zip(shown["Median"], intervals, strict=True)]
        rows = rows.assign(
            cell=np.where(rows["informed"], cells, "not informed"),
            column=rows["parameter"] + (" " + rows["fleet"]).fillna(""),
        )
        keys = [*by, "year"] if rows["year"].notna().any() else by
        table = rows[keys].dropna().drop_duplicates().sort_values(keys)
        for column, own in rows.groupby("column", sort=False):
            on = keys if own["year"].notna().all() else by
            table = table.merge(own[[*on, "cell"]].rename(columns={"cell": column}), "left", on)
        note = "Each cell has the median and the 95% interval."
        return Table.of(f"Results by {' and '.join(by)}", table, note)

    def _estimates(self, rows: pd.DataFrame) -> pd.DataFrame:
        warned = self._warned_rows.items()
        cautions = [
            ", ".join(str(number) for number, names in warned if sd and {name, quantity} & names)
            for name, quantity, sd in zip(rows["name"], rows["parameter"], rows["sd"], strict=True)
        ]
        columns = {
            "Parameter": rows["name"].tolist(),
            **estimates(rows),
            "Mean": list(map(rounded, rows["mean"], rows["sd"])),
            "SD": list(map(rounded, rows["sd"])),
        }
        frame = pd.DataFrame(columns | ({"See warnings": cautions} if any(cautions) else {}))
        uninformed = ~rows["informed"].to_numpy(bool)
        frame.loc[uninformed, frame.columns[1:]] = ""
        frame.loc[uninformed, "95% interval"] = "not informed by the data"
        return frame

    def _meaning(self, key: str) -> str:
        """Of a quantity, or of a prior's key such as "q.net" or "shedding[2]"."""
        if quantity := self.definition.quantities.get(self.definition.priors.quantity_of(key)):
            return quantity.label + (f" ({quantity.unit})" if quantity.unit else "")
        return ""


def _origin(fixed: bool, default: bool) -> str:
    return ("default" if default else "given") + (", fixed" if fixed else "")
