"""A run's search, checked against the exhaustive grid."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array, contains, distinct
from gpuinv.common.lattice import Lattice
from gpuinv.common.trees import from_tree
from gpuinv.compute.cluster import open_workers
from gpuinv.errors import InputError
from gpuinv.kinds import find_kind
from gpuinv.problems.result import SearchResult, Validation
from gpuinv.runs.amend import Amendment, amending
from gpuinv.runs.dispatch import Dispatcher
from gpuinv.runs.effort import search_settings
from gpuinv.runs.forecast import announce_grid
from gpuinv.runs.loop import Loop
from gpuinv.runs.methods import Progress
from gpuinv.runs.posing import reopen
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.workspace import code_checksum
from gpuinv.search.ensemble import basins
from gpuinv.search.ensemble.conclusion import label_basins
from gpuinv.search.ensemble.ledger import Ledger
from gpuinv.search.ensemble.statistics import Moments
from gpuinv.search.settings import SearchSettings

# Of the grid's acceptable models, for the report's histograms.
MODELS_KEPT = 5000
# Misfits within this share are one optimum, seen through float32.
SAME_MISFIT = 1e-4
# A smaller deviation is rounding: the parameter does not vary.
NO_SPREAD = 1e-9


def validate(
    path: Path,
    coarsen: int = 1,
    max_hours: float | None = None,
    cluster: str = "",
    progress: Progress | None = None,
    **changes: Any,
) -> RunFile:
    """Adds a `validation` to each result. If it is stopped, running it again continues it."""
    with amending(path) as (file, workspace, amendments):
        study, searched = reopen(file, cluster, large=True, **changes)
        if not find_kind(study.kind).searches:
            raise InputError(f"{path} is a location in one model, so it has no search to validate.")
        coarse = searched.lattice.coarser([coarsen] * len(searched.lattice.axes))
        # The rule stays the run's own, whose degrees of freedom count its parameters.
        parameterisation = replace(searched.parameterisation, lattice=coarse)
        problem = replace(searched, parameterisation=parameterisation)
        grid = SearchSettings(method="grid", max_hours=max_hours or study.search.max_hours)
        settings = search_settings(problem, grid)
        announce_grid(problem, settings, bool(cluster), "Try a coarser grid with --coarsen N")
        loop = Loop(problem, settings, 0, workspace.folder)

        def tick() -> None:
            if progress:
                progress(loop.evaluations, coarse.size * problem.site_count, loop.best_misfit)

        with (
            open_workers(problem.engine, problem.backend, cluster, study.threads) as workers,
            workspace.journal() as journal,
        ):
            key = file.identity ^ code_checksum() ^ coarsen
            conclusions = loop.run(Dispatcher(workers, journal, key), tick)
        for site, conclusion in enumerate(conclusions):
            run = from_tree(SearchResult, file.summary["results"][site])
            held = _held_keys(file, site, coarse, coarsen)
            amendments.append(_compare(run, conclusion.result, loop.ledgers[site], held, coarsen))
    return RunFile(path)


def _held_keys(file: RunFile, site: int, lattice: Lattice, coarsen: int) -> Array:
    """The run's acceptable models that lie on the grid."""
    keys = []
    for block in file.ensemble(site):
        points = block.points[block.acceptable]
        on_grid = (points % coarsen == 0).all(axis=1)
        keys.append(lattice.keys(points[on_grid] // coarsen))
    return distinct(np.concatenate(keys))


def _compare(
    run: SearchResult, grid: SearchResult, ledger: Ledger, held: Array, coarsen: int
) -> Amendment:
    lattice = ledger.lattice
    moments = Moments(ledger.problem, basins.MOST_CONNECTED)
    found = 0
    for block in ledger.selected_blocks():
        moments.add(block)
        found += int(contains(held, block["key"]).sum())
    records = moments.sample()
    labels = label_basins(ledger.problem, records, whole=len(records) == moments.count)
    met = np.bincount(labels, contains(held, records["key"])) > 0

    def missed(group: Array) -> bool:
        if contains(held, group["key"]).any():
            return False
        # A coarser grid shares few models with the run, so there it is enough to be among them.
        best = lattice.values(group["point"][group["scores"][:, 0].argmin()])
        among = all(
            run.ensemble.min[name] <= value <= run.ensemble.max[name]
            for name, value in zip(lattice.names, best)
        )
        return not (coarsen > 1 and among)

    exact, searched = grid.ensemble, run.ensemble
    names = [name for name in exact.std if exact.std[name] > NO_SPREAD and name in searched.mean]
    groups = basins.split(records, labels)
    validation = Validation(
        models=lattice.size,
        coarsen=coarsen,
        best_misfit=grid.best.misfit,
        best=grid.best,
        optimum_found=run.best.misfit <= grid.best.misfit + SAME_MISFIT * abs(grid.best.misfit),
        threshold=exact.threshold,
        acceptable=moments.count,
        found=found,
        share=found / moments.count,
        mean=exact.mean,
        std=exact.std,
        mean_bias={name: searched.mean[name] - exact.mean[name] for name in names},
        std_ratio={name: searched.std[name] / exact.std[name] for name in names},
        missed_basins=[basin for basin, group in zip(grid.basins, groups) if missed(group)],
        missed_islands={"count": int((~met).sum()), "models": int((~met[labels]).sum())},
    )
    sample = records[np.random.default_rng(0).permutation(len(records))[:MODELS_KEPT]]
    arrays = {"values": lattice.values(sample["point"]), "misfits": sample["scores"][:, 0]}
    return Amendment("validation", validation, arrays)
