"""The commands, run as a user runs them."""

import json
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
from marks import slow_except

from fishmort import cli
from fishmort.output.examples import example_names


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["fishmort", *line.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return (stop.value.code, *capsys.readouterr())

    return command


EXAMPLES = [name for name in example_names() if not name.startswith("pikeperch-")]


@pytest.mark.parametrize("name", slow_except(EXAMPLES, ("pikeperch", "bag-limit", "schnabel")))
@pytest.mark.usefixtures("reused_fits")
def test_each_example_runs_as_its_message_says(run, tmp_path, name, request):
    if name == "pikeperch":  # the tests of the report paint this fit's figures
        request.getfixturevalue("blank_pictures")
    status, said, _ = run(f"example {name} d")
    assert status == 0
    status, said, _ = run(said.split("Next: fishmort ")[1] + " --seed 1" * (name != "bag-limit"))
    assert status == 0
    assert "simulated" in said or name == "mille-lacs"
    assert list((tmp_path / "d/out/figures").glob("*.png"))
    assert name == "bag-limit" or (tmp_path / "d/out/report.html").stat().st_size > 10_000


@pytest.mark.parametrize("letter", "1234abc")
def test_each_of_the_thesis_models_is_an_example(run, letter):
    run(f"example pikeperch-{letter} d")
    status, said, _ = run("inspect d/model.toml")
    assert status == 0
    assert f"model {letter.upper()}" in said


@pytest.mark.usefixtures("blank_pictures")
def test_from_fits_to_comparison_sweep_export_and_report(run, tmp_path):
    run("example brownie d")
    (tmp_path / "scenarios.toml").write_text('[low]\nsurvival = "Beta(alpha=20, beta=60)"')
    for seed in "12":
        assert run(f"fit d/model.toml --out fit{seed} --seed {seed} --no-report")[0] == 0
    assert sorted(p.name for p in (tmp_path / "fit1").iterdir()) == [
        "by_year.csv",
        "checks.txt",
        "draws.csv",
        "fit.nc",
        "methods.txt",
        "summary.csv",
    ]

    assert run("compare fit1/fit.nc fit2/fit.nc --out compare.csv --no-refit")[0] == 0
    table = pd.read_csv("compare.csv")
    assert list(table)[:5] == ["model", "dic", "p_d", "elpd_loo", "se"]
    assert list(table.model) == ["fit1", "fit2"]

    assert run("sweep d/model.toml scenarios.toml --out sweep --seed 1")[0] == 0
    swept = pd.read_csv("sweep/sweep.csv").query("scenario == 'base'")
    assert list(swept["mean"]) == list(pd.read_csv("fit1/summary.csv")["mean"])

    status, said, warned = run("export fit1/fit.nc --format json --parameter survival")
    assert (status, "warning" in warned) == (0, True)
    assert json.loads(said)
    status, said, _ = run("retrospective d/model.toml --peels 1 --out past --seed 1 --chains 2")
    assert (status, "retrospective_rho.csv, retrospective.png" in said) == (0, True)
    studies = "--comparison compare.csv --sweep sweep --retrospective past"
    assert run(f"report fit1/fit.nc {studies} --out all")[0] == 0
    page = (tmp_path / "all/report.html").read_text()
    assert ("low" in page, "Mohn" in page) == (True, True)


def test_an_unconverged_fit_is_written_with_status_3_and_not_exported(run, tmp_path):
    run("example pikeperch d")
    status, said, warned = run("fit d/model.toml --out out --draws 20 --seed 1 --no-report")
    assert (status, "FAIL" in said, "NOT CONVERGED" in warned) == (3, True, True)
    assert "NOT CONVERGED" in (tmp_path / "out/checks.txt").read_text()
    assert run("export out/fit.nc")[:2] == (2, "")
    assert run("export out/fit.nc --allow-unconverged")[0] == 0


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("releases.csv", "1998,300", "1998,3", "more returns than releases"),
        ("releases.csv", "1998,300", "19980,300", "row 3"),
        ("releases.csv", "1998,300\n", "", "never released"),
        ("recaptures.csv", "1997,1997,net,22", "1997,1996,net,22", "row 3"),
        ("recaptures.csv", "1997,1997,net,22", "1997,1997,net,-2", "row 3"),
        ("recaptures.csv", "1997,1997,net,22", "1997,1997,net,2.5", "row 3"),
        ("recaptures.csv", "1997,1997,net,22", "1997,1997,nett,22", "row 3: unknown fleet"),
        ("recaptures.csv", "1997,1997,net,22", "1997,1997,line,22", "row"),
        ("effort.csv", "1998,net,2242375", "1998,net,0", "zero effort"),
        ("model.toml", "shedding =", "sheding =", "Did you mean 'shedding'"),
        ("model.toml", '"tag-return"', '"tag-returns"', "Did you mean 'tag-return'"),
        ("model.toml", '"effort.csv"', '"efort.csv"', "efort.csv"),
        ("model.toml", "[pools]", "[pools", "not valid TOML"),
        ("pikeperch.toml", '"LogNormal(mu=-1.65', '"Lognorm(mu=-1.65', "unknown distribution"),
        ("pikeperch.toml", '"LogNormal(mu=-1.65', '"Normal(mu=-1.65', "outside the range"),
    ],
)
def test_bad_input_gives_status_2_one_message_and_no_output(run, tmp_path, file, old, new, cause):
    run("example pikeperch d")
    path = tmp_path / "d" / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    status, said, warned = run("fit d/model.toml --out out")
    assert (status, said, warned.count("\n")) == (2, "", 1)
    assert cause in warned
    assert file in warned or cause == "zero effort" or "recaptures.csv" in warned
    assert not (tmp_path / "out").exists()


def test_inspect_accounts_for_a_record_that_stops_a_fit(run, tmp_path):
    run("example pikeperch d")
    with (tmp_path / "d/recaptures.csv").open("a") as file:
        file.write("1998,1997,net,1\n")
    status, said, _ = run("inspect d/model.toml")
    assert status == 0
    assert "set aside" in said
    assert "A fit would stop" in said


def test_inspect_shows_the_data_and_then_refuses_a_bad_model(run, tmp_path):
    run("example pikeperch d")
    path = tmp_path / "d/model.toml"
    path.write_text(path.read_text().replace("shedding =", "sheding ="))
    status, said, warned = run("inspect d/model.toml")
    assert (status, "1997" in said, "unknown key" in warned) == (2, True, True)


def test_an_example_never_overwrites_a_users_edits(run, tmp_path):
    run("example pikeperch d")
    assert run("example pikeperch d")[0] == 0
    (tmp_path / "d/model.toml").write_text("mine")
    assert run("example pikeperch d")[0] == 2
    assert (tmp_path / "d/model.toml").read_text() == "mine"
    assert run("example pikepearch e")[0] == 2


def imported_by(script):
    code = f"import sys\ntry:\n    {script}\nfinally:\n    print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    return set(output.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    modules = imported_by("import fishmort.cli; sys.argv = ['', '--help']; fishmort.cli.main()")
    assert "typer" in modules
    assert not modules & {"numpy", "pandas", "pydantic", "rich"}


def test_a_fit_with_no_report_imports_only_what_it_uses(pytestconfig, tmp_path):
    argv = ["", "fit", str(pytestconfig.rootpath / "models/pikeperch_1.toml"), "--no-report"]
    argv += ["--out", str(tmp_path), "--draws", "50"]
    modules = imported_by(f"import fishmort.cli; sys.argv = {argv}; fishmort.cli.main()")
    assert "h5py" in modules
    assert not modules & {"dask", "matplotlib", "numba", "pymc", "scipy.optimize", "scipy.stats"}


@pytest.mark.parametrize(("ending", "status"), [("sys.exit(3)", 3), ("1 / 0", 1), ("pass", 0)])
def test_a_quick_exit_keeps_the_status_and_loses_no_output(ending, status):
    script = f"""
import atexit, sys, threading
from fishmort.cli.process import run_alone
def command():
    atexit.register(print, "tidied")
    threading.Timer(0.1, print, ["awaited"]).start()
    {ending}
run_alone(command)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (status, ["awaited", "tidied"])


def test_reading_a_model_compiles_nothing(pytestconfig):
    path = pytestconfig.rootpath / "models/pikeperch_1.toml"
    modules = imported_by(f"import fishmort; fishmort.read_model({str(path)!r})")
    assert "fishmort.tagreturn" in modules
    assert not modules & {"numba", "nutpie", "pymc", "pytensor", "matplotlib"}


@pytest.mark.parametrize(
    "name", [n for n in example_names() if n != "bag-limit" and "perch-" not in n]
)
def test_inspect_shows_the_data_of_every_kind_even_when_the_model_is_bad(run, tmp_path, name):
    run(f"example {name} d")
    status, whole, _ = run("inspect d/model.toml")
    assert status == 0
    path = tmp_path / "d/model.toml"
    path.write_text("misspelt = 1\n" + path.read_text())
    status, said, warned = run("inspect d/model.toml")
    assert (status, "unknown key 'misspelt'" in warned) == (2, True)
    assert whole.startswith(said)
    has_a_file = ".csv" in path.read_text()
    assert (" rows\n" if has_a_file else "Values") in said


def test_on_windows_only_stars_and_question_marks_are_patterns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("F1", "a[1].nc", "a[2].nc", "a1.nc"):
        (tmp_path / name).touch()
    given = []
    monkeypatch.setattr(cli, "app", lambda arguments, **options: given.append((arguments, options)))
    argv = ["fishmort", "F[net, 2012]", "a[?].nc", "*1.nc", "*.csv"]
    windows = SimpleNamespace(platform="win32", argv=argv, stdout=None, stderr=None)
    monkeypatch.setattr(cli, "sys", windows)
    cli.main()
    ((arguments, options),) = given
    assert arguments == ["F[net, 2012]", "a[1].nc", "a[2].nc", "a1.nc", "*.csv"]
    assert options["windows_expand_args"] is False
