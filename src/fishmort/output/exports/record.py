"""What every export says about itself: its source, its match and its warnings."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fishmort.core import Fit, posterior_of, provenance_of
from fishmort.core.storage import installed_versions
from fishmort.output.exports.estimates import (
    Source,
    definition_behind,
    fits_of,
    leading,
    uninformed,
)
from fishmort.output.exports.marginals import MATCH_COLUMNS
from fishmort.output.exports.text import comment, one_line
from fishmort.posterior import listed
from fishmort.studies.averaging import Average, mixture_of, provenance_of_average

POOR_DISTANCE = 0.05
POOR_SD = 0.1  # as a share of the posterior's

_USED_TWICE = (
    "Do not give a model both these priors and the tags or other data that they came from: that "
    "uses the data twice. They also hold this fit's own priors, so do not apply those again."
)


class Record:
    """A writer adds its notes, warnings and match rows, and then prints `header()`."""

    def __init__(self, fit: Source) -> None:
        fits, model = fits_of(fit), leading(fit).model
        checks = [check for each in fits for check in each.check()]
        self.failed = [check for check in checks if check.status == "fail"]
        dominated = [p for c in checks if c.name == "prior_dominated" for p in c.parameters]
        if isinstance(fit, Average):
            mixture, provenance = mixture_of(fit), provenance_of_average(fit)
            notes = mixture.rates[1]
            models = [
                {"name": name, "weight": fit.weights[name], "fit": _fingerprint([own]), **_run(own)}
                for name, own in mixture.fits.items()
            ]
            run: dict[str, Any] = {"average_of": models}
        else:
            provenance, notes = provenance_of(fit), definition_behind(fit).whom_rows_are_for()
            run = _run(fit)
        self.source: dict[str, Any] = {
            "kind": model.kind,
            "title": model.title if len(fits) == 1 else "",
            "fit": _fingerprint(fits),
            "simulated": any(each.model.simulated for each in fits),
            **run,
            "exported_by": f"fishmort {installed_versions()['fishmort']}",
            "failed_checks": [check.name for check in self.failed],
            "prior_dominated": list(dict.fromkeys(dominated)),
        }
        self.notes = list(map(one_line, notes))
        self.warnings = [*map(one_line, provenance.notes), _USED_TWICE]
        if isinstance(fit, Average) and (unlike := mixture_of(fit).estimates.left_out):
            self.warn(f"Left out, because the models do not all have them alike: {listed(unlike)}.")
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
        what = f"{source['kind']} {'average' if 'average_of' in source else 'fit'} {source['fit']}"
        origin = f"Exported by {source['exported_by']} from {what}{title}."
        runs = [
            (f"Model {run['name']} was sampled" if "name" in run else "Sampled")
            + f" by fishmort {run['versions'].get('fishmort', 'of unknown version')} with "
            f"seed {run['seed']}: {run['chains']} chains of {run['draws']} draws."
            for run in source.get("average_of", [source])
        ]
        return [origin, *runs, *(f"WARNING: {warning}" for warning in self.warnings), *self.notes]

    def header(self) -> list[str]:
        """The sentences as lines of comment."""
        return [line for sentence in self.sentences() for line in comment(sentence)]


def _run(fit: Fit) -> dict[str, Any]:
    return {**asdict(fit.settings), "versions": fit.versions}


def _fingerprint(fits: Sequence[Fit]) -> str:
    """A short name for these draws, which saving and loading leave as it is."""
    digest = hashlib.sha256()
    for posterior in map(posterior_of, fits):
        for name in posterior.layout.variables:
            digest.update(np.asarray(posterior[name].values, dtype="<f8").tobytes())
    return digest.hexdigest()[:10]
