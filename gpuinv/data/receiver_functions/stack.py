"""The mean of a station's receiver functions that are alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.receiver_functions.launches import traces
from gpuinv.data.receiver_functions.rotation import UNROTATED, Rotation
from gpuinv.data.receiver_functions.transform import Transform
from gpuinv.earth.batch import Earths

# Noise in the vertical shrinks a deconvolved trace: to about a half, where it is 7 % of the peak.
SHRUNK_SCALES = (0.3, 1.1)
# The kernel takes this for no bound.
ANY_SCALES = (0.0, 1e30)


@dataclass(frozen=True, kw_only=True)
class Stack:
    """Its amplitudes are those of a pulse of unit area, unless its scaling is "fit"."""

    times: Array
    amplitude: Array
    sigma: float
    slowness: float
    gauss: float
    traces: int
    # How the traces were scaled: "area", "peak" or "fit".
    scaling: str
    # The number of independent samples.
    independent: float
    rotation: Rotation = UNROTATED
    # Whether the traces may be smaller than their scaling says.
    may_be_shrunk: bool = False
    # The deviation of the traces' ray parameters.
    slowness_spread: float = 0.0
    # In 1/s: the rate at which the sea's echoes fade.
    echo_damping: float = 0.0

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.times, self.gauss)

    @property
    def scales(self) -> tuple[float, float]:
        """The range of the factor by which a synthetic trace is multiplied to fit."""
        if self.scaling == "fit":
            return ANY_SCALES
        return SHRUNK_SCALES if self.may_be_shrunk else (1.0, 1.0)

    def synthetics(self, earths: Earths, device: Device | None) -> tuple[Array, Array]:
        """The traces at their best scales, and those scales."""
        wave = (self.times, self.slowness, self.gauss, self.rotation, self.echo_damping)
        unit = traces(device, earths, *wave)
        scale = np.clip(unit @ self.amplitude / (unit**2).sum(axis=1), *self.scales)
        return unit * scale[:, None], scale
