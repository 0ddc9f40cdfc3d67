"""Damped Gauss-Newton steps in the layers and the corrections, with every event relocated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.picks.corrections import Solver
from gpuinv.data.picks.hypocentres import Location, Network
from gpuinv.data.picks.linearised import LEAST_DEVIATION, Linearised, Normal
from gpuinv.data.picks.observations import Picks
from gpuinv.data.picks.ray_layers import RayLayers
from gpuinv.data.picks.reference.relocation import SQUARES
from gpuinv.errors import InputError

MOST_STEPS = 40
# A descent ends when a step promises less than this many variances of a pick.
NEGLIGIBLE_GAIN = 0.2
# Damping is as if each parameter were known to this share of its range: at first, and at most.
# It widens after a good step and narrows after a failed one.
FIRST_REACH, MOST_REACH, LEAST_REACH = 0.003, 0.3, 1e-4
WIDENING, NARROWING = 2.0, 3.0
# After so many steps, each event tries all depths again.
STEPS_BETWEEN_SCANS = 5
# Bounds that tie parameters together are kept by so many lattice steps, to outlast rounding.
SPARE_STEPS = 1.01


@dataclass(frozen=True)
class JointFit:
    """One model with its hypocentres and, if they have a `prior`, its fitted corrections."""

    layers: RayLayers
    device: Device | None
    values: Array
    location: Location
    prior: Array | None = None

    @classmethod
    def at(
        cls,
        layers: RayLayers,
        device: Device | None,
        values: Array,
        picks: Picks,
        prior: Array | None = None,
    ) -> "JointFit":
        location = Network.of(picks).locate(device, layers.earths(values[None]))
        return cls(layers, device, values, location, prior)

    @property
    def picks(self) -> Picks:
        return self.location.picks

    @cached_property
    def squares(self) -> float:
        penalty = 0 if self.prior is None else self.prior @ self.picks.station_delay.ravel() ** 2
        return float(self.location.hypocentres[:, SQUARES].sum() + penalty)

    @property
    def freedom(self) -> int:
        return max(self.picks.freedom - len(self.layers.lattice.free), 1)

    @property
    def variance(self) -> float:
        """Of a pick of mean weight."""
        return max(self.squares / self.freedom, LEAST_DEVIATION**2)

    @cached_property
    def linearised(self) -> Linearised:
        return Linearised(self.location)

    @cached_property
    def solver(self) -> Solver | None:
        return None if self.prior is None else Solver.at(self.linearised, self.prior)

    @cached_property
    def _by_parameters(self) -> Array:
        return self.linearised.by_parameters(self.layers.slopes(self.values))

    @cached_property
    def _coupling(self) -> Array:
        """(corrections, free parameters)."""
        return self.linearised.curvature(self.linearised.by_corrections, self._by_parameters)

    @cached_property
    def _gradients(self) -> Array:
        return self.linearised.by_corrections.T @ self.linearised.residual

    @cached_property
    def normal(self) -> Normal:
        """Of the free parameters, with the corrections following them."""
        curvature = self.linearised.curvature(self._by_parameters, self._by_parameters)
        gradient = self._by_parameters.T @ self.linearised.residual
        if self.solver:
            curvature -= self._coupling.T @ self.solver.inverse @ self._coupling
            gradient -= self._coupling.T @ self.solver.change(
                self._gradients, self.picks.station_delay
            )
        return Normal(curvature, gradient)

    @cached_property
    def widths(self) -> Array:
        lattice = self.layers.lattice
        return ((lattice.sizes - 1) * lattice.steps)[lattice.free]

    def precision(self, spread: float = 1.0) -> Array:
        """Of the free parameters, if the picks' errors were `spread` times as large."""
        from_ranges = np.diag(12 / self.widths**2)
        return self.normal.curvature / (self.variance * spread**2) + from_ranges

    def correction_errors(self) -> Array:
        """(stations, 2)."""
        assert self.solver is not None
        following = self.solver.inverse @ self._coupling
        by_model = (following @ np.linalg.inv(self.precision()) * following).sum(axis=1)
        return np.sqrt(self.variance * self.solver.inverse.diagonal().clip(0) + by_model).reshape(
            -1, 2
        )

    def within_bounds(self, precision: Array, step: Array) -> Array:
        """The parameters after the allowed step that is nearest, in this precision, to `step`.

        It is Lawson & Hanson's least-distance problem, which non-negative least squares solves.
        """
        from scipy.optimize import nnls

        lattice = self.layers.lattice
        rows, room = self._bounds
        shortfall = -(room + rows @ step)
        if (shortfall > 0).any():
            root = np.linalg.inv(np.linalg.cholesky(precision)).T
            scale = np.abs(shortfall / np.linalg.norm(rows @ root, axis=1)).max()
            system = np.vstack([(rows @ root).T, shortfall / scale])
            wanted = np.eye(len(system))[-1]
            miss = system @ nnls(system, wanted, maxiter=30 * len(rows))[0] - wanted
            if -miss[-1] < np.finfo(float).eps:
                raise InputError("no model keeps both the ranges and --max-decrease. Widen either.")
            step = step - scale * root @ miss[:-1] / miss[-1]
        values = self.values.copy()
        values[lattice.free] += step
        return np.clip(values, lattice.lows, lattice.values(lattice.sizes - 1))

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """A step x is allowed if room + rows·x ≥ 0."""
        lattice = self.layers.lattice
        free = lattice.free
        tied = self.layers.margin_rows[:, free]
        margins = self.layers.margins(self.values[None])[0]
        margins = margins - SPARE_STEPS * np.abs(tied) @ lattice.steps[free] / 2
        movable = tied.any(axis=1)
        above_low = (self.values - lattice.lows)[free]
        rows = np.vstack([np.eye(len(free)), -np.eye(len(free)), tied[movable]])
        return rows, np.concatenate([above_low, self.widths - above_low, margins[movable]])

    def moved_to(self, values: Array, share: float = 1.0) -> "JointFit":
        """The corrections follow, and take this share of the step that their own picks ask for."""
        picks = self.picks
        if self.solver:
            step = (values - self.values)[self.layers.lattice.free]
            change = share * self.solver.change(self._gradients, picks.station_delay)
            change -= self.solver.inverse @ self._coupling @ step
            picks = picks.with_delays(picks.station_delay + change.reshape(-1, 2))
        earth = self.layers.earths(values[None])
        location = Network.of(picks).locate(self.device, earth, self.location.as_starts[:, None])
        return replace(self, values=values, location=location)

    def rescanned(self) -> "JointFit":
        """The misfit has several minima in depth, and another may have become an event's best."""
        network = self.location.network
        starts = network.depth_starts(under=self.location.as_starts)
        return replace(self, location=network.locate(self.device, self.location.earth, starts))

    def descended(self, reach: float = FIRST_REACH) -> "JointFit":
        fit, share = self, 1.0
        for count in range(1, MOST_STEPS):
            curvature, gradient = fit.normal
            damped = curvature / fit.variance + np.diag((reach * fit.widths) ** -2.0)
            values = fit.within_bounds(damped, np.linalg.solve(damped, gradient / fit.variance))
            trial = fit.moved_to(values, share)
            gain = (fit.squares - trial.squares) / fit.variance
            if gain > 0 or not fit.layers.valid(fit.values[None])[0]:
                fit = trial.rescanned() if count % STEPS_BETWEEN_SCANS == 0 else trial
                settled = reach == MOST_REACH and gain < NEGLIGIBLE_GAIN
                reach, share = min(reach * WIDENING, MOST_REACH), 1.0
            else:
                settled = reach < LEAST_REACH or gain > -NEGLIGIBLE_GAIN
                reach, share = reach / NARROWING, share / NARROWING
            if settled:
                break
        return fit.rescanned()

    def draws(self, random: np.random.Generator, count: int, spread: float) -> Array:
        """Valid models from the linearised posterior, widened by `spread`."""
        precision = self.precision(spread)
        root = np.linalg.inv(np.linalg.cholesky(precision))
        steps = random.standard_normal((count, len(root))) @ root
        return np.array([self.within_bounds(precision, step) for step in steps])
