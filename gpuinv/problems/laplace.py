"""What Gauss-Newton steps have found out about a nearly linear problem."""

from dataclasses import dataclass

from gpuinv.common.arrays import Array


@dataclass(frozen=True)
class LaplaceApproximation:
    """Rows of valid parameters. Searches and chains only start from them."""

    # Where descents from several starts ended, the best first.
    optima: Array
    # Draws from the linearised posterior, and from the linearised acceptable models.
    posterior_draws: Array
    acceptable: Array
