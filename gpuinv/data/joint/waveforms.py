"""One station's receiver functions, as a joint inversion reads and stacks them."""

from dataclasses import dataclass, replace

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.compute.device import Device
from gpuinv.data.joint.options import JointSettings
from gpuinv.data.joint.window import default_window
from gpuinv.data.receiver_functions.components import check_direct_p
from gpuinv.data.receiver_functions.readers.folders import Reading
from gpuinv.data.receiver_functions.readers.sac_dialects import GPUINV
from gpuinv.data.receiver_functions.rotation import UNROTATED
from gpuinv.data.receiver_functions.sea import echo_damping
from gpuinv.data.receiver_functions.stack import Stack
from gpuinv.data.receiver_functions.stacks import stack_waveforms
from gpuinv.data.receiver_functions.target import WaveformTarget
from gpuinv.earth.default_layers import Reach
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.errors import InputError
from gpuinv.problems.site import Data

MOVED_OUT = Diagnostic(
    "moveout-corrected", "the traces are corrected for Ps moveout, which misplaces their multiples."
)


@dataclass(frozen=True)
class WaveformData(Data):
    reading: Reading

    def widened(self, reach: Reach, settings: JointSettings) -> Reach:
        return replace(reach, sharp=True)

    def target(
        self, stack: LayerStack, settings: JointSettings, device: Device | None
    ) -> WaveformTarget:
        window = settings.window or default_window(stack)
        stacks = stack_waveforms(
            self.reading, window, settings.amplitude, settings.rotation, settings.rotation_vs
        )
        if settings.water and any(each.rotation != UNROTATED for each in stacks):
            raise InputError(
                "Q and SV are rotated for a free surface, which the sea floor is not. With "
                "--water, give radial receiver functions."
            )
        # Under water, the direct P is weak and the echoes are strong.
        # Our own radials are sure, though the deepest basins leave them as little P as a Q has.
        are_ours = all(trace.dialect == f"SAC ({GPUINV.name})" for trace in self.reading.traces)
        if settings.rotation is None and not settings.water and not are_ours:
            check_direct_p(stacks)
        if settings.water:
            stacks = [_with_fading_echoes(each, settings.water) for each in stacks]
        learns_noise = settings.noise == "correlated"
        if learns_noise and settings.amplitude is None:
            stacks = [replace(each, may_be_shrunk=True) for each in stacks]
        return WaveformTarget(tuple(stacks), learns_noise)

    def remarks(self) -> tuple[list[str], list[Diagnostic]]:
        """Stacking sets traces aside too, so the reading is asked last."""
        moved_out = [MOVED_OUT] * any(trace.moved_out for trace in self.reading.traces)
        return [*self.reading.notes(), *self.notes], [*self.reading.warnings(), *moved_out]


def _with_fading_echoes(stack: Stack, sea: float) -> Stack:
    return replace(
        stack, echo_damping=echo_damping(stack.times, stack.amplitude, sea, stack.slowness)
    )


@dataclass(frozen=True)
class Stacks(Data, stored_as="receiver_stacks"):
    """A station's receiver functions once stacked, as a run of many stations holds them."""

    stacked: WaveformTarget

    def widened(self, reach: Reach, settings: JointSettings) -> Reach:
        return replace(reach, sharp=True)

    def target(
        self, stack: LayerStack, settings: JointSettings, device: Device | None
    ) -> WaveformTarget:
        return self.stacked
