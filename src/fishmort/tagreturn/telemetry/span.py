"""Keeping the transmitters within the years of the study."""

import numpy as np

from fishmort.data import TagData
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records, RecordsT
from fishmort.data.records.section import LATEST_YEAR, MAX_YEARS
from fishmort.tagreturn.telemetry.times import in_years

SLACK = 1e-9  # of a year, for rounding
_LONGEST_GAP = 30  # years. A time this far from every other is a slip of the pen


class Span:
    """Transmitters may start before the tags. They may not outlast them without a word."""

    def __init__(self, reading: Reading, tags: TagData | None) -> None:
        self._reading, self._tags = reading, tags
        self.end = np.inf
        if (end := reading.ends.whole) is not None:
            self.end = end.year + (end.period - 1 + end.share) / reading.clock.steps
            if end.share < 1:  # on the scale of the sightings, where each month is a twelfth
                next_day = np.array([int(end.day) + 1], "datetime64[D]")
                self.end = float(in_years(reading.clock, next_day)[0]) - 2 * SLACK
        elif tags is not None:
            self.end = tags.last_year + tags.last_period / reading.clock.steps

    def within(self, records: RecordsT, times: np.ndarray) -> RecordsT:
        """The records whose `times`, in years, are no later than the end of the study."""
        late = times > self.end + SLACK
        is_cut_short = self._reading.last_year is not None
        self._refuse_absurd(records.take(~late), times[~late])
        if late.any() and not is_cut_short:
            raise self._reading.ledger.error(
                records["id"][late.argmax()],
                f"this is after {np.ceil(self.end) - 1:.0f}, the last year of the tags. Under "
                "[data], set last_year: to that year, to leave later transmitters out; or to their "
                "own last year, with any years in which tags were not collected in not_observed.",
            )
        return self._reading.set_aside(records, late, "after the end of the study")

    def _refuse_absurd(self, records: Records, times: np.ndarray) -> None:
        if not len(times):
            return
        tags = self._tags
        anchors = [np.median(times)] if tags is None else range(tags.first_year, tags.last_year + 1)
        every = np.sort(np.append(times, anchors))
        run = np.cumsum(np.diff(every, prepend=every[0]) > _LONGEST_GAP)
        astray = run[np.searchsorted(every, times)] != run[np.searchsorted(every, anchors[0])]
        astray |= (times < 0) | (times > LATEST_YEAR)
        if not astray.any():
            astray = times < every[-1] - MAX_YEARS
        if astray.any():
            raise self._reading.ledger.error(
                records["id"][astray.argmax()],
                "its year is far from the rest of the study. Correct it, and write years in the "
                "same way in every table.",
            )
