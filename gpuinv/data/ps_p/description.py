"""Whether a Ps−P delay conflicts with the dispersion."""

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.data.ps_p.target import DelayRule, DelayTarget
from gpuinv.problems.estimate import Description, Estimate, describe

CONFLICT = Diagnostic(
    "data-disagree",
    "no other model fits both the dispersion and the Ps−P delay. The two may conflict.",
    ("dispersion", "ps_p"),
)


@describe.register
def describe_delay(target: DelayTarget, estimate: Estimate) -> Description:
    alone = len(estimate.values) == 1 and isinstance(estimate.problem.rule, DelayRule)
    return Description(diagnostics=[CONFLICT] if alone else [])
