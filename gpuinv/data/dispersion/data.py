"""A site's dispersion, as its readers give it."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.curves import Curves
from gpuinv.data.dispersion.observations import observed_from, reach_of, read_dispersion, target_of
from gpuinv.data.dispersion.options import DispersionSettings
from gpuinv.data.dispersion.target import DispersionTarget
from gpuinv.earth.default_layers import Reach
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.problems.site import Data


@dataclass(frozen=True)
class DispersionData(Data, stored_as="dispersion_points"):
    # A row for each point: Love, group, mode, period, velocity, and its error or 0.
    points: Array

    def curves(self, settings: DispersionSettings) -> Curves:
        return observed_from(self.points, settings).curves

    def widened(self, reach: Reach, settings: DispersionSettings) -> Reach:
        """Dispersion comes first among a site's data."""
        return reach_of(self.curves(settings), bool(settings.anisotropy))

    def target(
        self, stack: LayerStack, settings: DispersionSettings, device: Device | None
    ) -> DispersionTarget:
        return target_of(self.curves(settings), settings, stack)

    def work(self, stack: LayerStack) -> float:
        return len(np.unique(self.points[:, 3])) * len(stack.sources)


def dispersion_data(settings: DispersionSettings) -> list[Data]:
    """The curves that the settings name, if they name any."""
    if not (settings.files or settings.curve):
        return []
    observed = read_dispersion(settings)
    points = np.column_stack(list(vars(observed.curves).values()))
    return [DispersionData(points, notes=observed.notes, diagnostics=tuple(observed.warnings))]
