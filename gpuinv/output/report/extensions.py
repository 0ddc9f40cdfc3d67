"""What a kind of data may add to a report."""

from collections.abc import Iterable
from typing import Any

from gpuinv.common.extensions import extension
from gpuinv.output.report.markup import Explorer
from gpuinv.output.report.style import Plot
from gpuinv.output.view import SearchView, View


@extension("figures")
def figures(target: Any, view: View) -> Iterable[Plot]:
    """The figures of one target at one site."""
    return ()


@extension("figures")
def overview(target: Any, views: list[SearchView]) -> Iterable[Plot]:
    """The figures of all the sites together."""
    return ()


@extension("explorer")
def explorer(owner: Any, views: list[SearchView]) -> Explorer | None:
    """The interactive view of a search that a target or a rule offers."""
    return None
