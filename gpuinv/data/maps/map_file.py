"""A map's run file: its nodes, and what has been found at them so far."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.input_names import without_folders
from gpuinv.common.trees import Tree, plain
from gpuinv.data.maps.node_posterior import Found
from gpuinv.data.maps.nodes import PROFILES, VALUES, MapModel, MapReading, Nodes
from gpuinv.errors import counted, examples
from gpuinv.runs import writing
from gpuinv.runs.run_file import FORMAT, FORMAT_VERSION, RunFile
from gpuinv.runs.study import Study
from gpuinv.runs.workspace import Workspace, code_checksum
from gpuinv.version import __version__

# For each node's profiles and summary, with room to spare.
BYTES_PER_DEPTH, BYTES_PER_NODE = 4 * len(PROFILES), 2000
# What a node's warning starts with, and how the map's counts such nodes.
TROUBLES = {
    "no result": "with no result",
    "the posterior has not converged": "not converged, whose bounds may be too narrow",
    "no model of the posterior fits": "that no model fits",
    "in ": "with a mantle at the slowest that the prior allows",
}


@dataclass(frozen=True)
class MapRun:
    """All that its results depend on."""

    study: Study
    reading: MapReading
    depth: Array
    identity: int

    @classmethod
    def of(cls, file: RunFile, study: Study) -> "MapRun":
        summary = file.summary
        reading = MapReading(
            Nodes(**file.arrays("nodes")), summary["notes"], summary["input_warnings"]
        )
        return cls(study, reading, file.arrays("model")["depth"], file.identity)

    def write(self, workspace: Workspace, done: Iterable[Found]) -> None:
        """`done` are the first nodes' results, which pass through memory one at a time."""
        nodes = self.reading.nodes
        size = 2 * nodes.points.nbytes + len(nodes) * (
            BYTES_PER_DEPTH * len(self.depth) + BYTES_PER_NODE
        )
        with writing.replacing(workspace, size) as file:
            file.attrs.update(
                format=FORMAT,
                format_version=FORMAT_VERSION,
                gpuinv_version=__version__,
                identity=self.identity,
                code_checksum=code_checksum(),
            )
            writing.write_study(file, self.study, workspace.path)
            writing.write_arrays(file.create_group("nodes"), vars(nodes))
            file["model/depth"] = self.depth
            shapes = {name: (len(nodes), len(self.depth)) for name in PROFILES}
            profiles = [
                file["model"].create_dataset(*item, np.float32, fillvalue=np.nan)
                for item in shapes.items()
            ]
            values = np.full((len(VALUES), len(nodes)), np.nan, np.float32)
            points = np.full((2, len(nodes.points)), np.nan, np.float32)
            results = []
            for node, found in enumerate(done):
                for dataset, profile in zip(profiles, found.profiles):
                    dataset[node] = profile
                values[:, node] = found.values
                points[:, nodes.rows_of(node)] = found.points
                results.append(_result(nodes, node, found))
            writing.write_arrays(
                file["model"], dict(zip((*VALUES, "predicted", "sigma"), (*values, *points)))
            )
            writing.write_summary(
                file, without_folders(self._summary(results), self.study.inputs())
            )

    def _summary(self, results: list[Tree]) -> Tree:
        finished = len(results) == len(self.reading.nodes)
        unfinished = ["the run is not finished. `gpuinv resume` continues it."] * (not finished)
        return {
            "kind": self.study.kind,
            "name": self.study.name,
            "status": "finished" if finished else "unfinished",
            "backend": self.study.backend,
            "seed": self.study.seed,
            "nodes": len(self.reading.nodes),
            "units": {"moho": "km", "vs30": "km/s"},
            "notes": self.reading.notes,
            "input_warnings": self.reading.warnings,
            "warnings": unfinished + _troubles(results) + self.reading.warnings,
            "results": results,
        }


def _result(nodes: Nodes, node: int, found: Found) -> Tree:
    result = {
        "name": nodes.name_of(node),
        "latitude": nodes.latitude[node],
        "longitude": nodes.longitude[node],
    }
    values = dict(zip(VALUES, found.values))
    if np.isfinite(values["chi2"]):
        ends = {"q50": "", "std": "_std", "q05": "_q05", "q95": "_q95"}
        present = [name for name in ("moho", "vs30") if np.isfinite(values[name])]
        result["chi2"] = values["chi2"]
        result["posterior"] = {
            "converged": bool(values["converged"]),
            "r_hat": values["r_hat"],
            "effective_samples": int(values["effective_samples"]),
            "evaluations": int(values["evaluations"]),
            "parameters": {
                name: {key: values[name + end] for key, end in ends.items()} for name in present
            },
        }
    return plain(result | {"warnings": found.warnings})


def _troubles(results: list[Tree]) -> list[str]:
    names = {
        trouble: [
            result["name"]
            for result in results
            if any(text.startswith(start) for text in result["warnings"])
        ]
        for start, trouble in TROUBLES.items()
    }
    return [
        f"{counted(len(own), 'node')} {trouble} "
        f"(at {examples([f'[{name}]' for name in own], 3)}); `show --node` says more."
        for trouble, own in names.items()
        if own
    ]


def read_model(file: RunFile) -> MapModel:
    with file.trusting():
        arrays, nodes = file.arrays("model"), Nodes(**file.arrays("nodes"))
        warnings = [result["warnings"] for result in file.summary["results"]]
        return MapModel(
            name=file.summary["name"],
            nodes=nodes,
            depth=arrays["depth"],
            profiles={name: arrays[name] for name in PROFILES},
            values={name: arrays[name] for name in VALUES},
            predicted=arrays["predicted"],
            sigma=arrays["sigma"],
            warnings=warnings + [[] for _ in range(len(nodes) - len(warnings))],
            notes=file.summary["notes"],
            map_warnings=file.summary["warnings"],
        )
