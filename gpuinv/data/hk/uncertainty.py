"""How far an H-κ peak can be trusted: its errors and its rivals."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.hk.crust import W3_DECIMALS
from gpuinv.data.hk.details import Bootstrap, Errors, MohoAndVpvs, Rival, Support, VerticalDelay
from gpuinv.data.hk.reference import MOHO, PS, VPVS, W1, delays
from gpuinv.data.hk.stacking import Stacking
from gpuinv.data.hk.support import support_of
from gpuinv.data.hk.surface import PEAK_SEPARATION, Surface

MOST_RIVALS = 5
# A peak below this share of the best one's height is no rival.
LEAST_RIVAL_HEIGHT = 0.5
# A resample belongs to the nearest peak, if that is within this many separations.
PEAK_REACH = 2
# If no more than this share of the resamples ends far from the best peak, they are left out of its
# errors: four in a thousand, at twice the depth, would make those ten times larger.
STRAY_SHARE = 0.02
# Of the second differences: inside a peak, but wider than the kinks between samples.
MOHO_CURVATURE_STEP = 0.4
VPVS_CURVATURE_STEP = 0.015
# Of the first difference in Vp, in km/s.
VP_STEP = 1e-3
# The errors of a sediment, as shares of: the delay of its conversion, its two-way time, and its
# thickness, which rests on an assumed velocity. No delay is known better than LEAST_DELAY_ERROR s.
SEDIMENT_ERRORS, LEAST_DELAY_ERROR = np.array([0.2, 0.1, 0.4]), 0.05


@dataclass(frozen=True)
class Peaks:
    """The best model's peak beside the others of its surface."""

    height: float
    support: Support | None
    rivals: list[Rival]
    bootstrap: Bootstrap | None = None
    # The parameters at the peak of each resample.
    resampled: Array | None = None
    # Those that its errors rest on.
    plausible: Array | None = None


def compare_peaks(
    surface: Surface, best: Array, resamples: int, random: np.random.Generator
) -> Peaks:
    height = surface.stack_of(best[None])[0]
    nodes = surface.peaks(best, MOST_RIVALS)
    nodes = nodes[surface.stack.ravel()[nodes] > LEAST_RIVAL_HEIGHT * height]
    support = support_of(surface.stacking, best, surface.site)
    traces = len(surface.stacking.traces.of_site(surface.site))
    if not resamples or traces == 1:
        return Peaks(height, support, [_rival(surface, node, height, np.nan) for node in nodes])

    resampled = surface.nodes[surface.bootstrap(resamples, random)]
    share_at_best, *shares = _shares(resampled, np.vstack([best, surface.nodes[nodes]]))
    kept = _without_strays(resampled, best)
    bootstrap = Bootstrap(
        resamples,
        mean=MohoAndVpvs(*kept[:, :W1].mean(axis=0)),
        std=MohoAndVpvs(*np.maximum(kept[:, :W1].std(axis=0), _steps(surface))),
        share_at_best=share_at_best,
    )
    rivals = [_rival(surface, node, height, share) for node, share in zip(nodes, shares)]
    return Peaks(height, support, rivals, bootstrap, resampled, kept)


def _without_strays(resampled: Array, best: Array) -> Array:
    distances = np.linalg.norm((resampled - best)[:, :W1] / PEAK_SEPARATION, axis=1)
    far = distances > PEAK_REACH
    return resampled[~far] if far.mean() <= STRAY_SHARE else resampled


def _shares(resampled: Array, peaks: Array) -> Array:
    """The share of the resamples that ends at each peak."""
    offsets = (resampled[:, None, :W1] - peaks[:, :W1]) / PEAK_SEPARATION
    distances = np.linalg.norm(offsets, axis=2)
    nearest = distances.argmin(axis=1)[distances.min(axis=1) < PEAK_REACH]
    return np.bincount(nearest, minlength=len(peaks)) / len(resampled)


def _rival(surface: Surface, node: int, best_height: float, share: float) -> Rival:
    values = surface.nodes[node]
    parameters = dict(zip(surface.lattice.names, values))
    parameters["w3"] = round(1 - values[W1:].sum(), W3_DECIMALS)
    height = surface.stack.ravel()[node]
    support = support_of(surface.stacking, values, surface.site)
    return Rival(-height, parameters, height / best_height, share, support)


def _steps(surface: Surface) -> Array:
    """Of the Moho depth and Vp/Vs; 0 for one that is fixed."""
    lattice = surface.lattice
    return np.where(lattice.sizes > 1, lattice.steps, 0)[:W1]


def stated_errors(
    surface: Surface,
    best: Array,
    samples: list[Array],
    floors: list[tuple[float, float]],
    slopes: MohoAndVpvs,
    vp_error: float,
) -> Errors:
    """The stack's are the largest of the grid's step, the `floors`, and each sample's rms distance
    from `best`. None is more than the rms distance of the whole range.
    """
    spreads = [np.sqrt(((models - best)[:, :W1] ** 2).mean(axis=0)) for models in samples]
    stack = np.vstack([_steps(surface), *floors, *spreads]).max(axis=0)
    of_vp = vp_error * np.array([slopes.moho, slopes.vpvs])
    total = np.linalg.norm([stack, of_vp, *_sediment_shifts(surface, best)], axis=0)
    low, high = np.transpose([(axis.low, axis.high) for axis in surface.lattice.axes[:W1]])
    most = np.hypot(best[:W1] - (low + high) / 2, (high - low) / 12**0.5)
    unlimited = MohoAndVpvs(*total) if (total > most)[most > 0].any() else None
    stack, total = np.minimum([stack, total], most)
    return Errors(MohoAndVpvs(*stack), MohoAndVpvs(*total), vp_error, unlimited)


def _sediment_shifts(surface: Surface, best: Array) -> list[Array]:
    """The change in the Moho and in Vp/Vs for one error in each of the sediment's measures."""
    stacking, site = surface.stacking, surface.site
    if not stacking.cover.covers(site):
        return []
    conversion, _, two_way_time = stacking.cover.delays[site]
    cover, slowness = stacking.cover.thickness[site], stacking.traces.mean_slowness(site)
    of_conversion, of_two_way, of_cover = SEDIMENT_ERRORS * (conversion, two_way_time, cover)
    of_conversion, of_two_way = np.hypot([of_conversion, of_two_way], LEAST_DELAY_ERROR)
    thickness = best[MOHO] - cover
    ps, ppps, _ = delays(thickness, best[VPVS], stacking.vp, slowness)

    def shift(of_ps: float, of_ppps: float) -> Array:
        p_leg, s_leg = (ppps + of_ppps + sign * (ps + of_ps) for sign in (-1, 1))
        moved = thickness * p_leg / (ppps - ps)
        vpvs = stacking.vp * np.hypot(s_leg / 2 / moved, slowness)
        return np.array([moved - thickness, vpvs - best[VPVS]])

    return [shift(-of_conversion, of_conversion), shift(0, of_two_way), np.array([of_cover, 0])]


def curvature_errors(surface: Surface, best: Array, stack_error: float) -> MohoAndVpvs:
    """σ² = 2·σ_S / |∂²S/∂x²| (Zhu & Kanamori 2000); NaN where the stack does not bend down."""

    def error_along(column: int, step: float) -> float:
        models = np.tile(best, (3, 1))
        models[:, column] += [-step, 0, step]
        stacks = surface.stack_of(models)
        if not np.isfinite(stacks).all():
            return np.nan
        bend = -np.diff(stacks, 2)[0] / step**2
        return np.sqrt(2 * stack_error / bend) if bend > 0 else np.nan

    return MohoAndVpvs(
        error_along(MOHO, MOHO_CURVATURE_STEP), error_along(VPVS, VPVS_CURVATURE_STEP)
    )


def vp_sensitivity(stacking: Stacking, best: Array, site: int) -> MohoAndVpvs:
    """The change for each km/s of Vp that keeps all three delays, at the mean ray parameter."""
    slowness = stacking.traces.mean_slowness(site)
    thickness = best[MOHO] - stacking.cover.thickness[site]
    ps, ppps, ppss = delays(thickness, best[VPVS], stacking.vp, slowness)
    p_leg = (ppps - ps) / 2
    s_leg = ppss / 2
    new_vp = stacking.vp + VP_STEP
    with np.errstate(all="ignore"):
        new_thickness = p_leg / np.sqrt(1 / new_vp**2 - slowness**2)
        new_vpvs = new_vp * np.hypot(s_leg / new_thickness, slowness)
        return MohoAndVpvs((new_thickness - thickness) / VP_STEP, (new_vpvs - best[VPVS]) / VP_STEP)


def vertical_delay(
    surface: Surface, best: Array, plausible: Array, floors: list[tuple[float, float]]
) -> VerticalDelay:
    """The best model's, with the scatter of the `plausible` models' as its error.

    It is no better known, as a share of itself, than the `floors` leave the Moho depth.
    """
    stacking = surface.stacking
    delay = stacking.arrival_times(best[None], surface.site, 0.0)[PS, 0]
    scatter = stacking.arrival_times(plausible, surface.site, 0.0)[PS].std()
    # One step of Vp/Vs is the least that it can be known to. An even spread's deviation is 1/√12.
    rounding = best[MOHO] * surface.lattice["vpvs"].step / stacking.vp / 12**0.5
    doubt = delay * max((moho for moho, _ in floors), default=0) / best[MOHO]
    return VerticalDelay(delay, max(np.hypot(scatter, rounding), doubt))
