"""The tutorial and the yearly update, followed word for word: commands, model files and output."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from fishmort import cli

ROOT = Path(__file__).parent.parent
# Draws differ between machines. These allow about four Monte Carlo errors in the tails.
DRAWN = re.compile(r"(-?\d+\.\d+|\d+(?=%))")
RATE_ERROR = 0.025
PERCENT_ERROR = 8


def shows(said, shown):
    """Whether `said` has the text `shown`, in which "..." stands for anything."""
    pattern, expected = "", []
    for index, part in enumerate(DRAWN.split(" ".join(shown.split()))):
        if index % 2:
            pattern += r"(-?[\d.]+)"
            error = RATE_ERROR if "." in part else PERCENT_ERROR
            expected.append(pytest.approx(float(part), abs=error))
        else:
            pattern += ".*?".join(re.escape(piece.strip()) for piece in part.split("..."))
        pattern += r"\s*"
    found = re.search(pattern.replace(r".*?\s*(", r".*?\s("), " ".join(said.split()))
    return bool(found) and [float(number) for number in found.groups()] == expected


def follow(page, run, folder):
    """Do as a page says. `run` takes a command's words and a folder, and gives its output."""
    said, text = "", (ROOT / "docs" / page).read_text("utf-8")
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "toml":
            named = re.match(r"# (\S+\.toml)\n", block)
            (folder / (named[1] if named else "pike.toml")).write_text(block, "utf-8")
        elif language == "text":
            assert shows(said, block), f"{page} shows\n{block}\nbut got\n{said}"
        else:
            for words in map(shlex.split, block.splitlines()):
                if words[0] == "cd":
                    folder = folder / words[1]
                    continue
                said = run(words, folder)
                if words[-1] == "M.ss":
                    said = (folder / "M.ss").read_text("utf-8")
                if "methods.txt" in said:
                    out = folder / words[words.index("--out") + 1]
                    said += (out / "methods.txt").read_text("utf-8")
    return folder


def check_the_prose(folder):
    first, second = (
        pd.read_csv(folder / out / "summary.csv").groupby("parameter").first()
        for out in ("first", "second")
    )
    for name, truth in (("M", 0.25), ("F_total", 0.45)):
        assert second.lower[name] < truth < second.upper[name]
        assert (second.upper - second.lower)[name] < (first.upper - first.lower)[name] / 2
    checks = (folder / "second/checks.txt").read_text("utf-8")
    assert "WARN" not in checks
    assert "NOTE  M_and_shedding" in checks
    assert "simulated" in (folder / "second/report.html").read_text("utf-8")
    assert (folder / "first/report.html").exists()
    finished, yours = ((folder / name).read_text("utf-8") for name in ("model.toml", "pike.toml"))
    assert tomllib.loads(finished) == tomllib.loads(yours)


def test_a_wrong_value_or_word_is_noticed():
    assert shows("so M is 0.21 (95% interval) in 12 rows", "M is 0.22 ... 12 rows")
    assert not shows("M is 0.21", "M is 0.26")
    assert not shows("F is 0.21", "M is 0.21")
    assert not shows("M in 13 rows", "M in 12 rows")


@pytest.fixture
def run(monkeypatch, capsys):
    def run(words, folder):
        monkeypatch.chdir(folder)
        monkeypatch.setattr(sys, "argv", words)
        with pytest.raises(SystemExit) as stop:
            cli.main()
        said, warned = capsys.readouterr()
        assert stop.value.code == 0, warned
        return said

    return run


@pytest.mark.usefixtures("blank_pictures")
def test_the_tutorial_works(run, tmp_path):
    check_the_prose(follow("tutorial.md", run, tmp_path))


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_the_yearly_update_works(run, tmp_path):
    folder = follow("yearly-update.md", run, tmp_path)
    table = pd.read_csv(folder / "2023/by_year.csv")
    assert table["year"].tolist() == list(range(2018, 2024))
    page = (ROOT / "docs/yearly-update.md").read_text("utf-8")
    for column in table.columns[~table.columns.str.endswith(("_lower", "_upper"))][1:]:
        assert f"`{column}`" in page
    assert (folder / "rates.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.longest
def test_the_tutorial_works_from_a_wheel_in_a_clean_environment(uv, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["FISHMORT_CACHE"] = str(tmp_path / "cache")
    programs = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def call(*command, folder=tmp_path):
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    call(uv, "build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path, ROOT)
    call(uv, "venv", "--python", sys.executable, "venv")
    (wheel,) = tmp_path.glob("fishmort-*.whl")
    pins = ("--constraint", ROOT / "constraints.txt")
    call(uv, "pip", "install", "--python", tmp_path / "venv", *pins, wheel)

    def installed(words, folder):
        return call(programs / words[0], *words[1:], folder=folder)

    check_the_prose(follow("tutorial.md", installed, tmp_path))
