"""Picks as observations. Every one is accounted for: used, or set aside with a reason."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import counted, examples
from gpuinv.observations import Observations, nothing

P, S, LAG = 0, 1, 2


def geodesic() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


@dataclass(frozen=True, kw_only=True)
class Picks(Observations):
    event_name: Array
    # Each event's reference: times are counted from it, and positions projected about it.
    event_time: Array
    event_latitude: Array
    event_longitude: Array
    event_depth: Array
    event_fixed: Array
    station_name: Array
    # NaN for a station that no file lists.
    station_latitude: Array
    station_longitude: Array
    station_elevation: Array  # km
    station_delay: Array  # P and S, in s
    pick_event: Array
    pick_station: Array
    pick_label: Array
    pick_phase: Array
    pick_time: Array
    pick_weight: Array
    # An index into `reasons`; 0 for a pick that is used.
    pick_reason: Array
    reasons: Array
    # Settled before the search: where relocation starts, and the order of the events.
    starts: Array = field(default_factory=nothing)
    start_event: Array = field(default_factory=nothing)
    corrections_fitted: Array = field(default_factory=lambda: np.array(0))

    @property
    def used(self) -> Array:
        return self.pick_reason == 0

    def set_aside(self, which: Array, reason: str) -> Self:
        """A pick keeps the first reason that it is given."""
        if not (which & self.used).any():
            return self
        reasons = list(dict.fromkeys([*self.reasons, reason]))
        return replace(
            self,
            reasons=np.array(reasons),
            pick_reason=np.where(which & self.used, reasons.index(reason), self.pick_reason),
        )

    def per_event(self, which: Array) -> Array:
        return np.bincount(self.pick_event[which], minlength=len(self.event_name))

    @property
    def unknowns(self) -> Array:
        """Of each event. A fixed depth, or only S−P readings, leaves one fewer."""
        timed = self.per_event(self.used & (self.pick_phase != LAG)) > 0
        return (self.per_event(self.used) > 0) * (3 + timed - self.event_fixed)

    def bearings(
        self, latitude: Array | None = None, longitude: Array | None = None
    ) -> tuple[Array, Array]:
        """The azimuth and the distance in km from each pick's event to its station."""
        north = self.event_latitude if latitude is None else latitude
        east = self.event_longitude if longitude is None else longitude
        event, station = self.pick_event, self.pick_station
        azimuth, _, metres = geodesic().inv(
            east[event].tolist(),
            north[event].tolist(),
            self.station_longitude[station].tolist(),
            self.station_latitude[station].tolist(),
        )
        return np.array(azimuth), np.array(metres) / 1000

    def without_sparse_events(self, least: int) -> Self:
        pairs = np.unique(
            self.pick_event[self.used] * len(self.station_name) + self.pick_station[self.used]
        )
        stations = np.bincount(pairs // len(self.station_name), minlength=len(self.event_name))
        sparse = (self.per_event(self.used) < np.maximum(least, self.unknowns)) | (stations < 2)
        return self.set_aside(
            sparse[self.pick_event],
            f"the event has too few picks (it needs {least}, at two stations or more)",
        )

    def accounts(self) -> dict[str, Any]:
        counts = Counter(self.reasons[self.pick_reason[~self.used]].tolist())
        return {
            "read": len(self.pick_reason),
            "used": int(self.used.sum()),
            "set_aside": dict(counts.most_common()),
        }

    def set_aside_warnings(self) -> list[str]:
        warnings = []
        for reason, count in self.accounts()["set_aside"].items():
            own = self.reasons[self.pick_reason] == reason
            names = self.station_name[self.pick_station[own]]
            if "event has" in reason:
                names = np.char.add("event ", self.event_name[self.pick_event[own]])
            elif "first P or S" in reason:
                names = self.pick_label[own]
            warnings.append(f"{counted(count, 'pick')} set aside: {reason} ({examples(names)}).")
        if (empty := self.per_event(np.ones(len(self.used), bool)) == 0).any():
            warnings.append(
                f"{counted(int(empty.sum()), 'event')} with no picks "
                f"({examples(self.event_name[empty])})."
            )
        return warnings
