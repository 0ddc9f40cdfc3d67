"""What a result says of its hypocentres, picks and rays."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic
from gpuinv.data.picks.bulletin import Bulletin
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.layers import tops_and_velocities
from gpuinv.data.picks.observations import PHASES, Accounts, Picks, S
from gpuinv.data.picks.options import ROBUST
from gpuinv.data.picks.outliers import outlier_warnings
from gpuinv.errors import counted
from gpuinv.problems.estimate import Description

# In km/s. The mantle starts with the first layer that is faster, or else is the last.
FASTEST_CRUST = 7.5
# Of a solid whose Poisson's ratio is 0.
LEAST_VPVS = 2**0.5


@dataclass(frozen=True)
class Wadati:
    vpvs: float
    error: float
    pairs: int


@dataclass(frozen=True)
class PickDetails:
    picks: Accounts
    # The first P arrivals, by their path.
    rays: dict[str, int]
    wadati: Wadati | None
    degrees_of_freedom: int


def wadati(picks: Picks) -> Wadati | None:
    """Vp/Vs from the slope of S−P against P, with a free origin time for each event."""
    p_picks, s_picks = picks.pairs()
    event = picks.pick_event[p_picks]
    counts = np.bincount(event, minlength=1).clip(1)

    def about_event_mean(values: Array) -> Array:
        return values - (np.bincount(event, values, minlength=1) / counts)[event]

    arrival = about_event_mean(picks.pick_time[p_picks])
    lag = about_event_mean(picks.pick_time[s_picks] - picks.pick_time[p_picks])
    spread = arrival @ arrival
    freedom = len(event) - len(np.unique(event)) - 1
    if freedom < 1 or not spread > 0:
        return None
    slope = arrival @ lag / spread
    variance = ((lag - slope * arrival) ** 2).sum() / freedom
    return Wadati(vpvs=1 + slope, error=np.sqrt(variance / spread), pairs=len(event))


def _wadati_warnings(line: Wadati | None, robust: str) -> list[Diagnostic]:
    if line is None or line.vpvs + 2 * line.error >= LEAST_VPVS:
        return []
    warning = (
        f"the picks give a Vp/Vs of {line.vpvs:.2f} by Wadati's line, which is below that of any "
        f"rock. Check that P and S belong to the same events, or see {robust}."
    )
    return [Diagnostic("impossible-vpvs", warning)]


def by_path(refractor: Array, vp: Array) -> dict[str, Array]:
    """Masks of the direct rays, and of the head waves in the crust and in the mantle."""
    mantle = max(np.append(vp[:-1] > FASTEST_CRUST, True).argmax(), 1)
    return {
        "Pg": refractor == 0,
        "P*": (refractor > 0) & (refractor < mantle),
        "Pn": refractor >= mantle,
    }


def describe_location(location: Location, freedom: int, robust: str = ROBUST) -> Description:
    """`robust` is the option that asks the command in use for robust weights."""
    picks = location.picks
    bulletin = Bulletin.of(location, freedom)
    predictions = location.predictions
    p_refractors = predictions.refractor[picks.used & (picks.pick_phase != S)]
    paths = by_path(p_refractors, location.earth.vp[0])
    details = PickDetails(
        picks=picks.accounts(),
        rays={name: int(rays.sum()) for name, rays in paths.items()},
        wadati=wadati(picks),
        degrees_of_freedom=freedom,
    )
    arrays = bulletin.arrays()
    arrays |= {f"pick_{name}": column for name, column in vars(predictions).items()}
    arrays["model"] = tops_and_velocities(location.earth)[0]
    return Description(
        details=[details],
        arrays=arrays,
        facts=_facts(picks, details, len(bulletin.event)),
        diagnostics=[
            *picks.set_aside_warnings(),
            *outlier_warnings(location, robust),
            *_wadati_warnings(details.wadati, robust),
        ],
    )


def _facts(picks: Picks, details: PickDetails, events: int) -> dict[str, str]:
    p_count, s_count, lag_count = np.bincount(picks.pick_phase[picks.used], minlength=PHASES)
    facts = {
        "picks": (
            f"{details.picks.used:,} of {details.picks.read:,} used ({p_count:,} P, "
            f"{s_count:,} S, {lag_count:,} S−P), from {counted(events, 'event')}"
        ),
        "first arrivals": ", ".join(f"{count:,} {name}" for name, count in details.rays.items()),
    }
    line = details.wadati
    if line:
        facts["Wadati Vp/Vs"] = (
            f"{line.vpvs:.3f} ± {line.error:.3f} (one standard error), from {line.pairs:,} pairs"
        )
    return facts
