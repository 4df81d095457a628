import _thread
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from study_models import Binomial, small_study

import fishmort as fm
from fishmort.studies import runner, sweep
from fishmort.studies.jobs import Job, unpack
from fishmort.studies.sweeps import fit_scenario
from fishmort.studies.worker import Worker

MODEL = Binomial(data={"totals": [20, 20], "seen": [5, 7]})
HIGH = {"high": {"p": "Beta(alpha=30, beta=10)"}}
GRID = {"g": {"grid": {"M.mu": [-2.2, -2.0, -1.8, -1.6, -1.4, -1.2, -1.0]}}}
TESTS = str(Path(__file__).parents[1])


@pytest.fixture
def executed(monkeypatch):
    orders, real = [], runner.execute
    monkeypatch.setattr(runner, "execute", lambda o, cores: orders.append(o) or real(o, cores))
    return orders


@pytest.fixture(scope="module")
def local():
    return sweep(small_study(), GRID, seed=1, progress=False).table


@contextmanager
def running(*arguments, **options):
    process = subprocess.Popen([sys.executable, *arguments], stderr=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def stored(out):
    return [path for path in out.glob("jobs/*.npz") if not path.name.startswith(".")]


def test_ctrl_c_does_not_wait_for_the_running_job():
    """Like Ctrl-C on Windows, `interrupt_main` does not wake a thread that is waiting."""
    released, ended = threading.Event(), threading.Event()

    def work(_):
        time.sleep(0.05)  # for the main thread to begin its wait
        _thread.interrupt_main()
        released.wait(60)
        ended.set()

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            list(runner._in_threads(["job"], 1, work))
        assert not ended.is_set()
    finally:
        released.set()
        signal.signal(signal.SIGINT, handler)


def test_only_unchanged_results_are_reused(executed, tmp_path):
    def fits_run(model=MODEL, scenarios=HIGH, **words):
        executed.clear()
        sweep(model, scenarios, out=tmp_path, progress=False, **words)
        return len(executed)

    assert fits_run() == 2
    assert fits_run() == 0  # the seed that was drawn is remembered
    stored(tmp_path)[0].write_bytes(stored(tmp_path)[0].read_bytes()[:-200])
    assert fits_run(cores=1) == 1
    assert fits_run(scenarios={"high": {"p": "Beta(alpha=31, beta=10)"}}) == 1
    assert fits_run(MODEL.replace(data={"totals": [20, 20], "seen": [5, 8]})) == 2
    assert fits_run(MODEL.replace(by_cohort=True)) == 2
    assert fits_run(draws=1200) == 2
    assert fits_run(seed=2**40) == 2


def test_progress_counts_what_was_stored(tmp_path, capsys):
    sweep(MODEL, HIGH, seed=1, out=tmp_path, progress=False)
    assert capsys.readouterr() == ("", "")
    sweep(MODEL, HIGH | {"low": {"p": "Beta(alpha=1, beta=9)"}}, seed=1, out=tmp_path)
    out, err = capsys.readouterr()
    assert not out
    assert "2 already stored" in err
    assert "3/3" in err


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_table(local, executed, tmp_path):
    script = (
        "import fishmort as fm, study_models\n"
        f"fm.sweep(study_models.small_study(), {GRID}, seed=1, out={str(tmp_path)!r}, cores=1)"
    )
    with running("-c", script, env={**os.environ, "PYTHONPATH": TESTS}):
        wait_for(lambda: len(stored(tmp_path)) >= 2)
    kept = len(stored(tmp_path))
    assert kept < 8
    assert not (tmp_path / "sweep.csv").exists()
    resumed = sweep(small_study(), GRID, out=tmp_path, progress=False)
    assert len(executed) == 8 - kept
    pd.testing.assert_frame_equal(resumed.table, local, check_exact=True)


@pytest.mark.slow
def test_processes_give_the_same_table_as_threads(local, executed, monkeypatch):
    monkeypatch.setattr(runner, "_JOBS_WORTH_A_PROCESS", 1)
    table = sweep(small_study(), GRID, seed=1, cores=2, progress=False).table
    assert not executed
    pd.testing.assert_frame_equal(table, local, check_exact=True)


def test_a_worker_that_dies_fails_one_job_and_is_replaced():
    worker = Worker()
    order = json.loads(Job(fit_scenario, {}).order)
    try:
        assert "TypeError" in unpack(worker.execute(json.dumps(order)))["error"]
        worker._process.kill()
        assert "died" in unpack(worker.execute(json.dumps(order)))["error"]
        other_version = json.dumps(["0.0", *order[1:]])
        assert "Install the same" in unpack(worker.execute(other_version))["error"]
    finally:
        worker.close()


def test_no_scheduler_at_the_address(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as closed:  # bound by this test, and never listening
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(fm.InputError, match="No Dask scheduler answers"):
            sweep(MODEL, HIGH, scheduler=address, progress=False)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_table(local, tmp_path):
    distributed = pytest.importorskip("distributed")
    from concurrent.futures import ThreadPoolExecutor

    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    file, out = tmp_path / "scheduler.json", tmp_path / "out"

    def worker(name):  # in a folder of its own, with no sight of the test's files
        (tmp_path / name).mkdir()
        options = ["--no-nanny", "--nthreads", "1", "--name", name, *quiet]
        return running("-m", "dask", "worker", address, *options, cwd=tmp_path / name)

    with running("-m", "dask", "scheduler", "--port", "0", "--scheduler-file", file, *quiet):
        wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with worker("a") as doomed, worker("b"), distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=300)
            workers = client.scheduler_info()["workers"]
            (doomed_address,) = (key for key, info in workers.items() if info["name"] == "a")
            with ThreadPoolExecutor(1) as pool:
                words = {"seed": 1, "out": out, "scheduler": address, "progress": False}
                swept = pool.submit(sweep, small_study(), GRID, **words)
                wait_for(lambda: stored(out) and client.processing()[doomed_address])
                doomed.kill()
                assert len(stored(out)) < 8
                table = swept.result(timeout=300).table
            pd.testing.assert_frame_equal(table, local, check_exact=True)

            table = sweep(small_study(), GRID, seed=1, client=client, progress=False).table
            pd.testing.assert_frame_equal(table, local, check_exact=True)
            assert len(client.nthreads()) == 1  # and the user's client is still open
