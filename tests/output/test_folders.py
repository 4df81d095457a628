"""A folder holds one fit, whole, whatever goes wrong, and no command replaces its input."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from small_study import RECAPTURES, RELEASES, small_model
from typer.testing import CliRunner

import fishmort as fm
from fishmort import _files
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


@pytest.fixture
def pauses(monkeypatch):
    """The seconds that would have been waited."""
    waited = []
    monkeypatch.setattr(_files, "time", SimpleNamespace(sleep=waited.append, time=time.time))
    return waited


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
@pytest.mark.usefixtures("pauses")
def test_a_mishap_at_any_move_leaves_one_whole_set(out, monkeypatch, step, mishap):
    before, replace, moves = contents(out), Path.replace, []

    def move(source, target):
        if source != target:
            moves.append(source)
            if mishap == "locked" and moves[step : step + 1] == [source]:
                raise PermissionError(13, "Permission denied")
            if mishap == "interrupted" and len(moves) == step + 1:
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


def refuse(monkeypatch, method, when):
    """Make a method of Path fail as on Windows, for a file that is held or a protected folder."""
    real = getattr(Path, method)

    def refusing(path, *arguments, **options):
        if when(path, *arguments):
            raise PermissionError(13, "Access is denied", str(path))
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, method, refusing)


def kept_fit(error):
    return Path(str(error).split("it is kept as ")[1])


@pytest.mark.parametrize("method", ["replace", "open"])
def test_a_scanner_that_holds_the_new_fit_for_a_second_is_waited_for(
    fit, out, monkeypatch, pauses, method
):
    refuse(monkeypatch, method, lambda x, *_: x.suffix == ".nc" and x.exists() and sum(pauses) < 1)
    written = folders.write_fit(fit, out, with_report=False)
    assert sum(pauses) >= 1
    assert contents(out).keys() == {*written, *MINE}
    assert fm.load(out / "fit.nc").idata.identical(fit.idata)


@pytest.mark.parametrize(
    ("whole_folder", "held"), [(False, "fit.nc"), (False, "*"), (True, "summary.csv"), (True, "*")]
)
@pytest.mark.usefixtures("pauses")
def test_a_fit_that_cannot_be_put_in_place_is_kept(fit, out, monkeypatch, whole_folder, held):
    before = contents(out)
    refuse(monkeypatch, "replace", lambda path, _: path.match(held))
    with pytest.raises(fm.InputError, match=r"cannot be written.*not lost") as stop:
        folders.write_fit(fit, out, False) if whole_folder else fit.save(out / "fit.nc")
    kept = kept_fit(stop.value)
    assert contents(out) == before | {kept.name: kept.read_bytes()}
    assert fm.load(kept).idata.identical(fit.idata)


@pytest.mark.usefixtures("pauses")
def test_a_fit_is_kept_though_a_scanner_holds_every_new_file_for_good(fit, out, monkeypatch):
    refuse(monkeypatch, "open", lambda path, *_: path.suffix == ".nc" and path.exists())
    with pytest.raises(fm.InputError, match="not lost") as stop:
        fit.save(out / "new.nc")
    monkeypatch.undo()
    assert fm.load(kept_fit(stop.value)).idata.identical(fit.idata)


def test_a_fit_outlives_the_loss_of_its_folder_and_a_fault_in_the_tables(fit, out, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(out / "figures"))
    with pytest.raises(fm.InputError) as stop:
        fit.save(out / "notes.txt/fit.nc")
    assert kept_fit(stop.value).parent == out / "figures"
    monkeypatch.setattr(folders, "write_csv", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError) as fault:
        folders.write_fit(fit, out, with_report=False)
    assert fm.load(kept_fit(fault.value.__notes__[0])).idata.identical(fit.idata)


def test_a_protected_folder_is_refused_before_sampling(out, monkeypatch):
    before = set(out.rglob("*"))
    folders.require_room_for_fit(out / "a/b", with_report=True)
    assert set(out.rglob("*")) == before
    refuse(monkeypatch, "mkdir", lambda path, *_: out in path.parents)
    with pytest.raises(fm.InputError, match="not a folder that can be written"):
        folders.require_room_for_fit(out / "a/b", with_report=True)


def test_temporary_paths_are_little_longer_than_the_final_one(tmp_path):
    name = "figures/fishing_mortality.png"
    with together(tmp_path) as new, _files.atomic(new / name) as temporary:
        temporary.write_text("picture")
        longest = max(len(str(path)) for path in (temporary, new / name))
    assert longest - len(str(tmp_path / name)) <= 15
    with pytest.raises(fm.InputError, match="shorter"):
        write_text(tmp_path / ("long" * 70), "")


def test_the_next_run_tidies_after_a_killed_one_but_not_after_a_live_one(out):
    script = """
import pathlib
from fishmort._files import atomic, together, write_text
with together(".") as new, atomic("a.txt") as half:
    half.write_text("half")
    write_text(new / "fit.nc", "new")
    (new.parent / "old").mkdir()
    pathlib.Path("fit.nc").replace(new.parent / "old/fit.nc")
    print(flush=True)
    input()
"""
    before, pipes = contents(out), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=out, **pipes) as process:
        process.stdout.readline()
        write_text(out / "notes.txt", "mine")
        hidden = list(out.glob(".*"))
        process.kill()
        process.wait()
    assert len(hidden) == 2
    with pytest.warns(UserWarning, match="cut short.*recovered-"):
        write_text(out / "notes.txt", "mine")
    (recovered,) = (path.name for path in out.glob("recovered-*"))
    before[f"{recovered}/old/fit.nc"] = before.pop("fit.nc")
    assert contents(out) == before | {f"{recovered}/new/fit.nc": b"new"}
    assert not list(out.glob(".*"))


@pytest.mark.parametrize("name", ["releases.csv", "tags.xlsx", "new.csv", "fish.csv", "b.csv"])
def test_a_backslash_that_toml_took_for_an_escape_is_explained(tmp_path, name):
    model = f'kind = "tag-return"\n[data]\nreleases = "data\\{name}"\nrecaptures = "r.csv"\n'
    write_text(tmp_path / "model.toml", model)
    with pytest.raises(fm.InputError, match=f"forward slashes, as in data/{name}"):
        fm.read_model(tmp_path / "model.toml")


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
    if "soft" in command or "linked" in command:
        try:
            Path("soft.html").symlink_to("a.nc")
            Path("linked").symlink_to("tables", target_is_directory=True)
            Path("linked/summary.csv").stat()
        except OSError:
            pytest.skip("Windows lets only some users make symbolic links")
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
