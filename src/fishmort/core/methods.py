"""The methods paragraph of one fit: its data, model, priors and sampler, with its references."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fishmort.core.added_checks import OUTSIDE
from fishmort.core.kind import Kind
from fishmort.data.ledger import news
from fishmort.posterior import Checks, Posterior, listed
from fishmort.posterior.summary import joined
from fishmort.priors.sets import PriorUse

# By the words that cite each. The manual's bibliography has the same entries.
REFERENCES = {
    "Brownie et al. 1985": "Brownie et al. (1985).",
    "Hightower et al. 2001": "Hightower, Jackson and Pollock (2001). Transactions of the American "
    "Fisheries Society 130:557.",
    "Hoenig et al. 1998": "Hoenig et al. (1998). Canadian Journal of Fisheries and Aquatic "
    "Sciences 55:1466 and 55:1477.",
    "Hoffman and Gelman 2014": "Hoffman and Gelman (2014). Journal of Machine Learning Research "
    "15:1593.",
    "Jiang et al. 2007": "Jiang et al. (2007). North American Journal of Fisheries Management "
    "27:387.",
    "Jones et al. 2022": "Jones, T. S., M. I. Jones, M. Treml and T. Heinrich (2022). Estimating "
    "recycling of fish in catch-and-release fisheries. Fisheries.",
    "Kopra 2013": "Kopra, J. (2013). Utilising mark-recapture data for Bayesian modelling of fish "
    "mortality. Master's thesis, University of Jyväskylä.",
    "Lebreton et al. 1992": "Lebreton et al. (1992). Ecological Monographs 62:67.",
    "Pollock et al. 2004": "Pollock et al. (2004).",
    "Porch and Fox 1990": "Porch and Fox (1990). Simulating the dynamic trends of fisheries "
    "regulated by small daily bag limits. Transactions of the American Fisheries Society "
    "119:836-849.",
    "Vehtari et al. 2021": "Vehtari et al. (2021). Bayesian Analysis 16:667.",
}
_MOST_ENTRIES = 8  # of one quantity's priors


def methods_text(
    definition: Kind, posterior: Posterior, checks: Checks, versions: Mapping[str, str]
) -> str:
    sentences = []
    if not posterior.converged:
        sentences.append("THIS FIT DID NOT CONVERGE, so its estimates are not results.")
    if definition.simulated:
        sentences.append("The data are simulated, and describe no real stock.")
    of_reading = news(definition.ledger())
    lines = [line for line in definition.methods() if line not in of_reading]
    lines += [f"In reading the tables, fishmort noted this: {'; '.join(of_reading)}"] * any(
        of_reading
    )
    sentences += _as_sentences([*lines, *definition.describe_additions()])
    sentences += [*_priors(definition, posterior), _sampler(posterior, versions)]
    sentences += _diagnosis(posterior, checks)
    if posterior.converged and (doubt := definition.main_doubt(posterior, checks)):
        sentences.append(doubt.heading)
    paragraph = " ".join(" ".join(sentences).split()).replace(" (data.last_year)", "")
    cited = [entry for words, entry in REFERENCES.items() if words in paragraph]
    return "\n".join([paragraph, "", "References", *cited])


def _as_sentences(lines: Sequence[str]) -> list[str]:
    """From the lines of a printed model, in which an indented line goes on from the one before."""
    whole: list[str] = []
    for line in lines:
        if line.startswith(" ") and whole:
            whole[-1] += (" " if whole[-1].endswith(":") else "; ") + line.strip()
        else:
            whole.append(line)
    return [line[:1].upper() + line[1:].removesuffix(".") + "." for line in whole]


def _priors(definition: Kind, posterior: Posterior) -> Iterator[str]:
    weights = [name for name in definition.dirichlet if _varies(name, posterior)]
    origins: dict[str, dict[str, list[PriorUse]]] = {}
    for use in definition.priors.uses.values():
        name = definition.priors.quantity_of(use.key)
        is_fixed = use.prior.fixed and name not in weights
        origin = {
            (False, False): "These priors were given for this study",
            (False, True): "These priors are fishmort's defaults",
            (True, False): "These values were given, and are taken as known",
            (True, True): "These values are fishmort's defaults, and are taken as known",
        }[is_fixed, use.is_default]
        origins.setdefault(origin, {}).setdefault(name, []).append(use)
    for origin in sorted(origins, key=lambda words: ("known" in words, "defaults" in words)):
        parts = []
        for name, uses in origins[origin].items():
            entries = listed([_entry(use, name in weights) for use in uses], _MOST_ENTRIES)
            label = definition.quantities[name].label if name in definition.quantities else name
            parts.append(f"{label}, {entries}")
        yield f"{origin}: {'; '.join(parts)}."


def _entry(use: PriorUse, is_weight: bool) -> str:
    if not use.prior.fixed:
        return f"{use.key} ~ {use.prior}"
    if is_weight:
        return f"{use.key} has the Dirichlet parameter {use.prior.lower:g}"
    return f"{use.key} = {use.prior.lower:g}"


def _varies(name: str, posterior: Posterior) -> bool:
    variables = [v.name for v in posterior.layout.variables.values() if v.quantity == name]
    return any(np.ptp(posterior[x].values, axis=(0, 1)).any() for x in variables)


def _sampler(posterior: Posterior, versions: Mapping[str, str]) -> str:
    run, ours = posterior.settings, f"fishmort {versions.get('fishmort', 'of unknown version')}"
    draws = f"{run.chains} chain{'s' * (run.chains > 1)} of {run.draws:,} draws"
    if OUTSIDE in posterior.idata["sample_stats"].attrs:
        return f"Another program sampled the posterior, and {ours} summarised its {draws}."
    nutpie = f"nutpie {versions.get('nutpie', '')}".strip()
    return (
        f"The model was fitted in {ours}, by the No-U-Turn sampler (Hoffman and Gelman 2014) of "
        f"{nutpie}, with {draws} after {run.tune:,} of warm-up, and the seed {run.seed}."
    )


def _diagnosis(posterior: Posterior, checks: Checks) -> Iterator[str]:
    rows = posterior.summary.dropna(subset=["r_hat", "ess_bulk"])
    if len(rows):
        r_hat, ess = rows["r_hat"].max(), rows[["ess_bulk", "ess_tail"]].min(axis=None)
        yield (
            f"Among the estimates, the largest R-hat is {r_hat:.3f} and the smallest effective "
            f"sample size is {ess:,.0f} (Vehtari et al. 2021)."
        )
    yield "Estimates are posterior medians, with equal-tailed 95% credible intervals."
    for status, verb in (("fail", "failed"), ("warn", "gave a warning")):
        if names := list(dict.fromkeys(check.name for check in checks if check.status == status)):
            yield f"Of fishmort's checks, {joined(names)} {verb}."
