"""Dates as people write them. Day against month is settled by evidence, never by a guess."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

import numpy as np

DateOrder = Literal["dmy", "mdy", "ymd", "excel", "excel1904"]
DAYS_PER_YEAR = 365.25

_MONTH_NAMES = (
    "january januar janvier enero ene januari gennaio janeiro",
    "february februar février febrero februari febbraio fevereiro",
    "march märz mrz mars marzo maart mrt marts março",
    "april avril abril aprile",
    "may mai mayo maj mei maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augusti augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre desember dicembre dezembro",
)
_TIME = re.compile(
    r"(?:t|,?\s+(?:at\s+)?|(?<=[a-z]\d{4}):)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:[+-]\d\d:?(?:\d\d)?)?(?=$|\s\d{4}$)"
)
_CLOCK = re.compile(r".*?\d:\d\d[\d:.,]*\s*(?:[ap]\.?m\.?)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_NUMERIC = re.compile(r"(\d{1,4})\s*([-/. 年])\s*(\d{1,2})\s*[-/. 月]\s*(\d{1,4})[.日]?")
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}:[0-9]{2}Z?)?")
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")
_DAY_ZERO = {"excel": datetime.date(1899, 12, 30), "excel1904": datetime.date(1904, 1, 1)}


def is_serial(word: str) -> bool:
    """Whether the word looks like a spreadsheet's count of days."""
    return bool(_SERIAL.fullmatch(word))


def iso_days(texts: list[str]) -> np.ndarray | None:
    """The days of a column in which every date is like 2007-04-21, which is quick; else None."""
    if not all(_ISO.fullmatch(word) for word in texts if word):
        return None
    try:
        return np.array([word[:10] for word in texts], dtype="datetime64[D]")
    except ValueError:
        return None


def parse_date(word: str, order: str) -> datetime.date | None:
    """The date that `word` spells, or None. `order` matters only where the word leaves it open."""
    word = _bare(word)
    if serial := _SERIAL.fullmatch(word):
        return _DAY_ZERO[order] + datetime.timedelta(int(serial[1])) if order in _DAY_ZERO else None
    if re.fullmatch(r"(?:18|19|20)\d\d[01]\d[0-3]\d(?:t\d{4,6}z?|\.0)?", word):
        return _date(word[:4], word[4:6], word[6:8])
    if numeric := _NUMERIC.fullmatch(word):
        first, _, second, third = numeric.groups()
        if len(first) == 4 or (order == "ymd" and len(third) < 4):
            return _date(first, second, third)
        if order in ("dmy", "mdy"):
            return _date(third, second, first) if order == "dmy" else _date(third, first, second)
        return None
    word = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b", " ", word)
    names, digits = re.findall(r"[^\W\d_]+", word), re.findall(r"\d+", word)
    if len(names) != 1 or len(digits) != 2 or not (month := month_number(names[0])):
        return None
    year_first = len(digits[0]) == 4 or (order == "ymd" and len(digits[1]) < 4)
    year, day = digits if year_first else digits[::-1]
    return _date(year, str(month), day)


def order_in(heading: str) -> str:
    """The order that a heading such as "Date (dd/mm/yyyy)" states, or ""."""
    stated = re.search(r"\b([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])", heading.lower())
    return "".join(stated.groups()) if stated else ""


def possible_orders(texts: Iterable[str]) -> list[str]:
    """The orders that the words leave open. Several, only if they would give different dates."""
    matches = (_NUMERIC.fullmatch(_bare(word)) for word in texts)
    open_ = [match for match in matches if match and len(match[1]) < 4]
    orders = ["dmy", "mdy"]
    if open_ and all(len(match[1]) == len(match[4]) == 2 for match in open_):
        # In 07-04-21 the year may come first, unless that field varies as widely as days do.
        first, last = ({match[field] for match in open_} for field in (1, 4))
        if len(first) <= len(last):
            orders.append("ymd")
    readings = {order: tuple(parse_date(match[0], order) for match in open_) for order in orders}
    fewest = min(reading.count(None) for reading in readings.values())
    best = {order: dates for order, dates in readings.items() if dates.count(None) == fewest}
    if len(set(best.values())) == 1:
        return list(best)[:1]
    # Nobody writes the month first with full stops.
    if set(best) == {"dmy", "mdy"} and all(match[2] == "." for match in open_):
        return ["dmy"]
    return list(best)


def contradiction(texts: list[str], order: str) -> str | None:
    """A word that shows the day and the month to be in both orders in one column."""
    other = {"dmy": "mdy", "mdy": "dmy"}.get(order, order)
    numeric = [match for word in texts if (match := _NUMERIC.fullmatch(_bare(word)))]
    open_ = [word for word in texts if re.match(r"\d\d?[-/.]\d", word)]
    for word in open_:
        if parse_date(word, order) is None and parse_date(word, other):
            return word
    # A spreadsheet in the wrong locale swaps the dates that it can, and leaves the rest as text.
    swappable = [int(match[4]) <= 12 for match in numeric if len(match[1]) == 4]
    if len(swappable) > 5 and all(swappable) and not any(parse_date(w, other) for w in open_):
        return next(iter(open_), None)
    return None


def second_clock(texts: list[str]) -> tuple[str, str] | None:
    """A timestamp in the usual time zone, and one in another. Summer time is no other."""
    zones: dict[str, list[str]] = {}
    for word in texts:
        if time := _TIME.search(word.lower()):
            zones.setdefault(_CLOCK.sub("", time[0], count=1).strip(), []).append(word)
    usual, *others = sorted(zones, key=lambda zone: -len(zones[zone])) or [""]
    for other in others:
        one, two = _hours_east(usual), _hours_east(other)
        # Of zones that are only named, EST and EDT are one, as are CET and CEST.
        is_alike = usual[:1] == other[:1] if one is None or two is None else abs(one - two) <= 1
        if not is_alike:
            return zones[usual][0], zones[other][0]
    return None


def _hours_east(zone: str) -> int | None:
    found = re.fullmatch(r"(?:z|utc|gmt)?\s*([+-]\d\d)?[:\d]*", zone)
    return int(found[1] or 0) if zone and found else None


@lru_cache(maxsize=50_000)
def _bare(word: str) -> str:
    word = unicodedata.normalize("NFKC", word).lower().removeprefix("'")
    return _WEEKDAY.sub("", _TIME.sub("", word)).strip()


def month_number(name: str) -> int | None:
    months = [
        number
        for number, spellings in enumerate(_MONTH_NAMES, start=1)
        if any(spelling.startswith(name) for spelling in spellings.split())
    ]
    return months[0] if len(name) >= 3 and len(months) == 1 else None


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4):
        return None
    number = int(year)
    if len(year) == 2:  # tagging records lie in the past
        number += 2000 if 2000 + number <= datetime.date.today().year else 1900
    try:
        return datetime.date(number, int(month), int(day))
    except ValueError:
        return None
