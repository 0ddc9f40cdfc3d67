"""Picks as a target, whether the model is searched for or given."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.observations import Picks
from gpuinv.earth.batch import Earths
from gpuinv.problems.target import LEAST_MISFIT, Target


@dataclass(frozen=True, kw_only=True)
class PickTarget(Target):
    """Its misfit is the weighted rms of all the picks in use, with every event relocated."""

    picks: Picks
    # Whether outliers have lost their weight.
    robust: bool = False

    name: ClassVar[str] = "traveltime"

    @property
    def misfit_name(self) -> str:
        return "rms (s)"

    @abstractmethod
    def located_in(self, earth: Earths, device: Device | None = None) -> Location:
        """In a batch of one Earth."""

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        """What the picks in use would read, from their events' reference times."""
        used = self.picks.used
        times = np.empty((len(earths), used.sum()))
        for model in range(len(earths)):
            times[model] = self.located_in(earths[[model]], device).predicted_times[used]
        return times

    def log_likelihood(self, misfits: Array) -> Array:
        """For Gaussian errors of an unknown size σ, integrated over a prior that is even in log σ.

        Hypocentres and corrections are fitted in every model, so each takes away one datum.
        """
        return -self.picks.freedom * np.log(np.maximum(misfits, LEAST_MISFIT))
