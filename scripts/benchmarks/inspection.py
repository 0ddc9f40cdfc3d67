"""What NVRTC makes of the kernels, how their warps would run, and a speed estimated from that."""

import sys

from benchmarks import nvrtc
from benchmarks.pages import table
from gpuinv.checks.kernel_samples import kernel_samples
from gpuinv.compute.cuda import USUAL_LAYERS, Cuda
from gpuinv.compute.device import padded
from gpuinv.compute.launch_check import arrays_of, launch_on, map_arrays

# The kernels that take nearly all of a run's time.
HEAVY = (
    "traveltime_misfit",
    "relocation_misfit",
    "hk_misfit",
    "dispersion_misfit",
    "ellipticity_misfit",
    "receiver_spectrum",
    "receiver_misfit",
)
ADA = 89
# An RTX 4090 has 128 multiprocessors, which each issue four warps' instructions a cycle at 2.5 GHz.
ISSUED_PER_SECOND = 128 * 4 * 2.5e9
# Assumed: a division or a root is several machine instructions, and warps stall.
SHARE_OF_PEAK = 1 / 4


def cuda_table() -> str:
    import standin
    from standin import ptx

    if not ptx.available():
        return ""
    samples = kernel_samples()
    cupy = sys.modules["cupy"] = standin.module()
    cupy.RawModule = ptx.RawModule
    gpu = Cuda()
    gpu.checks_launches = False
    rows = []
    for kernel in HEAVY:
        sample = samples[kernel]
        layers = sample.arguments.get("layers", USUAL_LAYERS)
        used = nvrtc.compile_kernels(ADA, layers, kernel)[1][kernel]
        with ptx.counting_warps() as counts:
            launch_on(gpu, map_arrays(sample, arrays_of(kernel), gpu.upload))
            gpu.flush()
        issued_per_model = counts[kernel].issued / padded(sample.models)
        estimate = SHARE_OF_PEAK * ISSUED_PER_SECOND / issued_per_model
        rows.append(
            [
                f"`{kernel}`",
                used.registers,
                used.spilled_bytes,
                f"{used.occupancy():.0%}",
                f"{counts[kernel].efficiency:.0%}",
                f"{issued_per_model:,.0f}",
                f"{float(f'{estimate / 1e6:.1g}'):,.0f} M/s",
            ]
        )
    del sys.modules["cupy"]
    header = ["kernel", "registers", "spilled bytes", "occupancy", "warp efficiency"]
    return table([*header, "instructions issued a model", "estimate, RTX 4090"], rows)
