"""Writing a DataTree as netCDF-4.

A fit holds only plain labelled arrays, which h5py writes many times faster than xarray does, and
without importing Dask. Whatever else a user has added to a tree is left to xarray.
"""

import io
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr


def write_netcdf(tree: xr.DataTree, disk: io.FileIO) -> None:
    """Into an empty file. A full disk gives an ordinary OSError."""
    groups = {node.path: node.to_dataset(inherit=False) for node in tree.subtree}
    target, dimension_ids = _ForgivingFile(disk), itertools.count()
    if all(map(_is_plain, groups.values())):
        import h5py

        with h5py.File(target, "w", track_order=True) as file:
            for name, dataset in groups.items():
                group = file if name == "/" else file.create_group(name, track_order=True)
                _write_group(group, dataset, dimension_ids, target)
    else:
        target.write(tree.to_netcdf(engine="h5netcdf"))
    target.raise_any_failure()


class _ForgivingFile:
    """A file whose writes never fail, because HDF5 crashes Python when it closes after one has.

    From the first failure, what is written is kept in memory, until HDF5 can be stopped.
    """

    def __init__(self, disk: io.FileIO) -> None:
        self._disk = disk
        self.seek, self.tell, self.flush = disk.seek, disk.tell, disk.flush
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        start, content = self.tell(), memoryview(data).cast("B")
        rest = content
        try:
            while rest and not self._failure:
                rest = rest[self._disk.write(rest) :]
        except OSError as error:
            # Its traceback would hold a view of memory that HDF5 is about to free.
            self._failure = OSError(error.errno, error.strerror)
        if self._failure:
            self._unwritten.append((start, bytes(content)))
            self.seek(start + len(content))
        return len(content)

    def read(self, size: int) -> bytes:
        start = self.tell()
        content = bytearray(self._disk.read(size).ljust(size, b"\0"))
        for place, data in self._unwritten:
            first, last = max(start, place), min(start + size, place + len(data))
            if first < last:
                content[first - start : last - start] = data[first - place : last - place]
        self.seek(start + size)
        return bytes(content)

    def truncate(self, size: int) -> None:
        try:
            self._disk.truncate(size)
        except OSError as error:
            self._failure = self._failure or error

    def raise_any_failure(self) -> None:
        if self._failure:
            raise self._failure


def _write_group(
    group: Any, dataset: xr.Dataset, dimension_ids: Iterator[int], target: _ForgivingFile
) -> None:
    group.attrs.update(dataset.attrs)
    arrays = {}
    for name, variable in dataset.variables.items():
        arrays[name] = _write_variable(group, str(name), variable)
        target.raise_any_failure()
    # To netCDF, a dimension is a numbered "scale" of HDF5, attached to each array that has it.
    for name in dataset.dims:
        arrays[name].make_scale(name)
        arrays[name].attrs["_Netcdf4Dimid"] = np.int32(next(dimension_ids))
    for name in dataset.data_vars:
        for position, dimension in enumerate(dataset.variables[name].dims):
            arrays[name].dims[position].attach_scale(arrays[dimension])


def _write_variable(group: Any, name: str, variable: xr.Variable) -> Any:
    import h5py

    values, attrs = variable.values, dict(variable.attrs)
    if values.dtype.kind == "b":  # netCDF has no such type, and this is how xarray marks one
        values, attrs["dtype"] = values.astype(np.int8), "bool"
    elif values.dtype.kind in "UO":
        values = values.astype(object).astype(h5py.string_dtype())
    array = group.create_dataset(name, data=values, track_order=True)
    array.attrs.update(attrs)
    return array


def _is_plain(dataset: xr.Dataset) -> bool:
    """Whether it has only numbers and text, with labels for each dimension and no others."""
    variables = dataset.variables.values()
    attributes = [*dataset.attrs.values(), *(x for v in variables for x in v.attrs.values())]
    return (
        set(dataset.coords) == set(dataset.dims)
        and all(isinstance(name, str) and "/" not in name for name in dataset.variables)
        and all(type(value) in (str, int, float) for value in attributes)
        and all(map(_is_plain_array, variables))
    )


def _is_plain_array(variable: xr.Variable) -> bool:
    if not variable.size or variable.encoding.get("zlib") or variable.encoding.get("compression"):
        return False
    kind = variable.dtype.kind
    return kind in "biufU" or (kind == "O" and all(type(x) is str for x in variable.values.flat))
