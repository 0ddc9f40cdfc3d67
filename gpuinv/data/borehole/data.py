"""A borehole's log, averaged over intervals that are thick enough to compare with waves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.borehole.target import VP, VS, BoreholeTarget
from gpuinv.earth.default_layers import Reach
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.errors import InputError, counted
from gpuinv.formats.depth_tables import SLOWEST_SOLID, read_depth_table
from gpuinv.problems.site import Data

# A hole samples a point and waves a whole site, so with no stated error they differ by this share.
USUAL_ERROR, LEAST_ERROR = 0.1, 0.01
# An interval is at least this thick in km, and this share of its top's depth. A layered Earth
# cannot follow a finer log, whose neighbouring errors are not independent either.
THINNEST, THICKNESS_SHARE = 0.0015, 0.3
# A last layer with no bottom was logged for at most this share of its depth.
LAST_SHARE = 0.25


@dataclass(frozen=True)
class BoreholeData(Data):
    observed: BoreholeTarget

    def widened(self, reach: Reach, settings: Any) -> Reach:
        return replace(reach, logged_depth=float(self.observed.bottom.max()))

    def target(self, stack: LayerStack, settings: Any, device: Device | None) -> BoreholeTarget:
        return self.observed


def borehole_data(settings: Any) -> list[Data]:
    """The log that the settings name, if they name one."""
    if settings.borehole is None:
        return []
    if settings.misfit == "qv":
        raise InputError("Q_v cannot be added to a log's χ². Leave out --misfit qv or --borehole.")
    log = read_depth_table(settings.borehole)
    if "vs" not in log.columns:
        raise InputError(f"{log.name} holds bounds on Vs, and no log. Give it with --prior.")
    bottom = log.bottom
    if np.isinf(bottom):
        bottom = log.tops[-1] + min([LAST_SHARE * log.tops[-1], *np.diff(log.tops[-2:])])
    edges = np.append(log.tops, bottom)
    rows = [
        (column, *interval)
        for name, column in (("vs", VS), ("vp", VP))
        if name in log.columns
        for interval in _intervals(edges, log.columns[name], log.columns.get(f"{name}_error"))
    ]
    if not rows:
        raise InputError(
            f"{log.name} spans no depth with a velocity. Give each row a thickness or a bottom."
        )
    column, top, bottom_of_each, velocity, sigma = map(np.array, zip(*rows))
    metres = f"{1000 * top.min():.4g} to {1000 * bottom_of_each.max():.4g} m"
    vs = 1000 * velocity[column == VS]
    speeds = f"{vs.min(initial=np.inf):.0f} to {vs.max(initial=0):.0f} m/s"
    note = (
        f"{log.name}: a log from {metres}, as {counted(len(vs), 'interval')} of Vs ({speeds}) "
        f"and {len(column) - len(vs)} of Vp, with errors of {np.median(sigma):.0%}"
    )
    return [
        BoreholeData(BoreholeTarget(column, top, bottom_of_each, velocity, sigma), notes=(note,))
    ]


def _intervals(edges: Array, velocity: Array, error: Array | None) -> list[tuple[float, ...]]:
    """Top, bottom, time-averaged velocity and relative error. None spans a gap in the log."""
    thickness = np.diff(edges)
    known = np.flatnonzero((velocity >= SLOWEST_SOLID) & (thickness > 0))
    groups: list[list[int]] = []
    for row in known:
        top = edges[groups[-1][0]] if groups else 0
        is_thin = edges[row] - top < max(THINNEST, THICKNESS_SHARE * top)
        if groups and groups[-1][-1] == row - 1 and is_thin:
            groups[-1].append(row)
        else:
            groups.append([row])
    shares = np.full(len(velocity), USUAL_ERROR)
    if error is not None:
        stated = known[error[known] > 0]
        shares[stated] = np.maximum(error[stated] / velocity[stated], LEAST_ERROR)
    return [
        (
            edges[rows[0]],
            edges[rows[-1] + 1],
            thickness[rows].sum() / (thickness[rows] / velocity[rows]).sum(),
            np.average(shares[rows], weights=thickness[rows]),
        )
        for rows in groups
    ]
