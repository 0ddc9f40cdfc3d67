"""Damped Gauss-Newton steps in the layers and the corrections, with every event relocated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.picks.correction_solver import CorrectionSystem, Solver
from gpuinv.data.picks.corrections import pulls_of
from gpuinv.data.picks.hypocentres import Location, Network
from gpuinv.data.picks.layer_prior import LayerPrior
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
class Priors:
    """What the sum of squares holds beside the picks."""

    # Corrections are fitted only if they have a prior.
    corrections: Array | None = None
    layers: LayerPrior | None = None
    # Picks that share their errors tell as much as independent ones with so many times their
    # variance. Both priors are scaled to that variance.
    inflation: float = 1.0


@dataclass(frozen=True)
class JointFit:
    """One model with its hypocentres and, if they have a prior, its fitted corrections."""

    layers: RayLayers
    device: Device | None
    values: Array
    location: Location
    priors: Priors = Priors()

    @classmethod
    def at(
        cls, layers: RayLayers, device: Device | None, values: Array, picks: Picks, priors: Priors
    ) -> "JointFit":
        location = Network.of(picks).locate(device, layers.earths(values[None]))
        return cls(layers, device, values, location, priors)

    @property
    def picks(self) -> Picks:
        return self.location.picks

    @cached_property
    def _penalty(self) -> float:
        penalty = self._pulls @ self.picks.station_delay.ravel()
        return float(
            penalty + (self.priors.layers.penalty(self.values) if self.priors.layers else 0)
        )

    @cached_property
    def squares(self) -> float:
        return float(self.location.hypocentres[:, SQUARES].sum() + self._penalty)

    @property
    def freedom(self) -> int:
        """As the rule of acceptable models counts it."""
        return max(self.picks.freedom - len(self.layers.lattice.free), 1)

    @property
    def pick_variance(self) -> float:
        """Of a pick of mean weight. Under their prior, corrections take no freedom."""
        squares = self.squares - self._penalty * (1 - 1 / self.priors.inflation)
        return max(squares / (self.freedom + self.picks.corrections_fitted), LEAST_DEVIATION**2)

    @property
    def variance(self) -> float:
        """The rise in the sum of squares that is one unit of χ²."""
        return self.priors.inflation * self.pick_variance

    @cached_property
    def linearised(self) -> Linearised:
        return Linearised(self.location)

    @cached_property
    def system(self) -> CorrectionSystem | None:
        prior = self.priors.corrections
        return None if prior is None else CorrectionSystem(self.linearised, prior)

    def solver(self) -> Solver | None:
        """For trial models, which pull on the corrections much as the parameters do here."""
        return self.system.solver(self._coupling) if self.system else None

    @cached_property
    def by_parameters(self) -> Array:
        return self.linearised.by_parameters(self.layers.slopes(self.values))

    @cached_property
    def _pulls(self) -> Array:
        delays, prior = self.picks.station_delay.ravel(), self.priors.corrections
        return 0 * delays if prior is None else pulls_of(prior, delays)

    @cached_property
    def _coupling(self) -> Array:
        """(corrections, free parameters), and a last column for the residuals and the prior."""
        columns = self.linearised.by_corrections
        net = columns.T @ self.linearised.residual - self._pulls
        return np.column_stack([self.linearised.curvature(columns, self.by_parameters), net])

    @cached_property
    def _following(self) -> tuple[Array, Array]:
        """How far the corrections fall for each free parameter, and the step of their own."""
        assert self.system is not None
        solved = self.system.solve(self._coupling)
        return solved[:, :-1], solved[:, -1]

    @cached_property
    def prior_normal(self) -> Normal:
        """The share of the layers' prior in `normal`."""
        free, prior = self.layers.lattice.free, self.priors.layers
        if prior is None:
            return Normal(np.zeros((len(free), len(free))), np.zeros(len(free)))
        slopes, residuals = prior.linearised(self.values)
        return Normal(slopes[:, free].T @ slopes[:, free], -slopes[:, free].T @ residuals)

    @cached_property
    def normal(self) -> Normal:
        """Of the free parameters, with the corrections following them."""
        curvature = self.linearised.curvature(self.by_parameters, self.by_parameters)
        gradient = self.by_parameters.T @ self.linearised.residual
        if self.system:
            following, own_step = self._following
            taken = self._coupling[:, :-1].T @ following
            curvature -= (taken + taken.T) / 2
            gradient -= self._coupling[:, :-1].T @ own_step
        return Normal(
            curvature + self.prior_normal.curvature, gradient + self.prior_normal.gradient
        )

    @cached_property
    def widths(self) -> Array:
        lattice = self.layers.lattice
        return ((lattice.sizes - 1) * lattice.steps)[lattice.free]

    def precision(self, variance: float | None = None) -> Array:
        """Of the free parameters: in the posterior, or if the picks had this `variance`."""
        return self.normal.curvature / (variance or self.variance) + np.diag(12 / self.widths**2)

    def correction_covariances(self) -> Array:
        """(stations, 2, 2), with the model and the hypocentres free."""
        assert self.system is not None
        by_model = self._following[0] @ np.linalg.inv(np.linalg.cholesky(self.precision())).T
        root = np.hstack([np.sqrt(self.variance) * self.system.root, by_model])
        by_station = root.reshape(-1, 2, root.shape[1])
        return by_station @ by_station.swapaxes(1, 2)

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
        if self.system:
            following, own_step = self._following
            change = share * own_step - following @ (values - self.values)[self.layers.lattice.free]
            picks = picks.changed(station_delay=picks.station_delay + change.reshape(-1, 2))
        earth = self.layers.earths(values[None])
        location = Network.of(picks).locate(self.device, earth, self.location.as_starts[:, None])
        return replace(self, values=values, location=location)

    def rescanned(self) -> "JointFit":
        return replace(self, location=self.location.rescanned(self.device))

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

    def draws(self, random: np.random.Generator, count: int, precision: Array) -> Array:
        """Valid models from a Gaussian about this one."""
        root = np.linalg.inv(np.linalg.cholesky(precision))
        steps = random.standard_normal((count, len(root))) @ root
        return np.array([self.within_bounds(precision, step) for step in steps])
