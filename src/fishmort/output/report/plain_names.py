"""Parameters in a reader's words: "catchability of the net fleet" for q[net]."""

import re
from collections.abc import Collection
from functools import cached_property

from fishmort.modelling import Definition, Labels
from fishmort.posterior.summary import name_of

_PHRASES = {  # by label column
    "fleet": "of the {} fleet",
    "year": "in {}",
    "to_year": "to {}",
    "period": "in period {}",
    "liberty": "in year {} at liberty",
    "years_retained": "after year {}",
    "age": "at age {}",
    "length": "at length {}",
    "area": "in area {}",
    "from_area": "from {}",
    "to_area": "to {}",
    "on": "on {}",
    "term": "of {}",
}
_ONLY_FLEET = "all"


class PlainNames:
    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._label = {name: quantity.label for name, quantity in definition.quantities.items()}
        names = "|".join(map(re.escape, sorted(self._label, key=len, reverse=True)))
        # A name that goes on with ".net" or " = 1" is what the user wrote, or is to write.
        self._name = re.compile(rf"(?<![\w.\[])({names})(\[[^\]]*\])?(?![\w\[]|\.\w| =)")

    def of(self, labels: Labels) -> str:
        """One row of the summary."""
        phrases = [
            _phrase(column, value)
            for column, value in labels.items()
            if column != "parameter" and (column, value) != ("fleet", _ONLY_FLEET)
        ]
        return " ".join([self._label[labels["parameter"]], *phrases])

    def in_text(self, text: str, about: Collection[str] = ()) -> str:
        """`text` with its code put into words.

        A name that is a word already, such as M or shedding, stays. So does one such as effort_cv
        unless the text is `about` it, because it may be a key that the reader has to find.
        """
        subjects = {name.split("[")[0] for name in about}
        pieces, at = [], 0
        for found in self._name.finditer(text):
            name, before = found[1], text[at : found.start()]
            if found[2]:
                labels = self._elements.get(found[0])
                words = self.of(labels) if labels else ""
            else:
                words = self._label[name]
            repeated = f"{self._label[name]} ("  # as in "the reporting rate (reporting[net])"
            if words and before.endswith(repeated) and text[found.end() :].startswith(")"):
                pieces += [before.removesuffix(repeated), words]
                at = found.end() + 1
            elif words and (found[2] or _is_code(name, subjects)):
                opens = not found.start() or before.endswith(". ")
                pieces += [before, words[0].upper() + words[1:] if opens else words]
                at = found.end()
        return "".join(pieces) + text[at:]

    @cached_property
    def _elements(self) -> dict[str, Labels]:
        every = (
            {"parameter": variable.quantity, **labels}
            for variable in self._definition.layout.variables.values()
            if variable.summarised.any() or variable.free.any()
            for labels in variable.labels
        )
        return {name_of(labels): labels for labels in every}


def _phrase(column: str, value: object) -> str:
    if column == "fleet" and "fleet" in str(value).lower():
        return f"of {value}"
    if column in _PHRASES:
        return _PHRASES[column].format(value)
    return f"for {column.replace('_', ' ')} {value}"


def _is_code(name: str, subjects: Collection[str]) -> bool:
    is_symbol = len(name) == 1 and name.islower()
    return is_symbol or (name in subjects and not name.isalpha())
