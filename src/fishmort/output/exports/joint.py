"""One prior for several estimates together, and whether it gets the uncertainty of Z right."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from fishmort.core import Relation
from fishmort.output.exports.estimates import Array, Estimate
from fishmort.output.exports.marginals import match_of_draws
from fishmort.output.exports.normal import Scale, matched_normal
from fishmort.output.exports.record import POOR_SD, Record
from fishmort.output.exports.relations import Formula, Relations
from fishmort.output.exports.text import identifiers
from fishmort.priors.distributions import PROBABILITY
from fishmort.priors.sets import Quantity

_DRAWS = 2**14
_CLOSE_ENOUGH = 0.03  # error in the sd of Z for which the plain form is kept


class Joint:
    """A multivariate normal for the `free` estimates; the rest are `fixed` or have `formulas`.

    `totals` are the fit's values of Z that are sums of the chosen estimates.
    """

    def __init__(
        self,
        chosen: Sequence[Estimate],
        formulas: Mapping[Estimate, Formula],
        totals: Mapping[Estimate, Formula],
    ) -> None:
        self.chosen, self.formulas, self.totals = chosen, formulas, totals
        terms = [term for formula in formulas.values() for term in formula.terms]
        every = list(dict.fromkeys([*chosen, *terms]))
        self.names = dict(zip(every, identifiers(e.name for e in every), strict=True))
        self.fixed = [e for e in every if e.fixed]
        self.free = [e for e in every if not e.fixed and e not in formulas]
        self.scales = [Scale(*estimate.quantity.support) for estimate in self.free]
        self.mean, self.covariance = matched_normal(self.free)

    @cached_property
    def draws(self) -> dict[Estimate, Array]:
        """Evenly spread draws from this prior, the same at every call."""
        from scipy.stats import qmc

        values = {estimate: np.full(_DRAWS, estimate.draws[0]) for estimate in self.fixed}
        if self.free:
            shares = qmc.Sobol(len(self.free), seed=0).random(_DRAWS).clip(1e-12)
            normal = self.mean[:, None] + np.linalg.cholesky(self.covariance) @ ndtri(shares).T
            for estimate, scale, x in zip(self.free, self.scales, normal, strict=True):
                values[estimate] = scale.value(x)
        for estimate, formula in self.formulas.items():
            values[estimate] = formula.value(values)
        return values

    @cached_property
    def match(self) -> list[dict[str, Any]]:
        return [match_of_draws(estimate, "joint", self.draws[estimate]) for estimate in self.chosen]

    @cached_property
    def spread_of_totals(self) -> list[dict[str, Any]]:
        """The sd of each Z in the posterior, under this prior and under separate ones."""
        return [
            {
                "parameter": total.name,
                "sd": float(total.draws.std()),
                "joint_sd": float(formula.value(self.draws).std()),
                "separate_sd": separate_sd(formula),
            }
            for total, formula in self.totals.items()
        ]

    @property
    def error(self) -> float:
        return max(map(_error, self.spread_of_totals), default=0.0)

    def describe(self, record: Record) -> None:
        if not self.totals:
            return
        worst = max(self.spread_of_totals, key=_error)
        sentence = (
            f"The sd of {worst['parameter']} is {worst['sd']:.3g} in the posterior, "
            f"{worst['joint_sd']:.3g} under the joint prior and {worst['separate_sd']:.3g} under "
            "separate priors for its parts."
        )
        if self.error > POOR_SD:
            record.warn(f"{sentence} Export M with F_total, or Z itself, or use the draws.")
        else:
            record.notes.append(
                sentence + (" No other Z is matched worse." if len(self.totals) > 1 else "")
            )


def joint_prior(
    chosen: Sequence[Estimate], offered: Sequence[Estimate], declared: Sequence[Relation] = ()
) -> Joint:
    """The plain form, on each estimate's own scale, unless the other is needed to get Z right."""
    relations = Relations(declared, offered)
    formulas, totals = relations.formulas_among(chosen), totals_of(chosen, offered, relations)
    plain = Joint(chosen, formulas, totals)
    if plain.error <= _CLOSE_ENOUGH:
        return plain
    split = Joint(chosen, _as_total_and_share(formulas, totals) | formulas, totals)
    return split if split.error < plain.error else plain


def totals_of(
    chosen: Sequence[Estimate], offered: Sequence[Estimate], relations: Relations
) -> dict[Estimate, Formula]:
    """Each Z of the fit that is a sum of two or more uncertain estimates among those chosen."""
    sums = {Z: relations.formula(Z, chosen) for Z in offered if Z.parameter == "Z" and not Z.fixed}
    return {Z: f for Z, f in sums.items() if f and sum(not term.fixed for term in f.terms) > 1}


def separate_sd(total: Formula) -> float:
    """The sd of a sum, were its terms independent."""
    return float(np.linalg.norm(np.array(total.weights) * [x.draws.std() for x in total.terms]))


def _error(spread: Mapping[str, Any]) -> float:
    return float(abs(spread["joint_sd"] / spread["sd"] - 1))


def _as_total_and_share(
    formulas: Mapping[Estimate, Formula], totals: Mapping[Estimate, Formula]
) -> dict[Estimate, Formula]:
    """Formulas for M and F from their sum and M's share of it, and for other Fs from that F.

    Where the tags fix Z much better than its split, log M and log F lie along a curve that no
    normal follows. The best-known Z of each M straightens it.
    """

    def origin(estimate: Estimate) -> Estimate:
        while (f := formulas.get(estimate)) and f.form == "sum" and len(f.terms) == 1:
            estimate = f.terms[0]
        return estimate

    new: dict[Estimate, Formula] = {}
    partner: dict[Estimate, Estimate] = {}
    for Z in sorted(totals, key=lambda Z: Z.draws.std() / separate_sd(totals[Z])):
        if totals[Z].weights != (1, 1) or not Z.equals(
            origin(totals[Z].terms[0]).draws + totals[Z].terms[1].draws
        ):
            continue
        M, F = map(origin, totals[Z].terms)
        if M in formulas or F in formulas or F in new or min(M.draws.min(), F.draws.min()) <= 0:
            continue
        if M in partner:
            ratio = Estimate(f"{F.name} ratio", {}, Quantity("a ratio"), F.draws / partner[M].draws)
            new[F] = Formula("product", (partner[M], ratio))
        elif M not in new:
            total = Estimate(f"{M.name} plus F", {}, Quantity("a sum", "per year"), Z.draws)
            share = Estimate(
                f"{M.name} share", {}, Quantity("a share", "", PROBABILITY), M.draws / Z.draws
            )
            # This Z's F may be a multiple of the F that the normal holds.
            multiple = float(f"{F.draws[0] / totals[Z].terms[1].draws[0]:.12g}")
            new[M] = Formula("product", (total, share))
            new[F] = Formula("sum", (total, M), (multiple, -multiple))
            partner[M] = F
    return new
