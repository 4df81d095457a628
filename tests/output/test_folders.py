"""A folder holds one fit, whole, whatever goes wrong, and no command replaces its input."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from small_study import RECAPTURES, RELEASES, small_model
from typer.testing import CliRunner

import fishmort as fm
from fishmort._files import together, write_csv, write_text
from fishmort.cli import app
from fishmort.output import folders
from fishmort.studies.results import write_study

pytestmark = pytest.mark.filterwarnings("ignore::fishmort.ConvergenceWarning")

MINE = {"notes.txt": b"mine", "figures/map.png": b"mine"}
EARLIER = ["fit.nc", "summary.csv", "checks.txt", "report.html"]
EARLIER += ["figures/traces.png", "figures/taylors_law.png"]


@pytest.fixture(scope="module")
def fit():
    return small_model().fit(seed=1, draws=50, chains=2, progress=False)


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out/figures").mkdir(parents=True)
    for name, content in (MINE | dict.fromkeys(EARLIER, b"old")).items():
        (tmp_path / "out" / name).write_bytes(content)
    return tmp_path / "out"


@pytest.fixture(autouse=True)
def ctrl_c_works():
    """A shell starts a background job with Ctrl-C ignored."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_an_earlier_report_goes_and_the_users_files_stay(fit, out):
    written = folders.write_fit(fit, out, with_report=False)
    after = contents(out)
    assert after.keys() == {*written, *MINE}
    assert MINE.items() <= after.items()
    assert b"old" not in after.values()


def test_an_interrupt_before_all_is_written_changes_nothing(fit, out, monkeypatch):
    before = contents(out)
    monkeypatch.setattr(folders, "write_text", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        folders.write_fit(fit, out, with_report=False)
    assert contents(out) == before


@pytest.mark.parametrize("step", range(5))
@pytest.mark.parametrize("mishap", ["locked", "interrupted"])
def test_a_mishap_at_any_move_leaves_one_whole_set(out, monkeypatch, step, mishap):
    before, replace, moves = contents(out), Path.replace, []

    def move(source, target):
        if source != target:
            moves.append(source)
            if len(moves) == step + 1:
                if mishap == "locked":
                    raise PermissionError(13, "Permission denied")
                signal.raise_signal(signal.SIGINT)
        return replace(source, target)

    def write():
        with together(out, ["report.html"]) as new:
            write_text(new / "fit.nc", "new")
            write_text(new / "summary.csv", "new")
            monkeypatch.setattr(Path, "replace", move)

    if mishap == "locked":
        with pytest.raises(fm.InputError, match=r"out.\w+\.\w+: cannot be written.*Excel"):
            write()
        assert contents(out) == before
    else:
        with pytest.raises(KeyboardInterrupt):
            write()
        del before["report.html"]
        assert contents(out) == before | {"fit.nc": b"new", "summary.csv": b"new"}


def test_a_full_disk_at_any_point_gives_one_message(fit, out, tmp_path):
    pytest.importorskip("resource")
    fit.save(tmp_path / "fit.nc")
    size, before = (tmp_path / "fit.nc").stat().st_size, contents(out)
    limits = [*range(0, size, size // 20), size - 1]
    script = f"""
import pathlib, resource, fishmort as fm
from fishmort.output.folders import write_fit
fit = fm.load("fit.nc")
for limit in {limits}:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        write_fit(fit, pathlib.Path("out"), with_report=False)
    except fm.InputError as error:
        print(error)
"""
    command = [sys.executable, "-B", "-c", script]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.count("out/fit.nc: cannot be written (File too large). Free") == len(limits)
    assert contents(out) == before


@pytest.mark.slow
def test_the_command_ends_with_status_2_on_a_full_disk(out, pytestconfig):
    resource, before = pytest.importorskip("resource"), contents(out)
    model = pytestconfig.rootpath / "models/pikeperch_1.toml"
    run = subprocess.run(
        [sys.executable, "-m", "fishmort", "fit", model, "--out", out, "--draws", "400"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21)),
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stderr.count("\n")) == (2, 1), run.stderr
    assert "Free some space" in run.stderr
    assert contents(out) == before


@pytest.mark.parametrize(
    "command",
    [
        "fit model.toml --out tables",
        "fit model.toml --out linked",
        "fit own/checks.txt --out own",
        "export a.nc --allow-unconverged --out a.nc",
        "export a.nc --allow-unconverged --out hard.json",
        "compare a.nc b.nc --out tables/../b.nc",
        "report a.nc --out soft.html",
    ],
)
@pytest.mark.usefixtures("blank_pictures")
def test_no_command_writes_over_its_input(fit, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    write_csv("tables/summary.csv", pd.DataFrame(RELEASES))
    write_csv("returns.csv", pd.DataFrame(RECAPTURES))
    model = 'kind = "tag-return"\n[data]\nreleases = "{0}tables/summary.csv"\n'
    model += 'recaptures = "{0}returns.csv"\n[priors]\nreporting = 0.5\n'
    write_text("model.toml", model.format(""))
    write_text("own/checks.txt", model.format("../"))
    fit.save("a.nc")
    fit.save("b.nc")
    os.link("a.nc", "hard.json")
    os.symlink("a.nc", "soft.html")
    os.symlink("tables", "linked")
    before = contents(tmp_path)
    assert "its own input" in str(CliRunner().invoke(app, command.split()).exception)
    assert contents(tmp_path) == before
    fit.save("a.nc")  # the guard ends with the command


def test_a_report_of_another_sweep_goes(tmp_path):
    table = fm.sweep(small_model(), {"a": {"M": 0.3}}, seed=1, draws=20, progress=False)
    write_study(tmp_path, "sweep", table, {"seed": 1})
    (tmp_path / "report.html").write_text("of seed 1")
    write_study(tmp_path, "sweep", table, {"seed": 1})
    assert "report.html" in contents(tmp_path)
    write_study(tmp_path, "sweep", table, {"seed": 2})
    assert contents(tmp_path).keys() == {"sweep.csv", "sweep.json"}


def test_only_a_csv_file_that_needs_the_mark_has_it(tmp_path):
    for lake, start in (("Järvi", b"\xef\xbb\xbflake"), ("Saimaa", b"lake")):
        table = pd.DataFrame({"lake": [lake], "F": [0.2]})
        write_csv(tmp_path / "t.csv", table)
        assert (tmp_path / "t.csv").read_bytes().startswith(start)
        assert pd.read_csv(tmp_path / "t.csv").equals(table)


@pytest.mark.usefixtures("blank_pictures")
def test_our_own_readers_take_the_mark(fit, tmp_path):
    other = small_model(priors={"M": 0.3}).fit(seed=1, draws=50, chains=2, progress=False)
    fm.compare({"Järvi": fit, "b": other}, refit=False, progress=False).to_csv(tmp_path / "c.csv")
    page = fm.report(None, tmp_path / "r.html", comparison=tmp_path / "c.csv")
    assert "Järvi" in page.read_text("utf-8")
    fm.sweep(small_model(), {"Järvi": {"M": 0.3}}, seed=1, draws=20, out=tmp_path, progress=False)
    assert "Järvi" in set(fm.studies.read_sweep(tmp_path)["scenario"])
