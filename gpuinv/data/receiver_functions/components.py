"""Whether a station's traces are radial, Q or SV, and whether their direct P agrees."""

import math

import numpy as np

from gpuinv.common.remarks import Reason
from gpuinv.data.receiver_functions.readers.folders import Reading
from gpuinv.data.receiver_functions.readers.trace import ReceiverTrace
from gpuinv.data.receiver_functions.rotation import (
    COMPONENTS,
    UNROTATED,
    Rotation,
    System,
    vs_for_incidence,
)
from gpuinv.data.receiver_functions.stack import Stack
from gpuinv.errors import InputError

# The area of a trace's first seconds, under a Gaussian of this half-width in s, is the slope of
# the ground's slow motion. It grows with the ray parameter.
EARLY_SECONDS = 2.5
# That area over the ray parameter, in km/s. A radial has about 7.5 on rock and above 3.5 on the
# deepest basin; Q has under 3.3, and usually half that.
LEAST_AREA_OF_RADIAL = 2.8
MOST_AREA_OF_ROTATED = 6.0
# A trace that has this share of its largest amplitude at time 0 starts with a direct P.
SHARE_OF_DIRECT_P = 0.75


def choose_component(reading: Reading, system: System | None) -> None:
    """Where there are both, the radials are used unless a rotation is named."""
    rotated = system not in (None, "zrt")
    wanted = "Q" if rotated else "R"
    if any(trace.component == wanted for trace in reading.traces):
        other = "radial" if rotated else "Q"
        reason = f"a {other} component, where the {COMPONENTS[system or 'zrt']} is modelled"
        reading.keep(lambda trace: trace.component == wanted, Reason("wrong-component", reason))


def rotation_of(traces: list[ReceiverTrace], system: System | None, vs: float | None) -> Rotation:
    """The options come first, then the headers."""
    system = system or traces[0].system
    if system == "zrt":
        if vs:
            raise InputError("--rotation-vs is for Q and SV traces. Give --rotation lqt or psh.")
        return UNROTATED
    stated = [vs_for_incidence(trace.incidence, trace.slowness) for trace in traces]
    if vs is None and system == "lqt" and all(0 < speed < math.inf for speed in stated):
        vs = float(np.mean(stated))
    return Rotation(system, vs or 0.0)


def in_words(rotation: Rotation) -> str:
    speed = f"a surface Vs of {rotation.vs:.2f} km/s" if rotation.vs else "each model's top layer"
    return f"traces are fitted as {COMPONENTS[rotation.system]}, rotated for {speed}"


def check_direct_p(stacks: list[Stack]) -> None:
    """For traces whose rotation the user did not name."""
    stack = max(stacks, key=lambda stack: stack.traces)
    at_zero = abs(np.interp(0, stack.times, stack.amplitude))
    starts_with_p = at_zero > SHARE_OF_DIRECT_P * np.abs(stack.amplitude).max()
    least, most = _early_area(stack)
    if stack.rotation == UNROTATED:
        if not starts_with_p and most < LEAST_AREA_OF_RADIAL * stack.slowness:
            raise InputError(
                "the receiver functions are taken as radial, but have no direct P at time 0. If "
                "they are Q or SV, give --rotation lqt or --rotation psh. If they are radial, "
                "check --onset, or give --rotation zrt to fit them as they are."
            )
    elif starts_with_p and least > MOST_AREA_OF_ROTATED * stack.slowness:
        raise InputError(
            f"the receiver functions are labelled {COMPONENTS[stack.rotation.system]}, but have "
            "the whole direct P of a radial. If they are radial, give --rotation zrt; or give "
            f"--rotation {stack.rotation.system} to fit them as they are."
        )


def _early_area(stack: Stack) -> tuple[float, float]:
    """The least and the most that it may be, since a pulse may have unit area or unit peak."""
    weights = np.exp(-((stack.times / EARLY_SECONDS) ** 2))
    area = abs(float(weights @ stack.amplitude)) * (stack.times[1] - stack.times[0])
    if stack.scaling != "fit":
        return area, area
    if_unit_peak = area * stack.gauss / math.sqrt(math.pi)
    return min(area, if_unit_peak), max(area, if_unit_peak)
