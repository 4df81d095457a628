"""Names of fleets and of release groups, which people spell in more than one way."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np

from fishmort.data.tables.columns import Column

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
        loose: bool = False,
    ) -> None:
        self._renames = {fold(old): new.strip() for old, new in (renames or {}).items()}
        self._given = {fold(name): name for name in (*self._renames.values(), *spellings)}
        self._numeric, self._loose = numeric, loose
        # Names that the model file tells apart stay apart, however alike they are.
        declared = Counter(map(_squeezed, self._given))
        self._kept_apart = {name for name, times in declared.items() if times > 1}
        self._renames |= {self._key(old): new for old, new in self._renames.items()} | self._renames
        self._given = {self._key(name): name for name in self._given.values()}
        self.declared = [*(renames or {}), *self._given.values()]
        self._codes: dict[str, int] = {}
        self._spellings: list[Counter[str]] = []

    def code(self, word: str, weight: int = 1) -> int:
        if not word:
            return MISSING
        word = self._renames.get(fold(word)) or self._renames.get(self._key(word), word)
        word = plain_number(word) if self._numeric else " ".join(word.split())
        code = self._codes.setdefault(self._key(word), len(self._codes))
        if code == len(self._spellings):
            self._spellings.append(Counter())
        self._spellings[code][unicodedata.normalize("NFC", word)] += weight
        return code

    def _key(self, name: str) -> str:
        is_loose = self._loose and _squeezed(name) not in self._kept_apart
        return _squeezed(name) if is_loose else fold(name)

    def merged(self) -> dict[str, list[str]]:
        """For each name, the other spellings read as it that differ by more than their case."""
        others = {
            self.name(code): [word for word in seen if fold(word) != fold(self.name(code))]
            for code, seen in enumerate(self._spellings)
        }
        return {name: words for name, words in others.items() if words}

    def near_misses(self) -> list[tuple[int, int]]:
        """The pairs of codes whose names differ by a slip, unless the model file has both."""
        return [
            (self._codes[one], self._codes[other])
            for one, other in combinations(self._codes, 2)
            if not (one in self._given and other in self._given)
            and _is_slip(self.name(self._codes[one]), self.name(self._codes[other]))
        ]

    def codes(self, column: Column) -> np.ndarray:
        positions, texts = column.distinct
        weights = np.bincount(positions, minlength=len(texts)).tolist()
        return np.array(list(map(self.code, texts, weights)), np.int64)[positions]

    def name(self, code: int) -> str:
        """The model file's spelling if it has one, else lower case if seen, else the commonest."""
        seen = self._spellings[int(code)]
        usual = max(seen, key=lambda word: (word.islower(), seen[word], word))
        return self._given.get(self._key(usual), usual)

    def names(self, codes: np.ndarray) -> np.ndarray:
        return np.array([self.name(code) for code in range(len(self._codes))], object)[codes]

    def ranks(self, codes: np.ndarray) -> np.ndarray:
        """Sort keys: numbers by value, then text by the alphabet."""
        names = [fold(self.name(code)) for code in range(len(self._codes))]
        order = sorted(range(len(names)), key=lambda code: _natural(names[code]))
        return np.argsort(order)[codes]


def _squeezed(name: str) -> str:
    """A name without the spaces, hyphens and stops that do not part two numbers."""
    return re.sub(
        r"(?<=[^\W\d])[ ./\u2013-]+(?=\w)|(?<=\d)[ ./\u2013-]+(?=[^\W\d])", "", fold(name)
    )


def _is_slip(one: str, other: str) -> bool:
    """Whether two names differ by a plural, an accent or one mistyped letter."""
    # Numbers, single letters and Roman numerals are how fleets of one kind are told apart.
    marks = [re.findall(r"\d+|\b(?:\w\w?|[ivx]+)\b", fold(name)) for name in (one, other)]
    short, long = sorted((_unaccented(_squeezed(name)) for name in (one, other)), key=len)
    if marks[0] != marks[1] or len(short) < 3:
        return False
    if long in (short, f"{short}s", f"{short}es"):
        return True
    if len(short) < 4:
        return False
    if len(short) < len(long):
        doubled = long == short + short[-1]
        return doubled or any(long[:at] + long[at + 1 :] == short for at in range(1, len(long) - 1))
    places = [at for at in range(len(short)) if short[at] != long[at]]
    if len(places) == 1:
        return len(short) > 4 and 0 < places[0] < len(short) - 1
    return len(places) == 2 and places[1] == places[0] + 1 and sorted(short) == sorted(long)


def _unaccented(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))


def _natural(name: str) -> tuple[float, str]:
    return (float(name) if re.fullmatch(r"\d+(\.\d+)?", name) else np.inf, name)
