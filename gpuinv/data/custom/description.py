"""How well an estimate fits the user's own data. The predictions are kept, as the code is not."""

import numpy as np

from gpuinv.data.custom.target import CustomTarget
from gpuinv.errors import counted
from gpuinv.problems.estimate import Description, Estimate, describe
from gpuinv.problems.series import QUANTILES, Series, series

PREDICTED_FROM = 1000


@describe.register
def describe_custom(target: CustomTarget, estimate: Estimate) -> Description:
    (predicted,) = target.predict(estimate.earth)
    others = target.predict(estimate.earths[:: len(estimate.earths) // PREDICTED_FROM | 1])
    chi2 = float(np.mean(((predicted - target.observed) / target.error) ** 2))
    arrays = {
        f"predicted_{target.name}": predicted,
        f"quantiles_{target.name}": np.quantile(others, QUANTILES, axis=0, method="nearest"),
    }
    fact = f"{counted(len(predicted), 'value')}, mean χ² {chi2:.3g}"
    return Description([{f"{target.name}_chi2": chi2}], arrays, {target.name: fact})


@series.register
def custom_as_series(target: CustomTarget) -> list[Series]:
    numbers = np.arange(len(target.observed))
    return [
        Series(
            name=target.name,
            axis="datum",
            axis_unit="",
            along=numbers,
            unit="",
            observed=target.observed,
            error=target.error,
            columns=numbers,
        )
    ]
