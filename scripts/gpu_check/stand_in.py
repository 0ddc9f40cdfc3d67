"""The gpuinv command, with the tests' PTX stand-in in CuPy's place."""

import sys
from typing import Any

import standin
from standin import lanes, ptx

from gpuinv.cli import main

# A posterior takes thousands of steps, and PTX runs some hundred times slower than the CPU
# kernels. After this many launches of a batched kernel, the CPU kernels answer the rest.
STEPS_AS_PTX = 12


class RawModule:
    """Compiles as CuPy does, and runs the PTX on the host."""

    def __init__(self, **module: Any) -> None:
        self.modules = ptx.RawModule(**module), lanes.RawModule(**module)

    def get_function(self, name: str) -> Any:
        slow, quick = (module.get_function(name) for module in self.modules)
        if not name.endswith("_together"):
            return slow
        first_steps = iter([slow] * STEPS_AS_PTX)
        return lambda *launch: next(first_steps, quick)(*launch)


if __name__ == "__main__":
    if not ptx.available():
        sys.exit("A rehearsal needs x86-64, g++, CuPy, and NVRTC from its wheel.")
    cupy = sys.modules["cupy"] = standin.module()
    cupy.RawModule = RawModule
    # The host runs every thread in turn, so the device is as small as can be.
    standin.Device.attributes = {"MultiProcessorCount": 1}
    main()
