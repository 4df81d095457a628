"""Applying the lines that a message offers, as a user would paste them under [data]."""

import re
import tomllib

from fishmort.core import definition_of
from fishmort.data.ledger import doubts


def offered(text, key):
    """The first line for this key in a message, as a table of one key."""
    line = re.search(rf"\b{key} = (\{{.*?\}}|\[.*?\]|\"[^\"]*\"|[\d-]+)", text)
    assert line, f"no line for {key} in: {text}"
    return tomllib.loads(line[0])


def said(model, check="unused_columns"):
    """The messages and remedies of one check that reading a model's data raised."""
    found = doubts(definition_of(model).ledger())
    return " ".join(f"{d.message} {d.remedy}" for d in found if check in (None, d.check))


def tables(model):
    """The data as the model sees them, without their ledger."""
    spec = definition_of(model).data_spec()
    return {key: value for key, value in spec.items() if key not in ("saved", "source")}
