"""How well an estimate fits the ellipticity."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.diagnostic import Diagnostic, diagnostic
from gpuinv.data.ellipticity.target import EllipticityTarget
from gpuinv.problems.estimate import Description, Estimate, describe
from gpuinv.problems.series import Series, series

# A mean χ² above this is not chance.
POOR_FIT = 2
ALONE = Diagnostic(
    "ellipticity-alone",
    "ellipticity alone fixes no velocity, since an Earth that is faster and deeper by one factor "
    "has the same. The velocities come from the ranges and the prior; add dispersion.",
)


@dataclass(frozen=True)
class EllipticityFit:
    ellipticity_chi2: float


@describe.register
def describe_ellipticity(target: EllipticityTarget, estimate: Estimate) -> Description:
    (chi2,) = target.mean_chi_square(estimate.earth)
    description = Description([EllipticityFit(chi2)])
    description.facts["ellipticity"] = f"{target.count} points, mean χ² {chi2:.3g}"
    if chi2 > POOR_FIT:
        text = estimate.model_name + " misses the ellipticity by {errors:.1f} errors."
        description.diagnostics += [diagnostic("poor-fit", text, (target.name,), errors=chi2**0.5)]
    if len(estimate.problem.targets) == 1:
        description.diagnostics.append(ALONE)
    return description


@series.register
def angles_as_series(target: EllipticityTarget) -> list[Series]:
    """The data are arctan |H/V|."""
    return [
        Series(
            name=target.name,
            axis="period",
            axis_unit="s",
            along=target.period,
            unit="rad",
            observed=target.angle,
            error=target.sigma,
            columns=np.arange(len(target.period)),
        )
    ]
