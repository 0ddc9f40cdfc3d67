"""The misfit of picks in any Earths, each with its own corrections, as in `relocation_misfit.h`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array, offsets_of
from gpuinv.compute.device import Buffer, Device
from gpuinv.compute.engine import Launch, in_chunks, map_models
from gpuinv.data.picks.correction_solver import Solver
from gpuinv.data.picks.hypocentres import Location, Network
from gpuinv.data.picks.launches import FLOAT_BYTES, REFERENCE_RAYS, SEARCH_TOLERANCE, relocate
from gpuinv.data.picks.layer_prior import FALL_SQUARE, LayerPrior
from gpuinv.data.picks.layers import tops_and_velocities
from gpuinv.data.picks.reference import relocation
from gpuinv.data.picks.reference.relocation import SQUARES, START_COLUMNS
from gpuinv.data.picks.starts import Starts
from gpuinv.earth.batch import Earths
from gpuinv.problems.target import DeviceTrial

# Events are summed in at most this many groups, which are launched side by side.
MOST_GROUPS = 128
ONLY_PASS, FIRST_PASS, SECOND_PASS = range(3)


@dataclass(frozen=True)
class RelocationMisfit:
    """The network's picks hold the reference corrections. With no solver, they stay."""

    network: Network
    starts: Starts
    solver: Solver | None
    # Only `launch` adds it, since it is of the parameters and not of the Earths.
    prior: LayerPrior | None = None

    def __post_init__(self) -> None:
        if self.solver and len(self.solver.prior) != len(self.network.picks.station_delay):
            raise ValueError("the solver is not that of these stations")

    @cached_property
    def ray_station(self) -> Array:
        pick, _, ray = self.network.readings
        stations = np.zeros(len(self.network.geometry.rays), int)
        stations[ray] = self.network.picks.pick_station[pick]
        return stations

    @property
    def _reference_delays(self) -> Array:
        return self.network.picks.station_delay.ravel()

    def located_in(self, earth: Earths, device: Device | None) -> Location:
        """Its picks hold this Earth's corrections."""
        location = self.network.locate(device, earth, self.starts.by_event())
        if not self.solver:
            return location
        (change,) = self._changes(earth, location.hypocentres[None])
        delays = (self._reference_delays + change).reshape(-1, 2)
        return location.refitted(device, station_delay=delays)

    def hypocentres(self, earths: Earths, device: Device | None) -> Array:
        """(models, events, 4): where each Earth, with its own corrections, puts the events."""
        if device is None or not self.solver:
            return self._located(earths, device)[0][:, :, :START_COLUMNS]
        columns = START_COLUMNS * len(self.network.events)

        def launch(batch: Launch) -> Buffer:
            found = self._passes(batch, batch.values, earths.max_layers, earths.surface, False, 0)
            return found["hypocentres"]

        rows, arrays = earths.layers.reshape(len(earths), -1), self.device_arrays()
        found = map_models(device, rows, columns, self.bytes_per_model, launch, **arrays)
        return found.reshape(len(earths), -1, START_COLUMNS)

    def squares(self, earths: Earths) -> Array:
        """S of each Earth, in float64."""
        size = REFERENCE_RAYS // len(self.ray_station)
        return np.concatenate(
            in_chunks(len(earths), size, lambda first, last: self._squares(earths[first:last]))
        )

    def _squares(self, earths: Earths) -> Array:
        hypocentres, penalty = self._located(earths, None)
        return hypocentres[:, :, SQUARES].sum(axis=1) + penalty

    def _located(self, earths: Earths, device: Device | None) -> tuple[Array, Array | float]:
        """Hypocentres as (models, events, 5), and the corrections' share of each model's S."""
        geometry, offsets = self.network.geometry, self.starts.offsets
        rank = np.repeat(np.arange(geometry.events), np.diff(offsets))
        found = relocate(device, earths, geometry, self.starts.hypocentres, rank, SEARCH_TOLERANCE)
        tried = found[:, self.starts.numbers_by_event]
        best = tried[..., SQUARES].argmin(axis=2)
        hypocentres = np.take_along_axis(tried, best[:, :, None, None], axis=2)[:, :, 0]
        if not self.solver:
            return hypocentres, 0.0
        changes = self._changes(earths, hypocentres)
        delays = changes.reshape(len(earths), -1, 2)[:, self.ray_station]
        again = relocation.relocate(
            tops_and_velocities(earths),
            geometry,
            hypocentres[:, :, :START_COLUMNS],
            np.arange(geometry.events),
            SEARCH_TOLERANCE,
            np.concatenate([delays, np.diff(delays)], axis=2),
        )
        return again, self.solver.penalty(self._reference_delays + changes)

    def _changes(self, earths: Earths, hypocentres: Array) -> Array:
        """(models, corrections), from hypocentres as (models, events, 5)."""
        assert self.solver is not None
        by_ray = relocation.delay_gradients(
            tops_and_velocities(earths), self.network.geometry, hypocentres
        )
        by_station = np.zeros((len(self.network.picks.station_name), len(earths), 2))
        np.add.at(by_station, self.ray_station, by_ray.swapaxes(0, 1))
        return self.solver.change(
            by_station.swapaxes(0, 1).reshape(len(earths), -1), self._reference_delays
        )

    @property
    def bytes_per_model(self) -> int:
        passed_on = 4 * len(self.network.events) + 2 * len(self.ray_station)
        between_passes = passed_on + 4 * len(self._reference_delays) if self.solver else 0
        return FLOAT_BYTES * (MOST_GROUPS + between_passes)

    def device_arrays(self) -> dict[str, Array]:
        arrays = vars(self.network.geometry) | {
            "ray_station": self.ray_station,
            "starts": self.starts.hypocentres,
            "first_start": self.starts.offsets,
        }
        if solver := self.solver:
            delays = self._reference_delays
            counts = np.bincount(self.ray_station, minlength=len(delays) // 2)
            offset = solver.change(np.zeros(len(delays)), delays)
            own = [solver.diagonal, offset, delays, solver.prior.reshape(-1, 2)]
            arrays |= {
                "station_rays": np.argsort(self.ray_station, kind="stable"),
                "first_station_ray": offsets_of(counts),
                "vectors": solver.vectors,
                "solver": np.column_stack([solver.vectors.T * solver.factors, *own]),
            }
        if self.prior:
            arrays |= {"prior_centre": self.prior.centre, "prior_root": self.prior.root}
        return arrays

    def launch(
        self, trial: DeviceTrial, surface: float, uniform: bool, unit: float, root: bool
    ) -> None:
        """Writes S/unit, or its root.

        `surface` is the depth of the Earths' tops; `uniform` says that each has one Vp/Vs.
        """
        batch, earths = trial.batch, trial.earths
        assert earths is not None
        shared = self._passes(
            batch, earths.tiles, earths.max_layers, surface, uniform, bool(self.prior)
        )
        if self.prior:
            terms, parameters = self.prior.root.shape
            sizes = {"terms": terms, "parameters": parameters, "row": self._groups[1]}
            batch.run(
                "prior_penalty",
                values=batch.values,
                stacked=self.prior.stacked,
                fall_weight=self.prior.fall_weight,
                fall_square=FALL_SQUARE,
                **sizes,
                **shared,
            )
        rows = range(shared["rows"])
        batch.sum_parts(shared["parts"], rows, 1 / unit, trial.scores, trial.row, root)

    @property
    def _groups(self) -> tuple[int, int]:
        """The events in a group, and the groups."""
        events = len(self.network.events)
        group = -(-events // MOST_GROUPS)
        return group, -(-events // group)

    def _passes(
        self, batch: Launch, tiles: Buffer, layers: int, surface: float, uniform: bool, spare: int
    ) -> dict[str, Any]:
        """Relocates the events, and returns the kernels' shared arguments.

        The rows of `parts` are those of the groups, then `spare` ones, then those of the stations.
        """
        events, rays = len(self.network.events), len(self.ray_station)
        group, groups = self._groups
        corrections = len(self._reference_delays) if self.solver else 0
        rows = groups + spare + corrections // 2
        shared = {"corrections": corrections, "parts": batch.rows(rows), "rows": rows}
        # A device cannot hold an empty array.
        sizes = {"hypocentres": 4 * events, "gradients": 2 * rays, "delays": corrections}
        shared |= {name: batch.rows(size if self.solver else 1) for name, size in sizes.items()}

        def refit(stage: int) -> None:
            batch.run(
                "relocation_misfit",
                groups,
                models=tiles,
                layers=layers,
                surface=surface,
                uniform=uniform,
                events=events,
                group=group,
                stage=stage,
                **shared,
            )

        if self.solver:
            rank = len(self.solver.factors)
            shared |= {
                "rank": rank,
                "sums": batch.rows(corrections),
                "projections": batch.rows(rank),
            }
            refit(FIRST_PASS)
            batch.run("sum_gradients", corrections // 2, ray_count=rays, **shared)
            batch.run("project_gradients", rank, **shared)
            batch.run("solve_corrections", corrections // 2, **shared)
        refit(SECOND_PASS if self.solver else ONLY_PASS)
        return shared
