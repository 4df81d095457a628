"""Telling whether draws, or the file that holds them, have changed.

A saved fit ends with a seal: a digest of all the bytes before it, which netCDF readers pass over.
It is checked before HDF5 sees the file, because damage can make HDF5 hang or crash. A program that
rewrites the file drops the seal, so the checksums of the contents are stored as well.
"""

import hashlib
import os
import zlib
from pathlib import Path
from typing import IO

import numpy as np
import xarray as xr

_MARK = b"\nfishmort sha256 "
_SEAL_SIZE = len(_MARK) + 64
_LENGTH_IN_HEADER = slice(40, 48)  # where HDF5 records its own length
_BYTES_AT_ONCE = 2**20


def seal(file: IO[bytes]) -> None:
    file.write(_seal_of(file, file.seek(0, os.SEEK_END)))


def has_broken_seal(path: Path) -> bool:
    """False for a file that has no seal."""
    length = path.stat().st_size - _SEAL_SIZE
    if length <= 0:
        return False
    with path.open("rb") as file:
        recorded = int.from_bytes(file.read(_LENGTH_IN_HEADER.stop)[_LENGTH_IN_HEADER], "little")
        file.seek(length)
        ending = file.read()
        is_sealed = ending.startswith(_MARK) or recorded == length
        return is_sealed and ending != _seal_of(file, length)


def _seal_of(file: IO[bytes], length: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, length, _BYTES_AT_ONCE):
        digest.update(file.read(min(_BYTES_AT_ONCE, length - start)))
    return _MARK + digest.hexdigest().encode()


def text_checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def group_checksum(group: xr.DataTree) -> int:
    """Of a group's names, shapes, labels and values."""
    checksum = 0
    for name, variable in sorted(group.variables.items(), key=lambda item: str(item[0])):
        values = variable.values
        checksum = zlib.crc32(ascii((name, variable.dims, values.shape)).encode(), checksum)
        if values.dtype.kind not in "biuf":
            checksum = zlib.crc32(ascii(values.astype(str).tolist()).encode(), checksum)
            continue
        for chain in np.atleast_2d(values):  # one at a time, as each may need a copy
            checksum = zlib.crc32(np.ascontiguousarray(chain).data, checksum)
    return checksum
