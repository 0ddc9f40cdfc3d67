from gpuinv.common.settings import REQUIRED, Sources, option
from gpuinv.earth.options import LayerSettings
from gpuinv.kinds import Kind
from gpuinv.posterior.options import PriorSettings


class DownholeSettings(LayerSettings, PriorSettings):
    times: Sources = option(REQUIRED, "Depths (km) and S times (s).", "FILE...", positional=True)
    error: float = option(0.001, "Of a time.", "S", gt=0)


DOWNHOLE = Kind(
    title="Downhole times",
    purpose="Find Vs with depth from S-wave times in a borehole.",
    settings=DownholeSettings,
    module="gpuinv.data.downhole.problem",
    named_after="times",
    example={"times": ["times.txt"]},
    example_range='vs1 = "0.1:0.4"',
    exports=("times",),
)
