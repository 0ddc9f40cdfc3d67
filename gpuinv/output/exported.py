"""The files that a run offers for export."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from gpuinv.common.extensions import extension
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output.view import View


@dataclass(frozen=True)
class Export:
    file_name: str
    content: Callable[[], str | bytes | Iterable[str]]


@dataclass(frozen=True)
class FolderExport(Export):
    """Files, by name, that belong to the exported model. An InputError says why there are none."""

    content: Callable[[], dict[str, str]]


@dataclass(frozen=True)
class TableExport(Export):
    """A table that Python can have too, as columns with their units."""

    columns: Callable[[], dict[str, Any]]
    units: Mapping[str, str]

    @classmethod
    def of(cls, name: str, columns: Callable[[], dict[str, Any]], units: Mapping[str, str]) -> Self:
        return cls(name, lambda: csv_text([columns()]), columns, units)


@extension("exports")
def exports(target: Any, views: list[View]) -> dict[str, Export]:
    """A target's own exports, by the names that `--format` takes. Each site has a view."""
    return {}
