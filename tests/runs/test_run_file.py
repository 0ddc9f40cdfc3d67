"""Run files: never overwritten unasked, and safe to open."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest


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
        (lambda file: file.attrs.update(format_version=99), "show", "newer"),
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
                "problem",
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
                "problem/targets/0/picks/pick_time",
                lambda file, name: file.create_dataset(name, (2**40,), "f8"),
            ),
            "export",
            "damaged",
        ),
        (
            replace_with(
                "problem/targets/0/picks/pick_station",
                lambda file, name: file.update({name: np.full(148, 10**6)}),
            ),
            "validate",
            "damaged",
        ),
        (
            replace_with(
                "problem/targets/0/starts/event",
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
        old = file.pop(f"problem/targets/0/stacking/traces/{name}")[()]
        file[f"problem/targets/0/stacking/traces/{name}"] = (
            old[:100] if values is None else np.where(np.arange(len(old)) == 1, values, old)
        )
    assert "damaged" in run.refuses("validate", "run.h5")


@pytest.mark.parametrize("keep", [0, 100, 20000])
def test_a_file_cut_short(run, finished, keep):
    Path("run.h5").write_bytes(finished("minas").read_bytes()[:keep])
    assert "damaged" in run.refuses("show", "run.h5")
