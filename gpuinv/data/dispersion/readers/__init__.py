"""Dispersion curves: SURF96, Dinver, AFTAN, EGFAnalysisTimeFreq, plain columns and arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import FileRemarks
from gpuinv.data.dispersion.readers import aftan, dinver, egf_analysis, surf96
from gpuinv.data.dispersion.readers.arrangement import is_short_form
from gpuinv.data.dispersion.readers.columns import read_columns
from gpuinv.data.dispersion.readers.curves import CurveFile, Label, is_possible
from gpuinv.data.dispersion.readers.recognition import recognises_curves
from gpuinv.errors import InputError, counted
from gpuinv.formats.frames import is_frame, named_text
from gpuinv.formats.roles import roles_in_option

__all__ = ["CurveFile", "Label", "read_curves", "recognises_curves"]


def read_curves(source: Any, label: Label, columns: str | None = None) -> CurveFile:
    """From a file, a DataFrame, or an array of period, velocity and optionally its error."""
    if not (isinstance(source, Path) or is_frame(source)):
        return _from_array(source, label)
    given = roles_in_option(columns, "velocity")
    # For the formats that fix their own columns.
    remarks = FileRemarks(unused=["--columns"] if given else [])
    target = dinver.xml_of(source) if isinstance(source, Path) else ""
    if target:
        return dinver.read(source, target, label, remarks)
    source, text = named_text(source)
    check_limit("periods", text.count("\n") - 1, source)
    if surf96.recognises(text):
        return surf96.read(source, text, label, remarks)
    if egf_analysis.recognises(text):
        return egf_analysis.read(source, text, label, remarks)
    if not given or is_short_form(given):
        measurements = aftan.numbers_in(text)
        if measurements is not None:
            return aftan.read(source, measurements, label, remarks)
    return read_columns(source, text, label, given)


def _from_array(source: Any, label: Label) -> CurveFile:
    points = np.asarray(source)
    is_table = points.ndim == 2 and points.shape[1] in (2, 3) and len(points) > 0
    if not (is_table and points.dtype.kind in "fiu" and label.wave and label.velocity):
        raise InputError(
            "a dispersion array needs rows of period, velocity and optionally its error, "
            "and a wave and a velocity."
        )
    if not ((points[:, :2] > 0).all() and (points >= 0).all() and np.isfinite(points).all()):
        raise InputError("a dispersion array must hold finite, positive numbers.")
    if not is_possible(points[:, 1]).all():
        raise InputError(
            f"a dispersion array is in s and km/s, but its velocities run from "
            f"{points[:, 1].min():g} to {points[:, 1].max():g}. Convert them to km/s."
        )
    check_limit("periods", len(points))
    curve = np.tile(label.codes(), (len(points), 1))
    errors = points[:, 2] if points.shape[1] == 3 else np.zeros_like(points[:, 0])
    rows = np.column_stack([curve, points[:, :2], errors])
    return CurveFile(rows, f"an array of {counted(len(points), 'point')}")
