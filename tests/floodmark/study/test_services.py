"""A real Dask cluster and a real MLflow server, on loopback."""

import os
import signal
import socket
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import psutil
import pytest

import floodmark
from floodmark import InputError
from floodmark.tracking.client import open_experiment


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


@pytest.fixture
def cluster(spawn, until, free_port, tmp_path):
    """Start a scheduler, and workers that each have a folder of their own."""
    address = f"tcp://127.0.0.1:{free_port}"
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    def start(count):
        scheduler = spawn("dask", "scheduler", "--port", free_port, *quiet)
        until(lambda: listening(free_port), scheduler)
        workers = []
        for number in range(count):
            (home := tmp_path / f"worker-{number}").mkdir()
            options = ("--nthreads", 1, "--no-nanny", "--local-directory", home, *quiet)
            workers.append(spawn("dask", "worker", address, *options, cwd=home))
        until(lambda: all("Registered to" in worker.output() for worker in workers), *workers)
        return address, scheduler, workers

    return start


@pytest.mark.slow
def test_a_study_outlives_a_worker(case, cluster, spawn, until):
    study = case(2000, learning={"tolerance": 0.01})
    trap = study.folder / "trap"
    study.with_command(
        f"time.sleep(0.2)\nif os.path.exists({str(trap)!r}):\n"
        f"    os.remove({str(trap)!r}); note('hang'); time.sleep(999)"
    )
    address, _, workers = cluster(2)
    process = spawn("floodmark", "run", study.path, "--out", study.out, "--scheduler", address)
    until(lambda: len(study.stored()) >= 2, process)
    # The workers must have been sent the script: they share no file with the study.
    (study.folder / "model.py").unlink()
    trap.touch()
    _, event, model = until(lambda: [e for e in study.diary() if e[0] == "hang"], process)[0]
    worker = psutil.Process(model).ppid()
    assert worker in [each.pid for each in workers]
    os.kill(worker, signal.SIGKILL)
    os.kill(model, signal.SIGKILL)

    assert process.wait() == 0, process.output()
    result = study.result()
    assert (result["stop_reason"], result["failed_runs"]) == ("tolerance", 0)
    assert result["outputs"]["total"]["ead"] == pytest.approx(study.true_ead, rel=0.01)
    assert event in pd.read_csv(study.out / "runs.csv")["event"].tolist()


@pytest.mark.slow
def test_the_solver_and_the_maps_give_the_same_on_a_cluster(town, cluster, monkeypatch):
    few = {"draws": 64, "max_runs": 0}
    study = town(10, learning={"method": "all"}, planning={"maps": True}, uncertainty=few)
    here = study.run()
    monkeypatch.setattr("floodmark.maps.stack._WIDEST_TILE", 24)
    monkeypatch.setattr("floodmark.maps.batches._NUMBERS_AT_ONCE", 2000)
    monkeypatch.setattr("floodmark.maps.sweep._BLOCKS_IN_A_TASK", 1)
    there = study.run(out="there", scheduler=cluster(1)[0])
    assert there.new_runs == here.new_runs == 11
    assert there.plan.maps.depth_m[10] == pytest.approx(here.plan.maps.depth_m[10], abs=1e-3)
    pd.testing.assert_frame_equal(there.plan.maps.buildings, here.plan.maps.buildings, rtol=1e-3)
    assert there.ead == pytest.approx(here.ead, rel=1e-12)


@pytest.mark.slow
def test_a_lost_scheduler_is_one_message(case, cluster, spawn, until):
    study = case(learning={"tolerance": 0}).with_command("time.sleep(0.3)")
    address, scheduler, _ = cluster(1)
    process = spawn("floodmark", "run", study.path, "--out", study.out, "--scheduler", address)
    until(lambda: len(study.stored()) >= 2, process)
    scheduler.kill()
    assert process.wait() == 2
    assert "the finished runs are kept" in process.output().splitlines()[-1]
    assert "Traceback" not in process.output()


@pytest.mark.slow
def test_an_absent_scheduler_is_refused(case, free_port):
    study = case().with_command()
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        floodmark.run(study.path, study.out, scheduler=f"tcp://127.0.0.1:{free_port}")


def test_a_resumed_study_continues_its_mlflow_run_and_logs_a_model(case):
    study = case(tracking={"enabled": True}, learning={"tolerance": 0, "max_runs": 8})
    study.run_known(seed=4)
    result = study.set(learning={"max_runs": 12}).run_known(seed=4)

    client, experiment = open_experiment("floodmark", study.out)
    (run,) = client.search_runs([experiment])
    assert run.info.status == "FINISHED"
    assert run.data.params["seed"] == "4"
    assert run.data.params["version.numpy"] == np.__version__
    assert len(run.data.params["hash.records"]) == 32
    assert run.data.tags["resumed.learning.max_runs"] == "12"
    steps = client.get_metric_history(run.info.run_id, "ead")
    assert [metric.step for metric in steps] == [step.runs for step in result.learned.history]
    assert steps[-1].value == pytest.approx(result.ead) == run.data.metrics["total.ead"]
    assert {"result.json", "runs.csv"} <= {a.path for a in client.list_artifacts(run.info.run_id)}

    from mlflow import pyfunc

    assert result.mlflow_run_id == run.info.run_id
    folder = client.download_artifacts(run.info.run_id, "surrogate", str(study.folder))
    kinds = {path.suffix for path in (study.folder / "surrogate").rglob("*")}
    assert kinds <= {"", ".yaml", ".txt", ".json", ".npz"}
    predicted = pyfunc.load_model(folder).predict(study.catalogue[["tide_m", "surge_m", "rain_mm"]])
    expected = result.learned.predict(study.catalogue[list(result.events.drivers)])
    np.testing.assert_allclose(predicted[["total"]], expected)


@pytest.mark.slow
def test_a_server_receives_a_study_and_may_stop_midway(case, spawn, until, free_port, monkeypatch):
    uri = f"http://127.0.0.1:{free_port}"
    study = case(tracking={"enabled": True, "uri": uri}).with_command()
    monkeypatch.setenv("PATH", f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}")  # noqa: PTH120
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    store = ("--backend-store-uri", f"sqlite:///{study.folder / 'server.db'}")
    server = spawn(
        "mlflow", "server", "--host", "127.0.0.1", "--port", free_port, "--workers", 1, *store
    )
    until(lambda: "Application startup complete" in server.output(), server)

    result = floodmark.run(study.path, study.out, quiet=True)
    client, experiment = open_experiment("floodmark", study.out, uri)
    (run,) = client.search_runs([experiment])
    assert run.data.metrics["total.ead"] == pytest.approx(result.ead)
    assert "report.html" in {a.path for a in client.list_artifacts(run.info.run_id)}
    assert not (study.out / "mlflow.db").exists()

    gate = study.folder / "gate"
    study.set(learning={"tolerance": 0, "max_runs": 20})
    study.with_command(
        f"while len(open({str(study.folder / 'diary.txt')!r}).readlines()) > "
        f"{result.simulator_runs + 10} and not os.path.exists({str(gate)!r}): time.sleep(0.1)"
    )
    second = spawn("floodmark", "run", study.path, "--out", study.out)
    until(lambda: len(study.diary()) > result.simulator_runs + 10, second)
    until(
        lambda: sum("ead" in r.data.metrics for r in client.search_runs([experiment])) == 2, second
    )
    os.killpg(server.pid, signal.SIGKILL)
    gate.touch()
    assert second.wait() == 0
    assert second.output().count("warning: MLflow could not be written to") == 1
    assert "Traceback" not in second.output()
    assert study.result()["simulator_runs"] == 20
