"""The small language of [effects]. A formula is parsed, and no part of it is ever run as code.

formula  = item ("+" item)*
item     = "1" | "(1 |" name (":" name)* ")" | crossed
crossed  = term ("*" term)*
term     = part (":" part)*
part     = "I(" part ")" | (name | "log(" name ")" | "factor(" name ")") ["^" number]
"""

import itertools
import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, NamedTuple, NoReturn

from pydantic import BeforeValidator

from fishmort.data.tables.columns import normalise
from fishmort.errors import InputError, suggest

_TOKEN = re.compile(r"`[^`]*`|\*\*|-?\d+\.?\d*(?!\w)|\w[\w.]*|\S")
_NUMBER, _NAME = re.compile(r"-?\d+\.?\d*"), re.compile(r"`.*\w.*`|[^\W\d][\w.]*")
_FUNCTIONS = {"log": "log", "factor": "factor", "as.factor": "factor", "C": "factor"}
_MOST_TERMS, _MOST_CROSSED, _HIGHEST_POWER = 40, 4, 6
_LANGUAGE = (
    "A formula adds up terms such as x, log(x), x^2, factor(x), x:y, x * y, (1 | year) and "
    "(1 | lake). For anything else, work out a column of its own."
)


class Part(NamedTuple):
    column: str
    function: str = ""
    power: float = 1

    def __str__(self) -> str:
        text = f"log({self.column})" if self.function == "log" else self.column
        return text if self.power == 1 else f"{text}^{self.power:g}"


Product = tuple[Part, ...]
Grouping = tuple[str, ...]  # columns, each combination of whose levels has a random effect

YEAR: Grouping = ("year",)


class Formula(NamedTuple):
    terms: tuple[Product, ...]
    random: tuple[Grouping, ...]  # any years come first, and finer groups after coarser ones

    @property
    def random_year(self) -> bool:
        return YEAR in self.random

    @property
    def random_columns(self) -> list[str]:
        return list(dict.fromkeys(column for grouping in self.random for column in grouping))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(part.column for term in self.terms for part in term))


def _with_dots_opened(table: object) -> object:
    """{"F.net": x} as {"F": {"net": x}}, which is how TOML reads F.net."""
    if not isinstance(table, Mapping):
        return table
    opened: dict[str, Any] = {}
    for key in sorted(table, key=lambda key: "." in str(key)):
        rate, dot, fleet = str(key).partition(".")
        if dot and not isinstance(opened.get(rate, {}), Mapping):
            raise ValueError(f"give {rate} one formula for all fleets, or one for each, not both")
        opened[rate] = {**opened.get(rate, {}), fleet: table[key]} if dot else table[key]
    return opened


Formulas = Annotated[dict[str, str | dict[str, str]], BeforeValidator(_with_dots_opened)]


def formulas_by_rate(table: Mapping[str, Any] | None, rates: Collection[str]) -> dict[str, Formula]:
    """The formulas of an [effects] table that say something, by keys such as "M" and "F.net"."""
    formulas = {}
    for rate, entry in (table or {}).items():
        if rate not in rates:
            raise InputError(f"unknown key 'effects.{rate}'. {suggest(rate, rates)}")
        by_fleet = entry if isinstance(entry, Mapping) else {None: entry}
        for fleet, text in by_fleet.items():
            on = rate if fleet is None else f"{rate}.{fleet}"
            formulas[on] = parse_formula(text, f"effects.{on}")
    return {on: formula for on, formula in formulas.items() if any(formula)}


def parse_formula(text: str, key: str) -> Formula:
    """`key` is for messages. An empty formula, or "1", has no effects."""
    return _Parser(text, key).formula()


class _Parser:
    def __init__(self, text: str, key: str) -> None:
        self._text, self._key = text, key
        self._tokens = _TOKEN.findall(text)[::-1]  # the next one is last

    def formula(self) -> Formula:
        terms: dict[frozenset[Part], Product] = {}
        random: dict[frozenset[str], Grouping] = {}
        self._takes("~")
        is_open = bool(self._tokens)
        while is_open:
            if self._takes("("):
                grouping = self._grouping()
                random.setdefault(frozenset(grouping), grouping)
            elif not self._takes("1"):
                for term in self._crossed():
                    terms.setdefault(frozenset(term), term)
            if len(terms) + len(random) > _MOST_TERMS:
                self._fail(f"it has more than {_MOST_TERMS} terms", "Use fewer.")
            is_open = self._takes("+")
        if self._tokens:
            self._unexpected("+")
        groupings = sorted(random.values(), key=lambda columns: (columns != YEAR, len(columns)))
        return Formula(tuple(sorted(terms.values(), key=len)), tuple(groupings))

    def _grouping(self) -> Grouping:
        if not all(map(self._takes, ("1", "|"))):
            self._fail("the only term that may be in brackets is a random effect, as (1 | lake) is")
        columns = [self._name()]
        while self._takes(":"):
            columns.append(self._name())
        if self._tokens[-1:] == ["/"]:
            self._fail("groups cannot be nested with /", "For a/b, write (1 | a) + (1 | a:b).")
        self._expect(")")
        return tuple(dict.fromkeys(columns))

    def _crossed(self) -> list[Product]:
        """a * b stands for a + b + a:b."""
        terms = [self._term()]
        while self._takes("*"):
            terms.append(self._term())
        if len(terms) > _MOST_CROSSED:
            self._fail(f"* joins more than {_MOST_CROSSED} terms", "Use fewer.")
        crossed = [
            tuple(itertools.chain(*some))
            for size in range(1, len(terms) + 1)
            for some in itertools.combinations(terms, size)
        ]
        if len(set(crossed[-1])) < len(crossed[-1]):
            self._fail("a column is multiplied by itself", "Write a power, such as x^2.")
        return crossed

    def _term(self) -> Product:
        parts = [self._part()]
        while self._takes(":"):
            parts.append(self._part())
        return tuple(parts)

    def _part(self) -> Part:
        if self._tokens[-2:] != ["(", "I"]:
            return self._power(self._column())
        del self._tokens[-2:]
        part = self._power(self._column())
        self._expect(")")
        return part

    def _column(self) -> Part:
        if self._tokens[-2:-1] != ["("] or not _NAME.fullmatch(self._tokens[-1]):
            return Part(self._name())
        function = self._tokens.pop()
        if function not in _FUNCTIONS:
            self._fail(f"there is no function {function!r:.40}")
        self._expect("(")
        part = Part(self._name(), _FUNCTIONS[function])
        self._expect(")")
        return part

    def _power(self, part: Part) -> Part:
        if not (self._takes("^") or self._takes("**")):
            return part
        if not self._tokens or not _NUMBER.fullmatch(self._tokens[-1]):
            self._unexpected("a number")
        power = float(self._tokens.pop())
        if part.function == "factor":
            self._fail("a factor has no powers")
        if not 0 < abs(power) <= _HIGHEST_POWER:
            self._fail(f"a power cannot be {power:g}", f"Use one up to {_HIGHEST_POWER}, not 0.")
        return part._replace(power=power)

    def _name(self) -> str:
        if not self._tokens or not _NAME.fullmatch(self._tokens[-1]):
            self._unexpected("the name of a column")
        return normalise(self._tokens.pop())

    def _takes(self, token: str) -> bool:
        if self._tokens[-1:] != [token]:
            return False
        self._tokens.pop()
        return True

    def _expect(self, token: str) -> None:
        if not self._takes(token):
            self._unexpected(token)

    def _unexpected(self, wanted: str) -> NoReturn:
        found = f"has {self._tokens[-1]!r:.40}" if self._tokens else "ends"
        self._fail(f"it {found} where {wanted} should come")

    def _fail(self, fault: str, remedy: str = _LANGUAGE) -> NoReturn:
        raise InputError(f"{self._key} = {self._text!r:.80}: {fault}. {remedy}")
