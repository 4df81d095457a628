"""The versions that pyproject.toml and constraints.txt promise. These need the package index."""

import os
import subprocess

import pytest

pytestmark = pytest.mark.slow

# Between them these reach every dependency: commands, workbooks, the sampler, files and figures.
ON_THE_OLDEST = [
    "tests/test_formats.py",
    "tests/core/test_damage.py",
    "tests/core/test_edits.py",
    "tests/output/test_folders.py",
    "tests/studies/test_workers.py",
    "tests/data",
]


@pytest.fixture
def run(pytestconfig):
    def run(*command):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run(
            command, cwd=pytestconfig.rootpath, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]
        return done.stdout

    return run


@pytest.mark.longest
def test_the_lower_bounds_work(run, uv, tmp_path):
    run(uv, "venv", "--python", "3.11", tmp_path / "venv")
    python = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    install = (uv, "pip", "install", "--python", python)
    run(*install, "--resolution", "lowest-direct", "--editable", ".[cluster]")
    run(*install, "pytest", "hypothesis", "openpyxl")

    fishmort = (python, "-m", "fishmort")
    assert "--target-accept" in run(*fishmort, "fit", "--help")
    run(*fishmort, "example", "pikeperch", tmp_path / "demo")
    run(*fishmort, "fit", tmp_path / "demo/model.toml", "--out", tmp_path / "out", "--seed", "1")
    assert "could not be drawn" not in (tmp_path / "out/report.html").read_text("utf-8")
    build = "import fishmort, sys; print(fishmort.read_model(sys.argv[1]).build().free_RVs)"
    assert "M" in run(python, "-c", build, tmp_path / "demo/model.toml")
    run(python, "-m", "pytest", "-q", "--tb=short", *ON_THE_OLDEST)


@pytest.mark.parametrize("python", ["3.11", "3.13"])
@pytest.mark.parametrize("platform", ["x86_64-apple-darwin", "aarch64-apple-darwin", "windows"])
def test_the_readmes_install_needs_no_compiler(run, uv, platform, python):
    wanted = ("pyproject.toml", "--extra", "test", "--constraint", "constraints.txt")
    target = ("--python-platform", platform, "--python-version", python, "--only-binary", ":all:")
    assert "nutpie==" in run(uv, "pip", "compile", *wanted, *target)
