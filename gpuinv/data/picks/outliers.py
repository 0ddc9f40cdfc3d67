"""Picks that miss by far more than the rest: setting them aside, or warning of them."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.compute.device import Device
from gpuinv.data.picks.hypocentres import Location, Network
from gpuinv.data.picks.observations import Picks
from gpuinv.data.picks.options import PickSettings
from gpuinv.data.picks.scatter import DEVIATION_PER_MEDIAN
from gpuinv.data.picks.screening import require_some
from gpuinv.earth.batch import Earths
from gpuinv.errors import counted, examples
from gpuinv.formats.catalogues.recognition import name_of

# A residual is gross past this many deviations, and past this many seconds.
GROSS_DEVIATIONS = 5
LEAST_GROSS = 0.5
NAMED_IN_WARNING = 3


@dataclass(frozen=True)
class OutlierLimit:
    """`--max-residual`, with what it takes to screen the picks again."""

    seconds: float
    least_picks: int
    # The name of the picks' file, for the message when none is left.
    source: str

    @classmethod
    def of(cls, settings: PickSettings) -> "OutlierLimit | None":
        if settings.max_residual is None:
            return None
        return cls(settings.max_residual, settings.min_picks, name_of(settings.picks))

    def applied(self, picks: Picks, device: Device | None, earth: Earths) -> Picks:
        """Sets aside each event's worst pick and locates it again, until none is past the limit."""
        network = Network.of(picks)
        while len(network.events):
            miss = np.nan_to_num(np.abs(network.locate(device, earth).predictions.residual))
            worst = np.zeros(len(picks.event_name))
            np.maximum.at(worst, picks.pick_event, miss)
            picks = picks.set_aside(
                (miss > self.seconds) & (miss == worst[picks.pick_event]),
                f"off by over {self.seconds:g} s in a first model",
            )
            picks = picks.without_sparse_events(self.least_picks)
            changed = (worst > self.seconds) & (picks.per_event(picks.used) > 0)
            network = Network(picks, np.flatnonzero(changed))
        require_some(picks, self.source)
        return picks


def outlier_warnings(location: Location, robust: str) -> list[Diagnostic]:
    picks = location.picks
    miss = np.abs(location.predictions.residual)
    level = max(GROSS_DEVIATIONS * DEVIATION_PER_MEDIAN * np.nanmedian(miss), LEAST_GROSS)
    gross = np.flatnonzero(miss > level)
    if not len(gross):
        return []
    squares = picks.pick_weight * miss**2
    share = squares[gross].sum() / np.nansum(squares)
    worst_first = (
        f"event {picks.event_name[picks.pick_event[pick]]} at "
        f"{picks.station_name[picks.pick_station[pick]]} by {miss[pick]:.1f} s"
        for pick in gross[np.argsort(-miss[gross])]
    )
    warning = (
        f"{counted(len(gross), 'pick')} off by over {level:.1f} s, with "
        f"{share:.0%} of the squared misfit ({examples(worst_first, NAMED_IN_WARNING)}). "
        f"They pull the result; {robust} or --max-residual sets them aside."
    )
    return [Diagnostic("outliers", warning)]
