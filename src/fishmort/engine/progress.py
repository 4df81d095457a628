"""One bar for all the chains of a run. nutpie's own know nothing of chains that await a core."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LOOKS = 0.1
_Show = Callable[[int], None]


@contextmanager
def progress_bar(label: str, done: Callable[[], int], total: int) -> Iterator[None]:
    """Another thread moves it on during the block. Only a terminal or notebook gets a bar."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_notebook = hasattr(shell, "kernel")
    if not in_notebook and not sys.stderr.isatty():
        yield
        return
    ended = threading.Event()

    def follow(show: _Show) -> None:
        while not ended.wait(_SECONDS_BETWEEN_LOOKS):
            show(done())

    with (_notebook_bar if in_notebook else _terminal_bar)(label, total) as show:
        follower = threading.Thread(target=follow, args=(show,), daemon=True)
        follower.start()
        try:
            yield
        finally:
            ended.set()
            follower.join()


@contextmanager
def _terminal_bar(label: str, total: int) -> Iterator[_Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left"
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _notebook_bar(label: str, total: int) -> Iterator[_Show]:
    """Rich's bar would need ipywidgets."""

    def bar(done: int) -> dict[str, str]:
        html = f'{label} <progress value="{done}" max="{total}"></progress> {done / total:.0%}'
        return {"text/html": html, "text/plain": f"{label} {done / total:.0%}"}

    shown = sys.modules["IPython.display"].display(bar(0), raw=True, display_id=True)
    try:
        yield lambda done: shown.update(bar(done), raw=True)
    finally:
        shown.update({"text/plain": ""}, raw=True)
