"""A study: everything that defines a run, as settings and as TOML."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gpuinv.common.settings import REQUIRED, Settings, absolute, option
from gpuinv.common.units import ParameterValue
from gpuinv.errors import InputError
from gpuinv.kinds import find_kind
from gpuinv.search import NO_SEARCH, resolved
from gpuinv.search.settings import SearchSettings

FORMAT_VERSION = 2
# A drawn seed is short enough to type.
SEED_BITS = 31
TABLES = ("data", "ranges", "search")


class Study(Settings):
    format_version: int = option(FORMAT_VERSION, "Of the study file.", flag="", ge=1)
    kind: str = option(REQUIRED, "The command that it stands for.", flag="")
    name: str = option("", "Of the result.", flag="")
    seed: int = option(None, "Makes the run repeatable.", "N", shown="random", ge=0, lt=2**63)
    backend: str = option("auto", "auto, cuda, cpu or numpy.", "NAME")
    threads: int | None = option(None, "CPU threads.", "N", shown="all cores", ge=1, le=4096)
    data: Any = option({}, "The kind's own settings.", flag="")
    ranges: dict[str, str | float | list[float | str]] = option(
        {},
        "A parameter's range; one value fixes it. Lengths and velocities are in km and km/s, "
        "or with a unit: vs=100m/s:900m/s.",
        "NAME=LOW:HIGH[:STEP]",
        flag="--range",
        repeatable=True,
    )
    search: SearchSettings = option(SearchSettings(), "How it is searched.", flag="")
    truth: dict[str, ParameterValue] = option({}, "The true model of synthetic data.", flag="")

    @property
    def searches_each_site(self) -> bool:
        """Many sites are searched only if a search is named, or in place of a posterior."""
        method = self.search.method
        return method != NO_SEARCH and (method != "auto" or self.data.posterior is False)

    def to_toml(self, name_of: Callable[[Path], str] = absolute) -> str:
        """`name_of` names each input."""
        import tomli_w

        table = self.as_table(name_of)
        return tomli_w.dumps({key: value for key, value in table.items() if value != {}})


def make_study(given: Mapping[str, Any], folder: Path | None = None) -> Study:
    """Paths in the settings are relative to `folder`."""
    import secrets

    from gpuinv.common.validation import validated

    version = given.get("format_version", FORMAT_VERSION)
    # The format comes first, since a newer one may have settings that are unknown here.
    version = validated(Study, {"kind": "", "format_version": version}).format_version
    if version > FORMAT_VERSION:
        raise InputError(
            f"study format {version} is newer than this gpuinv reads "
            f"({FORMAT_VERSION}). Upgrade gpuinv."
        )
    study = validated(Study, {"seed": secrets.randbits(SEED_BITS), **given})
    if study.format_version == 1:
        from gpuinv.runs.migrations.format1_study import migrated

        study = validated(Study, migrated({**given, "seed": study.seed}))
    elif isinstance(study.data, dict) and "picks" in study.data:
        from gpuinv.runs.migrations.format2_study import with_picks_as_stored

        study = study.changed(data=with_picks_as_stored(dict(given))["data"])
    # A wrong search is refused before any file is read.
    resolved(study.search)
    return study.changed(data=validated(find_kind(study.kind).settings, study.data, "data", folder))


def read_study(path: Path, overrides: Mapping[str, Any] = {}) -> Study:
    import tomllib

    from gpuinv.formats.text import read_text

    text = read_text(path)
    try:
        given = {"name": path.stem} | tomllib.loads(text)
        for key in TABLES:
            if not isinstance(given.get(key, {}), dict):
                raise InputError(
                    f"the setting '{key}' is {given[key]!r}, but it should be a table. "
                    f"Write its settings under [{key}]."
                )
        for key, value in overrides.items():
            given[key] = given[key] | value if isinstance(given.get(key), dict) else value
        return make_study(given, path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. `gpuinv init dispersion` writes an example."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables nest too deeply. Correct it.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
