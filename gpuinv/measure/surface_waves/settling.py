"""Counts the cycles of all the paths: each alone, and then beside the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpuinv.common.remarks import Reason, Unusable
from gpuinv.data.dispersion.readers import read_curves
from gpuinv.data.dispersion.readers.curves import Label
from gpuinv.errors import InputError
from gpuinv.measure.options import MeasureSettings
from gpuinv.measure.surface_waves.cycles import (
    AMBIGUOUS,
    IMPLAUSIBLE,
    REVERSED,
    Expected,
    Lag,
    count_cycles,
)

WAVES = ("rayleigh", "love")
# Where a reference leaves two branches, it is trusted to this share of its scatter.
CLOSER_TRUST = 0.4
# Why the cycles are not known, where a reference was given.
DESPITE_REFERENCE = {
    AMBIGUOUS: "the number of cycles cannot be told, even beside the reference",
    REVERSED: "half a cycle is left over: a polarity is reversed, or the reference is far off",
    IMPLAUSIBLE: "no number of cycles comes near the reference (check it, and the clocks)",
}


def read_reference(settings: MeasureSettings) -> dict[str, Expected]:
    """By wave."""
    if settings.reference is None:
        return {}
    label = Label(settings.wave or WAVES[0], "phase", None)
    love, group, mode, period, velocity, _ = read_curves(settings.reference, label, None).rows.T
    found = {}
    for code, wave in enumerate(WAVES):
        rows = (love == code) & (group == 0) & (mode == 0)
        if rows.any():
            found[wave] = Expected.of_reference(period[rows], velocity[rows])
    if not found:
        raise InputError(
            f"{settings.reference} holds no fundamental phase velocity. Give one that does."
        )
    return found


def settle(lags: Sequence[Lag], reference: dict[str, Expected]) -> list[int | Reason]:
    """The cycles of each, or why they are not known."""
    alone = [_by_reference(lag, reference.get(lag.wave)) for lag in lags]
    network = {
        wave: Expected.of_network(
            (lag.period, np.nan_to_num(lag.velocity(cycles), nan=np.inf))
            for lag, cycles in zip(lags, alone)
            if lag.wave == wave and isinstance(cycles, int)
        )
        for wave in WAVES
        if wave not in reference
    }
    return [
        _counted(lag, expected) if (expected := network.get(lag.wave)) else cycles
        for lag, cycles in zip(lags, alone)
    ]


def _by_reference(lag: Lag, reference: Expected | None) -> int | Reason:
    cycles = _counted(lag, reference)
    if reference is None:
        return cycles
    if cycles == AMBIGUOUS:
        cycles = _counted(lag, replace(reference, scatter=CLOSER_TRUST * reference.scatter))
    return Reason(cycles.code, DESPITE_REFERENCE[cycles]) if isinstance(cycles, Reason) else cycles


def _counted(lag: Lag, expected: Expected | None) -> int | Reason:
    try:
        return count_cycles(lag, expected)
    except Unusable as error:
        return error.reason
