"""Models whose scores are known on this host, which a GPU or a worker must match."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Lattice
from gpuinv.compute import host_backend, open_device
from gpuinv.compute.device import TILE, Device
from gpuinv.compute.engine import Engine, Scorer
from gpuinv.compute.witness import disagree
from gpuinv.errors import DeviceFault

# Many random models are ruled out, so more are drawn than are kept; fewer for NumPy.
DRAWN, DRAWN_IN_REFERENCE = 8 * TILE, 2 * TILE
KEPT = TILE


@dataclass(frozen=True)
class SelfCheck:
    """It can be sent to a worker."""

    scorer: Scorer
    lattice: Lattice
    points: Array
    scores: Array

    @classmethod
    def of(cls, engine: Engine) -> "SelfCheck":
        assert engine.lattice is not None
        host = open_device(host_backend()) if engine.device else None
        return cls.on(host, engine.scorer, engine.lattice)

    @classmethod
    def on(cls, host: Device | None, scorer: Scorer, lattice: Lattice) -> "SelfCheck":
        points = lattice.random(np.random.default_rng(0), DRAWN if host else DRAWN_IN_REFERENCE)
        scores = Engine(scorer, host, lattice).score_points(points)
        kept = np.argsort(np.isinf(scores[:, 0]), kind="stable")[:KEPT]
        return cls(scorer, lattice, points[kept], scores[kept])

    def engine_on(self, device: Device | None, name: str) -> Engine:
        """Raises DeviceFault, with the name, unless it scores as the host does."""
        engine = Engine(self.scorer, device, self.lattice)
        if disagree(engine.score_points(self.points), self.scores):
            raise DeviceFault(f"{name} gives other misfits than this machine's CPU.")
        return engine
