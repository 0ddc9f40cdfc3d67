"""Run files: never overwritten unasked, whole after any stop, and safe to open."""

import errno
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import GPUINV, SMALL_GRID, model_set, options

import gpuinv
from gpuinv import model_set as sets
from gpuinv import run as running
from gpuinv.journal import Journal
from gpuinv.search import SEARCHES
from gpuinv.store import RunFile
from gpuinv.study import read_study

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


def test_a_file_is_never_replaced_unasked_and_show_repeats_it(run, demo, tmp_path):
    command = ("run", demo("minas"), "--search", "gps")
    first = run(*command, "-o", "run.h5")
    before = Path("run.h5").read_bytes()
    assert "--force" in run.refuses(*command, "-o", "run.h5")
    assert "reversed" in run.refuses(*command, "-o", "run.h5", "--force", "--range", "moho=5:1")
    assert (
        Path("run.h5").read_bytes() == before
        and run("show", "run.h5") == run("resume", "run.h5") == first
    )
    assert run(*command, "-o", "run.h5", "--force", "--seed", 2)["seed"] == 2
    run(*command), run(*command)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.h5", "study-2.h5", "study.h5"]


def test_the_stored_study_repeats_the_run_and_the_file_stands_alone(run, demo, tmp_path):
    shutil.copytree(demo("minas").parent, "data")
    first = run(
        "traveltime",
        "data/picks.csv",
        "--stations",
        "data/stations.csv",
        "--search",
        "de",
        "-o",
        "run.h5",
    )
    Path("again.toml").write_text(run.text("show", "run.h5", "--study"))
    assert run("run", "again.toml")["results"] == first["results"]
    shutil.rmtree("data")
    assert run.result("recover", "run.h5", "--draws", 1)["recovery"]["draws"] == 1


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
    from gpuinv.backends.engine import Engine

    with pytest.raises(running.Interrupted):
        running.start(study_for(demo, "de"), Path("run.h5"), progress=stop_after(20))
    done, scored, original = run.result("show", "run.h5")["evaluations"], [], Engine.score_points
    monkeypatch.setattr(
        Engine,
        "score_points",
        lambda self, points, members=0: (
            scored.append(len(points)) or original(self, points, members)
        ),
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
        "import gpuinv.run as r, gpuinv.cli as c; r.CHECKPOINT_SECONDS = 0; "
        "r.CHECKPOINT_SHARE = 0.5; c.main()"
    )
    began = time.monotonic()
    run("run", "study.toml", "-o", "whole.h5")
    seconds, random, unfinished = time.monotonic() - began, np.random.default_rng(0), 0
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


def test_an_ensemble_larger_than_its_memory_streams_to_disk(run, demo, monkeypatch):
    ranges = {
        "vp1": "6.2:6.3:0.01",
        "vp2": "6.55:7.1:0.05",
        "vp3": "8.1:8.4:0.02",
        "thickness1": "19:25:0.5",
        "moho": "41:45:0.25",
        "vpvs": "1.71",
    }
    command, spills, spill = (
        ("run", demo("minas"), "--search", "grid", *options(ranges)),
        [],
        sets.ModelSet._spill,
    )
    held = run.result(*command, "-o", "held.h5")
    monkeypatch.setattr(sets, "MEMORY_BYTES", 10**5)
    monkeypatch.setattr("gpuinv.store.BUILT_IN_MEMORY", 0)
    monkeypatch.setattr(sets.ModelSet, "_spill", lambda self: spills.append(1) or spill(self))
    streamed = run.result(*command, "-o", "streamed.h5")
    assert (
        spills
        and streamed["ensemble"]["count"] > 2**16
        and streamed["ensemble"]["std"] == pytest.approx(held["ensemble"]["std"])
    )
    assert model_set(gpuinv.open("streamed.h5")) == model_set(gpuinv.open("held.h5"))


def replace_with(name, make):
    def change(file):
        del file[name]
        make(file, name)

    return change


def virtual(file, name):
    layout = h5py.VirtualLayout((1,), "S9")
    layout[:] = h5py.VirtualSource("secret.h5", "summary", (1,))
    file.create_virtual_dataset(name, layout)


@pytest.mark.parametrize(
    ("change", "command", "words"),
    [
        (lambda file: file.attrs.update(format_version=2), "show", "newer"),
        (lambda file: file.attrs.pop("format"), "show", "not a gpuinv run"),
        (lambda file: file.pop("summary"), "show", "damaged"),
        (
            replace_with(
                "summary",
                lambda file, name: file.update({name: np.bytes_(b'{"status": "finished"}')}),
            ),
            "show",
            "damaged",
        ),
        (
            replace_with(
                "summary",
                lambda file, name: file.update({name: h5py.ExternalLink("secret.h5", name)}),
            ),
            "show",
            "points outside",
        ),
        (
            replace_with(
                "observations",
                lambda file, name: file.update({name: h5py.ExternalLink("secret.h5", name)}),
            ),
            "export",
            "points outside",
        ),
        (
            replace_with(
                "study",
                lambda file, name: file.create_dataset(
                    name, (1,), "S9", external=[("secret.h5", 0, 9)]
                ),
            ),
            "show",
            "points outside",
        ),
        (replace_with("summary", virtual), "show", "points outside"),
        (
            replace_with(
                "observations/pick_time",
                lambda file, name: file.create_dataset(name, (2**40,), "f8"),
            ),
            "export",
            "damaged",
        ),
        (
            replace_with(
                "observations/pick_station",
                lambda file, name: file.update({name: np.full(148, 10**6)}),
            ),
            "validate",
            "damaged",
        ),
        (
            replace_with(
                "observations/start_event",
                lambda file, name: file.update({name: np.array([0, 0, 5, 0])}),
            ),
            "validate",
            "damaged",
        ),
        (lambda file: file.pop("results/0/best"), "export", "damaged"),
    ],
)
def test_someone_elses_file(run, finished, change, command, words):
    shutil.copy(finished("minas"), "run.h5"), shutil.copy(finished("minas"), "secret.h5")
    with h5py.File("run.h5", "r+") as file:
        change(file)
    assert words in run.refuses(command, "run.h5")


@pytest.mark.parametrize(
    ("name", "values"), [("first_sample", 10**9), ("first_trace", -5), ("samples", None)]
)
def test_offsets_in_a_file_cannot_lead_a_kernel_outside_its_arrays(run, finished, name, values):
    shutil.copy(finished("hk"), "run.h5")
    with h5py.File("run.h5", "r+") as file:
        old = file.pop(f"observations/{name}")[()]
        file[f"observations/{name}"] = (
            old[:100] if values is None else np.where(np.arange(len(old)) == 1, values, old)
        )
    assert "damaged" in run.refuses("validate", "run.h5")


@pytest.mark.parametrize("keep", [0, 100, 20000])
def test_a_file_cut_short(run, finished, keep):
    Path("run.h5").write_bytes(finished("minas").read_bytes()[:keep])
    assert "damaged" in run.refuses("show", "run.h5")


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parent / "released").glob("*.run")), ids=lambda path: path.name
)
def test_files_of_released_formats_still_open_whole(run, path):
    shutil.copy(path, "run.h5")
    with h5py.File("run.h5") as file:
        summary = json.loads(file["summary"][()])
    assert run("show", "run.h5") == summary
    opened, result = gpuinv.open("run.h5"), summary["results"][0]
    ensemble = opened.ensemble()
    assert len(ensemble["misfit"]) == result["ensemble"]["count"]
    models = np.column_stack([ensemble[name] for name in opened.problem.names])
    np.testing.assert_allclose(opened.problem.evaluate(models), ensemble["misfit"], rtol=0.01)
    assert opened.figures() and opened.export("export")
    Path("study.toml").write_text(RunFile("run.h5").study)
    assert read_study(Path("study.toml")).kind == summary["kind"]
