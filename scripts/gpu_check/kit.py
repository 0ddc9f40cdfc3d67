"""Packs and installs the kit: a copy of the tree's GPU checks, with wheels and real data."""

import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from importlib.metadata import PathDistribution
from pathlib import Path

from gpu_check.jobs import DATA

# The root of the clone, or of the kit.
ROOT = Path(__file__).parents[2]
MAX_MIB = 50
# The GPU machine is taken to have these, with what they need, and CuPy 14.
PRESENT = {
    "numpy",
    "scipy",
    "h5py",
    "numba",
    "matplotlib",
    "rich",
    "typer",
    "pandas",
    "xarray",
    "pytest",
}
# The coastlines take 29 MiB, and a map's report does without them.
LEFT_BEHIND = {"basemap-data"}
TEST_REQUIREMENTS = ("hypothesis", "mpmath", "pytest-xdist")
COPIED = (
    "pyproject.toml",
    "scripts",
    "tests/conftest.py",
    "tests/helpers.py",
    "tests/standin",
    "tests/toy",
)
WHEEL_SOURCES = ("gpuinv", "cli", "kernels", "setup.py", "pyproject.toml", "README.md", "LICENSE")


def gpu_tests() -> list[Path]:
    """Return the test files that take the fixture `kernels`, relative to the root."""
    takes_fixture = re.compile(r"^def \w+\([^)]*\bkernels\b", re.MULTILINE)
    return [
        path.relative_to(ROOT)
        for path in sorted(ROOT.glob("tests/**/test_*.py"))
        if takes_fixture.search(path.read_text(encoding="utf-8"))
    ]


def pack(kit: Path, python: str, data: Path) -> float:
    """Make a kit for this platform and a version of Python, such as 3.12. Returns its MiB."""
    with tempfile.TemporaryDirectory() as temporary:
        for name in DATA:
            _copy(data / name, Path(temporary, "data", name))
        shutil.make_archive(str(kit / "data"), "zip", temporary)
    for name in (*COPIED, *gpu_tests()):
        _copy(ROOT / name, kit / name)
    wheel = _build_wheel(kit / "wheels")
    _download([*_requirements(wheel, python), *TEST_REQUIREMENTS], python, wheel.parent)
    return sum(path.stat().st_size for path in kit.rglob("*") if path.is_file()) / 2**20


def install(folder: Path) -> None:
    """Unpack the kit's wheels into a folder to import from, and its data into `folder/data`."""
    for archive in (*ROOT.glob("wheels/*.whl"), ROOT / "data.zip"):
        # shutil would skip every name with two dots in a row, as an empty SEED location gives.
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(folder)


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, target)


def _pip(*arguments: object) -> None:
    command = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*command, *map(str, arguments)], check=True)


def _build_wheel(folder: Path) -> Path:
    """Build from a copy of the sources: setuptools would add any stale files in build/."""
    from gpuinv.kernels import build

    with tempfile.TemporaryDirectory() as temporary:
        for name in WHEEL_SOURCES:
            _copy(ROOT / name, Path(temporary, name))
        # The kernels that are built already need not be compiled again.
        for name in build.build_all() or sys.exit("A kit needs the CPU kernels: install GCC."):
            library = build.library_name(name)
            _copy(build.FOLDER / library, Path(temporary, "built/gpuinv/kernels", library))
        Path(temporary, "setup.cfg").write_text("[build]\nbuild_lib = built\n")
        _pip("wheel", "--no-deps", "--wheel-dir", folder, temporary)
    (wheel,) = folder.glob("gpuinv-*.whl")
    return wheel


def _download(wanted: list[str], python: str, folder: Path) -> None:
    """Download these requirements and theirs, but not what the machine has or only it needs."""
    from packaging.requirements import Requirement
    from packaging.utils import canonicalize_name

    known = set(folder.iterdir())
    options = ("--no-deps", "--only-binary=:all:", "--python-version", python, "--dest", folder)
    settled = PRESENT | LEFT_BEHIND | {path.name.split("-")[0].replace("_", "-") for path in known}
    settled = set(map(canonicalize_name, settled))
    wanted = [each for each in wanted if canonicalize_name(Requirement(each).name) not in settled]
    if wanted:
        _pip("download", *options, *wanted)
        new = set(folder.iterdir()) - known
        _download([each for wheel in new for each in _requirements(wheel, python)], python, folder)


def _requirements(wheel: Path, python: str) -> Iterator[str]:
    from packaging.requirements import Requirement

    environment = {"python_version": python, "python_full_version": f"{python}.0", "extra": ""}
    metadata = next(p for p in zipfile.Path(wheel).iterdir() if p.name.endswith(".dist-info"))
    for requirement in map(Requirement, PathDistribution(metadata).requires or ()):
        if not requirement.marker or requirement.marker.evaluate(environment):
            yield f"{requirement.name}{requirement.specifier}"
