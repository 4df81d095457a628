"""Putting the report together and writing it."""

from collections.abc import Mapping
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from fishmort._files import PathLike, atomic, write_text
from fishmort.core import Fit
from fishmort.core.figures import drawings
from fishmort.core.storage import installed_versions
from fishmort.errors import InputError
from fishmort.output.report.blocks import Picture
from fishmort.output.report.fit_account import FitAccount
from fishmort.output.report.stock_account import StockAccount, stock_account
from fishmort.output.report.study_accounts import (
    StudyAccount,
    comparison_account,
    retrospective_account,
    sweep_account,
)
from fishmort.posterior.provenance import SIMULATED
from fishmort.stock.questions import Stock, read_questions
from fishmort.studies import Comparison, Retrospective, Sweep


def report(
    fits: Fit | Mapping[str, Fit] | None,
    path: PathLike,
    *,
    comparison: Comparison | PathLike | None = None,
    sweep: Sweep | PathLike | None = None,
    stock: Stock | None = None,
    retrospective: Retrospective | PathLike | None = None,
) -> Path:
    """Write one HTML file that works offline and prints, and return its path.

    It opens with the findings and how far to trust them; then come the data, model and priors,
    estimates, fit, sensitivity, diagnostics, and what is needed to reproduce it. The estimates of a
    fit that did not converge are withheld.

    Parameters
    ----------
    fits : Fit, mapping or None
        A fit, several by name, or None for a report of a comparison, sweep or retrospective alone.
    path : path
        The file to write, whose name ends in .html.
    comparison : Comparison or path, optional
        The result of `compare`, or the file that `fishmort compare` wrote.
    sweep : Sweep or path, optional
        The result of `sweep`, or the folder that `fishmort sweep` wrote. Without one, the report
        shows which priors matter by `studies.screen_priors`, which refits nothing.
    stock : path or mapping, optional
        A stock file, or the same as a mapping, as for `stock.sweep`. It adds a section with each
        tag-return fit's reference points, status and abundance.
    retrospective : Retrospective or path, optional
        The result of `retrospective`, or the folder that `fishmort retrospective` wrote.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> fm.report(fit, "report.html").name
    'report.html'
    """
    named = _named(fits)
    if not named and comparison is None and sweep is None and retrospective is None:
        raise InputError(
            "There is nothing to report. Give a fit, a comparison, a sweep or a retrospective."
        )
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is a web page. Give a name that ends in .html.")
    stocks = {} if stock is None else _stock_accounts(named, stock)
    compared = None if comparison is None else comparison_account(comparison)
    swept = None if sweep is None else sweep_account(sweep)
    past = None if retrospective is None else retrospective_account(retrospective)
    accounts = [FitAccount(*item) for item in named.items()]
    write_text(path, page(accounts, compared, swept, stocks, past))
    return Path(path)


def write_figures_and_report(fit: Fit, folder: PathLike) -> Path:
    """Write folder/figures/*.png and folder/report.html, and return the report's path."""
    account, path = FitAccount("", fit), Path(folder) / "report.html"
    text = page([account])
    for drawing in drawings(fit):
        target = Path(folder) / "figures" / f"{drawing.stem}.png"
        if (picture := account.pictures.get(drawing)) and picture.png:
            with atomic(target) as temporary:
                temporary.write_bytes(picture.png)
        elif target.is_file():
            target.unlink()  # from an earlier fit into this folder, it would pass for this one's
    write_text(path, text)
    return path


def _named(fits: object) -> dict[str, Fit]:
    if fits is None or isinstance(fits, Fit):
        return {} if fits is None else {"": fits}
    if not isinstance(fits, Mapping) or not all(isinstance(f, Fit) for f in fits.values()):
        raise InputError(
            'fits: give a fit, or several by name, such as {"1": fit, "2": other}. For a sweep '
            "alone, write report(None, path, sweep=...)."
        )
    named = {str(name): fit for name, fit in fits.items()}
    if len(named) < len(fits):
        raise InputError("fits: two have the same name. Give each its own.")
    return named


def _stock_accounts(fits: Mapping[str, Fit], stock: Stock) -> dict[str, StockAccount]:
    questions = read_questions(stock)
    advised = {name: fit for name, fit in fits.items() if fit.model.kind == "tag-return"}
    if not advised:
        raise InputError("stock: advice needs a tag-return fit, and none was given. Add one.")
    return {
        name: stock_account(questions, questions.advice(fit) if fit.check().passed else {})
        for name, fit in advised.items()
    }


def page(
    fits: list[FitAccount],
    comparison: StudyAccount | None = None,
    sweep: StudyAccount | None = None,
    stocks: Mapping[str, StockAccount] | None = None,
    retrospective: StudyAccount | None = None,
) -> str:
    templates = Environment(
        loader=PackageLoader("fishmort.output.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    studies = [study for study in (comparison, sweep, retrospective) if study]
    return templates.get_template("report.html").render(
        title=_title(fits, comparison, sweep),
        fits=fits,
        lead=_lead(fits, comparison, sweep),
        comparison=comparison,
        sweep=sweep,
        retrospective=retrospective,
        stocks=stocks or {},
        simulated=[account for account in fits if account.model.simulated],
        simulated_study=any(SIMULATED in study.caveat for study in studies),
        version=installed_versions()["fishmort"],
    )


def _lead(
    fits: list[FitAccount], comparison: StudyAccount | None, sweep: StudyAccount | None
) -> Picture | None:
    """The one figure that goes with the first findings, and not in its own section."""
    pictures = [
        *(sweep.pictures if sweep and sweep.advice else []),
        *(comparison.pictures if comparison else []),
        *(account.main_picture for account in fits),
        *(sweep.pictures if sweep else []),
    ]
    return next((picture for picture in pictures if picture and picture.png), None)


def _title(
    fits: list[FitAccount], comparison: StudyAccount | None, sweep: StudyAccount | None
) -> str:
    if len(fits) == 1:
        return fits[0].model.title or f"A fit of the {fits[0].model.kind} model"
    if fits:
        return f"{len(fits)} fitted models"
    if comparison:
        return "A comparison of models"
    return "Sensitivity to priors and structure" if sweep else "A retrospective"
