"""A Ps−P delay, as the user gives it."""

from dataclasses import dataclass
from typing import Any

from gpuinv.compute.device import Device
from gpuinv.data.ps_p.target import DelayTarget
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.problems.site import Data


@dataclass(frozen=True)
class DelayData(Data):
    delay: float
    error: float

    def target(self, stack: LayerStack, settings: Any, device: Device | None) -> DelayTarget:
        return DelayTarget(self.delay, self.error, stack.mantle_vs, settings.misfit == "qv")


def delay_data(settings: Any) -> list[Data]:
    return [DelayData(*settings.ps_p)] if settings.ps_p else []
