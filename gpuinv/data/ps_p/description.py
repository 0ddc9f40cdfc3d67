"""Whether a Ps−P delay conflicts with the dispersion."""

import numpy as np

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.data.ps_p.target import DelayRule, DelayTarget
from gpuinv.problems.estimate import Description, Estimate, describe
from gpuinv.problems.series import Series, series

CONFLICT = Diagnostic(
    "data-disagree",
    "no other model fits both the dispersion and the Ps−P delay. The two may conflict.",
    ("dispersion", "ps_p"),
)


@describe.register
def describe_delay(target: DelayTarget, estimate: Estimate) -> Description:
    alone = len(estimate.values) == 1 and isinstance(estimate.problem.rule, DelayRule)
    return Description(diagnostics=[CONFLICT] if alone else [])


@series.register
def delay_as_series(target: DelayTarget) -> list[Series]:
    only = np.arange(1)
    data = {"observed": only + target.delay, "error": only + target.error, "columns": only}
    return [Series(name=target.name, axis="datum", axis_unit="", along=only, unit="s", **data)]
