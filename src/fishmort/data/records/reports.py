"""Every report of each fish, in a study where tags are left on or fish have two.

A fish's reports are in order, and `nth` counts them from 0. All but the last are from fleets that
leave the tag on.
"""

import numpy as np
import pandas as pd

from fishmort.data.ledger import ASSUMED, counted_returns, leaving_out
from fishmort.data.records import events
from fishmort.data.records.fleets import Fleets
from fishmort.data.records.reading import TAGS_ON_KEY, Reading, canonical_frame
from fishmort.data.records.records import Records, group_rows
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.sources import read_table
from fishmort.errors import InputError

_STEP = ("fish", "recapture_year", "recapture_period")
_COHORT = ("release_year", "release_period")
_FEW, _TRIFLING = 4, 0.01  # later returns, and their share of all, that may be slips of the pen
_TELLING = 7  # reports due, of which chance would leave none once in a thousand times


def first_returns(reading: Reading, returns: Records, numbers: TagNumbers) -> Records:
    """Each tag's earliest return, in a model that follows a tag until it is first reported."""
    if reading.left_on:
        return Records(returns, unnumbered=returns["fish"] >= numbers.numbered)
    if np.diff(np.sort(returns["fish"])).all():
        return returns
    times = ("recapture_day", "recapture_period", "recapture_year")
    returns = returns.take(np.lexsort([returns[name] for name in times]))
    again = _is_repeated(returns, [*_STEP, "recapture_day", "fleet"])
    returns = reading.set_aside(returns, again, "return listed again")
    later = _is_repeated(returns, ["fish"])
    if reading.model and later.sum() > max(_FEW, _TRIFLING * returns.size):
        reading.doubt(
            "recaptures",
            "repeat_reports",
            f"{reading.ledger.where(returns['id'][later.argmax()])}: the tag had been reported "
            f"before. Such later reports ({later.sum():,} in all) are left out, and every tag is "
            "taken to have come off at its first.",
            "If fish go back with their tags, make those reports a fleet with releases_fish = "
            "true and tag_left_on = true under [fleets.NAME]. Every report then counts.",
        )
    return reading.set_aside(returns, later, "later return of the same tag")


def followed(reading: Reading, returns: Records) -> Records:
    """The reports that can have happened, each with its fish's cohort and the tags that it had."""
    unnumbered = returns.get("unnumbered", np.full(returns.size, "fish" not in returns))
    if unnumbered.all() and np.nansum(returns["count"]):
        raise _cannot_tell_fish_apart(reading, returns)
    if "fish" not in returns:
        return returns  # the plan of a study, with no returns yet
    unknown = np.full(returns.size, np.nan)
    reports = Records({"tags_present": unknown} | returns)
    reports["left_on"] = _are_from(reading, reports, reading.left_on)
    if (nameless := reports["left_on"] & unnumbered).any():
        reading.doubt(
            "recaptures",
            "tag_numbers",
            f"{reading.ledger.where(reports['id'][nameless.argmax()])}: the fish went back with "
            f"its tag, but has no number, by which a later report could be known. Such fish "
            f"({nameless.sum():,} in all) count as never reported again.",
            "Fill in their numbers.",
        )
    reports = _in_order(dated_if_left_on(reading, reports))
    reports = _until_the_tag_is_gone(reading, _listed_once(reading, reports))
    reports = _of_one_cohort(reading, _with_tags_present(reading, reports))
    return Records(reports, nth=_earlier(reports, np.ones(reports.size)))


def within_the_record(reading: Reading, reports: Records, firsts: Records) -> Records:
    """The reports that are left of each fish whose first is among `firsts`, with no gaps."""
    has_gap = reports["nth"] != _earlier(reports, np.ones(reports.size))
    is_lost = has_gap | ~np.isin(reports["fish"], firsts["fish"])
    return reading.set_aside(reports, is_lost, "return after one that was left out")


def doubt_missing_days(reading: Reading, reports: Records) -> None:
    untimed = reports["left_on"] & np.isnan(reports["recapture_gone"])
    if untimed.any() and reading.clock.steps == 1:
        reading.doubt(
            "recaptures",
            "report_dates",
            f"{reading.ledger.where(reports['id'][untimed.argmax()])}: the fish went back with its "
            f"tag, and only the year is given, as for {counted_returns(untimed.sum())} in all. The "
            "model must guess how much of that year was left in which to catch it again.",
            "Give each report its recapture_date, or at least its recapture_month.",
        )


def doubt_no_repeats(reading: Reading, reports: Records, released: float) -> None:
    """A file that holds only each fish's first report makes it seem that released fish die."""
    went_on = reports["left_on"] & ~np.isnan(reports["tags_present"])
    # Half as often as new fish, since they have less time left and some die of the hook.
    due = went_on.sum() * reports.size / released / 2
    if due >= _TELLING and not reports["nth"].any():
        reading.doubt(
            "recaptures",
            "repeat_reports",
            f"None of the {went_on.sum():,} fish that went back with their tags was reported "
            f"again, where one would expect {due:,.0f} or more. If later reports are missing from "
            "the file, or the tags came off, the rates are biased.",
            "Give each later report a row of its own. If only first reports were recorded, or the "
            "tags were cut off, remove tag_left_on.",
        )


def saved_reports(reading: Reading) -> Records:
    """The reports of a saved or simulated study, whose `recaptures` count only the first."""
    saved = reading.section.saved
    table = read_table(saved.reports if saved else {}, name="reports", base=reading.base)
    released, _ = events.release_columns(reading, table)
    caught, _ = events.return_columns(reading, table)
    caught["recapture_gone"] = released.pop("timing")
    return Records(
        id=reading.ledger.open("reports", table, "reports"),
        fish=table.array("fish", whole=True),
        count=np.ones(len(table)),
        tags_present=table.array("tags_present", optional=True, whole=True),
        **released,
        **caught,
    )


def require_same_first_reports(reading: Reading, reports: Records, returns: Records) -> None:
    firsts = reports.take(reports["nth"] == 0)
    cell = [*_COHORT, *reading.group_keys, *_STEP[1:], "fleet"]
    group, _ = group_rows([np.append(firsts[name], returns[name]) for name in cell])
    if np.bincount(group, np.append(firsts["count"], -np.nan_to_num(returns["count"]))).any():
        raise InputError(
            "data: the first reports of the fish do not add up to the recaptures. Read the study "
            "again from its own files."
        )


def reports_frame(reading: Reading, reports: Records | None) -> tuple[pd.DataFrame, list[str]]:
    types = dict.fromkeys(("fish", *_COHORT), "int64") | dict.fromkeys(reading.group_keys, "label")
    types |= dict.fromkeys(_STEP[1:], "Int64")
    types |= {"timing": "float64", "fleet": "label", "tags_present": "Int64"}
    if reports is None:
        rows = Records(dict.fromkeys(("id", "nth", *types), np.zeros(0, int)))
    else:
        fish = np.cumsum(reports["nth"] == 0) - 1
        rows = Records(reports, fish=fish, timing=reports["recapture_gone"])
    return canonical_frame(reading, rows, ["fish", "nth"], types)


def _cannot_tell_fish_apart(reading: Reading, returns: Records) -> InputError:
    return reading.ledger.error(
        returns["id"][np.argmax(returns["count"] > 0)],
        f"fleets.{reading.left_on[0]}.tag_left_on needs to know which reports are of one fish, and "
        "this table cannot tell. Give a row for each report, with its `tag_id`. Or remove "
        "tag_left_on, and count only each fish's first report.",
    )


def _are_from(reading: Reading, reports: Records, fleets: tuple[str, ...]) -> np.ndarray:
    codes = pd.unique(reports["fleet"])
    own = [code for code in codes if reading.labels["fleet"].name(code) in fleets]
    return np.isin(reports["fleet"], own)


def _is_repeated(records: Records, keys: list[str]) -> np.ndarray:
    group, first = records.grouped(keys)
    return np.asarray(first[group] != np.arange(records.size))


def _first_of_fish(reports: Records) -> np.ndarray:
    return np.searchsorted(reports["fish"], reports["fish"])


def _earlier(reports: Records, marked: np.ndarray) -> np.ndarray:
    """How many of its fish's earlier reports are `marked`, for each report."""
    before = np.cumsum(marked) - marked
    return np.asarray(before - before[_first_of_fish(reports)])


def _earliest(reports: Records, marked: np.ndarray, at: int) -> int:
    """The position of the first `marked` report of the same fish."""
    return int(np.argmax(marked & (reports["fish"] == reports["fish"][at])))


def dated_if_left_on(reading: Reading, reports: Records) -> Records:
    undated = reports["left_on"] & np.isnan(reports["recapture_period"])
    if undated.any() and reading.section.undated != "set aside":
        others = f" ({undated.sum():,} such reports in all)" if undated.sum() > 1 else ""
        reading.ledger.stop(
            f"{reading.ledger.where(reports['id'][undated.argmax()])}: the fish went back with its "
            f"tag, so the report needs a date{others}. Give it one, or count it as not reported "
            'with undated = "set aside" under [data]. That leaves out every undated return, of any '
            f"fleet, and so costs {counted_returns(np.isnan(reports['recapture_period']).sum())}."
        )
    return reading.set_aside(reports, undated, "undated return")


def _in_order(reports: Records) -> Records:
    """By fish and time. Where the time does not tell, in the one order that could have been."""
    left_on, tags, gone = reports["left_on"], reports["tags_present"], reports["recapture_gone"]
    step, first = reports.grouped(_STEP)
    last_with_two = np.full(len(first), -np.inf)
    np.fmax.at(last_with_two, step[left_on & (tags == 2)], gone[left_on & (tags == 2)])
    guess = np.where(left_on, np.where(tags == 2, -np.inf, last_with_two[step]), np.inf)
    within = (-tags, ~left_on, np.where(np.isnan(gone), guess, gone))
    return reports.take(np.lexsort((*within, *(reports[name] for name in _STEP[::-1]))))


def _listed_once(reading: Reading, reports: Records) -> Records:
    keys = [*_STEP, "recapture_gone", "fleet"]
    again = _is_repeated(reports, [*keys, "tags_present"])
    again |= _is_repeated(reports, keys) & np.isnan(reports["tags_present"])
    may_be_two = again & reports["left_on"] & np.isnan(reports["recapture_day"])
    reason = f"{ASSUMED}like reports with no day are different captures of the fish"
    reading.ledger.used(reports["id"][may_be_two], reason)
    return reading.set_aside(reports, again & ~may_be_two, "return listed again")


def _until_the_tag_is_gone(reading: Reading, reports: Records) -> Records:
    model = reading.model or Fleets()
    pooled = _are_from(reading, reports, model.may_leave_on)
    ends = ~reports["left_on"] & ~pooled
    late = _earlier(reports, ends) > 0
    if late.any():
        at = int(late.argmax())
        last = _earliest(reports, ends, at)
        fleet = reading.labels["fleet"].name(reports["fleet"][last])
        does, change = _why_it_ends(model, fleet)
        fault = (
            f"the tag is reported again after {reading.ledger.where(reports['id'][last])}, though "
            f"that report is from {fleet!r:.40}, which {does}"
        )
        remedy = f"{change}. Or {leaving_out(int(late.sum()), releases_stay=False)}"
        reason = "return after the fish was kept or its tag taken"
        reports = reading.refuse(reports, late, reason, lambda _: fault, remedy)
    return _ended_at(
        reading,
        reports,
        pooled[~late],
        "names only a pool of fleets",
        "Give the fleet of every report that you can, whether or not the fish was seen again.",
    )


def _why_it_ends(model: Fleets, fleet: str) -> tuple[str, str]:
    """Why no report can follow one from this fleet, and what would let one."""
    if model.left_on and fleet not in model.names:
        gears = f'gears = {{ "{fleet:.40}" = "{model.left_on[0]}" }}'
        return "is no fleet of the model", (
            f"say which it is under [data], as in {gears}. If it may be any of several, list "
            "those under [pools]"
        )
    if fleet in model.pools:
        return "is a pool of fleets that take the tag", (
            f"if such a fish may have gone back with its tag, add {model.left_on[0]!r} to that pool"
        )
    change = "if such fish go back with their tags, give their fleet {}tag_left_on = true"
    if fleet in model.let_go:
        return "takes the tag off", change.format("")
    return "keeps its fish", change.format("releases_fish = true and ")


def _with_tags_present(reading: Reading, reports: Records) -> Records:
    if not reading.is_double_tagged:
        return Records(reports, tags_present=np.ones(reports.size))
    unknown = "empty the cell if the number of tags is not known"
    reports = reading.refuse(
        reports,
        reports["tags_present"] == 0,
        "return with no tag",
        lambda _: "tags_present is 0, but a fish is reported by a tag that it still has",
        "if 0 stands for not recorded, set missing = { tags_present = 0 } under [data]. If the "
        'fish was known by some other mark, it is no return: set impossible = "set aside"',
    )
    seen, given = reports["tags_present"], reports[TAGS_ON_KEY]
    reports = reading.refuse(
        reports,
        seen > given,
        "return with more tags than were put on",
        lambda at: f"the fish has {seen[at]:.0f} tags, but was released with {given[at]}",
        unknown,
    )
    ids, one = reports["id"], reports["tags_present"] == 1
    regained = (_earlier(reports, one) > 0) & (reports["tags_present"] == 2)
    earlier = ids[_earliest(reports, one, int(regained.argmax()))] if regained.any() else 0
    reports = reading.refuse(
        reports,
        regained,
        "return with more tags than were seen earlier",
        lambda _: (
            f"the fish has 2 tags, but had only 1 earlier, in {reading.ledger.where(earlier)}"
        ),
        "empty the cell that is in doubt",
    )
    has_one = (reports[TAGS_ON_KEY] == 1) | (_earlier(reports, one[~regained]) > 0)
    reports = Records(reports, tags_present=np.where(has_one, 1, reports["tags_present"]))
    return _ended_at(
        reading,
        reports,
        reports["left_on"] & np.isnan(reports["tags_present"]),
        "does not say how many tags went back",
        "Fill in tags_present wherever it was recorded. Do not work it out from a later report.",
    )


def _ended_at(
    reading: Reading, reports: Records, unclear: np.ndarray, why: str, remedy: str
) -> Records:
    """Follow no fish past a report that leaves its state unknown."""
    later = _earlier(reports, unclear) > 0
    if later.any():
        at = _earliest(reports, unclear, int(later.argmax()))
        reading.doubt(
            "recaptures",
            "repeat_reports",
            f"{reading.ledger.where(reports['id'][at])}: the report {why}, so the fish is followed "
            f"no further. That leaves out {counted_returns(int(later.sum()))} of such fish, "
            "which costs precision.",
            remedy,
        )
    return reading.set_aside(reports, later, f"return after one that {why}")


def _of_one_cohort(reading: Reading, reports: Records) -> Records:
    """Where each report gives its own release, a later one may give the last time it was let go."""
    first, keys = _first_of_fish(reports), [*_COHORT, *reading.group_keys]
    differs = np.logical_or.reduce([reports[key] != reports[key][first] for key in keys])
    reason = f"{ASSUMED}a fish's release is that which its first report gives"
    reading.ledger.used(reports["id"][differs], reason)
    return Records(reports, **{key: reports[key][first] for key in keys})
