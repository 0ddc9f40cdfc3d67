"""Each command that writes is run among a user's files, and made to fail at a random point."""

import json
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from random import Random

import interrupting
import obspy
import pytest
from helpers import ROOT, records
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gpuinv
from gpuinv.common.files import HIDDEN
from gpuinv.demos import find_demo

RELEASED = ROOT / "tests/released"
QUICK = "--backend cpu --threads 1"
CURVE = f"soil.surf96 --layers 2 --search de --generations 3 --no-posterior {QUICK}"
MAPS = f"map/maps.csv --every 100 --samples 50 {QUICK}"
MEASURE = "measure two-station measure/records --no-pictures -o out"
# For each command: how an earlier result was written, and the command under test.
COMMANDS = {
    "invert": (f"dispersion {CURVE} --seed 1 -o out.h5", f"dispersion {CURVE} --seed 2 -o out.h5"),
    "export": (
        "export locate.h5 --format events --format hypoinverse -o out",
        "export picks.h5 --format events --format velest -o out",
    ),
    "report": ("report hk.h5 -o out.html", "report map.h5 -o out.html"),
    "init": ("init hk -o out.toml", "init joint -o out.toml"),
    "check": ("check crust.surf96 -o out.json", "check soil.surf96 -o out.json"),
    "demo": ("demo site --data-only -o out.h5", "demo traveltime --data-only -o out.h5"),
    "deconvolve": ("deconvolve raw -o out", "deconvolve raw/one --gauss 1 -o out"),
    "measure": (MEASURE.replace("two-station", "group"), MEASURE),
    "figures": (
        "report hk.h5 -o out.html --figures out",
        "report locate.h5 -o out.html --figures out",
    ),
    "map": (f"map {MAPS} --seed 1 -o out.h5", f"map {MAPS} --seed 2 -o out.h5"),
    "validate": (f"dispersion {CURVE} --seed 1 -o out.h5", f"validate out.h5 --coarsen 30 {QUICK}"),
    "recover": (f"dispersion {CURVE} --seed 1 -o out.h5", f"recover out.h5 --draws 1 {QUICK}"),
}
SLOW = ("measure", "figures", "map", "recover")
# These change the earlier result, and take no --force.
AMENDING = ("validate", "recover")
# Names that are near ours.
USERS_NAMES = [
    "notes.txt",
    "out.h5.work/journal",
    "out.h5.work/models-1/notes.txt",
    "out-data/notes.csv",
    "out/notes.txt",
    "out/own.R.sac",
    "out/hypoinverse/notes.txt",
]


@pytest.fixture(scope="module")
def attempt():
    """Runs a command line in a folder, and gives its status, stderr and number of changes."""
    with subprocess.Popen(
        [sys.executable, interrupting.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as server:

        def attempt(folder, command, fault="", point=0):
            request = {"folder": str(folder), "arguments": command.split()}
            print(json.dumps(request | {"fault": fault, "point": point}), file=server.stdin)
            server.stdin.flush()
            return json.loads(server.stdout.readline())

        yield attempt


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for name in ("soil.surf96", "crust.surf96"):
        shutil.copy(RELEASED / "example" / name, folder)
    runs = {"locate": "locate-1", "picks": "traveltime-1", "hk": "hk-1", "map": "format-2/map"}
    for name, released in runs.items():
        shutil.copy(RELEASED / f"{released}.run", folder / f"{name}.h5")
    for station in ("one", "two"):
        (folder / "raw" / station).mkdir(parents=True)
        for trace in obspy.Stream(records()):
            trace.stats.station = station
            trace.write(str(folder / "raw" / station / trace.id), "SAC")
    return folder


def files_in(folder):
    paths = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def is_bookkeeping(name):
    return any(part.startswith(HIDDEN) or part.endswith("work") for part in name.split("/"))


def meaning(folder, name):
    """Run files differ by a random identity, so their summaries are compared."""
    path = folder / name
    if not path.exists():
        return None
    content = path.read_bytes()
    return gpuinv.open(path).summary if content.startswith(b"\x89HDF") else content


@dataclass
class Case:
    command: str
    # A folder with the inputs alone, and one with the earlier result too.
    bare: Path
    used: Path
    # The files of the earlier and of the new result, by name.
    old: dict
    new: dict
    # Bounds for the point of a fault.
    changes: int
    largest: int


@pytest.fixture(scope="module")
def cases(attempt, inputs, tmp_path_factory):
    @cache
    def case(name):
        earlier, command = COMMANDS[name]
        bare = shutil.copytree(inputs, tmp_path_factory.mktemp(name) / "bare")
        if name in ("map", "measure"):
            find_demo(name)(bare / name, 1)

        def after(start, folder, line):
            folder = shutil.copytree(start, bare.with_name(folder))
            done = attempt(folder, line)
            assert done["status"] == 0, done["stderr"]
            made = files_in(folder).keys() - files_in(bare).keys()
            results = {own: meaning(folder, own) for own in made if not is_bookkeeping(own)}
            return folder, results, done["changes"]

        used, old, _ = after(bare, "used", earlier)
        if name in AMENDING:
            fresh, new, changes = after(used, "fresh", command)
        else:
            fresh, new, _ = after(bare, "fresh", command)
            *_, changes = after(used, "replaced", f"{command} --force")
        assert new and new != old
        largest = max((fresh / own).stat().st_size for own in new)
        return Case(command, bare, used, old, new, changes, largest)

    return case


def check_command(attempt, case, name, folder, examples):
    amends = name in AMENDING

    @settings(max_examples=examples, phases=[Phase.generate])
    @given(st.integers())
    def check(seed):
        random = Random(f"{name} {seed}")
        # Most examples should get as far as writing, which a refusal does not.
        used, force = amends or random.random() < 0.7, amends or random.random() < 0.75
        fault = random.choice([*interrupting.AT_A_CHANGE, *interrupting.AT_A_SIZE])
        point = random.randrange(case.largest if fault in interrupting.AT_A_SIZE else case.changes)
        own = random.sample(USERS_NAMES, random.randint(0, len(USERS_NAMES)))
        if not amends and random.random() < 0.3:
            own.append(random.choice(sorted({*case.new, *case.old})))
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(case.used if used else case.bare, folder)
        for file in own:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_text(f"the user's {file}")
        stale = case.old.keys() - case.new.keys() - set(own) if used else set()
        before = files_in(folder)
        untouched = {
            file: content
            for file, content in before.items()
            if file not in {*case.new, *stale} and HIDDEN not in file
        }
        forced = case.command + " --force" * (not amends)

        done = attempt(folder, forced if force else case.command, fault, point)

        now = files_in(folder)
        said = f"{fault} at {point}, force={force}: {done}"
        assert "Traceback" not in done["stderr"] and "Errno" not in done["stderr"], said
        assert untouched.items() <= now.items(), said
        for file in stale:
            assert now.get(file) == before[file] or (force and file not in now), said
        for file, new in case.new.items():
            if now.get(file) == before.get(file):
                assert done["status"] or meaning(folder, file) == new, said
                continue
            assert force or file not in before, said
            if meaning(folder, file) != new:
                # A run under a new name is there from its first checkpoint.
                assert file not in before and meaning(folder, file)["status"] == "unfinished", said
                assert attempt(folder, f"resume {file}")["status"] == 0
                assert meaning(folder, file) == new, said

        # Whatever happened, the same command can finish the job, and leaves nothing stale.
        again = attempt(folder, forced)
        assert again["status"] == 0, (said, again)
        now = files_in(folder)
        assert untouched.items() <= now.items(), said
        assert {file: meaning(folder, file) for file in case.new} == case.new, said
        assert all(map(is_bookkeeping, now.keys() - untouched.keys() - case.new.keys())), said

    check()


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in SLOW])
def test_a_failure_anywhere_loses_nothing(attempt, cases, name, tmp_path):
    check_command(attempt, cases(name), name, tmp_path / "folder", examples=3)


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_many_failures_lose_nothing(attempt, cases, name, tmp_path):
    check_command(attempt, cases(name), name, tmp_path / "folder", 3 if name in SLOW else 15)
