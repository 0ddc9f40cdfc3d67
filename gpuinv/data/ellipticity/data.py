"""A site's ellipticity, from the user's files."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.compute.device import Device
from gpuinv.data.ellipticity.options import EllipticitySettings
from gpuinv.data.ellipticity.reader import read_ratios
from gpuinv.data.ellipticity.target import EllipticityTarget
from gpuinv.earth.default_layers import Reach
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.problems.site import Data

# With no dispersion to go by, waves of these periods are taken to have about these velocities.
NOMINAL_PERIODS, NOMINAL_VELOCITIES = (0.1, 1, 5, 20), (0.25, 0.6, 2.8, 3.5)
# More points than this in an octave were interpolated.
DENSE = 12


@dataclass(frozen=True)
class EllipticityData(Data):
    observed: EllipticityTarget

    def widened(self, reach: Reach, settings: Any) -> Reach:
        """Adds its waves beyond the dispersion's band, at the velocity of that band's end."""
        period = self.observed.period
        known = reach.wavelengths / reach.phase_velocities
        order = np.argsort(known)
        outside = period[(period < known.min(initial=np.inf)) | (period > known.max(initial=0))]
        table = (
            (known[order], reach.phase_velocities[order])
            if len(known)
            else (NOMINAL_PERIODS, NOMINAL_VELOCITIES)
        )
        velocity = np.interp(outside, *table)
        return replace(
            reach,
            wavelengths=np.append(reach.wavelengths, velocity * outside),
            phase_velocities=np.append(reach.phase_velocities, velocity),
        )

    def target(self, stack: LayerStack, settings: Any, device: Device | None) -> EllipticityTarget:
        return self.observed


def ellipticity_data(settings: EllipticitySettings) -> list[Data]:
    """The curves that the settings name, if any. Points at one period are averaged."""
    if not settings.ellipticity:
        return []
    files = [read_ratios(file, settings.columns) for file in settings.ellipticity]
    angle = np.arctan(np.concatenate([file.ratio for file in files]))
    stated = np.concatenate([file.share_of_error for file in files]) * np.sin(2 * angle) / 2
    weight = np.maximum(stated, np.radians(settings.angle_floor)) ** -2.0
    period, place = np.unique(np.concatenate([file.period for file in files]), return_inverse=True)
    total = np.bincount(place, weight)
    target = EllipticityTarget(period, np.bincount(place, weight * angle) / total, total**-0.5)
    raised = (stated < np.radians(settings.angle_floor)).sum()
    floor = f"{raised} of {len(angle)} angles' errors are raised to {settings.angle_floor:g}°"
    warnings = [warning for file in files for warning in file.warnings]
    if len(period) > DENSE * max(np.log2(period[-1] / period[0]), 1):
        warnings.append(
            Diagnostic(
                "dense-curve",
                f"the ellipticity has over {DENSE} points an octave, which count as "
                "independent and make the bounds too narrow. Delete rows of its file.",
            )
        )
    notes = (*(file.note for file in files), floor)
    return [EllipticityData(target, notes=notes, diagnostics=tuple(warnings))]
