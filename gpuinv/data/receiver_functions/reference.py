"""The receiver function of flat layers, by Haskell's (1962) matrices."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.receiver_functions.rotation import Rotation
from gpuinv.earth.batch import Earths


def _eigenvectors(layer: Array, slowness: float) -> tuple[Array, Array]:
    """Columns: P down, S down, P up, S up. Rows: u, w, τ, σ. Also their vertical slownesses."""
    _, vp, vs, density = layer.T
    p = np.full(len(vp), slowness)
    p_vertical = np.sqrt(1 / vp**2 - slowness**2)
    s_vertical = np.sqrt(1 / vs**2 - slowness**2)
    shear = 2 * density * vs**2 * slowness
    normal = density - shear * slowness
    rows = [
        [p, s_vertical, p, -s_vertical],
        [p_vertical, -p, -p_vertical, -p],
        [shear * p_vertical, normal, -shear * p_vertical, normal],
        [normal, -shear * s_vertical, normal, shear * s_vertical],
    ]
    vertical = np.column_stack([p_vertical, s_vertical, -p_vertical, -s_vertical])
    return np.array(rows).transpose(2, 0, 1), vertical


def solid_part(earths: Earths) -> Earths:
    """Either all the Earths are under water, or none."""
    if not earths.under_water.any():
        return earths
    return Earths(earths.layers[:, 1:], earths.count - 1)


def surface_motion(
    earths: Earths, slowness: float, omega: Array, rotation: Rotation, echo_damping: float = 0.0
) -> tuple[Array, Array]:
    """R and Z, rotated, as (models, frequencies), with Z up and time as exp(iωt).

    They share a factor that has no zeros, chosen so that the first term of Z has no delay.
    """
    row = _upgoing_s(solid_part(earths), slowness, omega)
    # No such wave comes up, and there is no shear: row[0]·u + row[1]·w + row[3]·σ = 0, w down.
    radial = row[:, :, 1]
    vertical = row[:, :, 0]
    if earths.under_water.any():
        stress = _stress_of_sea(earths.layers[:, 0], slowness, omega - 1j * echo_damping)
        radial = radial + row[:, :, 3] * stress
    mixed = rotation.mixing(earths, slowness) @ np.stack([radial, vertical], axis=1)
    return mixed[:, 0], mixed[:, 1]


def _stress_of_sea(sea: Array, slowness: float, omega: Array) -> Array:
    """σ/w on the floor of a sea whose top is free."""
    depth, vp, _, density = sea.T[:, :, None]
    p_vertical = np.sqrt(1 / vp**2 - slowness**2)
    return -1j * density / p_vertical * np.tan(omega * p_vertical * depth)


def _upgoing_s(earths: Earths, slowness: float, omega: Array) -> Array:
    """That wave of the half-space, as a function of the motion and stress on top of the solid."""
    half_space, _ = _eigenvectors(earths.layers[:, -1], slowness)
    row = np.linalg.inv(half_space)[:, 3:, :].astype(complex)
    for layer in reversed(range(earths.max_layers - 1)):
        vectors, vertical = _eigenvectors(earths.layers[:, layer], slowness)
        delay = (earths.thickness[:, layer, None] * vertical)[:, None, :]
        delay = delay - delay[:, :, 3:]
        row = ((row @ vectors) * np.exp(-1j * omega[:, None] * delay)) @ np.linalg.inv(vectors)
    return np.broadcast_to(row, (len(earths), len(omega), 4))


def vertical_terms(earths: Earths, slowness: float, rotation: Rotation) -> tuple[Array, Array]:
    """Z, rotated, is a sum of delayed terms: the size of the first, and the sum of all sizes."""
    first = np.ones(len(earths))
    sizes = np.array([[0, 0, 0, 1]])
    below, _ = _eigenvectors(earths.layers[:, -1], slowness)
    for layer in reversed(range(earths.max_layers - 1)):
        vectors, _ = _eigenvectors(earths.layers[:, layer], slowness)
        interface = np.abs(np.linalg.solve(below, vectors))
        first *= interface[:, 3, 3]
        sizes = sizes @ interface
        below = vectors
    # Z is the share of u in the upgoing S wave, and R that of w.
    of_u_and_w = rotation.mixing(earths, slowness)[:, 1, ::-1, None]
    surface = np.abs(np.linalg.inv(below)[:, :, :2] @ of_u_and_w)
    return first * surface[:, 3, 0], (sizes @ surface)[:, 0, 0]
