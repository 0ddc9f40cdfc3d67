"""The options of `check`: those of each kind of data that bear on how its files are read."""

from gpuinv.common.settings import REQUIRED, Sources, option
from gpuinv.data.dispersion.options import DispersionSettings
from gpuinv.data.maps.options import MapSettings
from gpuinv.data.picks.options import PickSettings
from gpuinv.data.receiver_functions.options import TraceSettings
from gpuinv.earth.options import LayerSettings

OF_THE_FIT = ("files", "misfit", "level", "ps_p", "ps_p_weights", "ps_p_tolerance")
# These name files that `check` takes as it takes any other.
OF_THE_PRIOR = ("prior", "prior_spread", "borehole")
# These need a located event.
OF_LOCATION = ("picks", "taper", "max_residual", "misfit", "spherical", "flat")


class CheckSettings(TraceSettings):
    paths: Sources = option(REQUIRED, "Files or folders.", "FILE_OR_FOLDER...", positional=True)


CheckSettings.options |= DispersionSettings.options_but(
    *LayerSettings.options, *OF_THE_FIT, *OF_THE_PRIOR
)
CheckSettings.options |= {name: MapSettings.options[name] for name in ("coordinates", "unit")}
CheckSettings.options |= PickSettings.options_but(*OF_LOCATION)
