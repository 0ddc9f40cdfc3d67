"""What a result says of its hypocentres, picks and rays."""

from typing import Any

import numpy as np

from gpuinv.errors import counted, examples
from gpuinv.problems.base import Description
from gpuinv.problems.location import Location, event_entries
from gpuinv.problems.pick_screening import pairs
from gpuinv.problems.picks import LAG, Picks, S


def wadati(picks: Picks) -> dict[str, Any] | None:
    """Vp/Vs from the slope of S−P against P, with a free origin time for each event."""
    p, s = pairs(picks)
    event, delay = picks.pick_event[p], picks.pick_time[s] - picks.pick_time[p]
    counts = np.bincount(event, minlength=1).clip(1)
    x, y = (
        values - (np.bincount(event, values, 1) / counts)[event]
        for values in (picks.pick_time[p], delay)
    )
    freedom = len(p) - len(np.unique(event)) - 1
    if freedom < 1 or not x @ x > 0:
        return None
    slope = x @ y / (x @ x)
    return {
        "vpvs": 1 + slope,
        "error": np.sqrt(((y - slope * x) ** 2).sum() / freedom / (x @ x)),
        "pairs": len(p),
    }


def describe_location(location: Location, freedom: int, list_events: bool) -> Description:
    picks, catalogue, found = (
        location.network.picks,
        location.catalogue(freedom),
        location.predictions,
    )
    accounts, mantle = picks.accounts(), location.model.shape[1] - 1
    paths = found["refractor"][picks.used & (picks.pick_phase != S)]
    rays = {
        "Pg": (paths == 0).sum(),
        "P*": ((paths > 0) & (paths < mantle)).sum(),
        "Pn": ((paths > 0) & (paths == mantle)).sum(),
    }
    phases = np.bincount(picks.pick_phase[picks.used], minlength=LAG + 1)
    description = Description(
        keys={
            "picks": accounts,
            "rays": rays,
            "wadati": wadati(picks),
            "degrees_of_freedom": freedom,
        },
        arrays={f"event_{name}": column for name, column in catalogue.items()}
        | {f"pick_{name}": column for name, column in found.items()}
        | {"model": location.model},
        facts={
            "picks": (
                f"{accounts['used']:,} of {accounts['read']:,} used ({phases[0]:,} P, "
                f"{phases[1]:,} S, {phases[2]:,} S−P), from "
                f"{counted(len(catalogue['event']), 'event')}"
            ),
            "first arrivals": ", ".join(f"{count:,} {name}" for name, count in rays.items()),
        },
        warnings=picks.set_aside_warnings() + location.outlier_warnings(),
    )
    if check := description.keys["wadati"]:
        description.facts["Wadati Vp/Vs"] = (
            f"{check['vpvs']:.3f} ± {check['error']:.3f}, from {check['pairs']:,} pairs"
        )
    if list_events:
        description.keys["events"] = event_entries(picks, catalogue)
        names, free = picks.event_name[catalogue["event"]], ~picks.event_fixed[catalogue["event"]]
        doubts = {
            "at the limit of depth": free
            & np.isin(catalogue["depth_km"].round(3), location.network.depth_limits),
            "whose depth is not resolved": free & ~(catalogue["depth_error_km"] < 30),
        }
        description.warnings += [
            f"{counted(int(own.sum()), 'event')} {doubt} ({examples(names[own])})."
            for doubt, own in doubts.items()
            if own.any()
        ]
    return description
