"""Starting and resuming a map, and what the commands on a run file do with one."""

import logging
import math
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.files import write_file
from gpuinv.common.part import Export
from gpuinv.compute import choose_backend, host_backend
from gpuinv.data.dispersion.options import DispersionSettings
from gpuinv.data.maps.map_file import MapRun, read_model
from gpuinv.data.maps.node_posterior import LEAST_POINTS, Found, NodeJob
from gpuinv.data.maps.nodes import PERIOD, VELOCITY, Nodes
from gpuinv.data.maps.sharing import Sharing, sharing
from gpuinv.earth.layer_ranges import step_for
from gpuinv.errors import InputError, RunError, counted
from gpuinv.posterior.default_priors import DEEPEST_SHARE
from gpuinv.runs import running
from gpuinv.runs.forecast import duration
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.running import Progress
from gpuinv.runs.study import Study
from gpuinv.runs.workspace import Workspace, code_checksum, new_workspace, workspace_of

log = logging.getLogger("gpuinv")

# The time is estimated once each worker has done so many waves of nodes.
WAVES_TIMED = 2
# `auto` keeps fewer on the CPU: their chains would leave a GPU mostly idle.
MANY_NODES = 64
# In degrees: --node takes the nearest within this.
SAME_PLACE = 1e-3
# These speak of the map's files, and not of a node's.
OF_FILES = ("files", "wave", "velocity", "mode", "columns")


def start(
    study: Study, path: Path, force: bool, cluster: str, progress: Progress | None
) -> RunFile:
    from gpuinv.data.maps.readers import read_map

    with new_workspace(path, force, study.inputs()) as workspace:
        reading = read_map(study.data)
        backend = _backend(study.backend, cluster, len(reading.nodes))
        study = study.changed(name=study.name or study.kind, backend=backend)
        run = MapRun(study, reading, _depths(reading.nodes, study), secrets.randbits(32))
        if len(_richest(reading.nodes)) < LEAST_POINTS:
            raise InputError(f"no node has {LEAST_POINTS} points. Give the maps of more periods.")
        # What is wrong with the settings is wrong at every node.
        _job(run).sampling(_richest(reading.nodes), None)
        workspace.forget_journal()
        _carry_on(run, workspace, cluster, progress)
    return RunFile(path)


def resume(
    path: Path, cluster: str, progress: Progress | None, samples: int | None, **changes: Any
) -> RunFile:
    if samples is not None:
        raise InputError("a map cannot be given more samples. Run it again with --samples.")
    with workspace_of(path, latest=True) as workspace:
        file = running.latest_file(path)
        if file.finished:
            workspace.finish()
            return RunFile(path)
        with file.trusting():
            run = MapRun.of(file, _study(file, cluster, **changes))
        if file.code_checksum != code_checksum():
            log.warning("Another version of gpuinv began this map, so its nodes start again.")
            workspace.forget_journal()
        _carry_on(run, workspace, cluster, progress)
    return RunFile(path)


def _study(file: RunFile, cluster: str = "", **changes: Any) -> Study:
    study = file.settings(**changes)
    return study.changed(backend=_backend(study.backend, cluster, file.summary["nodes"]))


def _backend(name: str, cluster: str, nodes: int) -> str:
    """A cluster's client needs no GPU."""
    if cluster and name == "cuda":
        return name
    return choose_backend(name, large=nodes >= MANY_NODES and not cluster)


def _richest(nodes: Nodes) -> Array:
    """The points of the node that has most."""
    return nodes.points[nodes.rows_of(int(np.diff(nodes.first_point).argmax()))]


def _depths(nodes: Nodes, study: Study) -> Array:
    wavelength = (nodes.points[:, PERIOD] * nodes.points[:, VELOCITY]).max()
    deepest = study.data.water + min(DEEPEST_SHARE * wavelength, study.data.max_depth or np.inf)
    step = step_for((0, deepest))
    return (step * np.arange(math.ceil(deepest / step) + 1)).round(9)


def _of_a_node(study: Study) -> dict[str, Any]:
    names = DispersionSettings.options.keys() - OF_FILES
    return {name: value for name, value in study.data.given.items() if name in names}


def _job(run: MapRun) -> NodeJob:
    study = run.study
    return NodeJob(_of_a_node(study), study.ranges, study.seed, study.backend, run.depth)


def _journalled(run: MapRun, workspace: Workspace) -> Iterator[Found]:
    with workspace.journal() as journal:
        for node in range(len(run.reading.nodes)):
            if (record := journal.recall(run.identity ^ node)) is None:
                return
            yield Found.unpacked(record)


def _carry_on(run: MapRun, workspace: Workspace, cluster: str, progress: Progress | None) -> None:
    def write() -> None:
        run.write(workspace, _journalled(run, workspace))

    richest = _richest(run.reading.nodes)
    with running.resumable(workspace):
        try:
            with sharing(_job(run), richest, cluster, run.study.threads) as shared:
                write()
                _sample(run, workspace, shared, progress)
            write()
        except (KeyboardInterrupt, RunError):
            with suppress(OSError):
                write()
            raise
        workspace.finish()


def _sample(run: MapRun, workspace: Workspace, shared: Sharing, progress: Progress | None) -> None:
    nodes = run.reading.nodes
    with workspace.journal() as journal:
        first = 0
        while first < len(nodes) and journal.recall(run.identity ^ first) is not None:
            first += 1
        waiting = [nodes.points[nodes.rows_of(node)] for node in range(first, len(nodes))]
        workers = shared.crew.size()
        log.info("%s to sample, on %s.", counted(len(waiting), "node"), counted(workers, "worker"))
        timed = WAVES_TIMED * workers * shared.wave_size(len(waiting))
        began = time.monotonic()
        for node, found in enumerate(shared.in_order(waiting), first):
            journal.append(run.identity ^ node, found.packed())
            journal.sync()
            done = node + 1 - first
            if done == timed and node + 1 < len(nodes):
                seconds = (time.monotonic() - began) / done * (len(nodes) - node - 1)
                log.info(
                    "The rest will take about %s; --every and --region take fewer.",
                    duration(seconds),
                )
            if progress:
                progress(node + 1, len(nodes), math.inf)


def exports(file: RunFile) -> dict[str, Export]:
    from gpuinv.data.maps.exports import exports

    return exports(read_model(file))


def page(file: RunFile) -> str:
    from gpuinv.data.maps.report import page

    return page(read_model(file))


def node_run(file: RunFile, place: str, folder: Path, progress: Progress | None) -> RunFile:
    """Runs `dispersion` on one node. Its curves and its run file go into the folder."""
    with file.trusting():
        nodes, study = Nodes(**file.arrays("nodes")), _study(file, backend=host_backend())
    node = _nearest(nodes, place)
    lines = [
        f"SURF96 {'RL'[int(love)]} {'CU'[int(group)]} X {int(mode)} "
        f"{period!r} {velocity!r} {error!r}\n"
        for love, group, mode, period, velocity, error in nodes.points[nodes.rows_of(node)].tolist()
    ]
    write_file(folder / "node.surf96", lines, force=False)
    data = DispersionSettings(**_of_a_node(study), files=[folder / "node.surf96"], posterior=True)
    own = study.changed(kind="dispersion", name=nodes.name_of(node), data=data)
    return running.start(own, folder / "node.h5", progress=progress)


def _nearest(nodes: Nodes, place: str) -> int:
    try:
        latitude, longitude = map(float, place.split(","))
    except ValueError:
        raise InputError(f"--node {place}: write LAT,LON, such as {nodes.name_of(0)}.") from None
    apart = np.hypot(nodes.latitude - latitude, (nodes.longitude - longitude + 180) % 360 - 180)
    node = int(apart.argmin())
    if not apart[node] < SAME_PLACE:
        raise InputError(f"there is no node at {place}. The nearest is {nodes.name_of(node)}.")
    return node
