"""All that the report says about one fit."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property

import pandas as pd

from fishmort._kinds import KINDS, is_registered
from fishmort.core import Fit, definition_of, posterior_of
from fishmort.core.figures import draw_all, drawings
from fishmort.output.report.blocks import Picture, Table, data_address, decimals, estimates, rounded
from fishmort.posterior import Check
from fishmort.posterior.summary import row_names

_SHORT_QUANTITY = 12  # rows; a longer one gets a table of its own
_NUMERIC = ("Median", "95% interval", "Mean", "SD", "R-hat", "Bulk ESS", "Tail ESS")


class FitAccount:
    def __init__(self, name: str, fit: Fit) -> None:
        self.name, self.fit, self.model = name, fit, fit.model
        self.definition, self.posterior = definition_of(fit.model), posterior_of(fit)
        self.findings = self.definition.findings(self.posterior) if fit.converged else []
        self.pictures = {each.drawing: Picture.of(each) for each in draw_all(fit, drawings(fit))}

    def pictures_of(self, section: str) -> list[Picture]:
        return [picture for drawing, picture in self.pictures.items() if drawing.section == section]

    def checks(self, *statuses: str) -> list[Check]:
        return [
            check for status in statuses for check in self.fit.check() if check.status == status
        ]

    @property
    def has_observations(self) -> bool:
        return any(len(each.observed) for each in self.definition.layout.observations.values())

    @property
    def fit_checks(self) -> list[Check]:
        return [check for check in self.fit.check() if check.name.startswith("misfit")]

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
        """One table of the quantities that have few rows, then one for each of the others."""
        summary = self.posterior.summary.assign(name=row_names(self.posterior.summary))
        sizes = summary.groupby("parameter")["name"].transform("size")
        if "informed" not in summary:
            summary["informed"] = True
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
        summary = self.posterior.summary
        rows = summary.dropna(subset="ess_bulk").sort_values("ess_bulk")
        rows = rows.drop_duplicates("ess_bulk").head(8)  # multiples of one parameter tie
        columns = {
            "Parameter": row_names(rows),
            "R-hat": decimals(rows["r_hat"], 3),
            "Bulk ESS": decimals(rows["ess_bulk"], 0),
            "Tail ESS": decimals(rows["ess_tail"], 0),
        }
        title = "The estimates with the fewest effective draws"
        return Table.of(title, pd.DataFrame(columns), numeric=_NUMERIC)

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
        return (
            f"import json\nfrom {module} import {name}\n\n"
            f'with open("model.json") as file:\n    model = {name}(**json.load(file))\n'
            f"fit = model.fit({settings})"
        )

    def _estimates(self, rows: pd.DataFrame) -> pd.DataFrame:
        warnings = self.checks("warn")
        cautions = [
            ", ".join(c.name for c in warnings if sd and {name, quantity} & set(c.parameters))
            for name, quantity, sd in zip(rows["name"], rows["parameter"], rows["sd"], strict=True)
        ]
        columns = {
            "Parameter": rows["name"].tolist(),
            **estimates(rows),
            "Mean": list(map(rounded, rows["mean"], rows["sd"])),
            "SD": list(map(rounded, rows["sd"])),
        }
        frame = pd.DataFrame(columns | ({"Warnings": cautions} if any(cautions) else {}))
        uninformed = ~rows["informed"].to_numpy(bool)
        frame.loc[uninformed, frame.columns[1:]] = ""
        frame.loc[uninformed, "95% interval"] = "not informed by the data"
        return frame

    def _meaning(self, key: str) -> str:
        """Of a quantity, or of a prior's key such as "q.net" or "shedding[2]"."""
        parts = key.split("[")[0].split(".")
        for length in range(len(parts), 0, -1):
            if quantity := self.definition.quantities.get(".".join(parts[:length])):
                return quantity.label + (f" ({quantity.unit})" if quantity.unit else "")
        return ""


def _origin(fixed: bool, default: bool) -> str:
    return ("default" if default else "given") + (", fixed" if fixed else "")
