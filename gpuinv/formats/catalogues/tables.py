"""Tables of events and of layers, and which kind a table is."""

from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.common.units import LENGTHS, SPEEDS
from gpuinv.errors import InputError
from gpuinv.formats.catalogues import columns, pick_tables, station_tables
from gpuinv.formats.catalogues.catalogue import Catalogue, Content, Origin, checked_layers
from gpuinv.formats.headings import Synonyms, find_columns
from gpuinv.formats.layout import HEADER_SEPARATORS, LINES_SEARCHED_FOR_HEADER, read_table
from gpuinv.formats.table import Table
from gpuinv.formats.times import DateOrder

EVENTS = {
    "event": (*columns.EVENT["event"], "idx"),
    **columns.PLACE,
    "time": ("origintime", "eventtime", "datetime", "timestamp", "utc", "isotime"),
    "date": (),
    "depth": ("dep", "evdp", "z"),
    "fixeddepth": ("fixed", "fixdepth"),
}
DOUBTFUL_OF_EVENTS = {
    r"^(event_?)?depth(?!.*(err|unc|sig|std))|^elev": "Depths are from a column depth_km",
    r"^(year|yr|otime|origin|zone|tz)": "Origin times are from a column time, in UTC",
    r"fix": "Depths are held by a column fixed_depth",
}
LAYERS = {
    "depth": ("top", "layertop", "z", "dep"),
    "vp": ("pvelocity", "velocity"),
    "vs": ("svelocity",),
    "vpvs": ("vpvsratio",),
}
DOUBTFUL_OF_LAYERS = {
    r"grad": "Each layer has one velocity, so split a gradient into thin layers",
    r"^(thick|bottom|base)": "The depths are taken as the tops of the layers",
    r"^v_?s|^s_?vel|poisson": "Vs is from a column vs or, without one, vp_vs",
}
HYPOCENTRE = ("latitude", "longitude", "time", "depth")
# The columns by which each kind of table is known. An `id` may be an event's or a station's.
SIGNS: tuple[tuple[Content, Synonyms, tuple[str, ...]], ...] = (
    ("picks", pick_tables.COLUMNS, ("station", "phase", "time")),
    ("events", EVENTS, HYPOCENTRE),
    ("events", {**EVENTS, "magnitude": ("mag",)}, ("event", "latitude", "longitude", "magnitude")),
    ("stations", station_tables.COLUMNS, ("station", "latitude", "longitude")),
    ("events", EVENTS, ("event", "latitude", "longitude")),
    ("layers", LAYERS, ("depth", "vp")),
)
# In characters. Longer lines are rows, and slow to search.
LONGEST_HEADER = 1000
YES = ("1", "yes", "true")
NO = ("", "0", "no", "false")
# Past these, a value is wrong or in another unit.
SHALLOWEST_EVENT_KM = -10
DEEPEST_EVENT_KM = 800
DEEPEST_LAYER_KM = 3000
LARGEST_VP_IN_KM_S = 100


def contents_of(text: str) -> list[Content]:
    """By the header alone, so that a spoilt row does not hide what the table is."""
    lines = text.split("\n", LINES_SEARCHED_FOR_HEADER)[:LINES_SEARCHED_FOR_HEADER]
    for line in lines:
        if len(line) > LONGEST_HEADER:
            continue
        for separator in HEADER_SEPARATORS:
            headings = line.split(separator)
            for content, synonyms, required in SIGNS:
                if len(headings) > 1 and set(required) <= find_columns(headings, synonyms).keys():
                    return ["events" if _is_agency_catalogue(headings) else content]
    return []


def _is_agency_catalogue(headings: list[str]) -> bool:
    """Its `id` and `type` are the event's, and would pass for a pick's station and phase."""
    of_picks = find_columns(headings, pick_tables.COLUMNS)
    has_only_id = "station" in of_picks and of_picks["station"] == of_picks.get("event")
    return has_only_id and set(HYPOCENTRE) <= find_columns(headings, EVENTS).keys()


def read_events(path: Path, text: str, order: DateOrder) -> Catalogue:
    table = read_table(path, EVENTS, ("latitude", "longitude"), text)
    catalogue = Catalogue("a table")
    names = _event_names(table, catalogue)
    depths = _depths_km(table, catalogue, required=False)
    outside = (depths < SHALLOWEST_EVENT_KM) | (depths > DEEPEST_EVENT_KM)
    table.require(
        ~outside,
        f"the depth is not from {SHALLOWEST_EVENT_KM} to {DEEPEST_EVENT_KM} km. If it is in "
        "metres, name the column depth_m.",
    )
    if (depths < 0).any() and not (depths > 0).any():
        catalogue.warn(
            "depth-sign",
            "no depth is positive, so the events are above sea level. If they are below it, "
            "change the sign",
        )
    fixed = _fixed_depths(table, depths)
    times = _origin_times(table, order)
    places = columns.places(table, required=False)
    for row, name in enumerate(names):
        origin = Origin(times[row], *places[row], depths[row], bool(fixed[row]))
        if name not in catalogue.events:
            catalogue.events[name] = origin
        elif np.array_equal(catalogue.events[name], origin, equal_nan=True):
            catalogue.drop("a repeat of an event")
        else:
            table.fail(row, f"event {name} is given twice, differently. Remove one.")
    columns.account_for_rest(catalogue, table, text, DOUBTFUL_OF_EVENTS)
    return catalogue


def _event_names(table: Table, catalogue: Catalogue) -> list[str]:
    if "event" in table:
        return columns.event_names(table)
    if "time" not in table:
        raise InputError(f"{table.path}: the header has no 'event' column, nor a 'time'. Add one.")
    check_limit("events", len(table), table.path)
    catalogue.warn(
        "events-numbered",
        "it has no column event, so its events are numbered by row, from 1. Add that column if "
        "picks name them otherwise",
    )
    return [str(row + 1) for row in range(len(table))]


def _origin_times(table: Table, order: DateOrder) -> Array:
    if "time" not in table:
        # A date alone is no origin time, so it is named as unused.
        table.columns.pop("date", None)
    table.scale("time", pick_tables.TIME_UNITS, "s")
    return table.times(table.text("time", required=False), order)


def _fixed_depths(table: Table, depths: Array) -> Array:
    flags = [cell.lower() for cell in table.text("fixeddepth", required=False)]
    table.require(np.isin(flags, YES + NO), "write fixed_depth as 1, 0, yes, no, true or false.")
    fixed = np.isin(flags, YES)
    table.require(~(fixed & np.isnan(depths)), "the depth is fixed but not given. Fill it in.")
    return fixed


def read_layers(path: Path, text: str) -> Catalogue:
    table = read_table(path, LAYERS, ("depth", "vp"), text)
    catalogue = Catalogue("a table")
    vp = table.quantity("vp", SPEEDS, "km/s")
    table.require(
        vp < LARGEST_VP_IN_KM_S,
        "Vp is not in km/s. If it is in m/s, name the columns vp_m_s and vs_m_s.",
    )
    vs = _shear_velocities(table, vp)
    tops = _depths_km(table, catalogue, required=True)
    table.require(
        tops < DEEPEST_LAYER_KM,
        "the depth is not in km. If it is in metres, name the column depth_m.",
    )
    rows = np.column_stack([tops, vp, vs])
    is_top = ~_layer_bottoms(table, rows)
    if not is_top.all():
        catalogue.notes.append("each layer is given by its top and its bottom")
    catalogue.layers = checked_layers(path, np.array(table.lines)[is_top].tolist(), rows[is_top])
    columns.account_for_rest(catalogue, table, text, DOUBTFUL_OF_LAYERS)
    return catalogue


def _shear_velocities(table: Table, vp: Array) -> Array:
    if "vs" in table or "vpvs" not in table:
        table.columns.pop("vpvs", None)
        vs = table.quantity("vs", SPEEDS, "km/s", required="vs" in table)
        # A column of zeros means that there is no Vs, as in GrowClust's models.
        return vs if vs.any() else np.nan * vs
    ratios = table.numbers("vpvs")
    table.require(ratios > 1, "Vp/Vs must be above 1. Correct it.")
    return vp / ratios


def _layer_bottoms(table: Table, rows: Array) -> Array:
    """Where a depth is given twice, its first row closes the layer above."""
    is_bottom = np.append(np.diff(rows[:, 0]) == 0, False)
    velocities = np.nan_to_num(rows[:, 1:])
    as_above = np.append(False, (np.diff(velocities, axis=0) == 0).all(axis=1))
    table.require(
        ~is_bottom | as_above,
        "this depth is given twice, and the layer above it has no single velocity. Give one row "
        "for the top of each layer, and split a gradient into thin layers.",
    )
    return is_bottom


def _depths_km(table: Table, catalogue: Catalogue, required: bool) -> Array:
    if columns.has_no_unit(table, "depth"):
        catalogue.notes.append("depths are taken in km")
    return table.quantity("depth", LENGTHS, "km", required)
