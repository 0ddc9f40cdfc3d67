"""Run files hold what docs/run-file.md says, and nothing else."""

import json
import re
import tomllib
from fnmatch import fnmatch

import h5py
import pytest
from helpers import ROOT

LAYOUT, RECORDS = (ROOT / "docs/run-file.md").read_text(encoding="utf-8").split("## Records")
BRIEF = ("--search", "de", "--population", 12, "--runs", 1, "--generations", 3)
# Their keys are names of parameters or of settings.
MAPPINGS = ("settings", "values", "units", "anisotropy")


def rows(text):
    """The names in the two cells of each row of the tables."""
    for first, second in re.findall(r"^\| (`.*?) \| (.*) \|$", text, re.M):
        yield re.findall("`(.*?)`", first), re.findall("`(.*?)`", second)


FIELDS = {name: set(fields) for (name,), fields in rows(RECORDS)}
PATHS = [
    path.replace("/N/", "/*/")
    for names, _ in rows(LAYOUT.split("These lie in")[0])
    for path in names
] + [f"results/*/{name}" for names, _ in rows(LAYOUT.split("These lie in")[1]) for name in names]


def check_record(item, name):
    if isinstance(item, list):
        for each in item:
            check_record(each, name)
    elif isinstance(item, dict) and "dataset" not in item:
        name = item.get("type", name)
        # A part that several records share is listed under the first.
        name = name if name in FIELDS else shared(name)
        assert item.keys() - {"type"} <= FIELDS[name], name
        for key in item.keys() - set(MAPPINGS):
            check_record(item[key], f"{name}.{key}")


def shared(name):
    return next((own for own in FIELDS if own.endswith("." + name.split(".")[-1])), name)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("minas", (*BRIEF, "--station-corrections", "--max-residual", 3)),
        ("hk", BRIEF),
        ("site", (*BRIEF, "--posterior")),
        ("all", BRIEF),
        pytest.param("network", (*BRIEF, "--posterior"), marks=pytest.mark.slow),
        pytest.param("map", (), marks=pytest.mark.slow),
    ],
)
def test_a_run_file_follows_its_schema(run, demo, brief, name, options):
    if name == "minas":
        folder = demo(name).parent
        inputs = ("traveltime", folder / "picks.csv", "--stations", folder / "stations.csv")
    else:
        inputs = ("run", demo(name))
    run(*inputs, *options, "-o", "run.h5")
    with h5py.File("run.h5") as file:
        assert file.attrs["format_version"] == 3
        names = []
        file.visit(names.append)
        datasets = [name for name in names if isinstance(file[name], h5py.Dataset)]
        assert not [name for name in datasets if not any(fnmatch(name, own) for own in PATHS)]
        check_record(json.loads(file["sites/definition"][()].decode()), "survey")
        if "problem" in file:
            check_record(tomllib.loads(file["problem/definition"][()].decode()), "problem")
