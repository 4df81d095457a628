"""Numbers as people write them: decimal commas, thousands separators, percentages."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")
# One separator and three digits: 1.234 is about one, or about a thousand.
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def parse_number(word: str, decimal: str) -> float:
    """The number that `word` spells with this decimal mark, or NaN if it spells none."""
    if not (word.isascii() and word.isdigit()):
        word = unicodedata.normalize("NFKC", word).replace("\u2212", "-").removeprefix("'")
        if word.startswith('="') and word.endswith('"'):
            word = word[2:-1]
        if word.endswith("%"):
            return parse_number(word[:-1].rstrip(" %"), decimal) / 100
        if _SPACED.fullmatch(word):
            word = re.sub("[ '\u2019]", "", word)
        if not _FORMS[decimal].fullmatch(word):
            return math.nan
    return float(word.replace(other_mark(decimal), "").replace(decimal, "."))


def two_way_numbers(texts: Iterable[str]) -> list[str]:
    return [word for word in texts if _TWO_WAYS.fullmatch(word)]


def marks_shown(texts: Iterable[str]) -> list[str]:
    """The decimal marks proved by words that are numbers under only one, commonest first."""
    votes = {".": 0, ",": 0}
    for word in texts:
        if "." in word or "," in word:
            readable = [mark for mark in votes if not math.isnan(parse_number(word, mark))]
            if len(readable) == 1:
                votes[readable[0]] += 1
    return sorted((mark for mark in votes if votes[mark]), key=lambda mark: -votes[mark])


def likely_mark(texts: list[str], delimiter: str, whole: bool) -> str | None:
    """The decimal mark of a column whose only separators read two ways; None if in doubt."""
    doubtful = two_way_numbers(texts)
    separators = {word[-4] for word in doubtful}
    if len(separators) > 1:
        return None
    separator = separators.pop()
    plain = [word for word in texts if word.isdigit()]
    if whole and all(word.endswith("000") for word in doubtful):
        if separator == "," and delimiter != ";":
            return "."
        # A format with three decimals would have given them to every cell.
        if plain:
            return other_mark(separator) if delimiter == ";" else None
        return "." if separator == "." and delimiter != ";" else None
    if whole:
        return other_mark(separator) if separator == "," or delimiter == ";" else "."
    if any(len(word) > 3 for word in plain):  # thousands are not marked in this column
        return separator
    if separator == ".":
        return None if delimiter == ";" else "."
    return "." if delimiter == "," else None
