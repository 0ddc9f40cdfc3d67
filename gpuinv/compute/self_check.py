"""The self-check of a GPU or a worker: it must score a few models as this host does."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Lattice
from gpuinv.compute.backends import host_backend, open_device
from gpuinv.compute.device import TILE, Device
from gpuinv.compute.engine import Engine, Scorer
from gpuinv.compute.launch_check import disagree
from gpuinv.errors import DeviceFault

# Many random models are ruled out, so more are drawn than are kept. NumPy, being slow, gets fewer.
DRAWN, DRAWN_IN_REFERENCE = 8 * TILE, 2 * TILE
KEPT = TILE


@dataclass(frozen=True)
class SelfCheck:
    """A few lattice points and their scores on the host. The check can be sent to a worker."""

    scorer: Scorer
    lattice: Lattice
    points: Array
    scores: Array

    @classmethod
    def of(cls, engine: Engine) -> "SelfCheck":
        """Make the check for an engine's scorer and lattice."""
        assert engine.lattice is not None
        host = open_device(host_backend()) if engine.device else None
        return cls.on(host, engine.scorer, engine.lattice)

    @classmethod
    def on(cls, host: Device | None, scorer: Scorer, lattice: Lattice) -> "SelfCheck":
        """Make the check by scoring random points on `host`, or with None on NumPy."""
        points = lattice.random(np.random.default_rng(0), DRAWN if host else DRAWN_IN_REFERENCE)
        scores = Engine(scorer, host, lattice).score_points(points)
        kept = np.argsort(np.isinf(scores[:, 0]), kind="stable")[:KEPT]
        return cls(scorer, lattice, points[kept], scores[kept])

    def engine_on(self, device: Device | None, name: str) -> Engine:
        """Return an engine on the device. Raises DeviceFault, with `name`, if it disagrees."""
        engine = Engine(self.scorer, device, self.lattice)
        if disagree(engine.score_points(self.points), self.scores):
            raise DeviceFault(f"{name} gives other misfits than this machine's CPU.")
        return engine
