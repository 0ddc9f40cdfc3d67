"""A site's dispersion: its curves with their errors, and what they can see."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.common.units import advise_metres, exceeds_bare, parse_amount
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.launches import QP_OVER_QS, Physics
from gpuinv.data.dispersion.options import MODES, DispersionSettings
from gpuinv.data.dispersion.readers import Label, read_curves
from gpuinv.data.dispersion.target import Curves, DispersionTarget
from gpuinv.earth.default_layers import Reach
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.errors import InputError
from gpuinv.problems.site import Data

# Phase velocity is usually about this many times the group velocity.
PHASE_OVER_GROUP = 1.1
# The most that an anisotropic Earth's default range allows.
VSH_OVER_VSV = 1.2


@dataclass(frozen=True)
class DispersionData(Data, stored_as="dispersion_points"):
    # A row for each point: Love, group, mode, period, velocity, and its error or 0.
    points: Array

    def curves(self, settings: DispersionSettings) -> Curves:
        """The points, with their errors raised to the floor."""
        check_limit("periods", len(self.points))
        love, group, mode, period, velocity, stated = self.points.T
        sigma = np.maximum(stated, _error_floor(settings.error_floor, velocity))
        if (sigma <= 0).any():
            raise InputError("some velocities have no error. Give --error-floor, such as 1.5%.")
        return Curves(
            love=love > 0,
            group=group > 0,
            mode=mode.astype(int),
            period=period,
            velocity=velocity,
            sigma=sigma,
        )

    def widened(self, reach: Reach, settings: DispersionSettings) -> Reach:
        """Dispersion comes first among a site's data."""
        return reach_of(self.curves(settings), bool(settings.anisotropy))

    def target(
        self, stack: LayerStack, settings: DispersionSettings, device: Device | None
    ) -> DispersionTarget:
        return target_of(self.curves(settings), settings, stack)

    def work(self, stack: LayerStack) -> float:
        return len(np.unique(self.points[:, 3])) * len(stack.sources)


def dispersion_data(settings: DispersionSettings) -> list[DispersionData]:
    """The curves that the settings name, if they name any."""
    shared = Label(settings.wave, settings.velocity, settings.mode)
    labelled = [(file, shared) for file in settings.files]
    for curve in settings.curve:
        labelled.append(
            (curve.file, Label(curve.wave, curve.velocity, curve.mode, of_one_file=True))
        )
    if not labelled:
        return []
    files = [read_curves(file, label, settings.columns) for file, label in labelled]
    points = np.vstack([file.rows for file in files])
    raised = (DispersionData(points).curves(settings).sigma > points[:, 5]).sum()
    floor = f"{raised} of {len(points)} errors are raised to the floor of {settings.error_floor}"
    notes = (*(file.note for file in files), floor)
    warnings = tuple(each for file in files for each in file.warnings)
    return [DispersionData(points, notes=notes, diagnostics=warnings)]


def _error_floor(text: str, velocity: Array) -> Array | float:
    relative = text.endswith("%")
    try:
        floor = parse_amount(text.removesuffix("%"), "" if relative else "km/s")
    except ValueError:
        floor = np.nan
    if not relative and floor >= 1 and exceeds_bare([floor], 0):
        raise InputError(f"--error-floor {text}: {advise_metres([floor], 'km/s')}, or add %.")
    if not 0 <= floor < (100 if relative else 1):
        raise InputError(
            f"the error floor '{text}' must be a percentage such as 1.5%, "
            "or a velocity under 1 km/s such as 0.05 or 10m/s."
        )
    return floor * velocity / 100 if relative else floor


def reach_of(curves: Curves, anisotropic: bool = False, sharp: bool = False) -> Reach:
    lowest = curves.mode == curves.mode.min(initial=MODES)
    phase = (curves.velocity * np.where(curves.group, PHASE_OVER_GROUP, 1))[lowest]
    wavelengths = phase * curves.period[lowest]
    measured = ~curves.group[lowest].astype(bool)
    shortest = min(zip(wavelengths[measured].tolist(), phase[measured].tolist()), default=None)
    if anisotropic and len(phase):
        # The ranges are of Vsv, which Love waves may outrun.
        least = np.where(curves.love[lowest], phase / VSH_OVER_VSV, phase)
        phase = np.minimum(phase, least.max())
    return Reach(wavelengths, phase, curves.period.max(initial=1), sharp, shortest_wave=shortest)


def target_of(curves: Curves, settings: DispersionSettings, stack: LayerStack) -> DispersionTarget:
    if settings.anisotropy and (curves.love.all() or not curves.love.any()):
        raise InputError(
            "--anisotropy needs both Love and Rayleigh waves. Add the other, or leave it out."
        )
    loss = None
    if settings.qs:
        loss = np.tile([1 / QP_OVER_QS, 1], (len(stack.sources), 1)) / (np.pi * settings.qs)
        if stack.water:
            loss[0] = 0
    return DispersionTarget(curves, Physics(settings.spherical, loss), settings.misfit == "qv")
