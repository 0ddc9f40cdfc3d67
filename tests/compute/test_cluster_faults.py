"""Workers that are absent, wrong or lost. They are threads, which share the stand-in for CuPy."""

import threading

import pytest
from distributed import Client, LocalCluster, get_worker
from helpers import SMALL_GRID, options

from gpuinv.compute import cluster, cluster_pool
from gpuinv.compute.engine import Engine


@pytest.fixture
def grid(demo):
    """Large enough to be swept."""
    ranges = options(SMALL_GRID | {"vpvs": "1.7:1.71:0.01"})
    return ("run", demo("minas"), "--search", "grid", *ranges, "--generations", 3)


@pytest.fixture
def dask(monkeypatch):
    """A scheduler with no worker yet. `join` adds one, named as `dask worker` names it."""
    monkeypatch.setattr(cluster, "MIN_REMOTE_SECONDS", 0)
    monkeypatch.setattr(cluster_pool, "POLL_SECONDS", 0.1)
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as local:
        local._new_worker_name = lambda number: f"worker-{number}"

        def join(count):
            local.scale(count)
            with Client(local, set_as_default=False) as client:
                client.wait_for_workers(count)

        local.join = join
        yield local


def on_workers(monkeypatch, change):
    """change(name of the worker, its scores) gives what it answers."""
    score_points = Engine.score_points

    def changed(*arguments):
        scores = score_points(*arguments)
        try:
            name = get_worker().name
        except ValueError:
            return scores
        return change(name, scores)

    monkeypatch.setattr(Engine, "score_points", changed)


def test_named_workers_share_out_the_gpus_of_a_client_that_has_none(run, grid, dask, cupy):
    dask.join(2)
    vars(cupy).update(devices=2, hidden_from=threading.current_thread())
    found = run(*grid, "--backend", "cuda", "--cluster", dask.scheduler_address)
    assert set(cupy.launches) == {0, 1} and found["backend"] == "cuda"
    assert found["results"][0]["best"]["parameters"] == run.result(*grid)["best"]["parameters"]


@pytest.mark.parametrize("fault", ["wrong", "fails"])
def test_a_bad_worker_is_named_and_left_out(run, grid, dask, monkeypatch, caplog, fault):
    def change(name, scores):
        if name == "worker-0" and fault == "fails":
            raise RuntimeError("no library")
        return 0.9 * scores if name == "worker-0" else scores

    dask.join(2)
    on_workers(monkeypatch, change)
    done = run.raw(*grid, "--cluster", dask.scheduler_address, "-o", "run.h5")
    (warning,) = [message for message in caplog.messages if "Leaving out" in message]
    assert done.exit_code == 0 and dask.workers["worker-0"].address in warning
    assert run("show", "run.h5") == run(*grid)


def test_only_bad_workers_give_no_result(run, grid, dask, monkeypatch):
    dask.join(1)
    on_workers(monkeypatch, lambda _, scores: -scores)
    done = run.raw(*grid, "--cluster", dask.scheduler_address, "-o", "run.h5")
    assert done.exit_code == 1 and "no worker of the cluster can be used" in done.stderr
    assert run("resume", "run.h5") == run(*grid)


def test_waiting_for_a_worker_is_said_aloud(run, grid, dask, monkeypatch):
    said = []

    def warning(message, *_):
        said.append(message)
        dask.join(1)

    monkeypatch.setattr(cluster_pool.log, "warning", warning)
    assert run(*grid, "--cluster", dask.scheduler_address)["status"] == "finished"
    assert "Waiting for a worker" in said[0]


@pytest.mark.slow
def test_a_lost_scheduler_ends_with_the_command_that_resumes(run, grid, dask, monkeypatch):
    dask.join(1)
    sweep = cluster.DistributedEngine.sweep

    def losing(*arguments):
        dask.sync(dask.scheduler.close)
        return sweep(*arguments)

    monkeypatch.setattr(cluster.DistributedEngine, "sweep", losing)
    done = run.raw(*grid, "--cluster", dask.scheduler_address, "-o", "run.h5")
    assert done.exit_code == 1 and "was lost" in done.stderr
    assert "`gpuinv resume run.h5`" in done.stderr and run("resume", "run.h5") == run(*grid)
