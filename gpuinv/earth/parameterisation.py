"""A parameterisation: from parameters to Earths."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Lattice
from gpuinv.common.quantities import GROUND, MOHO, SEA_LEVEL, VPVS, Quantity
from gpuinv.common.trees import TRANSIENT, Stored
from gpuinv.compute.engine import Launch
from gpuinv.earth.batch import DeviceEarths, Earths


@dataclass(frozen=True, kw_only=True)
class Parameterisation(Stored, ABC):
    """Turns `values`, which are (models, parameters), into Earths.

    The prior is uniform over the lattice's valid models. The fields go in the run file.
    """

    lattice: Lattice

    # Parameters whose optimum is expected at a bound.
    bounded: ClassVar[tuple[str, ...]] = ()
    # Derived parameters that say nothing new, and are left out of recovery tests.
    redundant: ClassVar[tuple[str, ...]] = ()
    # The velocity that it is mainly about, "Vs" or "Vp", which the profiles show.
    main_velocity: ClassVar[str] = "Vs"
    # If part of its Earths is only nominal, a sentence that says so. Such Earths are not exported.
    nominal: ClassVar[str] = ""
    # With fewer searched parameters, a report draws no landscape unasked.
    least_for_landscape: ClassVar[int] = 2

    # Whether its Earths are soil and rock, which are shown in metres, and not a crust.
    near_surface: bool = field(default=False, init=False, metadata=TRANSIENT)

    @abstractmethod
    def earths(self, values: Array) -> Earths: ...

    def valid(self, values: Array) -> Array:
        """Which models are physical and keep every bound."""
        return np.ones(len(values), bool)

    def derived(self, values: Array) -> dict[str, Array]:
        """Further parameters to report; NaN for a model that lacks one."""
        return {}

    @property
    def quantities(self) -> list[Quantity]:
        """The searched parameters, then the derived ones that have a unit or a label."""
        named = {quantity.name: quantity for quantity in (MOHO, VPVS)}
        return [named.get(axis.name, Quantity(axis.name, axis.unit)) for axis in self.lattice.axes]

    def derived_from(self, earths: Earths) -> dict[str, Array]:
        """The derived parameters that any Earth has, however it was made."""
        return {}

    @property
    def layer_count(self) -> int:
        """The half-space included."""
        return self.earths(np.array([[axis.low for axis in self.lattice.axes]])).max_layers

    @property
    def datum(self) -> str:
        """The level from which its depths count. A network's stations stand at many heights."""
        return SEA_LEVEL if self.main_velocity == "Vp" else GROUND

    def shortlist(self) -> Array | None:
        """Lattice points among which the optimum is known to be."""
        return None

    def settled(self) -> dict[str, Any]:
        """The settings that, with its ranges, make it again whatever the defaults have become."""
        return {}

    @property
    def landscape(self) -> tuple[str, ...]:
        """The two parameters whose trade-off matters most, if that is known beforehand."""
        return ()

    @property
    def bytes_per_model(self) -> int:
        """On a device."""
        return 0

    def device_arrays(self) -> dict[str, Array]:
        """What `launch` needs on the device, by the names of the kernels' arguments."""
        return {}

    def launch(self, batch: Launch) -> DeviceEarths | None:
        """The Earths on the device; None where the target's kernel reads the parameters itself."""
        return None
