"""Workers in untidy surroundings, and with other versions than ours."""

import sys
from contextlib import closing

import pytest

from fishmort.studies import jobs, runner
from fishmort.studies.jobs import Job, unpack
from fishmort.studies.worker import Worker

JOB = Job(dict, {"answer": 42})


def test_a_path_object_and_a_banner_do_no_harm(tmp_path, monkeypatch):
    banner = "print('Welcome to the cluster', flush=True)\nprint('and', end='', flush=True)\n"
    (tmp_path / "sitecustomize.py").write_text(banner + "print('this comes late')")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path, tmp_path])
    with closing(Worker()) as worker:
        assert [unpack(worker.execute(JOB.order))["answer"] for _ in range(2)] == [42, 42]


def test_a_result_is_kept_under_the_versions_of_its_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    ours, ran = JOB.key, []
    theirs = jobs.installed_versions() | {"numpy": "1.0"}

    def on_cluster(waiting, client):
        ran.extend(waiting)
        for job in waiting:
            yield job, jobs.pack({"answer": 41, "versions": theirs})

    options = {"processes": False, "n_workers": 1, "protocol": "tcp://", "host": "127.0.0.1"}
    with distributed.Client(dashboard_address="127.0.0.1:0", **options) as client:
        assert runner._versions_on(client) == jobs.installed_versions()
        cluster = runner.Runner(tmp_path / "alike", client=client)
        assert [cluster.run([JOB], "")[0]["key"] for _ in range(2)] == [ours, ours]

        monkeypatch.setattr(runner, "_versions_on", lambda client: theirs)
        monkeypatch.setattr(runner, "_on_cluster", on_cluster)
        for _ in range(2):
            (result,) = runner.Runner(tmp_path, client=client).run([JOB], "")
            assert result["key"] == JOB.key_with(theirs) != ours
    assert ran == [JOB]
    assert runner.Runner(tmp_path).run([JOB], "")[0]["answer"] == 42
