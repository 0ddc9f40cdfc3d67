"""How well an estimate fits a borehole's log."""

from dataclasses import dataclass

import numpy as np

from gpuinv.data.borehole.target import VP, VS, BoreholeTarget
from gpuinv.errors import counted
from gpuinv.problems.estimate import Description, Estimate, describe
from gpuinv.problems.series import Series, series


@dataclass(frozen=True)
class BoreholeFit:
    borehole_chi2: float


@describe.register
def describe_log(target: BoreholeTarget, estimate: Estimate) -> Description:
    chi2 = float((target.whitened(estimate.earth, None) ** 2).mean())
    fact = f"{counted(len(target.top), 'interval')}, mean χ² {chi2:.3g}"
    return Description([BoreholeFit(chi2)], facts={"borehole": fact})


@series.register
def log_as_series(target: BoreholeTarget) -> list[Series]:
    logged = {"vp": np.flatnonzero(target.column == VP), "vs": np.flatnonzero(target.column == VS)}
    return [
        Series(
            name=f"borehole_{name}",
            axis="depth",
            axis_unit="km",
            along=(target.top + target.bottom)[rows] / 2,
            unit="km/s",
            observed=target.velocity[rows],
            error=(target.velocity * target.sigma)[rows],
            columns=rows,
        )
        for name, rows in logged.items()
        if len(rows)
    ]
