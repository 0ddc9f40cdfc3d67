"""The user's reference model or table of bounds, as bands of depth that shape a prior."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.errors import InputError
from gpuinv.formats.depth_tables import DepthTable
from gpuinv.posterior.states import LOG_SURFACE
from gpuinv.posterior.vs_priors import NormalVs, UniformVs, VsPrior

# Each band adds a row to every Earth, so a finer reference is averaged.
MOST_BANDS = 24
# The least width of a band's range in ln Vs, since the moves need some room.
LEAST_WIDTH = 1e-3
# A reference's depths are no surer than its velocities. Fixed, they would decide the Moho.
STRETCH_OVER_SPREAD, MOST_STRETCH = 4.0, 1.0


@dataclass(frozen=True)
class Bands:
    """In each band, ln Vs is `offset` + `scale` times the state's. Every Earth is cut at `tops`."""

    # In km below the ground; the first is 0.
    tops: Array
    offset: Array
    scale: Array
    # (bands, 2): the range of Vp/Vs.
    vpvs: Array | None = None
    # All the tops move together, by a log-uniform factor whose ln is at most this.
    stretch: float = 0.0

    def __post_init__(self) -> None:
        """Checks what the kernel relies on, since a run file may come from anywhere."""
        if not 1 <= len(self.table()) <= MOST_BANDS:
            raise ValueError("the prior has no possible number of bands")

    @property
    def log_tops(self) -> Array:
        return np.append(LOG_SURFACE, np.log(self.tops[1:]))

    def stretched(self, shares: Array) -> Array:
        """Returns (states, bands − 1): ln of the tops below the surface, for each state's share."""
        return self.log_tops[1:] + self.stretch * (2 * shares[:, None] - 1)

    def table(self) -> Array:
        """Returns the Bands of `layer_prior.h`, a row for each."""
        vpvs = np.zeros((len(self.tops), 2)) if self.vpvs is None else self.vpvs.reshape(-1, 2)
        return np.column_stack([self.log_tops, self.offset, self.scale, vpvs])


def bands_of(table: DepthTable, spread: float, deepest: float) -> tuple[Bands, VsPrior]:
    """Returns the bands down to `deepest` km, and the prior of the states that goes with them."""
    kept = table.tops < max(deepest, np.finfo(float).tiny)
    tops, columns = table.tops[kept], {name: own[kept] for name, own in table.columns.items()}
    if "vs_low" not in columns:
        tops, log_vs = _coarser(tops, np.log(columns["vs"]), deepest)
        return Bands(
            tops,
            log_vs,
            np.ones(len(tops)),
            stretch=min(STRETCH_OVER_SPREAD * spread, MOST_STRETCH),
        ), NormalVs(spread)
    if len(tops) > MOST_BANDS:
        raise InputError(
            f"{table.name} bounds {len(tops)} depths, and the limit is {MOST_BANDS}. Merge rows."
        )
    widths = np.maximum(np.log(columns["vs_high"] / columns["vs_low"]), LEAST_WIDTH)
    vpvs = None
    if "vpvs_low" in columns:
        vpvs = np.column_stack([columns["vpvs_low"], columns["vpvs_high"]])
    bands = Bands(tops, np.log(columns["vs_low"]), widths / widths.mean(), vpvs)
    return bands, UniformVs(1.0, float(np.exp(widths.mean())))


def _coarser(tops: Array, log_vs: Array, deepest: float) -> tuple[Array, Array]:
    """Merges the neighbours whose merger changes least, until `MOST_BANDS` are left."""
    thickness = np.diff(tops, append=deepest)
    while len(tops) > MOST_BANDS:
        # Resolution fades with depth, so a thickness counts as a share of its depth.
        weights = np.minimum(thickness[:-1], thickness[1:]) / (tops[1:] + thickness[1:])
        lower = 1 + int(np.argmin(weights * np.diff(log_vs) ** 2))
        pair = slice(lower - 1, lower + 1)
        log_vs[lower - 1] = np.average(log_vs[pair], weights=thickness[pair])
        thickness[lower - 1] = thickness[pair].sum()
        tops, log_vs, thickness = (np.delete(each, lower) for each in (tops, log_vs, thickness))
    return tops, log_vs
