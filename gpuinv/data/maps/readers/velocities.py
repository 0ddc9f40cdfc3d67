"""A map's numbers in km/s and s, and the holes among them."""

from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.units import DURATIONS, SPEEDS
from gpuinv.data.dispersion.readers import units
from gpuinv.data.maps.readers.raw_map import RawMap
from gpuinv.errors import InputError
from gpuinv.formats.columns import in_seconds

# No surface wave is this fast even in m/s, so 9999 and 1e20 mark holes.
LEAST_FILL = 9999
# These mark holes among km/s, but are velocities among m/s.
NINES = (9.999, 99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999)
# In per cent. From here on an anomaly is a fill value.
LARGEST_ANOMALY = 99
# Numbers that all lie within this share of the reference are velocities, not anomalies.
NEAR_REFERENCE = 0.3


def is_fill(values: Array) -> Array:
    fill = ~(np.abs(values) < LEAST_FILL)
    nines = np.isin(np.round(np.where(fill, 0, values), 3), NINES)
    others = values[~fill & ~nines]
    if len(others) and others.max() < units.LARGEST_KM_S:
        return fill | nines
    return fill


def periods_of(values: Array, unit: str, path: Path) -> Array:
    if unit not in (*DURATIONS, "hz"):
        raise InputError(f"{path}: its periods are not in s, ms or Hz. Convert them.")
    return in_seconds(values, unit)


def in_km_s(raw: RawMap, given_unit: str | None) -> tuple[Array, Array, str]:
    """Velocities, which are NaN at holes, their errors, and the unit that they were in."""
    if _holds_anomalies(raw):
        unit = "%"
        reference = _reference(raw, given_unit)
        anomalies = np.where(np.abs(raw.values) < LARGEST_ANOMALY, raw.values, np.nan)
        velocities = reference * (1 + anomalies / 100)
        scale = reference / 100
    else:
        values = _without_holes(raw)
        if np.isnan(values).all():
            return values, np.zeros(len(values)), ""
        unit = raw.metadata.unit or _unit_of(raw, values, given_unit)
        if unit not in SPEEDS:
            raw.fail(0, "its unit is not km/s or m/s. Convert it, or give --columns.")
        scale = SPEEDS[unit]
        velocities = values * scale
    raw.require(
        ~(velocities > units.LARGEST_KM_S),
        f"read in {unit}, its velocity is over {units.LARGEST_KM_S} km/s. Correct it, or check "
        "--unit and --columns.",
    )
    return velocities, _errors(raw, velocities, scale, unit), unit


def _holds_anomalies(raw: RawMap) -> bool:
    if raw.metadata.unit or not raw.metadata.reference:
        return raw.metadata.unit == "%"
    values = raw.values[~is_fill(raw.values) & (raw.values > -LARGEST_ANOMALY)]
    if not len(values):
        return True
    near = np.abs(values[values != 0] / raw.metadata.reference - 1) < NEAR_REFERENCE
    if len(near) and near.all():
        return False
    mostly_near = 2 * near.sum() > len(near)
    if mostly_near or (values > 0).all():
        raw.fail(
            0,
            "it has a reference velocity, but may hold velocities or per cent. Give --columns, "
            "such as lon,lat,km/s or lon,lat,anomaly.",
        )
    return True


def _reference(raw: RawMap, given_unit: str | None) -> float:
    reference = raw.metadata.reference
    if not reference:
        raw.fail(0, "it is in per cent of no stated velocity. Add '# reference velocity: 3.5'.")
    return reference * SPEEDS[_unit_of(raw, np.array([reference]), given_unit)]


def _without_holes(raw: RawMap) -> Array:
    values = np.where(is_fill(raw.values), np.nan, raw.values)
    # A fill value such as −1 is one number throughout, and anomalies are many.
    negative = (values < 0) & (values > -LARGEST_ANOMALY)
    if len(set(values[negative])) > 1:
        raw.require(
            ~negative,
            "its velocity is negative. If it is in per cent, add '# reference velocity: 3.5'; "
            "else check --columns.",
        )
    return np.where(values > 0, values, np.nan)


def _unit_of(raw: RawMap, values: Array, given_unit: str | None) -> str:
    unit = units.ordinate_by_size(values[~np.isnan(values)])
    if unit in SPEEDS:
        return unit
    if not given_unit:
        raw.fail(
            int(np.nanargmax(values)),
            f"velocities from {np.nanmin(values):g} to {np.nanmax(values):g} do not show their "
            "unit. Correct them, or give --unit km/s|m/s or --columns.",
        )
    return given_unit


def _errors(raw: RawMap, velocities: Array, scale: float, unit: str) -> Array:
    """0 where none is given."""
    errors = np.where(is_fill(raw.errors) | (raw.errors < 0), 0, raw.errors)
    if raw.error_unit in ("", "sigma", unit):
        errors = errors * scale
    elif raw.error_unit in (*SPEEDS, "%", "fraction"):
        errors = units.relative_errors(errors, raw.error_unit, velocities) * velocities
    else:
        raw.fail(0, "its errors are not in km/s, m/s or per cent. Convert them.")
    return errors
