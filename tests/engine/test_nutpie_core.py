"""Loading nutpie's sampler without the libraries that its package imports."""

import subprocess
import sys

SCRIPT = """
import sys
from fishmort.engine.nuts import Settings, run_nuts
from fishmort.engine.tape import Tape

heavy, seen = {"arviz", "matplotlib", "numba", "nutpie"}, set()
sys.setprofile(lambda *_: seen.update(name for name in heavy if name in sys.modules))
tape = Tape()
x = tape.inputs(1)
program = tape.program(x.slots, (-x * x).slots)
first = run_nuts(program, Settings(1, draws=20, tune=20)).draws
sys.setprofile(None)
assert not seen, f"another thread could have found {seen}"

import nutpie
assert sys.modules["nutpie.sample"].arviz.__file__
assert nutpie.compile_pymc.intrinsic.__module__.startswith("numba")
assert nutpie._lib.__version__
assert nutpie.zarr_store.LocalStore
assert (run_nuts(program, Settings(1, draws=20, tune=20))[0] == first).all()
"""


def test_sampling_imports_little_and_leaves_nutpie_whole_for_others():
    run = subprocess.run(
        [sys.executable, "-Werror::RuntimeWarning", "-c", SCRIPT], capture_output=True
    )
    assert run.returncode == 0, run.stderr.decode()
