"""What the commands on a run file make of a map: its exports, its page, and one node's own run."""

from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array, offsets_of
from gpuinv.common.files import write_file
from gpuinv.common.trees import Tree
from gpuinv.compute import host_backend
from gpuinv.data.dispersion.observations import DispersionData
from gpuinv.data.dispersion.options import DispersionSettings
from gpuinv.data.maps.nodes import PROFILES, VALUES, MapModel, Nodes
from gpuinv.errors import InputError
from gpuinv.output.exported import Export
from gpuinv.problems.site import Survey
from gpuinv.runs.methods import Progress
from gpuinv.runs.posing import stored_survey
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.running import start

# In degrees: --node takes the nearest within this.
SAME_PLACE = 1e-3
# These settings speak of the map's files, and not of a node's.
OF_FILES = ("files", "wave", "velocity", "mode", "columns")
# The ending of each statistic's name among a node's values.
ENDINGS = {"q50": "", "std": "_std", "q05": "_q05", "q95": "_q95"}


def exports(file: RunFile) -> dict[str, Export]:
    from gpuinv.data.maps.exports import map_exports

    return map_exports(read_model(file))


def page(file: RunFile) -> str:
    from gpuinv.data.maps.report import map_page

    return map_page(read_model(file), file.summary, file.path)


def read_model(file: RunFile) -> MapModel:
    """Joins the finished nodes into one model."""
    with file.trusting():
        survey, settings, results = (
            stored_survey(file),
            file.settings().data,
            file.summary["results"],
        )
        nodes = _nodes(survey)
        assert survey.depths is not None
        profiles = np.full((len(PROFILES), len(nodes), len(survey.depths)), np.nan, np.float32)
        values = np.full((len(VALUES), len(nodes)), np.nan, np.float32)
        predicted, sigma = np.full((2, len(nodes.points)), np.nan, np.float32)
        for node, (result, arrays) in enumerate(zip(results, file.site_arrays())):
            if "posterior" in result:
                rows = nodes.rows_of(node)
                profiles[:, node], values[:, node] = arrays["profile"][1:], _values(result, arrays)
                predicted[rows] = arrays["predicted"]
                sigma[rows] = DispersionData(nodes.points[rows]).curves(settings).sigma
        return MapModel(
            name=file.summary["name"],
            nodes=nodes,
            depth=survey.depths,
            profiles=dict(zip(PROFILES, profiles)),
            values=dict(zip(VALUES, values)),
            predicted=predicted,
            sigma=sigma,
            warnings=[each["warnings"] for each in results] + [[]] * (len(nodes) - len(results)),
            remarks=file.summary["notes"] + file.summary["warnings"],
        )


def _nodes(survey: Survey) -> Nodes:
    data = [each for site in survey.sites for each in site.data if isinstance(each, DispersionData)]
    longitude, latitude = np.array([(site.longitude, site.latitude) for site in survey.sites]).T
    points = [each.points for each in data]
    return Nodes(longitude, latitude, offsets_of(np.array([*map(len, points)])), np.vstack(points))


def _values(result: Tree, arrays: dict[str, Array]) -> list[float]:
    posterior = result["posterior"]
    values = posterior | arrays | {"chi2": result["chi2"]}
    for name, marginal in posterior["parameters"].items():
        values |= {name + ending: marginal[key] for key, ending in ENDINGS.items()}
        values[f"{name}_resolved"] = name not in posterior["unresolved"]
    return [np.nan if values.get(name) is None else values[name] for name in VALUES]


def node_run(file: RunFile, place: str, folder: Path, progress: Progress | None) -> RunFile:
    """Runs `dispersion` on one node. Its curves and its run file go into the folder."""
    survey, study = stored_survey(file), file.settings(backend=host_backend())
    nodes = _nodes(survey)
    node = _nearest(nodes, place)
    if fault := survey.sites[node].fault:
        raise InputError(f"the node {nodes.name_of(node)} has no result: {fault}")
    settings = survey.sites[node].settings(study.data)
    lines = [
        f"SURF96 {'RL'[int(love)]} {'CU'[int(group)]} X {int(mode)} "
        f"{period!r} {velocity!r} {error!r}\n"
        for love, group, mode, period, velocity, error in nodes.points[nodes.rows_of(node)].tolist()
    ]
    write_file(folder / "node.surf96", lines, force=False)
    names = DispersionSettings.options.keys() - OF_FILES
    given = {name: value for name, value in settings.given.items() if name in names}
    data = DispersionSettings(**given, files=[folder / "node.surf96"], posterior=True)
    own = study.changed(kind="dispersion", name=nodes.name_of(node), data=data)
    return start(own, folder / "node.h5", progress=progress)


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
