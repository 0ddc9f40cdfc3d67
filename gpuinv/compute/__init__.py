"""Devices, batches and clusters: where the kernels run, whatever the kind of data."""

from gpuinv.compute.backends import choose_backend, gpu_fault, host_backend, open_device

__all__ = ["choose_backend", "gpu_fault", "host_backend", "open_device"]
