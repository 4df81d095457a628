"""How fish die: M, selectivity, and the totals that an assessment wants. Tags play no part."""

from functools import partial
from typing import Any

import numpy as np

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.modelling.blocks import blocks, class_of
from fishmort.modelling.levels import rates
from fishmort.priors import parse_prior
from fishmort.tagreturn.areas import Areas
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.lengths import Lengths
from fishmort.tagreturn.levels import M_about_its_level

TINY = 1e-12  # keeps (1 - exp(-Z)) / Z defined where nothing kills


class Mortality:
    """M and selectivity, each of which may go by classes of year at liberty or of age."""

    def __init__(self, b: Builder, design: Design, areas: Areas) -> None:
        self._design, self._areas, structure = design, areas, design.structure
        listed = b.priors.classes("M")
        by_liberty = structure.M_by_liberty
        if listed > 1 and not (by_liberty or structure.M_by_age):
            if structure.M_by != "constant":
                raise InputError(
                    "priors: a list for M goes by year at liberty, not by block. For blocks, give "
                    "a table by their first years. For both, add M_by_liberty."
                )
            by_liberty = list(range(1, listed + 1))
        self._M_classes = {
            "liberty": self._checked("M_by_liberty", "liberty", by_liberty),
            "age": self._checked("M_by_age", "age", structure.M_by_age),
        }
        self._M, self.share_of_M = self._natural_mortality(b)
        self._selectivity_classes: dict[str, tuple[str, list[int], int]] = {}
        self._selectivity_varies = any(
            design.effects.is_yearly("selectivity", name) for name in design.fleets
        )
        self._selectivity = self._selectivities(b)  # by year and class

    def M(self, year: Array, liberty: Array, age: Array) -> Tensor:
        """With one more axis, the last, over areas (of length one, unless they differ)."""
        classes = self._M_classes
        at = (class_of(classes["liberty"] or [0], liberty), class_of(classes["age"] or [0], age))
        return self._M[tuple(np.broadcast_arrays(year, *at))]

    def selectivity(self, year: Array, liberty: Array, age: Array) -> Tensor:
        """With one more axis, the last, over fleets."""
        if not self._selectivity_classes:
            return np.ones((1,) * (liberty.ndim + 1))
        values = dict(zip(("liberty", "age"), np.broadcast_arrays(liberty, age), strict=True))
        index = np.zeros((*values["age"].shape, len(self._design.fleets)), dtype=np.intp)
        for f, name in enumerate(self._design.fleets):
            if name in self._selectivity_classes:
                by, starts, offset = self._selectivity_classes[name]
                index[..., f] = offset + class_of(starts, values[by])
        return self._selectivity[year[..., None] if self._selectivity_varies else 0, index]

    def report_totals(self, b: Builder, F: Tensor, lengths: Lengths) -> None:
        """Report F, given by fleet and year, and all that follows from it and M."""
        design = self._design
        effects = design.effects
        varies = np.array(
            [
                f.F_by != "constant" or effects.is_yearly("F", name)
                for name, f in design.fleets.items()
            ]
        )
        b.report("F", F, design.fleet_axis, design.year_axis, rows=varies[:, None])
        lethal = self._lethal_share(b)

        starts = {by: self._all_starts(by) for by in ("liberty", "age")}
        year, liberty, age = np.ix_(
            range(len(design.years)), starts["liberty"] or [1], starts["age"] or [0]
        )
        selected = self.selectivity(year, liberty, age) * np.ones((1, liberty.size, age.size, 1))
        killing = F.transpose((1, 0))[year] * selected * lethal
        killing = killing[..., None, :] * self._areas.fished_by.T  # by area, then fleet
        M = self.M(year, liberty, age) * np.ones(len(self._areas.names))
        killing = killing[..., None, :] * lengths.selectivity(lengths.reported)
        killing = killing * np.ones((len(lengths.reported), 1))  # by area, length and fleet
        M = M[..., None] * lengths.relative_M(lengths.reported) * np.ones(len(lengths.reported))
        F_total = killing.sum(5)
        Z = F_total + M
        dying = -ops.expm1(-Z - TINY) / (Z + TINY)
        classes = [Axis(f"{by}_class", **{by: values}) for by, values in starts.items() if values]
        if self._areas.moving:
            classes.append(self._areas.axis)
        if lengths.used:
            classes.append(lengths.axis)

        def report(name: str, value: Tensor, yearly: bool) -> None:
            axes = [design.year_axis, *classes] if yearly else classes
            b.report(name, (value if yearly else value[0]).reshape(tuple(map(len, axes))), *axes)

        F_varies = bool(varies.any()) or self._selectivity_varies
        yearly = F_varies or design.structure.M_by != "constant" or effects.is_yearly("M")
        report("F_total", F_total, F_varies)
        report("Z", Z, yearly)
        report("survival", ops.exp(-Z), yearly)
        report("harvest_rate", F_total * dying, yearly)
        natural = "natural causes" + ("." if "natural causes" in design.fleets else "")
        axes = [design.year_axis, *classes, Axis("cause", cause=[*design.fleets, natural])]
        deaths = ops.concatenate([killing, M[..., None]], axis=5) * dying[..., None]
        b.report("deaths", deaths.reshape(tuple(map(len, axes))), *axes, rows=False)
        self._mark_years_without_tags(b)

    def _mark_years_without_tags(self, b: Builder) -> None:
        """A rate that is free by year or block only repeats its prior where no tag is out."""
        design, variables = self._design, b.layout.variables

        def unseen(by: Any, rate: str, fleet: str = "") -> Array:
            by = "year" if design.effects.has_random_years(rate, fleet) else by
            if by in (None, "constant"):
                return np.zeros(len(design.years), dtype=bool)
            block = blocks("", "year" if by == "random-walk" else by, design.years)[1]
            return np.asarray(np.bincount(block, design.fish_at_risk)[block] == 0)

        F = np.array([unseen(fleet.F_by, "F", name) for name, fleet in design.fleets.items()])
        M = unseen(design.structure.M_by, "M")
        variables["F"].uninformed = F
        by_year = {"M": M, "F_total": F.any(axis=0)}
        by_year |= dict.fromkeys(("Z", "survival", "harvest_rate", "deaths"), F.any(axis=0) | M)
        for name, years in by_year.items():
            if years.any():
                variables[name].uninformed = years.reshape(
                    -1, *[1] * (len(variables[name].axes) - 1)
                )

    def _natural_mortality(self, b: Builder) -> tuple[Tensor, Tensor]:
        """M by year, class of year at liberty, class of age and area; and each step's share."""
        design, by = self._design, self._design.structure.M_by
        classes = [Axis(f"M_{name}", **{name: s}) for name, s in self._M_classes.items() if s]
        if design.structure.M_by_area:
            classes.append(self._areas.axis)
        starts, block = blocks("M_by", by, design.years)
        by_default = M_about_its_level if design.structure.defaults > 1 else None
        declare = partial(rates, b, quantity="M", by_default=by_default)
        shape = (len(starts), *(len(s) or 1 for s in self._M_classes.values()), -1)
        own_axes = [] if by == "constant" else [Axis("M_start", year=starts)]
        share: Tensor = np.full(len(design.year_of_step), 1 / design.periods)
        if isinstance(by, str) and not design.effects.is_yearly("M"):
            M = declare("M", [design.year_axis, *classes] if by == "year" else classes)
            return M.reshape(shape)[block], share

        base = declare("M_block", [*own_axes, *classes], summary=False)
        M = base.reshape(shape)[block]
        if design.effects.is_yearly("M"):
            if by != "year":
                b.report("M_base", base, *own_axes, *classes)
            by_period = ops.exp(design.effects.on_average(b, "M"))
            M = M * by_period.mean(1)[:, None, None, None]
            if design.periods > 1:
                share = (by_period / by_period.sum(1)[:, None]).reshape((-1,))
        axes = [design.year_axis, *classes]
        b.report("M", M.reshape(tuple(map(len, axes))), *axes)
        return M, share

    def _selectivities(self, b: Builder) -> Tensor:
        """1 for fleets without selectivity, followed by each class of each other fleet.

        The first axis is over years, or has length one. Effects leave the reference class at 1.
        """
        rows: list[dict[str, Any]] = []
        priors, is_own = [], []
        for name, fleet in self._design.fleets.items():
            if fleet.selectivity:
                by, starts = fleet.selectivity
                self._checked(f"fleets.{name}.selectivity_by_{by}", by, starts)
                self._selectivity_classes[name] = by, starts, len(rows) + 1
                reference = (
                    starts[-1]
                    if fleet.selectivity_reference is None
                    else fleet.selectivity_reference
                )
                for position, start in enumerate(starts):
                    rows.append({"fleet": name, by: start})
                    own = start != reference
                    is_own.append(float(own))
                    priors.append(
                        b.priors.find("selectivity", name, start, position=position)
                        if own
                        else parse_prior(1)
                    )
        if not rows:
            return np.ones((1, 1))
        values = b.parameter(
            "selectivity", Axis.of_labels("selectivity_class", rows), priors=priors
        )
        if not self._selectivity_varies:
            return ops.concatenate([np.ones(1), values])[None]
        effects = self._design.effects
        shifts = {
            f: effects.on_average(b, "selectivity", f)[:, 0] for f in self._selectivity_classes
        }
        shift = ops.stack([shifts[row["fleet"]] for row in rows], axis=1) * np.array(is_own)
        ones = np.ones((len(self._design.years), 1))
        return ops.concatenate([ones, values * ops.exp(shift)], axis=1)

    def _lethal_share(self, b: Builder) -> Tensor:
        """The share of each fleet's captures that die."""
        releasing, count = self._design.fleets_with("releases_fish"), len(self._design.fleets)
        if not releasing:
            return np.ones(count)
        hooking = b.parameter("hooking_mortality", Axis("releasing_fleet", fleet=releasing))
        return ops.scatter(count, [(self._design.positions(releasing), hooking)], fill=1.0)

    def _all_starts(self, by: str) -> list[int]:
        selected = [starts for kind, starts, _ in self._selectivity_classes.values() if kind == by]
        return sorted(set(self._M_classes[by]).union(*selected))

    def _checked(self, key: str, by: str, starts: list[int] | None) -> list[int]:
        if not starts:
            return []
        if by == "age" and "age" not in self._design.data.groups:
            raise InputError(f"{key} needs ages at release. Add a column `age` to the data.")
        values = getattr(self._design, by)[self._design.at_large]
        if starts[0] > values.min() or len(np.unique(class_of(starts, values))) < len(starts):
            raise InputError(
                f"{key} = {starts}: list the first value of each class, starting at "
                f"{values.min()}, with some fish in each. The data reach {values.max()}."
            )
        return starts
