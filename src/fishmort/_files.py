"""Writing files safely: whole or not at all, never over an input, and with text kept as text."""

from __future__ import annotations

import errno
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeVar

from fishmort.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
_T = TypeVar("_T")

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_TOML_ESCAPES = str.maketrans(dict(zip("\b\t\n\f\r", ("/b", "/t", "/n", "/f", "/r"), strict=True)))
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.75, 1.5)  # seconds between tries at a file that is held
_WORKSPACE = re.compile(r"\.fm-[0-9a-f]{6}")  # short, since Windows limits a path's length
_LONGEST_PATH = 247  # of a folder on Windows. That of a file is 259
_SECONDS_TO_SET_UP = 3600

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
    escaped = [part for part in Path(path).parts if part.translate(_TOML_ESCAPES) != part]
    if escaped and not os.path.lexists(path):
        raise InputError(
            f"{str(path)!r}: no such file. Between double quotes, a backslash and the letter "
            "after it are read as one special character. Write the path with forward slashes, as "
            f"in {escaped[0].translate(_TOML_ESCAPES)}"
        )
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
            _move(path, path)  # does nothing, but Windows refuses it for a file that is open


def require_writable_folder(folder: PathLike) -> None:
    """Refuse a folder that cannot be made or written, before any long work. Nothing is left."""
    path = Path(folder).absolute()
    with _writing(folder):
        existing = next(place for place in (path, *path.parents) if place.exists())
    try:
        with _workspace(existing):  # only a trial tells: on Windows, os.access allows any folder
            pass
    except OSError:
        raise InputError(
            f"{folder}: not a folder that can be written. Choose another place."
        ) from None


def _patiently(operation: Callable[[], _T]) -> _T:
    """Try again for a while. On Windows, virus scanners and indexers briefly hold a new file."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return operation()
        time.sleep(pause)
    return operation()


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name that replaces `path` only if the block finishes."""
    target = Path(path)
    require_replaceable(target)
    with _writing(target), ExitStack() as stack:
        target.parent.mkdir(parents=True, exist_ok=True)
        work = _workspace_around(target) or stack.enter_context(_workspace(target.parent))
        temporary = work / f"{uuid.uuid4().hex[:6]}{target.suffix}"
        yield temporary
        _flush(temporary)
        _move(temporary, target)


@contextmanager
def together(folder: PathLike, outdated: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files go into `folder` all together or not at all.

    The `outdated` files, named from `folder`, go away in the same step. No other is touched.
    """
    folder = Path(folder)
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with _writing(folder), _workspace(folder) as work:
        new, old = work / "new", work / "old"
        try:
            yield new
        except InputError as error:
            raise InputError(str(error).replace(str(new), str(folder))) from error
        written = sorted(path.relative_to(new) for path in _files_in(new))
        leaving = dict.fromkeys([*written, *map(Path, outdated)])
        require_replaceable(*(folder / name for name in leaving))
        # Every old file leaves before a new one comes, so even a killed process mixes nothing.
        moves = [(name, folder, old) for name in leaving if os.path.lexists(folder / name)]
        moves += [(name, new, folder) for name in written]
        with _interrupts_held():
            _move_all_or_none(moves, folder, old)
            _remove(old)


@contextmanager
def never_lost(path: PathLike, write: Callable[[Path], object]) -> Iterator[None]:
    """If the block fails to put a fit at `path`, `write` it under another name, and say where."""
    try:
        yield
    except Exception as error:
        # In the folder of `together`, it is for that caller to keep the fit.
        if _workspace_around(Path(path)) or not (kept := _written_elsewhere(Path(path), write)):
            raise
        where = f"The fit is not lost: it is kept as {kept}"
        if isinstance(error, InputError):
            raise InputError(f"{error} {where}") from error
        error.add_note(where)
        raise


def _written_elsewhere(path: Path, write: Callable[[Path], object]) -> Path | None:
    """Straight to a new name, since renaming a file or opening it again may be what fails."""
    name = f"{path.stem[:40]}-kept-{uuid.uuid4().hex[:6]}.nc"
    for folder in (lambda: path.parent, tempfile.gettempdir):
        with suppress(Exception):  # the first failure is the one to report
            kept = Path(folder(), name).absolute()
            try:
                write(kept)
            except BaseException:
                kept.unlink(missing_ok=True)
                raise
            return kept
    return None


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """A hidden folder, locked while in use. Its `new` and `old` hold only whole files."""
    _tidy(folder)
    work = folder / f".fm-{uuid.uuid4().hex[:6]}"
    work.mkdir()
    try:
        with (work / "lock").open("ab") as lock:
            with suppress(OSError):  # a drive that has no locks is never tidied
                _lock(lock)
            (work / "new").mkdir()
            try:
                yield work
            finally:
                if not _files_in(work / "old"):
                    _remove(work / "new")
    finally:
        if not _files_in(work / "old"):
            _remove(work)


def _workspace_around(path: Path) -> Path | None:
    return next((place for place in path.parents if _WORKSPACE.fullmatch(place.name)), None)


def _tidy(folder: Path) -> None:
    """Clear away the workspaces of killed processes, and bring their whole files to light."""
    for work in [path for path in folder.glob(".fm-*") if _WORKSPACE.fullmatch(path.name)]:
        with suppress(OSError):  # it is in use, or another user's
            is_recent = time.time() - work.stat().st_mtime < _SECONDS_TO_SET_UP
            if work.is_symlink() or (is_recent and not (work / "new").is_dir()):
                continue
            with (work / "lock").open("ab") as lock:
                _lock(lock)
            (work / "lock").unlink()  # Windows refuses while the owner has it open
            recovered = folder / f"recovered{work.name.removeprefix('.fm')}"
            for part in filter(_files_in, (work / "old", work / "new")):
                recovered.mkdir(exist_ok=True)
                _move(part, recovered / part.name)
            _remove(work)
            if recovered.exists():
                warnings.warn(
                    f"An earlier run was cut short as it wrote to {folder}. The files that it had "
                    f"finished (new) or set aside (old) are now in {recovered}.",
                    stacklevel=2,
                )


def _lock(file: IO[bytes]) -> None:
    """Until the file is closed or the process dies. On Windows, having it open is enough."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _files_in(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _flush(path: Path) -> None:
    """A network drive may say only now that it is full."""
    with _patiently(lambda: path.open("r+b")) as written:
        os.fsync(written)


def _move(source: Path, target: Path) -> None:
    _patiently(lambda: source.replace(target))


def _remove(folder: Path) -> None:
    with suppress(OSError):  # what stays is tidied by a later run
        _patiently(lambda: shutil.rmtree(folder))


def _move_all_or_none(moves: list[tuple[Path, Path, Path]], folder: Path, old: Path) -> None:
    """Each move is a file's name, the folder that it is in, and the folder that it goes to."""
    done = []
    try:
        for name, source, target in moves:
            with _writing(folder / name):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                _move(source / name, target / name)
            done.append((name, source, target))
    except BaseException:
        try:
            for name, source, target in reversed(done):
                _move(target / name, source / name)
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
        remedy, names = "Choose another place.", (path, error.filename, error.filename2)
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            remedy = "Free some space on the disk, or choose another place."
        elif isinstance(error, PermissionError):
            remedy = "Close it in Excel or any other program, or choose another place."
        elif any(len(os.path.abspath(str(name))) > _LONGEST_PATH for name in names if name):
            remedy = "The path may be too long. Choose a shorter one."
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
