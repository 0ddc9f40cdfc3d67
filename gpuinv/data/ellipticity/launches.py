"""H/V of a batch of dry Earths, on a device or in the reference."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Buffer, Device
from gpuinv.compute.engine import Launch
from gpuinv.data.dispersion.launches import Branch, Physics, RootJob
from gpuinv.data.ellipticity import reference
from gpuinv.earth.batch import Earths


def ratios(device: Device | None, earths: Earths, periods: Array, mode: int = 0) -> Array:
    """(models, periods); positive if retrograde, and NaN where the mode is not guided."""

    def in_reference(earths: Earths, periods: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return reference.ratios(earths, periods, mode)[:, None]

    def launch(batch: Launch, earths: Earths, periods: int, segments: int) -> Buffer:
        found = batch.rows(periods)
        batch.run(
            "ellipticity_curves",
            segments,
            models=batch.values,
            layers=earths.max_layers,
            rows=periods,
            ratios=found,
        )
        return found

    job = RootJob(Branch(mode=mode), Physics(), 1, in_reference, launch)
    return job.run(device, earths, periods)[:, :, 0]
