"""Names of fleets and of release groups, which people spell in more than one way."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from fishmort.data.columns import Column

MISSING = -1


def fold(name: str) -> str:
    """What the spellings of a name share, whatever their case and spacing."""
    words = unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split()
    return " ".join(words).rstrip(".")


def plain_number(word: str) -> str:
    """A number without its dressing: 100.0, $100 and 0100 are all "100". Other text is kept."""
    if number := re.fullmatch(r"[$€£]? ?0*(\d+)(?:\.0*|,0{1,2}|[.,](\d\d?))? ?[$€£]?", word):
        return f"{number[1]}.{number[2]}".rstrip("0") if number[2] else number[1]
    return word


class Labels:
    """Codes for the names in one kind of column, shared by all the tables of a study."""

    def __init__(
        self,
        renames: Mapping[str, str] | None = None,
        *,
        spellings: Iterable[str] = (),
        numeric: bool = False,
    ) -> None:
        self._renames = {fold(old): new.strip() for old, new in (renames or {}).items()}
        self._given = {fold(name): name for name in (*self._renames.values(), *spellings)}
        self._numeric = numeric
        self._codes: dict[str, int] = {}
        self._spellings: list[Counter[str]] = []

    def code(self, word: str, weight: int = 1) -> int:
        if not word:
            return MISSING
        word = self._renames.get(fold(word), word)
        word = plain_number(word) if self._numeric else " ".join(word.split())
        code = self._codes.setdefault(fold(word), len(self._codes))
        if code == len(self._spellings):
            self._spellings.append(Counter())
        self._spellings[code][unicodedata.normalize("NFC", word)] += weight
        return code

    def codes(self, column: Column) -> np.ndarray:
        positions, texts = column.distinct
        weights = np.bincount(positions, minlength=len(texts)).tolist()
        return np.array(list(map(self.code, texts, weights)), np.int64)[positions]

    def name(self, code: int) -> str:
        """The model file's spelling if it has one, else lower case if seen, else the commonest."""
        seen = self._spellings[int(code)]
        usual = max(seen, key=lambda word: (word.islower(), seen[word], word))
        return self._given.get(fold(usual), usual)

    def names(self, codes: np.ndarray) -> np.ndarray:
        return np.array([self.name(code) for code in range(len(self._codes))], object)[codes]

    def ranks(self, codes: np.ndarray) -> np.ndarray:
        """Sort keys: numbers by value, then text by the alphabet."""
        names = list(self._codes)
        order = sorted(range(len(names)), key=lambda code: _natural(names[code]))
        return np.argsort(order)[codes]


def _natural(name: str) -> tuple[float, str]:
    return (float(name) if re.fullmatch(r"\d+(\.\d+)?", name) else np.inf, name)
