"""Named checks of a fit, each with the parameters at fault and a remedy."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from html import escape
from typing import Literal

import pandas as pd

from fishmort.errors import suggest


@dataclass(frozen=True)
class Check:
    """One check. Only "fail" makes a fit unusable; a "note" is neither good nor bad."""

    name: str
    status: Literal["pass", "note", "warn", "fail"]
    message: str
    remedy: str = ""
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Checks:
    """The checks of a fit. Iterate over them, or take one by name: `checks["r_hat"]`.

    Each has a `name`, a `status` ("pass", "note", "warn" or "fail"), a `message`, a `remedy`, and
    the `parameters` at fault. Only a failure makes a fit unusable.

    Examples
    --------
    >>> checks = fit.check()
    >>> checks["r_hat"].status
    'pass'
    >>> messages = [check.message for check in checks if check.status == "warn"]
    """

    _checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        """Whether the sampler converged. Warnings do not count against it."""
        return all(check.status != "fail" for check in self)

    def to_frame(self) -> pd.DataFrame:
        """One row for each check.

        Returns
        -------
        pandas.DataFrame
            The columns are `name`, `status`, `message`, `remedy` and `parameters`.

        Examples
        --------
        >>> warned = fit.check().to_frame().query("status == 'warn'")
        """
        return pd.DataFrame([asdict(check) for check in self])

    def __bool__(self) -> bool:
        return self.passed

    def __iter__(self) -> Iterator[Check]:
        return iter(self._checks)

    def __getitem__(self, name: str) -> Check:
        for check in self:
            if check.name == name:
                return check
        raise KeyError(f"no check is called {name!r}. {suggest(name, (c.name for c in self))}")

    def __repr__(self) -> str:
        lines = []
        for check in self:
            status = check.status if check.status == "pass" else check.status.upper()
            text = f"{status}  {check.name}: {check.message} {check.remedy}"
            lines.append(textwrap.fill(text.strip(), 100, subsequent_indent=" " * 6))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td><b>{escape(check.status)}</b></td><td>{escape(check.name)}</td>"
            f'<td style="text-align:left">{escape(check.message)} <i>{escape(check.remedy)}</i>'
            "</td></tr>"
            for check in self
        )
        return f"<table>{rows}</table>"


def listed(names: Sequence[str], most: int = 6, between: str = ", ") -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return between.join(names[:most]) + more
