"""The way in: check the fit, pick the format, and wrap its text."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from fishmort._files import PathLike, write_text
from fishmort.core import Fit
from fishmort.errors import InputError, suggest
from fishmort.output.exports import jags, plain_data, priors_file, ss3
from fishmort.output.exports.record import Record

_WRITERS = {
    "json": plain_data.write_json,
    "ss3": ss3.write,
    "jags": jags.write,
    "priors": priors_file.write,
    "csv": plain_data.write_draws,
}


@dataclass(frozen=True, eq=False, repr=False)
class Export:
    """An exported posterior. `str()` gives its text.

    `match` sets each prior beside its posterior: their means, sds and quantiles, and `distance`,
    the largest gap between their cumulative probabilities. It is empty for draws.
    `warnings` are what its user must know. The text holds them too.
    """

    _text: str
    match: pd.DataFrame
    warnings: tuple[str, ...]

    def save(self, path: PathLike) -> None:
        """Write the text to a file, in UTF-8."""
        write_text(path, self._text)

    def __repr__(self) -> str:
        return self._text


def export(
    fit: Fit,
    format: str = "json",
    *,
    parameters: str | Iterable[str] | None = None,
    allow_unconverged: bool = False,
) -> Export:
    """Write a fit's posterior as priors for another model. See docs/exports.md.

    `format` is "json", "ss3" (Stock Synthesis 3.30), "jags", "priors" (a fishmort priors file)
    or "csv" (the draws). `parameters` are names such as "M", "F[net]" or "F_total[2012]"; by
    default, those that the format can use. A fit that failed a check is refused, unless
    `allow_unconverged` is set, and then the text says that it failed.
    """
    if format not in _WRITERS:
        raise InputError(f"unknown export format {format!r}. {suggest(format, _WRITERS)}")
    record = Record(fit)
    if record.failed and not allow_unconverged:
        raise InputError(
            f"This fit failed its checks ({', '.join(check.name for check in record.failed)}), so "
            f"it is not exported. {record.failed[0].remedy} To export it all the same, set "
            "allow_unconverged (--allow-unconverged on the command line)."
        )
    if isinstance(parameters, str):
        parameters = [parameters]
    text = _WRITERS[format](fit, None if parameters is None else list(parameters), record)
    return Export(text, record.match, tuple(record.warnings))
