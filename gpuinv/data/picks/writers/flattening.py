"""The flat layers that stand best for round ones, on a network's own rays."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.observations import P, Picks, S
from gpuinv.data.picks.reference.first_arrival import first_arrival
from gpuinv.data.picks.reference.ray_paths import ray_paths

# In s: the programs' times are no finer.
NEGLIGIBLE_CURVATURE = 0.005
# A slowness changes by this share only to gain as much as a miss of so many seconds in one pick.
USUAL_CHANGE, USUAL_MISS = 0.003, 0.02


def flattened(
    model: Array, picks: Picks, handed: Array, distance: Array, event_depth: Array
) -> tuple[Array, list[str]]:
    """The model, as rows of tops, Vp and Vs, for a program with a flat Earth, and a note of it."""
    if picks.pick_curvature is None:
        return model, []
    before = np.sqrt(np.mean(picks.pick_curvature[handed] ** 2))
    if before < NEGLIGIBLE_CURVATURE:
        return model, []
    flat, left = model.copy(), []
    for wave in (P, S):
        own = handed & (picks.pick_phase == wave)
        if not own.any():
            continue
        ends = event_depth[picks.pick_event[own]], -picks.station_elevation[picks.pick_station[own]]
        tops, slowness = model[0], 1 / model[1 + wave]
        of_rays = np.array([tops, slowness])[:, :, None].repeat(own.sum(), axis=2)
        ray = first_arrival(of_rays[0], of_rays[1], distance[own], *ends)
        paths = ray_paths(tops, slowness, *ends, ray.time, ray.by_distance, ray.refractor)
        times = paths.lengths.T * slowness
        normal = times.T @ times + (USUAL_MISS / USUAL_CHANGE) ** 2 * np.eye(model.shape[1])
        speeds = flat[1 + wave]
        speeds /= 1 + np.linalg.solve(normal, times.T @ picks.pick_curvature[own])
        # HYPOINVERSE takes no slow layer, so none may be made here.
        for layer in np.flatnonzero(np.diff(model[1 + wave]) >= 0):
            speeds[layer + 1] = max(speeds[layer : layer + 2])
        left.append(picks.pick_curvature[own] - times @ (model[1 + wave] / speeds - 1))
    note = (
        "The run's Earth is round and the program's is flat, so the velocities here differ from "
        f"the run's, by up to {np.abs(flat[1:] / model[1:] - 1).max():.2%}. That leaves "
        f"{np.sqrt(np.mean(np.hstack(left) ** 2)):.3f} s rms of the curvature's {before:.3f} s."
    )
    return flat, [note]
