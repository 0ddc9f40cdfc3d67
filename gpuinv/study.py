"""A study: everything that defines a run, as typed settings and as TOML."""

import secrets
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field

from gpuinv.arrays import Array
from gpuinv.backends import choose_backend
from gpuinv.errors import InputError
from gpuinv.io.text import read_text
from gpuinv.loop import search_settings
from gpuinv.problems import find_kind
from gpuinv.problems.base import Problem
from gpuinv.search import resolved
from gpuinv.search.settings import SearchSettings
from gpuinv.settings import Settings, validated
from gpuinv.store import RunFile

FORMAT_VERSION = 1


class Study(Settings):
    format_version: int = Field(FORMAT_VERSION, ge=1, description="of the study file")
    kind: str = Field(description="traveltime, locate, hk, dispersion or joint")
    name: str = Field("", description="of the result")
    seed: int = Field(
        default_factory=lambda: secrets.randbits(31),
        ge=0,
        lt=2**63,
        description="random if not given",
    )
    backend: str = Field("auto", description="auto, cuda, cpu or numpy")
    threads: int | None = Field(None, ge=1, le=4096, description="all cores if not given")
    data: Any = Field({}, description="the kind's own settings")
    search: SearchSettings = Field(default_factory=SearchSettings)
    ranges: dict[str, str | float | list[float]] = Field(
        {}, description="LOW:HIGH[:STEP], or one value"
    )
    truth: dict[str, float] = Field({}, description="the true model of synthetic data")

    def to_toml(self) -> str:
        content = self.model_dump(mode="json", exclude={"data"}, exclude_none=True)
        content["data"] = self.data.model_dump(mode="json", exclude_none=True)
        order = (
            "format_version",
            "kind",
            "name",
            "seed",
            "backend",
            "threads",
            "data",
            "ranges",
            "search",
            "truth",
        )
        return tomli_w.dumps({key: content[key] for key in order if content.get(key, {}) != {}})


def make_study(given: Mapping[str, Any], folder: Path | None = None) -> Study:
    """Paths in the settings are relative to `folder`."""
    version = given.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"study format {version} is newer than this gpuinv reads "
            f"({FORMAT_VERSION}). Upgrade gpuinv."
        )
    study = validated(Study, given)
    resolved(study.search)
    data = validated(find_kind(study.kind).settings_type, study.data, "data", folder)
    return study.model_copy(update={"data": data})


def read_study(path: Path, overrides: Mapping[str, Any] = {}) -> Study:
    text = read_text(path)
    try:
        given = {"name": path.stem} | tomllib.loads(text)
        for key, value in overrides.items():
            given[key] = given[key] | value if isinstance(given.get(key), dict) else value
        return make_study(given, path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. `gpuinv init KIND` writes an example."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def build_problem(study: Study, observations: Mapping[str, Array] | None = None) -> Problem:
    """From the study's files, or from observations that are already prepared."""
    kind, backend = find_kind(study.kind), choose_backend(study.backend)
    if observations is not None:
        return kind(
            study.data,
            study.ranges,
            kind.observations_type.from_arrays(observations),
            backend,
            study.threads,
        )
    problem = kind(study.data, study.ranges, kind.read(study.data), backend, study.threads)
    problem.prepare()
    return problem


def settled(study: Study, problem: Problem) -> Study:
    """With nothing left to a default, so that it means the same to a later release."""
    return study.model_copy(
        update={
            "name": study.name or study.kind,
            "backend": problem.backend,
            "data": problem.settings,
            "ranges": {axis.name: axis.text for axis in problem.lattice.axes},
            "search": search_settings(problem, study.search),
        }
    )


def reopen(file: RunFile, **changes: Any) -> tuple[Study, Problem]:
    """The study and problem of a run, from its file alone."""
    with file.trusting():
        study = make_study(tomllib.loads(file.study) | changes)
        problem = build_problem(study, file.arrays("observations"))
        problem.engine  # noqa: B018  (building it checks that the arrays fit together)
        return study, problem
