"""Writing files safely: whole or not at all, never over an input, and with text kept as text."""

from __future__ import annotations

import errno
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from fishmort.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """In this block, nothing here writes over a file that was given to `note_input`."""
    token = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: PathLike) -> None:
    """Every reader of a user's file calls this, so that the running command cannot replace it."""
    if (inputs := _inputs.get()) is not None:
        inputs.append(Path(path).absolute())


def require_replaceable(*paths: PathLike) -> None:
    """Refuse to write these files if one is an input, a folder, or held by another program."""
    for path in map(Path, paths):
        with _writing(path):
            if not path.exists():
                continue
            for source in _inputs.get() or []:
                if source.exists() and source.samefile(path):  # through links too
                    raise InputError(
                        f"{path}: this command reads that file, as {source.name}, so it will not "
                        "write over its own input. Choose another place with --out."
                    )
            if path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "it is a folder")
            path.replace(path)  # does nothing, but Windows refuses it for a file that is open


def require_writable_folder(folder: PathLike) -> None:
    """Refuse a folder that cannot be made or written, before any long work. Nothing is created."""
    path = Path(folder).absolute()
    with _writing(folder):
        existing = next(place for place in (path, *path.parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: not a folder that can be written. Choose another place.")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name that replaces `path` only if the block finishes."""
    target = Path(path)
    require_replaceable(target)
    temporary = target.parent / f".{target.stem}.{uuid.uuid4().hex[:8]}.tmp{target.suffix}"
    with _writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            with temporary.open("r+b") as written:  # a network drive may say only now it is full
                os.fsync(written)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def together(folder: PathLike, outdated: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files go into `folder` all together or not at all.

    The `outdated` files, named from `folder`, go away in the same step. No other is touched.
    """
    folder = Path(folder)
    work = folder / f".fishmort.{uuid.uuid4().hex[:8]}.tmp"
    new, old = work / "new", work / "old"
    try:
        with _writing(folder):
            new.mkdir(parents=True)
            yield new
        written = sorted(path.relative_to(new) for path in new.rglob("*") if path.is_file())
        leaving = dict.fromkeys([*written, *map(Path, outdated)])
        require_replaceable(*(folder / name for name in leaving))
        # Every old file leaves before a new one comes, so even a killed process mixes nothing.
        moves = [(name, folder, old) for name in leaving if os.path.lexists(folder / name)]
        moves += [(name, new, folder) for name in written]
        with _interrupts_held():
            _move_all_or_none(moves, folder, old)
            shutil.rmtree(work, ignore_errors=True)
    except InputError as error:
        raise InputError(str(error).replace(str(new), str(folder))) from error
    finally:
        if not any(path.is_file() for path in old.rglob("*")):
            shutil.rmtree(work, ignore_errors=True)


def _move_all_or_none(moves: list[tuple[Path, Path, Path]], folder: Path, old: Path) -> None:
    """Each move is a file's name, the folder that it is in, and the folder that it goes to."""
    done = []
    try:
        for name, source, target in moves:
            with _writing(folder / name):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                (source / name).replace(target / name)
            done.append((name, source, target))
    except BaseException:
        try:
            for name, source, target in reversed(done):
                (target / name).replace(source / name)
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be written ({error.strerror}). Earlier results that are missing "
                f"from it are in {old}. Move them back."
            ) from error
        raise


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C takes effect when the block has ended."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = []
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Choose another place."
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            remedy = "Free some space on the disk, or choose another place."
        elif isinstance(error, PermissionError):
            remedy = "Close it in Excel or any other program, or choose another place."
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). {remedy}"
        ) from error


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8. Excel misreads it in a CSV file, unless that starts with a byte-order mark."""
    needs_mark = Path(path).suffix.lower() == ".csv" and not text.isascii()
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8-sig" if needs_mark else "utf-8", newline="\n")


def csv_text(table: pd.DataFrame) -> str:
    """The table as CSV, with an apostrophe before text that a spreadsheet would run."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    safe = table.copy()
    for column in safe.columns:
        if safe[column].dtype.kind not in "biufM":
            safe[column] = safe[column].astype(object).map(as_text)
    return str(safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n"))


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    write_text(path, csv_text(table))
