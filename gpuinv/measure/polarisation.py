"""The direction in which one direct P moves the ground, as a sensor recorded it.

The horizontals are deconvolved by the vertical. Their first pulse then points away from the event,
whatever the source's sign, so the direction has no ambiguity of 180°.
"""

from dataclasses import dataclass

import numpy as np

from gpuinv.measure.deconvolution import TINY, Deconvolver
from gpuinv.measure.ground_motion import GroundMotion

# None of these follows the options, so that a sensor gets one answer however it is deconvolved.
# Seconds about P. The later coda adds more noise than signal.
WINDOW = (-25.0, 40.0)
# Hz: tilt swamps the horizontals at longer periods. The Gaussian closes the other side.
BAND = (0.05, 0.0)
# Wide enough to reach above the microseisms.
GAUSS = 2.5
# High, since the pulse need not be sharp, and whitening the vertical raises the noise.
WATER_LEVEL = 0.2
# Seconds after P in which the pulse is sought. On sediment P itself is nearly vertical, and the
# first large pulse is the conversion at the basement.
LATEST_PULSE = 2.0
# Under a deep basin that conversion comes up to this late, and is this many times larger than all
# before it. The pulse before it may then be its side lobe, which points the other way.
LATEST_BASEMENT, BASEMENT_OVER_EARLY = 5.0, 1.5
# Seconds on each side of P over which the noise is taken.
NOISE_REACH = 15.0


@dataclass(frozen=True)
class Polarisation:
    # Of the direct P, in seconds since 1970.
    time: float
    back_azimuth: float
    # Degrees clockwise from the radial direction, and their standard error from noise.
    deviation: float
    error: float


def polarisation(unfiltered: GroundMotion, time: float, back_azimuth: float) -> Polarisation:
    motion = unfiltered.within(WINDOW).filtered(BAND)
    deconvolver = Deconvolver(motion.vertical, motion.interval, motion.lead, GAUSS)
    radial = deconvolver.water_level(motion.radial, WATER_LEVEL).trace
    transverse = deconvolver.water_level(motion.transverse, WATER_LEVEL).trace
    # As complex numbers, whose angle is clockwise from the radial.
    horizontal = radial + 1j * transverse
    delays = (np.arange(len(horizontal)) - motion.lead) * motion.interval

    pulse, basement = (
        max(horizontal[(delays >= 0) & (delays <= end)], key=abs)
        for end in (LATEST_PULSE, LATEST_BASEMENT)
    )
    if abs(basement) > BASEMENT_OVER_EARLY * abs(pulse):
        pulse = basement
    deviation = np.angle(pulse)
    # Flat layers move nothing across the pulse's direction, so what is there is noise.
    across = (horizontal * np.exp(-1j * deviation)).imag
    noise = np.sqrt(np.mean(across[np.abs(delays) <= NOISE_REACH] ** 2))
    error = noise / max(abs(pulse), TINY)
    return Polarisation(time, back_azimuth, float(np.degrees(deviation)), float(np.degrees(error)))
