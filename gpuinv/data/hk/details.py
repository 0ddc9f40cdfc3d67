"""What H-κ stacking adds to a result. The fields are keys of its JSON, in this order."""

from dataclasses import dataclass
from typing import Literal

Cause = Literal[
    "reversed_polarity",
    "s_receiver_functions",
    "outsize_traces",
    "sea_floor",
    "ice",
    "sediment",
    "few_traces",
    "short_traces",
    "back_azimuth",
    "peak_outside_range",
    "rival_peak",
    "at_bound",
    "unexplained",
]


@dataclass(frozen=True)
class MohoAndVpvs:
    moho: float
    vpvs: float


@dataclass(frozen=True)
class Bootstrap:
    resamples: int
    mean: MohoAndVpvs
    std: MohoAndVpvs
    share_at_best: float


@dataclass(frozen=True)
class Errors:
    # At the assumed Vp.
    stack: MohoAndVpvs
    # With what an error of `vp`, in km/s, adds.
    total: MohoAndVpvs
    vp: float
    # What the total would be, if the ranges did not limit it.
    unlimited: MohoAndVpvs | None = None


@dataclass(frozen=True)
class Support:
    """What the traces say for a peak, each in standard errors of their mean."""

    # The amplitudes, with the sign that each phase should have.
    ps: float
    ppps: float
    ppss: float
    # How much higher each phase stacks along its moveout than along the other's.
    ps_moveout: float
    ppps_moveout: float


@dataclass(frozen=True)
class Rival:
    """Another high peak of the surface."""

    misfit: float
    parameters: dict[str, float]
    relative_height: float
    # NaN without a bootstrap.
    bootstrap_share: float
    support: Support | None = None


@dataclass(frozen=True)
class VerticalDelay:
    """Ps−P at vertical incidence, in s."""

    delay: float
    error: float


@dataclass(frozen=True)
class Station:
    code: str
    latitude: float
    longitude: float
    elevation: float
    traces: int
    gauss: float


@dataclass(frozen=True)
class SedimentLayer:
    thickness: float
    conversion_delay: float
    two_way_time: float
    reflection: float


@dataclass(frozen=True, kw_only=True)
class HkDetails:
    bootstrap: Bootstrap | None = None
    rivals: list[Rival]
    stack_error: float
    curvature_std: MohoAndVpvs
    # The change for each km/s of the assumed Vp.
    vp_sensitivity: MohoAndVpvs
    ps_p: VerticalDelay
    station: Station
    sediment: SedimentLayer | None = None
    # Runs of format 1 have none of these.
    errors: Errors | None = None
    support: Support | None = None
    causes: list[Cause] | None = None
