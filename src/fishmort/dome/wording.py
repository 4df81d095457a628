"""What a dome model says of itself, of its results, and of what the tags cannot tell."""

from collections.abc import Iterator

import numpy as np

from fishmort.data.ledger import news
from fishmort.dome.binned import BinnedReturns
from fishmort.posterior import Check, Posterior, in_words

EFFECTS = {
    "flat": "flat selectivity, and no emigration",
    "gear": "a gear effect: selectivity falls by exp(-alpha) with each year of age",
    "emigration": "flat selectivity, and emigration at a constant rate",
}
_FEW_RETURNS = 20
_FAR_TAIL = 0.01
_NEAR_ZERO = 0.15  # a lower limit below this share of the median presses against zero


def describe(data: BinnedReturns, effect: str) -> list[str]:
    undated = "" if data._undated is None else f" ({data._undated.sum():,} without a date)"
    years = data._edges[data._followed]
    return [
        f"{data._released.sum():,} tags, {data._returned.sum():,} returns{undated}",
        f"classes of {data.by}: {'; '.join(data.labels)}",
        f"followed for {years.min():g} to {years.max():g} years, in intervals of "
        f"{data.interval:g}, until {data.end}"
        + (" (the last date in the data)" if not data._end_given else ""),
        *news(data.ledger),
        EFFECTS[effect],
    ]


def checks(posterior: Posterior, data: BinnedReturns, effect: str) -> Iterator[Check]:
    if effect == "emigration":
        yield Check(
            "emigration_and_M",
            "warn",
            f"The tags tell only the sum of M and emigration, so emigration rests on "
            f"{_M(posterior)}. It also absorbs tag shedding and deaths caused by the tag.",
            "Sweep over that prior. Only the priors separate this model from the flat one.",
            ("emigration", "M"),
        )
        if _near_zero(posterior, "emigration"):
            yield Check(
                "emigration_near_zero",
                "warn",
                "F and M can account for the loss of tags. Emigration is positive only because "
                "its prior allows nothing else, so this fit is no evidence of it.",
                'Compare with effect = "flat".',
                ("emigration",),
            )
    else:
        message = "M absorbs any emigration, tag shedding and deaths caused by the tag."
        yield Check("M_and_other_losses", "note", message, parameters=("M",))
        if strained := _strained(posterior):
            yield Check(
                "unexplained_loss",
                "warn",
                f"Tags are lost too fast for this model: it fits only by taking "
                f"{' and '.join(strained)} into the far tail of the prior. That points to "
                "emigration or shedding, and cross-validation does not count it against the model.",
                "Fix M and reporting in every model, and compare again.",
                strained,
            )
    if effect == "gear" and _near_zero(posterior, "alpha"):
        message = "Selectivity may well be flat: alpha is positive only because its prior is."
        remedy = "Do not report this fit as evidence of a gear effect."
        yield Check("alpha_near_zero", "warn", message, remedy, ("alpha",))
    fixed = posterior.is_fixed("reporting")
    yield Check(
        "F_and_reporting",
        "note" if fixed else "warn",
        "The tags tell the product of F and reporting, so F rests on the "
        + ("fixed reporting rate." if fixed else "prior for reporting.")
        + " Reporting or tagging deaths that change with age would pass for a gear effect.",
        "Sweep over reporting.",
        ("F", "reporting"),
    )
    if (dated := data._counts.sum()) < _FEW_RETURNS:
        message = f"With {dated} dated returns, the loss of tags is barely estimated."
        yield Check("few_returns", "warn", message, "The estimates rest on the priors: sweep them.")
    if len(data.labels) == 1:
        message = "With one class of fish, a gear effect can hardly be told from emigration."
        yield Check("one_class", "warn", message, "Tag fish of several ages, or split the class.")


def findings(posterior: Posterior, data: BinnedReturns, effect: str) -> list[str]:
    where = f" at {data.by} {data.labels[0]}" if effect == "gear" else ""
    sentences = [f"Fishing mortality F{where} is {in_words(posterior['F'])} per year."]
    if effect == "emigration":
        return [
            *sentences,
            f"Emigration is {in_words(posterior['emigration'])} per year. It rests on "
            f"{_M(posterior)}: the tags tell only the sum of the two.",
            "An assessment would see that as selectivity multiplied by "
            f"{in_words(posterior['selectivity_ratio'])} with each year of age.",
        ]
    sentences.append(f"M, with any other loss of tags, is {in_words(posterior['M'])} per year.")
    if effect == "gear":
        ratio = in_words(posterior["selectivity_ratio"])
        sentences.append(f"Selectivity is multiplied by {ratio} with each year of age.")
    return sentences


def _near_zero(posterior: Posterior, name: str) -> bool:
    lower, median = np.quantile(posterior[name], [0.025, 0.5])
    return bool(lower < _NEAR_ZERO * median)


def _strained(posterior: Posterior) -> tuple[str, ...]:
    """Which of a high M and a low reporting rate the fit needs, against its priors."""
    names = []
    for name in ("M", "reporting"):
        for element in posterior.estimated(name):
            below = float(element.prior.cdf(np.median(posterior[name])))
            if (1 - below if name == "M" else below) < _FAR_TAIL:
                names.append(name)
    return tuple(names)


def _M(posterior: Posterior) -> str:
    if np.any(posterior.layout.variables["M"].replaced):
        return ", ".join(["the prior for M", *(str(e.prior) for e in posterior.estimated("M"))])
    use = next(
        use for key, use in posterior.definition.priors.uses.items() if key.split(".")[0] == "M"
    )
    if use.prior.fixed:
        return f"the prior for M, fixed at {use.prior}"
    return f"the {'default ' if use.is_default else ''}prior for M, {use.prior}"
