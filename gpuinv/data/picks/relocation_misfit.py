"""The misfit of picks in any Earths, each with its own corrections, as in `relocation_misfit.h`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array, offsets_of
from gpuinv.compute.device import Device
from gpuinv.compute.engine import in_chunks
from gpuinv.data.picks.corrections import Solver
from gpuinv.data.picks.hypocentres import Location, Network
from gpuinv.data.picks.launches import FLOAT_BYTES, REFERENCE_RAYS, SEARCH_TOLERANCE, relocate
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

    def __post_init__(self) -> None:
        if self.solver and len(self.solver.prior) != self.network.picks.station_delay.size:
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
        picks = self.network.picks.with_delays((self._reference_delays + change).reshape(-1, 2))
        corrected = Network(picks, self.network.events)
        return corrected.locate(device, earth, location.as_starts[:, None])

    def squares(self, earths: Earths) -> Array:
        """S of each Earth, in float64."""
        size = REFERENCE_RAYS // len(self.ray_station)
        return np.concatenate(
            in_chunks(len(earths), size, lambda first, last: self._squares(earths[first:last]))
        )

    def _squares(self, earths: Earths) -> Array:
        geometry, offsets = self.network.geometry, self.starts.offsets
        rank = np.repeat(np.arange(geometry.events), np.diff(offsets))
        found = relocate(None, earths, geometry, self.starts.hypocentres, rank, SEARCH_TOLERANCE)
        if not self.solver:
            return np.minimum.reduceat(found[:, :, SQUARES], offsets[:-1], axis=1).sum(axis=1)
        tried = found[:, self.starts.numbers_by_event]
        best = tried[..., SQUARES].argmin(axis=2)
        hypocentres = np.take_along_axis(tried, best[:, :, None, None], axis=2)[:, :, 0]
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
        penalty = (self._reference_delays + changes) ** 2 @ self.solver.prior
        return again[:, :, SQUARES].sum(axis=1) + penalty

    def _changes(self, earths: Earths, hypocentres: Array) -> Array:
        """(models, corrections), from hypocentres as (models, events, 5)."""
        assert self.solver is not None
        by_ray = relocation.delay_gradients(
            tops_and_velocities(earths), self.network.geometry, hypocentres
        )
        by_station = np.zeros((len(self.network.picks.station_name), len(earths), 2))
        np.add.at(by_station, self.ray_station, by_ray.swapaxes(0, 1))
        return self.solver.change(np.hstack(list(by_station)), self._reference_delays)

    @property
    def bytes_per_model(self) -> int:
        passed_on = 4 * len(self.network.events) + 2 * len(self.ray_station)
        between_passes = passed_on + 3 * len(self._reference_delays) if self.solver else 0
        return FLOAT_BYTES * (MOST_GROUPS + between_passes)

    def device_arrays(self) -> dict[str, Array]:
        arrays = {"ray_station": self.ray_station}
        if self.solver:
            delays = self._reference_delays
            counts = np.bincount(self.ray_station, minlength=len(delays) // 2)
            offset = self.solver.change(np.zeros(len(delays)), delays)
            arrays |= {
                "station_rays": np.argsort(self.ray_station, kind="stable"),
                "first_station_ray": offsets_of(counts),
                "solver": np.column_stack([self.solver.inverse, offset, delays, self.solver.prior]),
            }
        return arrays

    def launch(
        self, trial: DeviceTrial, surface: float, uniform: bool, unit: float, root: bool
    ) -> None:
        """Writes S/unit, or its root.

        `surface` is the depth of the Earths' tops; `uniform` says that each has one Vp/Vs.
        """
        batch, earths = trial.batch, trial.earths
        assert earths is not None
        events, rays = len(self.network.events), len(self.ray_station)
        group = -(-events // MOST_GROUPS)
        groups = -(-events // group)
        corrections = len(self._reference_delays) if self.solver else 0
        rows = groups + corrections
        shared = {"corrections": corrections, "parts": batch.rows(rows), "rows": rows}
        # A device cannot hold an empty array.
        sizes = {"hypocentres": 4 * events, "gradients": 2 * rays, "delays": corrections}
        shared |= {name: batch.rows(size if self.solver else 1) for name, size in sizes.items()}

        def refit(stage: int) -> None:
            batch.run(
                "relocation_misfit",
                groups,
                models=earths.tiles,
                layers=earths.max_layers,
                surface=surface,
                uniform=uniform,
                events=events,
                group=group,
                stage=stage,
                **shared,
            )

        if self.solver:
            sums = batch.rows(corrections)
            refit(FIRST_PASS)
            batch.run("sum_gradients", corrections // 2, ray_count=rays, sums=sums, **shared)
            batch.run("solve_corrections", corrections, sums=sums, **shared)
        refit(SECOND_PASS if self.solver else ONLY_PASS)
        batch.sum_parts(shared["parts"], range(rows), 1 / unit, trial.scores, trial.row, root)
