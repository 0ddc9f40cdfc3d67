"""Whether a file of unknown kind holds dispersion data."""

from pathlib import Path

import numpy as np

from gpuinv.common.units import DURATIONS
from gpuinv.data.dispersion.readers import aftan, dinver, egf_analysis, surf96, units
from gpuinv.data.dispersion.readers.arrangement import both_velocities, names_a_curve
from gpuinv.data.dispersion.readers.points import HIGHEST_USUAL_MODE, LARGEST_UNNAMED_ERROR
from gpuinv.data.dispersion.readers.statements import without_block_titles
from gpuinv.errors import InputError
from gpuinv.formats.columns import columns_of, headed_roles
from gpuinv.formats.layout import read_numbers
from gpuinv.formats.numbers import split_unit, to_float
from gpuinv.formats.roles import MEASURES, ORDINATES, role_in_heading
from gpuinv.formats.table import Table
from gpuinv.formats.text import read_text

# The share of a curve's steps in period that go the same way. The rest start another mode.
LEAST_ORDER = 0.75
# No curve's velocities span more than this factor.
WIDEST_SPAN = 50


def recognises_curves(path: Path) -> bool:
    """Even if it takes options to read them."""
    try:
        if "<Dinver" in dinver.xml_of(path):
            return True
        text = read_text(path)
        if surf96.recognises(text) or "dispersion mode(s)" in text:
            return True
        if egf_analysis.recognises(text) or aftan.numbers_in(text) is not None:
            return True
        table = read_numbers(path, without_block_titles(text))
        roles = headed_roles(table)
        if names_a_curve(roles):
            # Picks have a time and a phase too, but their phase is no number.
            columns = (
                table.text(name, False) for name in columns_of(roles, "velocity", "slowness")
            )
            return any(to_float(split_unit(cell)[0]) for cells in columns for cell in cells)
        return _has_the_shape_of_a_curve(table)
    except InputError:
        return False


def _has_the_shape_of_a_curve(table: Table) -> bool:
    roles = map(role_in_heading, table.headings[:2])
    if any(role.kind in ("other", "site", *MEASURES) for role in roles):
        return False
    if table.unit_of_cells("2") in ORDINATES:
        return table.unit_of_cells("1") in (*DURATIONS, "hz")
    # Some write 0 where they have no velocity.
    table = table.only(table.numbers("2") != 0)
    abscissae = table.numbers("1")
    ordinates = table.numbers("2")
    if len(table) < 3 or min(abscissae.min(), ordinates.min()) <= 0:
        return False
    steps = np.diff(abscissae)
    is_ordered = max((steps > 0).mean(), (steps < 0).mean()) >= LEAST_ORDER
    unit = units.ordinate_by_size(ordinates)
    if not (is_ordered and unit and ordinates.max() < WIDEST_SPAN * ordinates.min()):
        return False
    if "3" not in table or unit == "s/m" or both_velocities(table):
        return True
    # In a table of layers the third column is another velocity.
    third = np.nan_to_num(table.numbers("3", required=False))
    are_modes = np.isin(third, range(HIGHEST_USUAL_MODE + 1)).all()
    are_errors = third.min() >= 0 and np.median(third / ordinates) < LARGEST_UNNAMED_ERROR
    return bool(are_modes or are_errors)
