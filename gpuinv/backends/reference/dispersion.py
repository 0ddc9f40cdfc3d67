"""Surface-wave modes, isolated by counting them (Wittrick & Williams 1971).

With k = ω/c, r² = 1 − c²/Vp² and s² = 1 − c²/Vs², Z is the stiffness of all that lies below a
level. Mode n is where J(c), the number of modes slower than c, steps from n to n + 1.
"""

from collections.abc import Callable

import numpy as np

from gpuinv.arrays import Array

EARTH_RADIUS = 6371.0
Counter = Callable[[Array, Array, Array, int], Array]


def flattened(models: Array, love: bool) -> Array:
    """Schwab & Knopoff (1972) for Love waves, Biswas (1972) for Rayleigh waves."""
    thickness = models[:, :, 0].copy()
    thickness[:, -1] = 0
    bottom = EARTH_RADIUS - np.cumsum(thickness, axis=1)
    stretch = EARTH_RADIUS / (bottom + thickness / 2)
    flat = models * np.stack([stretch, stretch, stretch, stretch ** (-5 if love else -2.275)], -1)
    flat[:, :, 0] = EARTH_RADIUS * np.log1p(thickness / bottom)
    return flat


def velocities(
    models: Array, periods: Array, love: bool, group: bool, mode: int, loss: Array | None = None
) -> Array:
    """(models, periods). `loss` is (layers, 2): 1/(πQp) and 1/(πQs), with 1 Hz as the reference."""

    def phase_at(periods: Array) -> Array:
        cases = np.repeat(models, len(periods), axis=0)
        period = np.tile(periods, len(models))
        if loss is not None:
            cases[:, :, 1:3] *= 1 - np.log(period)[:, None, None] * loss
        count = count_love if love else count_rayleigh
        with np.errstate(all="ignore"):
            roots = _root(count, np.ascontiguousarray(cases.T), 2 * np.pi / period, mode)
        return roots.reshape(len(models), len(periods))

    phase = phase_at(periods)
    if not group:
        return phase
    step = 3e-5
    longer, shorter = phase_at(periods * np.exp(step)), phase_at(periods * np.exp(-step))
    slope = np.where(np.isnan(longer), phase - shorter, (longer - shorter) / 2) / step
    return phase / (1 + slope / phase)


def _root(count: Counter, cases: Array, omega: Array, mode: int) -> Array:
    """Scans upward, so that a folded curve gives its slowest root, and then bisects."""
    vp, vs = cases[1], cases[2]
    slowest, ceiling = np.where(vs > 0, vs, vp).min(axis=0), vs[-1] * (1 - 1e-12)
    low, high = 0.2 * slowest, np.full(len(omega), np.nan)
    i = np.flatnonzero(np.isfinite(cases).all(axis=(0, 1)))
    for share in np.linspace(0, 1, 16):
        speed = (0.8 * slowest[i]) ** (1 - share) * ceiling[i] ** share
        passed = count(cases[:, :, i], omega[i], speed, mode) > mode
        high[i[passed]], low[i[~passed]] = speed[passed], speed[~passed]
        i = i[~passed]
    i = np.flatnonzero(np.isfinite(high))
    guided, below, above = cases[:, :, i], low[i], high[i]
    for _ in range(34):
        middle = (below + above) / 2
        passed = count(guided, omega[i], middle, mode) > mode
        below, above = np.where(passed, below, middle), np.where(passed, middle, above)
    high[i] = (below + above) / 2
    return high


def _crossing(square: Array, x: Array) -> tuple[Array, Array, Array]:
    """cosh(x·r) and sinh(x·r)/r, both times the third result, which removes their growth."""
    root = np.sqrt(np.abs(square)).clip(1e-150)
    decay = np.where(square > 0, np.exp(-x * root), 1.0)
    cosine = np.where(square > 0, (1 + decay**2) / 2, np.cos(x * root))
    sine = np.where(square > 0, -np.expm1(-2 * x * root) / 2, np.sin(x * root))
    return cosine, sine / root, decay


def _parts(square: Array, x: Array, mode: int) -> tuple[Array, Array]:
    """How many parts cannot resonate alone, and the modes of a layer that needs too many."""
    parts = np.floor(x * np.sqrt(np.maximum(-square, 0)) / 3.1) + (x > 0)
    crowded = parts > 1.02 * mode + 4
    return np.where(crowded, 0, parts), np.where(crowded, mode + 1, 0)


def _negative_eigenvalues(first: Array, off: Array, last: Array) -> Array:
    return np.where(first * last < off**2, 1, np.where(first + last < 0, 2, 0))


def count_rayleigh(cases: Array, omega: Array, c: Array, mode: int) -> Array:
    """J(c), or some number above `mode` if J is. `cases` is (4, layers, cases)."""
    thickness, vp, vs, density = cases
    r, s = np.sqrt(1 - (c / vp[-1]) ** 2), np.sqrt(1 - (c / vs[-1]) ** 2)
    f = (1 - s**2) / (2 * (1 - r * s))
    # Z = [[z[0], z[1]], [z[1], z[2]]], with the common factor 2k left out.
    z = density[-1] * vs[-1] ** 2 * np.array([f * r, f - 1, f * s])
    count = np.zeros(len(c), int)
    for i in reversed(range(len(vs) - 1)):
        r2, x = 1 - (c / vp[i]) ** 2, omega / c * thickness[i]
        if not vs[i].any():
            cosine, sine, _ = _crossing(r2, x)
            z[2] -= density[i] * c**2 * sine / cosine / 2
            count += np.floor(x * np.sqrt(np.maximum(-r2, 0)) / np.pi + 0.5).astype(int)
            continue
        s2, mu = 1 - (c / vs[i]) ** 2, density[i] * vs[i] ** 2
        parts, crowded = _parts(s2, x, mode)
        count += crowded
        (cr, sr, er), (cs, ss, es) = _crossing(r2, x / parts), _crossing(s2, x / parts)
        f = mu * (1 - s2) / (2 * (2 * (er * es - cr * cs) + (1 + r2 * s2) * sr * ss))
        a, g = f * (cr * ss - r2 * cs * sr), f * (cs * sr - s2 * cr * ss)
        b = -f * (er * es - cr * cs + r2 * s2 * sr * ss) - mu * (1 + s2) / 2
        k0, k1, k2 = (
            f * (r2 * sr * es - ss * er),
            f * (cs * er - cr * es),
            f * (s2 * ss * er - sr * es),
        )
        for part in range(int(parts.max(initial=0))):
            p0, p1, p2 = a + z[0], z[1] - b, g + z[2]
            count += np.where(part < parts, _negative_eigenvalues(p0, p1, p2), 0)
            # K·adj(P)·Kᵀ, with K = [[k0, k1], [−k1, k2]].
            folded = np.array(
                [
                    k0**2 * p2 - 2 * k0 * k1 * p1 + k1**2 * p0,
                    k1 * (k2 * p0 - k0 * p2) + (k1**2 - k0 * k2) * p1,
                    k1**2 * p2 + 2 * k1 * k2 * p1 + k2**2 * p0,
                ]
            )
            z = np.where(part < parts, np.array([a, b, g]) - folded / (p0 * p2 - p1**2), z)
    return count + _negative_eigenvalues(*z)


def count_love(cases: Array, omega: Array, c: Array, mode: int) -> Array:
    """The scalar analogue. Love waves do not enter water."""
    thickness, _, vs, density = cases
    z = density[-1] * vs[-1] ** 2 * np.sqrt(1 - (c / vs[-1]) ** 2)
    count = np.zeros(len(c), int)
    for i in reversed(range(len(vs) - 1)):
        if not vs[i].any():
            continue
        s2, mu, x = 1 - (c / vs[i]) ** 2, density[i] * vs[i] ** 2, omega / c * thickness[i]
        parts, crowded = _parts(s2, x, mode)
        count += crowded
        cosine, sine, _ = _crossing(s2, x / parts)
        for part in range(int(parts.max(initial=0))):
            pivot = cosine + z * sine / mu
            count += (part < parts) & (pivot < 0)
            z = np.where(part < parts, (mu * s2 * sine + cosine * z) / pivot, z)
    return count + (z < 0)
