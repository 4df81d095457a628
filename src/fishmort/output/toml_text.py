"""A user's words as the keys, values and comments of a model file, in which they stay text."""

import json
import re
import textwrap

_WIDTH = 100
_MOST_VALUES = 8


def listing(words: list[str]) -> str:
    more = len(words) - _MOST_VALUES
    return ", ".join(map(quoted, words[:_MOST_VALUES])) + f" and {more} more" * (more > 0)


def comment(text: str) -> list[str]:
    text = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="#   ")


def quoted(text: str) -> str:
    """The text as a TOML string of one line, whatever it holds."""
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped)


def bare(name: str) -> str:
    """A TOML key, in quotes only if it needs them."""
    return name if re.fullmatch("[A-Za-z0-9_]+", name) else quoted(name)


def toml(value: object) -> str:
    """Text, or lists and tables of it, on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{bare(k)} = {toml(v)}" for k, v in value.items()) + " }"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else quoted(str(value))
