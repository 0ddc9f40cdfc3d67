"""The files that a run offers for export."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from gpuinv.common.extensions import extension
from gpuinv.output.view import View


@dataclass(frozen=True)
class Export:
    file_name: str
    content: Callable[[], str | bytes | Iterable[str]]


@dataclass(frozen=True)
class FolderExport(Export):
    """Files, by name, that belong to the exported model. An InputError says why there are none."""

    content: Callable[[], dict[str, str]]


@extension("exports")
def exports(target: Any, views: list[View]) -> dict[str, Export]:
    """A target's own exports, by the names that `--format` takes. Each site has a view."""
    return {}
