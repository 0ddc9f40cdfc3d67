"""Brings the problem of a run file of format 1 or 2 to the names of format 3."""

from gpuinv.common.trees import Tree


def migrated(problem: Tree) -> Tree:
    """Changes the tree in place, and returns it."""
    for target in problem["targets"]:
        if "valley" in target:
            target["laplace"] = target.pop("valley")
            target["laplace"]["posterior_draws"] = target["laplace"].pop("likely")
    problem["warnings"] = [{"code": "input", "template": text} for text in problem["warnings"]]
    return problem
