"""A run is whole after any stop."""

import errno
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import GPUINV, SMALL_GRID

from gpuinv.runs import running
from gpuinv.runs.journal import Journal
from gpuinv.runs.study import read_study
from gpuinv.search import SEARCHES

SIZES = {
    "auto": {},
    "grid": {
        "ranges": SMALL_GRID
        | {"vp1": "5.75:6.5:0.05", "vpvs": "1.65:1.8:0.01", "vp2": "6.55:7.48:0.06"}
    },
    "ga": {"search": {"population": 4500, "runs": 4, "generations": 10}},
    "hga": {"search": {"generations": 100}},
    "gps": {"search": {"runs": 300}},
    "boa": {"search": {"population": 400}},
    "de": {"search": {"runs": 24}},
    "fpn": {"search": {"generations": 60}},
    "gps-fpn": {"search": {"generations": 60}},
}


def study_for(demo, method):
    sizes = SIZES[method]
    return read_study(
        demo("minas"),
        sizes | {"backend": "cpu", "search": sizes.get("search", {}) | {"method": method}},
    )


def contents(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: (
                found.update({name: np.asarray(item[()]).tobytes()})
                if isinstance(item, h5py.Dataset)
                else None
            )
        )
    return found


def stop_after(ticks, error=KeyboardInterrupt):
    counter = iter(range(ticks, -1, -1))

    def progress(*_):
        if not next(counter):
            raise error

    return progress


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


def launch(*arguments, **settings):
    return subprocess.Popen(
        [*GPUINV, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        **settings,
    )


@pytest.mark.parametrize("method", SEARCHES)
def test_a_stopped_run_resumes_to_the_same_file(run, demo, method):
    study, path = study_for(demo, method), Path("stopped.h5")
    running.start(study, Path("whole.h5"))
    with pytest.raises(running.Interrupted):
        running.start(study, path, progress=stop_after(6))
    shown = run("show", path)
    assert shown["status"] == "unfinished" and shown["results"][0]["best"]["misfit"] < 1
    assert "resume" in run.refuses("report", path)
    with open("stopped.h5.work/journal", "r+b") as journal:
        journal.truncate(journal.seek(0, 2) - 7)
    with pytest.raises(running.Interrupted):
        running.resume(path, progress=stop_after(9))
    run("resume", path, "--threads", 1)
    assert {**contents(path), "study": 0} == {**contents("whole.h5"), "study": 0} and not Path(
        "stopped.h5.work"
    ).exists()


def test_resuming_scores_nothing_twice(run, demo, monkeypatch):
    from gpuinv.compute.engine import Engine

    with pytest.raises(running.Interrupted):
        running.start(study_for(demo, "de"), Path("run.h5"), progress=stop_after(20))
    done, scored, original = run.result("show", "run.h5")["evaluations"], [], Engine.score_points
    monkeypatch.setattr(
        Engine,
        "score_points",
        lambda self, points, sites=0: scored.append(len(points)) or original(self, points, sites),
    )
    assert run.result("resume", "run.h5")["evaluations"] == done + sum(scored) > done > 0


def test_a_damaged_record_ends_the_replay(tmp_path):
    journal = Journal(tmp_path / "journal")
    for question in range(3):
        journal.append(question, b"answer")
    journal.close()
    (tmp_path / "journal").write_bytes(
        (tmp_path / "journal")
        .read_bytes()
        .replace(b"answer", b"answeR")
        .replace(b"answeR", b"answer", 1)
    )
    journal = Journal(tmp_path / "journal")
    assert [journal.recall(question) for question in range(3)] == [b"answer", None, None]
    journal.close()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_and_a_second_writer(run, demo, stop):
    process = launch(
        "run",
        demo("minas"),
        "--search",
        "ga",
        "--generations",
        10**6,
        "-o",
        "run.h5",
        "--backend",
        "cpu",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for(
            lambda: Path("run.h5").exists() and Path("run.h5.work/journal").stat().st_size > 10**5,
            process,
        )
        assert "another process" in run.refuses("resume", "run.h5")
        assert "another process" in run.refuses("run", demo("minas"), "-o", "run.h5", "--force")
        process.send_signal(stop)
        assert (
            process.communicate(timeout=60)[1] == "Stopped. Continue with `gpuinv resume run.h5`.\n"
            and process.returncode == 1
        )
    finally:
        process.kill()
    assert run.result("show", "run.h5")["evaluations"] > 10000


@pytest.mark.parametrize(("method", "limit"), [("de", 80_000), ("grid", 50_000)])
def test_a_full_disk_loses_nothing(run, demo, method, limit):
    """A limit on the size of files stands in for the disk."""
    # The first fills it with its journal; the second, with a short search, in its last write.
    short = {"ranges": SMALL_GRID, "backend": "cpu", "search": {"method": "grid", "generations": 1}}
    study = study_for(demo, method) if method == "de" else read_study(demo("minas"), short)
    Path("study.toml").write_text(study.to_toml())
    process = launch(
        "run",
        "study.toml",
        "-o",
        "run.h5",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    message = process.communicate()[1]
    assert (
        process.returncode == 1
        and os.strerror(errno.EFBIG) in message
        and "gpuinv resume run.h5" in message
        and "Traceback" not in message
    )
    assert run("resume", "run.h5") == run("run", "study.toml")


@pytest.mark.slow
@pytest.mark.parametrize("method", SEARCHES)
def test_kills_at_random_instants(run, demo, method):
    Path("study.toml").write_text(study_for(demo, method).to_toml())
    # Checkpoints all the time, so that some kills land inside a write.
    eager = (
        "import gpuinv.runs.runner as r, gpuinv.cli as c; r.CHECKPOINT_SECONDS = 0; "
        "r.CHECKPOINT_SHARE = 0.5; c.main()"
    )
    began = time.monotonic()
    run("run", "study.toml", "-o", "whole.h5")
    # The first run of BOA also compiles, and later kills must not wait for that.
    seconds = min(time.monotonic() - began, 3)
    random, unfinished = np.random.default_rng(0), 0
    for trial in range(3):
        path = Path(f"{trial}.h5")
        for arguments in (["run", "study.toml", "-o", path], ["resume", path], ["resume", path]):
            process = subprocess.Popen(
                [sys.executable, "-c", eager, *arguments],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            wait_for(path.exists, process)
            time.sleep(random.uniform(0, seconds) + (0.7 if arguments[0] == "resume" else 0))
            process.kill()
            process.wait()
            unfinished += run("show", path)["status"] == "unfinished"
        run("resume", path)
        assert contents(path) == contents("whole.h5")
    assert unfinished >= 2
