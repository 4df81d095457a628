"""The way in: check the fit, pick the format, and wrap its text."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import pandas as pd

from fishmort._files import PathLike, write_text
from fishmort.core import Fit
from fishmort.core.results import Estimates
from fishmort.errors import InputError, suggest
from fishmort.output.exports import jags, plain_data, priors_file, ss3, ss3_tags
from fishmort.output.exports.estimates import (
    has_many_groups,
    refuse_uninformed,
)
from fishmort.output.exports.marginals import MATCH_COLUMNS
from fishmort.output.exports.record import Record
from fishmort.posterior import Provenance
from fishmort.studies.averaging import Average

_WRITERS: dict[str, Callable[..., str]] = {
    "json": plain_data.write_json,
    "ss3": ss3.write,
    "jags": jags.write,
    "priors": priors_file.write,
    "csv": plain_data.write_draws,
}


@dataclass(frozen=True, eq=False, repr=False)
class Export:
    """An exported posterior. `str()` gives its text.

    Attributes
    ----------
    match : pandas.DataFrame
        Each prior beside its posterior: their means, sds and quantiles, and `distance`, the largest
        gap between their cumulative probabilities. It is empty for draws.
    warnings : tuple of str
        What its user must know. The text holds them too.

    Examples
    --------
    >>> exported = fm.export(fit, "jags", parameters="M")
    >>> bool(exported.match["distance"].max() < 0.1)
    True
    """

    _text: str
    match: pd.DataFrame
    warnings: tuple[str, ...]

    def save(self, path: PathLike) -> None:
        """Write the text to a file, in UTF-8.

        Parameters
        ----------
        path : path
            The file, which is replaced if it is there.

        Examples
        --------
        >>> fm.export(fit, "ss3", parameters="M").save("M_prior.txt")
        """
        write_text(path, self._text)

    def __repr__(self) -> str:
        return self._text


def export(
    fit: Fit | Average | Estimates,
    format: str = "json",
    *,
    parameters: str | Iterable[str] | None = None,
    allow_unconverged: bool = False,
    tag_groups: int | None = None,
    fleets: str | Iterable[str] | None = None,
    mcmc: bool = False,
) -> Export:
    """Write a fit's posterior as priors for another model.

    Parameters
    ----------
    fit : Fit, Average, Advice or Rates
        The fit, or the average of models, to export. Rows of its summary that the data do not
        inform are left out. Advice, such as a stock's status, and rates
        have only the format "csv".
    format : {"json", "ss3", "jags", "priors", "csv"}
        "ss3" is Stock Synthesis 3.30, "priors" a fishmort priors file, and "csv" the draws.
    parameters : str or sequence of str, optional
        Names such as "M", "F[net]" or "F_total[2012]". By default, those that the format can use.
        With `tag_groups`, they choose among rates that differ by year, class or group.
    allow_unconverged : bool
        Export a fit that failed a check, with text that says so. Otherwise it is refused.
    tag_groups : int, optional
        For "ss3": write the whole tag block, for this many tag groups.
    fleets : str or sequence of str, optional
        With `tag_groups`: the assessment's fishing fleets, in its order and without its surveys.
        By default, all the fit's fleets.
    mcmc : bool
        For "ss3": write lognormal priors in the form that is right under MCMC, not at the mode.

    Returns
    -------
    Export
        The text, how well it matches the posterior, and its warnings.

    Examples
    --------
    >>> fm.export(fit, "priors", parameters=["M", "reporting"]).save("next_study.toml")
    """
    if format not in _WRITERS:
        raise InputError(f"unknown export format {format!r}. {suggest(format, _WRITERS)}")
    write = _writer(format, tag_groups, _as_list(fleets), mcmc)
    if isinstance(fit, Estimates) and format == "csv":
        return _of_result(fit, _as_list(parameters), allow_unconverged)
    if not isinstance(fit, Fit | Average):
        raise InputError(
            f"export needs a fit or an average, not {type(fit).__name__}. Advice and rates can be "
            'exported too, but only as draws, with the format "csv".'
        )
    record = Record(fit)
    if record.failed and not allow_unconverged:
        raise InputError(
            f"This fit failed its checks ({', '.join(check.name for check in record.failed)}), so "
            f"it is not exported. {record.failed[0].remedy} To export it all the same, set "
            "allow_unconverged (--allow-unconverged on the command line)."
        )
    names = _as_list(parameters)
    refuse_uninformed(fit, names or [])
    if names is None and format in ("json", "jags") and has_many_groups(fit):
        record.warn(
            "The rows by group are too many for one prior, and are left out. Name those that you "
            "need in `parameters`, or export the draws as csv."
        )
    text = write(fit, names, record)
    return Export(text, record.match, tuple(record.warnings))


def _of_result(result: Estimates, names: list[str] | None, allow_unconverged: bool) -> Export:
    if (
        Provenance.of(simulated=False, converged=False).caveat in result.caveat
        and not allow_unconverged
    ):
        raise InputError(
            "These draws are of a fit that did not converge, so they are not exported. To export "
            "them all the same, set allow_unconverged."
        )
    warnings = tuple(filter(None, [result.caveat, *getattr(result, "warnings", ())]))
    text = plain_data.write_result_draws(result, names)
    return Export(text, pd.DataFrame(columns=list(MATCH_COLUMNS)), warnings)


def _writer(
    format: str, tag_groups: int | None, fleets: list[str] | None, mcmc: bool
) -> Callable[..., str]:
    if format != "ss3":
        if tag_groups is not None or fleets is not None or mcmc:
            raise InputError("tag_groups, fleets and mcmc are for the format ss3. Set that format.")
        return _WRITERS[format]
    if tag_groups is not None:
        return partial(ss3_tags.write, groups=tag_groups, fleets=fleets, mcmc=mcmc)
    if fleets is not None:
        raise InputError(
            "fleets sets the lines of the tag block. Give tag_groups (--tag-groups) too."
        )
    return partial(ss3.write, mcmc=mcmc)


def _as_list(names: str | Iterable[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(names)
