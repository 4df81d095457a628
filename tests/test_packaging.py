"""The wheel, installed away from the checkout."""

import os
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_the_wheel_holds_the_examples_and_the_report(pytestconfig, tmp_path):
    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, check=True, capture_output=True
        )

    run("-m", "pip", "install", "--no-deps", "--target", "site", pytestconfig.rootpath)
    assert str(tmp_path).encode() in run("-c", "import fishmort; print(fishmort.__file__)").stdout
    run("-m", "fishmort", "example", "pikeperch", "d")
    run("-m", "fishmort", "fit", "d/model.toml", "--out", "d/out", "--seed", "1")
    assert "simulated" in (tmp_path / "d/out/report.html").read_text("utf-8")
