"""The errors and warnings that fishmort raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message says where the fault is and how to mend it.

    Examples
    --------
    >>> try:
    ...     model.replace(overdispersed=True)
    ... except fm.InputError as error:
    ...     print(error)
    unknown key 'overdispersed'. Did you mean 'overdispersion'?...
    """


class NothingToDrawError(InputError):
    """The model lacks what a figure shows, so a report leaves that figure out."""


class ConvergenceWarning(UserWarning):
    """Numbers were taken from a fit that failed a convergence check.

    Examples
    --------
    To stop a script wherever that happens:

    >>> import warnings
    >>> warnings.simplefilter("error", fm.ConvergenceWarning)
    """


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    words = {str(option).lower(): str(option) for option in known}
    nearest = get_close_matches(str(word).lower(), words, n=1)
    if nearest:
        return f"Did you mean {words[nearest[0]]!r}?"
    return f"Use one of: {', '.join(words.values())}." if words else "Remove it."
