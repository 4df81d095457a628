"""What the report says about the priors that matter, where it has no sweep."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishmort.modelling import Array
from fishmort.output.report.blocks import Table, decimals
from fishmort.output.report.plain_names import PlainNames
from fishmort.output.report.study_accounts import StudyAccount
from fishmort.posterior import Posterior
from fishmort.posterior.diagnostics import varying_rows
from fishmort.posterior.summary import informed_rows
from fishmort.studies.power_scaling import screen_rows

MOST_SCREENED = 16  # rows, so that the screen takes no longer for a large study
_ROWS_OF_A_QUANTITY = 3
_NOTABLE = 0.05
_READINGS = {"mostly prior": "rests mostly on the priors", "prior and data": "sensitive to both"}
_NOTE = (
    f"A sensitivity above {_NOTABLE} counts, and is borderline where the sampler's noise could "
    "explain it. Of a quantity with many values, the first, the middle and the last are shown. In "
    "Python, fishmort.studies.screen_priors(fit) screens every estimate."
)


def screen_account(
    posterior: Posterior, headline: Sequence[str], names: PlainNames
) -> StudyAccount | None:
    """None if there is nothing to screen."""
    labels, draws = posterior.rows()
    chosen = _main_rows(posterior, headline, varying_rows(draws))
    if not chosen or "log_likelihood" not in posterior.idata.children:
        return None
    labels = [labels[row] for row in chosen]
    screen = screen_rows(posterior, labels, draws[chosen])
    table = screen.table
    unflagged = np.where(table["prior"] > _NOTABLE, "borderline", "little sign of the priors")
    columns = {
        "Estimate": list(map(names.of, labels)),
        "To the priors": decimals(table["prior"], 2),
        "To the data": decimals(table["likelihood"], 2),
        "Reading": [
            _READINGS.get(*pair) for pair in zip(table["diagnosis"], unflagged, strict=True)
        ],
        "Most to the prior of": [names.of({"parameter": x}) if x else "" for x in table["driver"]],
    }
    title = "How sensitive the main estimates are"
    shown = Table.of(title, pd.DataFrame(columns), _NOTE, ["To the priors", "To the data"])
    verdict = re.sub(r"\bprior_", "the prior of ", screen.verdict).splitlines()
    return StudyAccount([names.in_text(x, posterior.quantities) for x in verdict], "", [shown], [])


def _main_rows(posterior: Posterior, headline: Sequence[str], varies: Array) -> list[int]:
    """The places in the summary of a few rows of each of the kind's main quantities."""
    quantity = posterior.summary["parameter"][varies & informed_rows(posterior.definition)]
    wanted = quantity.isin(headline)
    if not wanted.any():
        wanted = quantity.isin([name for name, x in posterior.quantities.items() if not x.nuisance])
    main = quantity[wanted]
    chosen = []
    for _, rows in main.groupby(main, sort=False):
        spread = np.linspace(0, len(rows) - 1, _ROWS_OF_A_QUANTITY).round().astype(int)
        chosen += rows.index[np.unique(spread)].tolist()
    return chosen[:MOST_SCREENED]
