import os
import signal
from pathlib import Path

import pytest
from helpers import SMALL_GRID, options

from gpuinv.compute import cluster
from gpuinv.runs.running import start
from gpuinv.runs.study import read_study


@pytest.mark.parametrize(
    "workers", [2, pytest.param(1, marks=pytest.mark.slow), pytest.param(3, marks=pytest.mark.slow)]
)
def test_a_cluster_gives_the_same_result(run, demo, monkeypatch, workers):
    monkeypatch.setattr(cluster, "MIN_REMOTE_SECONDS", 0)
    grid = ("run", demo("minas"), "--search", "grid", *options(SMALL_GRID), "--generations", 5)
    assert run(*grid, "--cluster", f"local:{workers}") == run(*grid)


@pytest.mark.slow
def test_stations_and_runs_on_a_cluster_that_loses_a_worker(run, demo, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(cluster, "MIN_REMOTE_SECONDS", 0)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as local,
        Client(local) as client,
    ):
        network = ("run", demo("hk"), "--search", "ga", "--generations", 4)
        assert run(*network, "--cluster", local.scheduler_address) == run(*network)
        study, killed = (
            read_study(
                demo("minas"),
                {
                    "search": {"method": "grid", "generations": 3},
                    "ranges": {"vpvs": "1.71", "vp1": "6.1:6.4"},
                },
            ),
            [],
        )

        def kill_once(done, *_):
            if done > 2**21 and not killed:
                killed.append(next(iter(client.run(os.getpid).values())))
                # Timed to fall inside the next stretch of the grid.
                signal.signal(signal.SIGALRM, lambda *_: os.kill(killed[0], signal.SIGKILL))
                signal.setitimer(signal.ITIMER_REAL, 0.2)

        survived = start(
            study, Path("survived.h5"), cluster=local.scheduler_address, progress=kill_once
        )
        assert killed and killed[0] not in client.run(os.getpid).values()
    assert survived.summary == start(study, Path("alone.h5")).summary


def test_a_bad_cluster(run, demo):
    assert "local:N" in run.refuses("run", demo("minas"), "--cluster", "local:many")
    assert not list(Path().iterdir())
