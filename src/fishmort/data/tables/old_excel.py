"""The error cells and the calendar of an .xls file, from its BIFF records."""

import struct
from collections.abc import Iterator

import numpy as np

_FORMULA, _END, _DATE_MODE, _SHEET, _BOOLEAN_OR_ERROR, _START = 6, 0xA, 0x22, 0x85, 0x205, 0x809
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_ENTRY_BYTES, _SMALL_SECTOR_BYTES, _SMALL_STREAM_BYTES = 128, 64, 4096


def errors_and_epoch(raw: bytes, sheet: int) -> tuple[dict[tuple[int, int], str], bool]:
    """The error in each cell of the sheet at this place, and whether days count from 1904."""
    stream = _workbook_stream(raw)
    book = list(_records(stream, 0))
    starts = [int.from_bytes(body[:4], "little") for kind, body in book if kind == _SHEET]
    errors = {}
    for kind, body in _records(stream, starts[sheet]):
        if kind == _BOOLEAN_OR_ERROR and body[7]:
            errors[struct.unpack_from("<HH", body)] = _ERRORS.get(body[6], "#VALUE!")
        elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
            errors[struct.unpack_from("<HH", body)] = _ERRORS.get(body[8], "#VALUE!")
    return errors, (_DATE_MODE, b"\x01\x00") in book


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of one part of the stream, without those of any chart inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _START) - (kind == _END)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(raw: bytes) -> bytes:
    """The workbook, out of the small file system that an .xls file is."""
    size = 1 << raw[30]
    sectors = _cut(raw[size:], size)
    first_entry, _, _, first_small, _, more = struct.unpack_from("<6i", raw, 48)
    table_sectors = _integers(raw[76:512])
    for _ in sectors:
        if more < 0:
            break
        *listed, more = _integers(sectors[more])
        table_sectors += listed
    following = _integers(b"".join(sectors[at] for at in table_sectors if at >= 0))
    entries = _cut(_chain(sectors, following, first_entry), _ENTRY_BYTES)
    names = [entry[:64].decode("utf-16-le", "replace").split("\0")[0].lower() for entry in entries]
    entry = entries[names.index("workbook" if "workbook" in names else "book")]
    start, length = struct.unpack_from("<iI", entry, 116)
    if length >= _SMALL_STREAM_BYTES:
        return _chain(sectors, following, start)
    small = _chain(sectors, following, struct.unpack_from("<i", entries[0], 116)[0])
    following = _integers(_chain(sectors, following, first_small))
    return _chain(_cut(small, _SMALL_SECTOR_BYTES), following, start)


def _chain(sectors: list[bytes], following: list[int], at: int) -> bytes:
    pieces: list[bytes] = []
    while 0 <= at < len(sectors) and len(pieces) < len(sectors):
        pieces.append(sectors[at])
        at = following[at]
    return b"".join(pieces)


def _cut(content: bytes, size: int) -> list[bytes]:
    return [content[at : at + size] for at in range(0, len(content), size)]


def _integers(content: bytes) -> list[int]:
    return list(np.frombuffer(content, "<i4", len(content) // 4).tolist())
