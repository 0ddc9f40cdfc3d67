"""The layout of the sampler's state where the number of layers varies."""

from gpuinv.common.arrays import Array

# The ln depth of the first layer's top (next to 0 km), and of an unused row's (below everything).
LOG_SURFACE, LOG_UNUSED_TOP = -40.0, 20.0


class LayerStates:
    """Named, writable views of states (chains, layers + 1, columns), as in `layer_prior.h`.

    Each row is a layer, from the top, and the rows after the half-space are unused. The last row
    holds what belongs to the whole model. A share runs from 0 to 1. Depths are in km below the
    ground, and Vs is in km/s.
    """

    def __init__(self, array: Array) -> None:
        self.array = array
        self.layers = array[:, :-1]
        # Each is (chains, layers). `mantle_share` gives the Vs of a layer's part below the Moho.
        self.log_top, self.log_vs = array[:, :-1, 0], array[:, :-1, 1]
        self.vpvs_share, self.mantle_share = array[:, :-1, 2], array[:, :-1, 3]
        # Each is (chains,). The boundary is the water table or the Moho, and the Vp/Vs is that of
        # the ground above it.
        self.count, self.log_boundary, self.whole_vpvs_share = array[:, -1, :3].T
        # (chains, 1 to 4): a share for each Vsh/Vsv; and then one for the stretch of a reference,
        # or one each for the Moho's width and the sediment's Vp.
        self.further_shares = array[:, -1, 3:]

    @property
    def cut_layer(self) -> Array:
        """(chains,): the layer in which the boundary lies."""
        return (self.log_top[:, 1:] <= self.log_boundary[:, None]).sum(axis=1)
