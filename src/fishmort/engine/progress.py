"""One bar for all the chains of a run, with the time that is left."""

from collections.abc import Callable
from typing import Any

_SECONDS_BETWEEN_LOOKS = 0.1


def wait_with_bar(sampler: Any, label: str, done: Callable[[], int], total: int) -> Any:
    """The result of nutpie's sampler. Its own bars know nothing of chains that await a core."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left"
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=total)
        while True:
            try:
                return sampler.wait(timeout=_SECONDS_BETWEEN_LOOKS)
            except TimeoutError:
                bar.update(task, completed=done())
