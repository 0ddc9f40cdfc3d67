"""The Jacobian of the whitened data with respect to the profile, which shapes the proposals."""

from dataclasses import dataclass, field

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import SPARE
from gpuinv.posterior.states import LOG_SURFACE

# The shortest step, as a share of the deviation that the Jacobian predicts. Data that it omits
# may allow far shorter steps than those that it covers.
MIN_STEP, MIN_STEP_IF_INCOMPLETE = 0.4, 0.08


@dataclass(frozen=True)
class Jacobian:
    """Derivatives, tabulated in depth. The default has none, so the prior alone sizes the steps."""

    # Evenly spaced values of ln depth.
    knots: Array = field(default_factory=lambda: np.arange(2.0))
    # (rank, 1 + knots): the change in the data for a unit rise in ln Vs below the surface, and
    # below each knot. The rows are the data's singular vectors, the most sensitive first.
    by_vs: Array = field(default_factory=lambda: np.zeros((0, 3)))
    # The change when the ground below each of those depths is saturated with water.
    by_saturation: Array = field(default_factory=lambda: np.zeros((0, 3)))
    min_step: float = MIN_STEP_IF_INCOMPLETE

    def table(self) -> Array:
        """Returns the fields of Jacobian in `layer_profile.h`, followed by the derivatives."""
        spacing = self.knots[1] - self.knots[0]
        fields = [self.min_step, self.knots[0], spacing, len(self.knots), len(self.by_vs)]
        return np.hstack([fields, self.by_vs.ravel(), self.by_saturation.ravel(), np.zeros(SPARE)])

    def at(self, derivatives: Array, log_depths: Array) -> Array:
        """Interpolates `by_vs` or `by_saturation` to `log_depths`, and returns (..., rank)."""
        position = np.interp(log_depths, self.knots, 1 + np.arange(len(self.knots)))
        position[log_depths <= LOG_SURFACE] = 0
        cell = np.minimum(position.astype(int), len(self.knots) - 1)
        share = (position - cell)[..., None]
        return (1 - share) * derivatives.T[cell] + share * derivatives.T[cell + 1]
