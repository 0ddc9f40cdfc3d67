"""Which parameters a figure shows, where there is no room for all."""

from gpuinv.output.view import SearchView

# More panels than this are too small to read on a page.
MOST_PANELS = 24


def searched(view: SearchView) -> list[str]:
    return [view.problem.names[axis] for axis in view.problem.lattice.free]


def best_resolved(view: SearchView, most: int) -> list[str]:
    """The Moho and the parameters that the data narrow most, in the lattice's order."""
    result = view.search

    def rank(name: str) -> tuple[bool, bool, float]:
        axis = view.problem.lattice[name]
        share_of_range = result.ensemble.std[name] / (axis.high - axis.low)
        return name in result.unconstrained, name != "moho", share_of_range

    names = searched(view)
    chosen = sorted(names, key=rank)[:most]
    return [name for name in names if name in chosen]
