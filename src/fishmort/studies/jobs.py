"""A unit of work that can run anywhere, and its result as bytes. Neither holds a pickle."""

import hashlib
import io
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from fishmort._files import PathLike, atomic
from fishmort._kinds import KINDS
from fishmort.core.storage import installed_versions
from fishmort.engine.nuts import Settings
from fishmort.errors import InputError

Result = dict[str, Any]  # NumPy arrays and JSON values; {"error": why} if the job failed

_JSON = "_json"


@dataclass(frozen=True)
class Job:
    """`task(cores=..., **arguments)`, where the arguments are JSON and include the seed."""

    task: Callable[..., Result]
    arguments: Mapping[str, Any]

    @property
    def order(self) -> str:
        """All that a worker needs, data included."""
        return json.dumps([installed_versions()["fishmort"], KINDS, *self._work])

    @property
    def _work(self) -> list[Any]:
        return [[self.task.__module__, self.task.__name__], self.arguments]

    @cached_property
    def key(self) -> str:
        """The key that the result has if it is worked out on this machine."""
        return self.key_with(installed_versions())

    def key_with(self, versions: Mapping[str, str]) -> str:
        """A digest of everything that decides the result, for a worker with these `versions`."""
        text = json.dumps([*self._work, versions, asdict(Settings(0))])
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def execute(order: str, cores: int) -> bytes:
    """Carry out a job's `order`. A failure is a result too, so that other jobs go on."""
    try:
        version, kinds, (module, name), arguments = json.loads(order)
        if version != (here := installed_versions()["fishmort"]):
            raise InputError(f"a worker has fishmort {here}, not {version}. Install the same.")
        KINDS.update(kinds)  # some may have been registered by the user
        result = getattr(import_module(module), name)(cores=cores, **arguments)
        return pack({**result, "versions": installed_versions()})
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the sampler is not an Exception
        return failure(error)


def failure(error: BaseException) -> bytes:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return pack({"error": " ".join(f"{kind}{error}".split())})


def pack(result: Result) -> bytes:
    arrays: dict[str, Any] = {k: v for k, v in result.items() if isinstance(v, np.ndarray)}
    others = json.dumps({key: value for key, value in result.items() if key not in arrays})
    arrays[_JSON] = np.frombuffer(others.encode(), dtype=np.uint8)
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def unpack(packed: bytes) -> Result:
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        arrays = dict(archive)
    others = json.loads(arrays.pop(_JSON).tobytes())
    return {**others, **arrays}


class Store:
    """Finished jobs in the `jobs` folder of `out`, one file each, named by their keys."""

    def __init__(self, out: PathLike) -> None:
        self.folder = Path(out) / "jobs"

    def get(self, key: str) -> Result | None:
        try:
            return unpack((self.folder / f"{key}.npz").read_bytes())
        except Exception:  # absent, or damaged in any of the ways that a zip file can be
            return None

    def put(self, key: str, packed: bytes) -> None:
        with atomic(self.folder / f"{key}.npz") as temporary:
            temporary.write_bytes(packed)
