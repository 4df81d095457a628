"""The kernel's cache, each time in a new process."""

import os
import subprocess
import sys
import zipfile

import pytest

SCRIPT = """
import numpy as np
from fishmort.engine.compiled import kernel
from fishmort.engine.tape import Tape
tape = Tape()
x = tape.inputs(2)
value, gradient = tape.program(x.slots, (x[:1] * x[1:]).slots).with_gradient(np.array([3.0, 4.0]))
assert (value, *gradient) == (12, 4, 3)
print(kernel().was_cached)
"""


def was_cached(folder):
    environment = os.environ | {"FISHMORT_CACHE": str(folder)}
    run = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    return run.stdout.strip() == b"True"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert not was_cached(folder)
    (path,) = folder.iterdir()
    return path


def test_a_later_process_compiles_nothing(archive):
    assert was_cached(archive.parent)


def test_damaged_machine_code_is_replaced_and_never_run(archive, tmp_path):
    content = bytearray(archive.read_bytes())
    middle = len(content) // 4
    content[middle : middle + 200] = b"\xcc" * 200
    (tmp_path / archive.name).write_bytes(content)
    assert not was_cached(tmp_path)
    assert was_cached(tmp_path)


def test_a_sound_archive_of_other_content_is_passed_over(archive, tmp_path):
    with zipfile.ZipFile(archive) as real, zipfile.ZipFile(tmp_path / archive.name, "w") as stale:
        for name in real.namelist():
            stale.writestr(name, b"stale")
    assert not was_cached(tmp_path)


def test_a_cache_that_cannot_be_written_is_passed_over(tmp_path):
    (tmp_path / "file").touch()
    assert not was_cached(tmp_path / "file" / "cache")
