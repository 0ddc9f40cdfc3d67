"""The first promise: all that a release offered is still there. Additions are welcome."""

import json
import re
import tomllib
from pathlib import Path

import pytest
import tomli_w
import typer
from helpers import records
from promises.interface import command_line, key_paths, public_object, signature
from promises.released_runs import RELEASED, copy_example_data, copy_run, recorded

import gpuinv

THEN = recorded("interface-1")
RELEASES = {number: recorded(f"interface-{number}") for number in (1, 2)}
COMMANDS = [(n, name) for n in RELEASES for name in RELEASES[n]["command line"]["commands"]]
SIGNATURES = [(n, name) for n in RELEASES for name in RELEASES[n]["signatures"]]
# These took a hidden --seed and ignored it. The changelog gives the upgrade step.
DRAW_NOTHING = ("locate", "check", "measure")
STUDY_DATA = {1: THEN["study"]["data"], 2: RELEASES[2]["study data"]}
KINDS = [(release, kind) for release in STUDY_DATA for kind in STUDY_DATA[release]]
# The manual leaves the number of layers to the data, and the wording of `facts` open.
NOT_PROMISED = re.compile(r"\.facts\.|\.(thickness|vs|vp|vpvs)([3-9]|1\d)\b")
# The least that a study of each kind needs. No such file exists.
LEAST_DATA = {
    "traveltime": {"picks": "absent"},
    "locate": {"picks": "absent", "model": "absent"},
    "hk": {"files": ["absent"]},
    "dispersion": {"files": ["absent"]},
    "joint": {"files": ["absent"], "rf": ["absent"]},
    "map": {"files": ["absent"]},
}


def cases_of(section):
    return [(release, case) for release in RELEASES for case in RELEASES[release][section]]


def check_takes_the_same(now, then, name):
    assert (now["values"], now["repeatable"]) == (then["values"], then["repeatable"]), name
    assert then["required"] or not now["required"], name


def check_command(now, then):
    for flag, entry in then["flags"].items():
        assert flag in now["flags"]
        check_takes_the_same(now["flags"][flag], entry, flag)
    for flag in now["flags"].keys() - then["flags"].keys():
        assert not now["flags"][flag]["required"], flag
    count = len(then["arguments"])
    assert len(now["arguments"]) >= count
    for position, entry in enumerate(then["arguments"]):
        check_takes_the_same(now["arguments"][position], entry, f"argument {position + 1}")
    assert not any(entry["required"] for entry in now["arguments"][count:])


def test_the_programs_own_flags(run):
    check_command(command_line(typer.main.get_command(run.app)), THEN["command line"])
    assert run.text("-h") == run.text("--help")


@pytest.mark.parametrize(("release", "name"), COMMANDS)
def test_flags_and_arguments(run, release, name):
    commands = command_line(typer.main.get_command(run.app))["commands"]
    then = RELEASES[release]["command line"]["commands"][name]
    if name in DRAW_NOTHING:
        then = then | {"flags": {key: own for key, own in then["flags"].items() if key != "--seed"}}
    check_command(commands[name], then)
    for inner, entry in then.get("commands", {}).items():
        check_command(commands[name]["commands"][inner], entry)


def refusal_of(run, kind, data=None, **tables):
    study = {"kind": kind, "data": LEAST_DATA[kind] | (data or {}), **tables}
    Path("study.toml").write_text(tomli_w.dumps(study))
    return run.refuses("run", "study.toml")


def got_as_far_as_the_data(refusal):
    """A study's settings are all checked before its first file is opened."""
    return re.match(r"error: \S*absent\b.*no such file", refusal, re.IGNORECASE)


def each_setting(recorded_values):
    return [{key: value} for key, values in recorded_values.items() for value in values]


@pytest.mark.parametrize(("release", "kind"), KINDS)
def test_study_keys_of_the_data(run, release, kind):
    for setting in each_setting(STUDY_DATA[release][kind]):
        assert got_as_far_as_the_data(refusal_of(run, kind, setting)), setting
    assert not got_as_far_as_the_data(refusal_of(run, kind, {"no_such_key": 1}))


def test_study_keys_that_all_kinds_share(run):
    for setting in each_setting(THEN["study"]["top"]):
        assert got_as_far_as_the_data(refusal_of(run, "hk", **setting)), setting
    for setting in each_setting(THEN["study"]["search"]):
        assert got_as_far_as_the_data(refusal_of(run, "hk", search=setting)), setting
    assert not got_as_far_as_the_data(refusal_of(run, "hk", no_such_key=1))
    assert not got_as_far_as_the_data(refusal_of(run, "hk", search={"no_such_key": 1}))


@pytest.mark.parametrize(("release", "kind"), KINDS)
def test_a_study_that_init_wrote_is_read_with_or_without_its_defaults(run, release, kind):
    written = (RELEASED / f"init/{kind}-{release}.toml").read_text(encoding="utf-8")
    with_defaults = re.sub(r"^# (\w+ = (?!\.\.\.))", r"\1", written, flags=re.M)
    for text in (written, with_defaults):
        study = tomllib.loads(text)
        assert got_as_far_as_the_data(
            refusal_of(run, **study | {"data": study["data"] | LEAST_DATA[kind]})
        )


@pytest.fixture
def opened(run):
    return gpuinv.open(copy_run("hk-1"))


@pytest.mark.parametrize(("release", "name"), SIGNATURES)
def test_python_signatures(opened, release, name):
    then = RELEASES[release]["signatures"][name]
    now = signature(public_object(name, opened, opened.problem))
    for position, parameter in enumerate(then):
        assert parameter in now
        if parameter["kind"] == "POSITIONAL_OR_KEYWORD":
            assert now[position] == parameter
    for parameter in now:
        assert parameter in then or "default" in parameter or parameter["kind"].startswith("VAR")


def test_python_names_and_attributes(opened):
    for release in RELEASES.values():
        assert set(gpuinv.__all__) >= set(release["public names"])
    assert issubclass(gpuinv.InputError, ValueError)
    assert isinstance(opened, gpuinv.Run)
    assert opened.path == Path("run.h5")
    for name, type_name in THEN["attributes"].items():
        assert type(public_object(name, opened, opened.problem)).__name__ == type_name, name


def write_records():
    """One whole event, and a lone component for `deconvolve` to skip."""
    Path("records").mkdir()
    for trace in records():
        trace.write(f"records/{trace.id}", "SAC")
    trace.stats.station = "LONE"
    trace.write(f"records/{trace.id}", "SAC")


@pytest.mark.parametrize(("release", "case"), cases_of("json"))
def test_json_keys(run, brief, release, case):
    copy_example_data()
    if case == "deconvolve":
        write_records()
    *preparations, last = RELEASES[release]["json"][case]["commands"]
    for command in preparations:
        run.text(*command.split())
    document = run(*last.split())
    missing = set(RELEASES[release]["json"][case]["keys"]) - key_paths(document)
    assert not [key for key in missing if not NOT_PROMISED.search(key)]


def test_keys_that_minimise_gives():
    ranges = {"x": (-1, 1, 0.1), "y": (-1, 1, 0.1)}
    result = gpuinv.minimise(lambda models: (models**2).sum(axis=1), ranges, tolerance=0.05)
    assert set(THEN["minimise"]) - key_paths(json.loads(json.dumps(result))) == set()


@pytest.mark.parametrize(("release", "case"), cases_of("parameters"))
def test_parameter_names_and_their_order(run, release, case):
    copy_example_data()
    then = RELEASES[release]["parameters"][case]
    names = gpuinv.problem(then["kind"], **then["settings"]).names
    promised = [
        name for name in then["names"] if name in names or not NOT_PROMISED.search(f".{name}")
    ]
    assert [name for name in names if name in then["names"]] == promised
    if then["settings"].keys() & {"layers", "thicknesses", "preset", "model", "tops"}:
        assert promised == then["names"]
