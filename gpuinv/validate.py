"""A run's search, checked against the exhaustive grid."""

from pathlib import Path
from typing import Any

import numpy as np

from gpuinv import basins
from gpuinv.amend import amending
from gpuinv.arrays import Array, contains, distinct
from gpuinv.cluster import open_workers
from gpuinv.errors import InputError
from gpuinv.forecast import announce_grid
from gpuinv.lattice import Lattice
from gpuinv.ledger import Ledger
from gpuinv.loop import Loop, search_settings
from gpuinv.run import Progress, journalled
from gpuinv.scoring import Scoring
from gpuinv.search.settings import SearchSettings
from gpuinv.statistics import Moments
from gpuinv.store import RunFile
from gpuinv.study import build_problem, reopen

SAMPLED = 5000


def validate(
    path: Path,
    coarsen: int = 1,
    max_hours: float | None = None,
    cluster: str = "",
    progress: Progress | None = None,
    **changes: Any,
) -> RunFile:
    """Adds a `validation` to each result. If it is stopped, running it again continues it."""
    with amending(path) as (file, folder, amendments):
        study, searched = reopen(file, **changes)
        if study.kind == "locate":
            raise InputError(f"{path} is a location in one model, so it has no search to validate.")
        coarse = searched.lattice.coarser([coarsen] * len(searched.lattice.axes))
        grid = study.model_copy(update={"ranges": {axis.name: axis.text for axis in coarse.axes}})
        problem = build_problem(grid, searched.observations.arrays())
        # The rule stays the run's own, whose degrees of freedom count its parameters.
        problem.limits = searched.limits  # type: ignore[method-assign]
        settings = search_settings(
            problem, SearchSettings(method="grid", max_hours=max_hours or study.search.max_hours)
        )
        try:
            announce_grid(problem, settings, shared=bool(cluster))
        except InputError as error:
            raise InputError(
                f"{str(error).partition('. Use')[0]}. Try a coarser grid with --coarsen "
                "N, or raise --max-hours."
            ) from None
        loop, total = (
            Loop(problem, settings, 0, study.name, folder),
            coarse.size * len(problem.members),
        )
        with (
            open_workers(problem, cluster, study.threads) as workers,
            journalled(folder) as journal,
        ):
            results = loop.run(
                Scoring(workers, journal, file.identity ^ coarsen),
                lambda: progress(loop.evaluations, total, loop.best_misfit) if progress else None,
            )
        for member, result in enumerate(results):
            held = _held_keys(file, member, problem.lattice, coarsen)
            amendments.append(
                _compare(
                    file.summary["results"][member],
                    result.summary,
                    loop.ledgers[member],
                    held,
                    coarsen,
                )
            )
    return RunFile(path)


def _held_keys(file: RunFile, member: int, lattice: Lattice, coarsen: int) -> Array:
    """The run's acceptable models that lie on the grid."""
    keys = []
    for block in file.ensemble(member):
        points = block["points"][block["acceptable"]]
        keys.append(lattice.keys(points[(points % coarsen == 0).all(axis=1)] // coarsen))
    return distinct(np.concatenate(keys))


def _compare(
    run: dict[str, Any], grid: dict[str, Any], ledger: Ledger, held: Array, coarsen: int
) -> tuple[str, dict[str, Any], dict[str, Array]]:
    lattice, moments, found = (
        ledger.lattice,
        Moments(ledger.problem, ledger.member, basins.MOST_CONNECTED),
        0,
    )
    for records in ledger.selected_blocks():
        moments.add(records)
        found += int(contains(held, records["key"]).sum())
    records = moments.sample()
    labels = (basins.connected if len(records) == moments.count else basins.parted)(
        lattice, records
    )
    met = np.bincount(labels, contains(held, records["key"])) > 0
    low, high = (
        np.array([run["ensemble"][key][name] for name in lattice.names]) for key in ("min", "max")
    )

    def missed(group: Array) -> bool:
        # A coarser grid shares few models with the run, so there it is enough to be among them.
        best = lattice.values(group["point"][group["scores"][:, 0].argmin()])
        return not contains(held, group["key"]).any() and not (
            coarsen > 1 and ((best >= low) & (best <= high)).all()
        )

    exact, own, best = grid["ensemble"], run["ensemble"], grid["best"]["misfit"]
    names = [
        name for name, deviation in exact["std"].items() if deviation > 1e-9 and name in own["mean"]
    ]
    validation = {
        "models": lattice.size,
        "coarsen": coarsen,
        "best_misfit": best,
        "best": grid["best"],
        "optimum_found": run["best"]["misfit"] <= best + 1e-4 * abs(best),
        "threshold": exact["threshold"],
        "acceptable": moments.count,
        "found": found,
        "share": found / moments.count,
        "mean": exact["mean"],
        "std": exact["std"],
        "mean_bias": {name: own["mean"][name] - exact["mean"][name] for name in names},
        "std_ratio": {name: own["std"][name] / exact["std"][name] for name in names},
        "missed_basins": [
            basin
            for basin, group in zip(grid["basins"], basins.split(records, labels))
            if missed(group)
        ],
        "missed_islands": {"count": int((~met).sum()), "models": int((~met[labels]).sum())},
    }
    sample = records[np.random.default_rng(0).permutation(len(records))[:SAMPLED]]
    return (
        "validation",
        validation,
        {"values": lattice.values(sample["point"]), "misfits": sample["scores"][:, 0]},
    )
