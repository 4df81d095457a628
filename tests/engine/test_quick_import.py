import subprocess
import sys


def test_nutpie_gets_arviz_only_when_it_is_used():
    script = """
import sys
from fishmort.engine.quick_import import import_nutpie
import_nutpie()
assert not {"arviz", "matplotlib"} & sys.modules.keys()
used = sys.modules["nutpie.sample"].arviz.from_dict
import arviz
assert used is arviz.from_dict and arviz.__file__
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
