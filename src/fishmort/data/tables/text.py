"""Text files: their encoding, their delimiter and their cells."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from itertools import islice, zip_longest
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from fishmort._files import note_input
from fishmort.data.tables.columns import Column
from fishmort.errors import InputError, suggest

HEAD_ROWS = 60
_HEAD_LETTERS = 200_000
_DELIMITERS = (",", ";", "\t", "|", " ")
# write.table puts a row name and a space before each value, and nothing before the heading.
_ONE_COLUMN_FROM_R = re.compile(r'"[^"\n]+"\r?\n"\d+" \S|[\w.]+\r?\n1 \S+\r?\n2 \S+\r?\n3 ')
_WESTERN = bytes(range(128, 256)).decode("cp1252", "replace")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MOST_BYTES = 2**30
_FROM_R = rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]"


def read_bytes(path: Path, name: str) -> bytes:
    note_input(path)
    try:
        return _unpacked(path.read_bytes(), name)
    except FileNotFoundError:
        near = [p.name for p in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = suggest(path.name, near)
        hint = hint if hint.startswith("Did") else "Paths are relative to the model file."
        raise InputError(f"{name}: no such file (looked for {path}). {hint}") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot be read ({reason}). Check the path.") from None


def _unpacked(raw: bytes, name: str) -> bytes:
    """The content of a file that may be compressed."""
    for signature, opener in _COMPRESSED.items():
        if re.match(signature, raw):
            try:
                with opener(io.BytesIO(raw)) as stream:
                    raw = stream.read(_MOST_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(f"{name}: is damaged or cut short. Compress it again.") from None
            if len(raw) > _MOST_BYTES:
                raise InputError(f"{name}: unpacks to over 1 GB. Keep only the columns in use.")
    if re.match(_FROM_R, raw):
        raise InputError(
            f"{name}: is in R's own format (.rda or .rds). Open it in R, and save the table with "
            'write.csv(x, "table.csv", row.names = FALSE).'
        )
    return raw


def decode(raw: bytes, name: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text of a file, and a note if its code page had to be inferred."""
    notes = []
    encoding = next((codec for mark, codec in _MARKS if raw.startswith(mark)), encoding)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) // 4:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[0:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f'{name}: unknown encoding {encoding!r}. Use a name such as "cp1252" or "utf-8".'
        ) from None
    except UnicodeError as error:
        if encoding or not _is_western(raw):
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, row {line}: not {encoding or 'UTF-8'} text. Save the file as UTF-8 CSV, "
                f'or name its code page: {{ file = "...", encoding = "{_likely_code_page(raw)}" }}.'
            ) from None
        # Byte by byte, since a row typed on Windows may have been added to a UTF-8 file.
        text = raw.decode("utf-8", "surrogateescape")
        text = re.sub("[\udc80-\udcff]", lambda odd: _WESTERN[ord(odd[0]) - 0xDC80], text)
        notes.append("not UTF-8, so read as cp1252: set encoding if names look wrong")
    if "\x00" in text:
        if re.search("[\x01-\x08]", text):
            raise InputError(f"{name}: not a text table or an Excel workbook. Save it as CSV.")
        text = text.replace("\x00", "")
    return text.lstrip("\ufeff").rstrip("\x1a"), notes


def _is_western(raw: bytes) -> bool:
    """Whether the bytes that are not UTF-8 are accents among plain letters, not whole words."""
    text = raw.decode("utf-8", "surrogateescape")
    odd, letter = "[\udc80-\udcff]", "[A-Za-z\udc80-\udcff]"
    # Two-byte code pages leave rare signs of cp1252, or pairs that pass for UTF-8 by chance.
    rare = "[\udc81-\udc84\udc86-\udc89\udc8b\udc8d\udc8f\udc90\udc9d\u0250-\u1fff\u3000-\ud7ff]"
    if re.search(f"{odd}{{4}}|{rare}", text):
        return False
    return not re.search(f"(?<!{letter})[\udcc0-\udcff]{{2,}}(?!{letter})", text)


def _likely_code_page(raw: bytes) -> str:
    """A suggestion only: detectors often mistake short tables."""
    from charset_normalizer import from_bytes

    windows = ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gbk", "cp949", "cp850"]
    best = from_bytes(raw[:100_000], cp_isolation=windows).best()
    return best.encoding if best else "cp1252"


def split(
    text: str, name: str, delimiter: str | None, score: Callable[[list[str]], int]
) -> tuple[list[Column], str]:
    """Every row of the text as columns, and the delimiter. `score` rates a row as the header."""
    if declared := re.match(r'"?sep=(.)"?[,;]*(?=[\r\n])', text, flags=re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    start = text[:_HEAD_LETTERS]
    if delimiter is None and _ONE_COLUMN_FROM_R.match(start):
        delimiter = " "
    heads = {mark: first_rows(start, mark) for mark in ([delimiter] if delimiter else _DELIMITERS)}
    delimiter = max(heads, key=lambda mark: _merit(heads[mark], mark, score))
    if len(text) > len(start) and (columns := _split_quickly(text, delimiter, heads[delimiter])):
        return columns, delimiter
    rows: list[list[str]] = []
    try:
        rows.extend(_records(text, delimiter))
    except csv.Error:
        raise _open_quote(name, len(rows) + 1) from None
    _check_quotes(rows, name, delimiter)
    return [Column.of_text(cells) for cells in zip_longest(*rows, fillvalue="")], delimiter


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def first_rows(text: str, delimiter: str) -> list[list[str]]:
    try:
        return list(islice(_records(text[:_HEAD_LETTERS], delimiter), HEAD_ROWS))
    except csv.Error:
        return []


def _merit(
    rows: list[list[str]], delimiter: str, score: Callable[[list[str]], int]
) -> tuple[float, ...]:
    """Rank a delimiter by the expected names that it uncovers, then by how many rows it splits."""
    filled = [row for row in rows if row]
    share = sum(len(row) > 1 for row in filled) / max(len(filled), 1)
    found = max(map(score, filled), default=0)
    if delimiter == " ":  # titles and headings have spaces too, so this is the last resort
        return (share > 0.5 and found > 0, -1, 0)
    # Commas also come as decimal marks, so they lose a tie.
    return (share > 0.5 or found > 0, found, share, delimiter != "," and share > 0)


def _split_quickly(text: str, delimiter: str, head: list[list[str]]) -> list[Column] | None:
    """Split a large file with Arrow; None if it is too untidy for that."""
    if delimiter == " " or len(head) < HEAD_ROWS or f'{delimiter} "' in text:
        return None
    width = max(map(len, head[HEAD_ROWS // 2 :]))
    short: dict[int, list[str]] = {}

    def keep_short(row: pyarrow.csv.InvalidRow) -> str:
        if row.actual_columns > width or len(short) > 1000:
            return "error"
        short[row.number - 1] = next(_records(row.text, delimiter), [])
        return "skip"

    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values='"' in text,
                ignore_empty_lines=False,
                invalid_row_handler=keep_short,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    pieces, done = [], 0
    for earlier, (position, cells) in enumerate(short.items()):
        padded = {name: [cell] for name, cell in zip_longest(names, cells, fillvalue="")}
        pieces += [table[done : position - earlier], pa.table(padded)]
        done = position - earlier
    whole = pa.concat_tables([*pieces, table[done:]])
    columns = [Column.of_text(column.combine_chunks()) for column in whole.columns]
    if '"' in text and any(column.matches(_swallowed(delimiter)).any() for column in columns):
        return None
    return columns


def _swallowed(delimiter: str) -> str:
    """A cell whose later lines look like rows of the table: the mark of an unclosed quote."""
    mark = "\t" if delimiter == "\t" else re.escape(delimiter)
    return rf"(?s:.*[\r\n][^\r\n]*(?:\d{mark}[^ ]|{mark}\d|{mark}{mark}).*)"


def _check_quotes(rows: list[list[str]], name: str, delimiter: str) -> None:
    swallowed = re.compile(_swallowed(delimiter))
    for number, row in enumerate(rows, start=1):
        if "\n" in (joined := "".join(row)) or "\r" in joined:
            for cell in row:
                if cell.count(delimiter) >= len(rows[max(number - 2, 0)]) - 1 and swallowed.match(
                    cell
                ):
                    raise _open_quote(name, number)


def _open_quote(name: str, row: int) -> InputError:
    return InputError(
        f"{name}, row {row}: a quotation mark opens a cell that takes in the rows below it. "
        "Close the quotation or remove the mark."
    )
