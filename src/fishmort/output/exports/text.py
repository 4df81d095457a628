"""Users' words inside other programs' code, where they must stay text."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable

_WIDTH = 100


def one_line(text: str) -> str:
    """The text with line breaks and other control characters spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def comment(text: str) -> list[str]:
    return textwrap.wrap(
        one_line(text),
        _WIDTH,
        initial_indent="# ",
        subsequent_indent="#   ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def identifiers(names: Iterable[str]) -> list[str]:
    """Distinct words of ASCII letters, digits and underscores: "F[net, 1998]" is F_net_1998."""
    words: dict[str, None] = {}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        word = stem = "_".join(re.findall("[A-Za-z0-9]+", plain))
        count = 1
        while word in words:
            count += 1
            word = f"{stem}__{count}"  # no stem has two underscores in a row
        words[word] = None
    return list(words)


def toml_string(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'
