"""How well an estimate fits a borehole's log."""

from dataclasses import dataclass

from gpuinv.data.borehole.target import BoreholeTarget
from gpuinv.errors import counted
from gpuinv.problems.estimate import Description, Estimate, describe


@dataclass(frozen=True)
class BoreholeFit:
    borehole_chi2: float


@describe.register
def describe_log(target: BoreholeTarget, estimate: Estimate) -> Description:
    chi2 = float((target.whitened(estimate.earth, None) ** 2).mean())
    fact = f"{counted(len(target.top), 'interval')}, mean χ² {chi2:.3g}"
    return Description([BoreholeFit(chi2)], facts={"borehole": fact})
