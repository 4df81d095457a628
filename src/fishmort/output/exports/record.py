"""What every export says about itself: its source, its match and its warnings."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fishmort.core import Fit, definition_of, posterior_of, provenance_of
from fishmort.core.storage import installed_versions
from fishmort.output.exports.estimates import uninformed
from fishmort.output.exports.marginals import MATCH_COLUMNS
from fishmort.output.exports.text import comment, one_line
from fishmort.posterior import listed

POOR_DISTANCE = 0.05
POOR_SD = 0.1  # as a share of the posterior's

_USED_TWICE = (
    "Do not give a model both these priors and the tags or other data that they came from: that "
    "uses the data twice. They also hold this fit's own priors, so do not apply those again."
)


class Record:
    """A writer adds its notes, warnings and match rows, and then prints `header()`."""

    def __init__(self, fit: Fit) -> None:
        checks, model = list(fit.check()), fit.model
        self.failed = [check for check in checks if check.status == "fail"]
        dominated = [p for c in checks if c.name == "prior_dominated" for p in c.parameters]
        self.source = {
            "kind": model.kind,
            "title": model.title,
            "fit": _fingerprint(fit),
            "simulated": model.simulated,
            **asdict(fit.settings),
            "versions": fit.versions,
            "exported_by": f"fishmort {installed_versions()['fishmort']}",
            "failed_checks": [check.name for check in self.failed],
            "prior_dominated": dominated,
        }
        self.notes = list(map(one_line, definition_of(model).whom_rows_are_for()))
        self.warnings = [*map(one_line, provenance_of(fit).notes), _USED_TWICE]
        if left_out := uninformed(fit):
            self.warn(f"Left out, because the data do not inform them: {listed(left_out)}.")
        self.match = pd.DataFrame(columns=list(MATCH_COLUMNS))

    def warn(self, sentence: str) -> None:
        self.warnings.append(one_line(sentence))

    def add_match(self, rows: Sequence[dict[str, Any]]) -> None:
        self.match = pd.DataFrame(rows, columns=list(MATCH_COLUMNS))
        self.judge(rows, "fitted distribution")

    def judge(self, rows: Sequence[dict[str, Any]], what: str) -> None:
        """Say how closely the priors of these match rows follow their posteriors."""
        varying = [row for row in rows if row["distance"] > 0]
        if not varying:
            return
        worst = max(varying, key=lambda row: row["distance"])
        self.notes.append(
            f"Match: the {what} differs from the posterior by at most {worst['distance']:.3f} in "
            f"cumulative probability, for {worst['parameter']}."
        )
        poor = [
            f"{row['parameter']} (distance {row['distance']:.2f}, sd {row['prior_sd']:.3g} for "
            f"{row['sd']:.3g})"
            for row in sorted(varying, key=lambda row: -row["distance"])
            if row["distance"] > POOR_DISTANCE or abs(row["prior_sd"] / row["sd"] - 1) > POOR_SD
        ]
        if poor:
            self.warn(
                f"The {what} is a poor match for {listed(poor, most=3)}. Where the shape "
                "matters, use the draws (format csv)."
            )

    def sentences(self) -> list[str]:
        source = self.source
        title = f" ({source['title']})" if source["title"] else ""
        origin = (
            f"Exported by {source['exported_by']} from {source['kind']} fit {source['fit']}{title}."
        )
        run = (
            f"Sampled by fishmort {source['versions'].get('fishmort', 'of unknown version')} with "
            f"seed {source['seed']}: {source['chains']} chains of {source['draws']} draws."
        )
        return [origin, run, *(f"WARNING: {warning}" for warning in self.warnings), *self.notes]

    def header(self) -> list[str]:
        """The sentences as lines of comment."""
        return [line for sentence in self.sentences() for line in comment(sentence)]


def _fingerprint(fit: Fit) -> str:
    """A short name for these draws, which saving and loading leave as it is."""
    digest, posterior = hashlib.sha256(), posterior_of(fit)
    for name in posterior.layout.variables:
        digest.update(np.asarray(posterior[name].values, dtype="<f8").tobytes())
    return digest.hexdigest()[:10]
