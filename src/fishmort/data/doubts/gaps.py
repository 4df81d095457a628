"""Stretches of a study with no record of returns, which is not a record of none."""

from collections.abc import Iterator

import numpy as np

from fishmort.data.doubts.expected import ReturnRates
from fishmort.data.ledger import counted_returns
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records
from fishmort.data.records.unobserved import from_matrices

# How surprising an empty stretch must be, as minus the log of its chance, before it is doubted.
# The bar is lowest at the end, where files most often stop short. It is higher elsewhere, since
# years, fleets, cohorts and above all months vary more than chance alone would make them.
_AT_THE_END, _ELSEWHERE, _IN_A_SEASON = 4, 14, 25
_LONG_AFTER_RELEASE = _WORTH_SAYING = 7
_MOST_FROM_A_YEAR = 6  # returns that count towards knowing the rate, since years differ
_NEXT_TO_NONE = 0.1  # of the returns that were due in a year
DOZENS = 24  # returns due, without any of which no reading of a stretch can be defended
_TRIFLING = 0.02  # of a study's returns: too few to move its estimates
_ENDS = (("releases", "release_year"), ("effort", "year"), ("planted", "year"))


class Gaps:
    """Finds the empty stretches that the rest of a study makes implausible."""

    def __init__(
        self,
        reading: Reading,
        cohorts: Records,
        returns: Records,
        tables: dict[str, Records],
        end: tuple[int, int],
    ) -> None:
        self._reading, self._tables, self._steps = reading, tables, reading.clock.steps
        self._first_year, self._last_year = int(cohorts["release_year"].min()), end[0]
        self._size = (end[0] - self._first_year) * self._steps + end[1]
        self._cohorts = Records(cohorts, step=self._step(cohorts, "release"))
        self._all_returns = returns
        dated = returns.take(~np.isnan(returns["recapture_year"]))
        # Returns with no date may be those of an empty stretch.
        self._undated = np.nansum(returns["count"]) - np.nansum(dated["count"])
        self._returns = Records(
            dated, step=self._step(dated, "release"), caught=self._step(dated, "recapture")
        )

    def check(self) -> None:
        returns = self._returns
        if not returns.size:
            return
        effort = self._tables["effort"]
        fishing = {fleet: self._fishing(fleet) for fleet in np.unique(effort["fleet"])}
        overall = np.mean([np.nan_to_num(f, nan=1) for f in fishing.values()] or [1], axis=0)
        overall = overall * np.ones(self._size)
        self._check_stretches(returns, overall, None)
        self._check_last_returns(overall)
        fleets = np.unique(returns["fleet"])
        for fleet in fleets if len(fleets) > 1 else ():
            # A fleet may leave the fishery, so only effort or a matrix shows that it had not.
            own = returns.take(returns["fleet"] == fleet)
            level = fishing.get(fleet, np.full(self._size, np.nan))
            level = np.nan_to_num(level, nan=float(from_matrices(own)))
            self._check_stretches(own, level * self._recorded(returns), fleet)
        self._check_cohorts()
        self._check_time_at_liberty(overall)

    def _check_stretches(self, returns: Records, fishing: np.ndarray, fleet: int | None) -> None:
        empty = ~self._recorded(returns)
        if not (empty & (fishing > 0)).any():
            return
        rates = ReturnRates(self._cohorts, returns, self._size, self._steps)
        counted = returns.take(~np.isnan(returns["count"]))
        known = (self._recorded(counted) | empty) & (
            np.arange(self._size) <= returns["caught"].max()
        )
        for start, stop in _runs(empty):
            at_end, is_long = stop == self._size, stop - start >= self._steps
            if (fleet is not None and not is_long) or not fishing[start:stop].any():
                continue
            others = known.copy()
            others[start:stop] = False
            expected = (rates.expected(others) * fishing)[start:stop].sum()
            bar = _ELSEWHERE if is_long or at_end else _IN_A_SEASON
            is_tail = at_end and is_long and fleet is None
            surprise = surprise_at_none(max(expected - self._undated, 0), returns)
            if is_tail:
                # With no young cohort in it, what was due rests on a survival carried far forward.
                is_far = self._cohorts["step"].max() < start - self._steps
                bar = _LONG_AFTER_RELEASE if is_far else _AT_THE_END
            if surprise >= bar:
                self._doubt(returns, (start, stop), expected, fleet)
            elif fleet is None and is_long:
                is_unstated_end = at_end and self._reading.last_year is None
                lacks_column = from_matrices(returns) and not at_end
                if is_unstated_end or lacks_column or surprise >= _WORTH_SAYING:
                    self._assume(f"no tag was returned in {self._span(start, stop)}")

    def _check_last_returns(self, fishing: np.ndarray) -> None:
        """A mistyped year, or a file that stops early in a year, leaves that year nearly empty."""
        returns, ledger = self._returns, self._reading.ledger
        last = returns.take(returns["recapture_year"] == returns["recapture_year"].max())
        start = int(last["caught"].min()) // self._steps * self._steps
        if self._reading.last_year is not None or not (last["count"] > 0).all():
            return
        earlier = returns.take(returns["caught"] < start)
        rates = ReturnRates(self._cohorts, returns, self._size, self._steps)
        due = rates.expected(np.arange(self._size) < start) * fishing
        expected, seen = due[start : start + self._steps].sum(), last["count"].sum()
        if seen > _NEXT_TO_NONE * expected or surprise_at_none(expected, earlier) < _ELSEWHERE:
            return
        year, held = int(last["recapture_year"][0]), counted_returns(seen)
        if expected < _TRIFLING * np.nansum(returns["count"]):
            self._assume(f"{year} is complete with {held}, though about {expected:,.0f} were due")
            return
        self._reading.doubt(
            "recaptures",
            "record_span",
            f"{ledger.where(last['id'][0])}: {year} has only {held}, where the rest of the study "
            f"leads one to expect about {expected:,.0f}.",
            f"Check the year. If its record is not complete, set last_year = {year - 1} under "
            f"[data], which costs {held}. If it is, say so with last_year = {self._last_year}.",
        )

    def _doubt(
        self, returns: Records, stretch: tuple[int, int], expected: float, fleet: int | None
    ) -> None:
        reading, (start, stop) = self._reading, stretch
        by = "" if fleet is None else f" by {reading.labels['fleet'].name(fleet)}"
        span, at_end = self._span(start, stop), stop == self._size
        lacks_column = from_matrices(returns) and not (at_end and fleet is None)
        if reading.last_year is not None and not lacks_column:
            self._assume(
                f"no tag was returned{by} in {span}, though about {expected:,.0f} were due"
            )
            return
        fault = (
            f"there is no record of returns{by} in {span}, where the rest of the study leads one "
            f"to expect about {expected:,.0f}. Fitted as none, they would bias M and F."
        )
        confirm = f"confirm that with last_year = {self._last_year}"
        if lacks_column:
            confirm = "give the matrix a column of zeros"
        if at_end and fleet is None:
            self._object(
                expected,
                f"{self._what_ends_it(returns)}: the study runs on to {self._last_year}, "
                f"but {fault}",
                f"If the record of returns ends earlier, set {self._ending_before(start)} under "
                f"[data], which costs 0 returns. If none came back, say so with last_year = "
                f"{self._last_year}.",
            )
            return
        later = returns.take(returns["caught"] >= stop)
        nearest = later["id"][np.argmin(later["caught"])] if later.size else returns["id"][-1]
        remedy = "give those cells an empty count"
        first, last = -(-start // self._steps), stop // self._steps
        if first < last:
            years = list(range(self._first_year + first, self._first_year + last))
            listed = str(years) if len(years) < 5 else f"[{years[0]}, ..., {years[-1]}]"
            remedy = f"set not_observed = {listed} under [data], which costs 0 returns"
        check = "Check the headings" if lacks_column else "Check the year of this row"
        self._object(
            # A season may have been closed, and the first tags may have gone out after theirs.
            0 if first >= last else expected / 2 if start == 0 else expected,
            f"{reading.ledger.where(nearest)}: {fault}",
            f"{check}. If returns were not collected then, {remedy}. If none came back, {confirm}.",
        )

    def _check_cohorts(self) -> None:
        """A year's releases with no return at all were perhaps never matched to their returns."""
        cohorts, years = self._cohorts, self._all_returns["release_year"]
        silent = ~np.isin(cohorts["release_year"], years)
        if not silent.any() or silent.all():
            return
        returns, heard = self._returns, cohorts.take(~silent)
        for year in np.unique(cohorts["release_year"][silent]):
            own = cohorts.take(cohorts["release_year"] == year)
            # The other cohorts' returns within the time that this one has had.
            early = returns["caught"] - returns["step"] < self._size - own["step"].max()
            rate = np.nansum(returns["count"][early]) / heard["released"].sum()
            expected = rate * (own["released"] * (1 - own["timing"])).sum()
            if surprise_at_none(expected, returns) < _ELSEWHERE:
                continue
            due = f"though about {expected:,.0f} were due"
            fault = f"no tag released in {year:.0f} was returned, {due}"
            if (returns["caught"] >= own["step"].max()).any():
                remedy = "Add their returns, or leave these releases out, which costs 0 returns"
                self._ask(own["id"][0], expected, fault, remedy)
            else:
                self._assume(fault)

    def _check_time_at_liberty(self, fishing: np.ndarray) -> None:
        """A table that follows each cohort for a fixed time ends sharply, while tags still come."""
        returns = self._returns
        liberty = returns["caught"] - returns["step"]
        at_edge = liberty > liberty.max() - self._steps
        if len(np.unique(returns["step"][at_edge])) < 2:
            return
        rates = ReturnRates(self._cohorts, returns, self._size, self._steps)
        expected = (rates.beyond(liberty.max(), self._recorded(returns)) * fishing).sum()
        if surprise_at_none(max(expected - self._undated, 0), returns) >= _ELSEWHERE:
            unit = self._reading.section.time_step + ("" if liberty.max() == 1 else "s")
            # Fish may truly leave or die at a set age, so this is said and does not stop the read.
            self._assume(
                f"no tag was returned more than {liberty.max()} {unit} after its release, though "
                f"about {expected:,.0f} were due (if later returns were left out, M is too high: "
                "add them, or give those cells an empty count)"
            )

    def _ask(self, row: int, expected: float, fault: str, remedy: str) -> None:
        """Object to an absence of returns, unless `last_year` vouches for the record."""
        ledger = self._reading.ledger
        if self._reading.last_year is not None:
            self._assume(fault)
            return
        self._object(
            expected,
            f"{ledger.where(row)}: {fault}. Fitted as none, missing returns would bias M and F.",
            f"{remedy}. If none came back, say so with last_year = {self._last_year} under [data].",
        )

    def _object(self, expected: float, message: str, remedy: str) -> None:
        """Stop where dozens of returns were due. Where fewer were, none is merely improbable."""
        if expected - self._undated >= DOZENS:
            self._reading.ledger.stop(f"{message} {remedy}")
        else:
            self._reading.doubt("recaptures", "record_span", message, remedy)

    def _fishing(self, fleet: int) -> np.ndarray:
        """A fleet's effort in each step as a share of its usual effort, up to 1. NaN is unknown."""
        effort = self._tables["effort"]
        effort = effort.take((effort["fleet"] == fleet) & (effort["year"] >= self._first_year))
        level = np.full((self._last_year - self._first_year + 1, self._steps), np.nan)
        fished = effort["effort"][effort["effort"] > 0]
        shares = np.minimum(effort["effort"] / (np.median(fished) if len(fished) else 1), 1)
        for year, period, share in zip(effort["year"], effort["period"], shares, strict=True):
            periods = slice(None) if np.isnan(period) else int(period) - 1
            level[int(year) - self._first_year, periods] = share
        return level.ravel()[: self._size]

    def _recorded(self, returns: Records) -> np.ndarray:
        return np.bincount(returns["caught"], minlength=self._size) > 0

    def _step(self, records: Records, event: str) -> np.ndarray:
        years = records[f"{event}_year"] - self._first_year
        return np.asarray(years * self._steps + records[f"{event}_period"] - 1, np.int64)

    def _span(self, start: int, stop: int) -> str:
        def name(step: int) -> str:
            year, period = divmod(step, self._steps)
            within = f" {self._reading.section.time_step} {period + 1}" if self._steps > 1 else ""
            return f"{self._first_year + year}{within}"

        return name(start) if stop - start == 1 else f"{name(start)} to {name(stop - 1)}"

    def _ending_before(self, step: int) -> str:
        year, period = divmod(step - 1, self._steps)
        short = f" and last_period = {period + 1}" if period + 1 < self._steps else ""
        return f"last_year = {self._first_year + year}{short}"

    def _what_ends_it(self, returns: Records) -> str:
        """The row that carries the study to its last year."""
        ends = [(returns, "recapture_year"), *((self._tables[r], name) for r, name in _ENDS)]
        ids = np.concatenate([rows["id"][rows[name] == self._last_year] for rows, name in ends])
        return self._reading.ledger.where(ids[0]) if len(ids) else "data"

    def _assume(self, what: str) -> None:
        self._reading.assume("recaptures", what)


def surprise_at_none(expected: float, returns: Records) -> float:
    """Minus the log of the chance of no returns, allowing for how few the rate was judged from."""
    years = len(np.unique(returns["recapture_year"][returns["count"] > 0]))
    known = max(min(np.nansum(returns["count"]), _MOST_FROM_A_YEAR * years), 1)
    return float(known * np.log1p(expected / known))


def _runs(mask: np.ndarray) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)
