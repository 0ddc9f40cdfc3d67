"""Plain tables of picks, stations, events and layers."""

from pathlib import Path

import numpy as np

from gpuinv.arrays import Array
from gpuinv.io.catalogue import (
    LAG,
    Catalogue,
    Origin,
    Pick,
    Station,
    checked_layers,
    position,
    quality_pick,
)
from gpuinv.io.table import Table, read_table
from gpuinv.io.text import Line
from gpuinv.io.times import DateOrder
from gpuinv.limits import check_limit

EVENT = {"event": ("eventid", "evid", "evt", "ev", "eventname", "eventindex", "id")}
STATION = {
    "station": (
        "sta",
        "stn",
        "stationcode",
        "stationname",
        "stationid",
        "stacode",
        "code",
        "site",
        "name",
    ),
    "network": ("net",),
}
PLACE = {"latitude": ("lat", "stla", "evla"), "longitude": ("lon", "long", "lng", "stlo", "evlo")}
TIME = {
    "time": (
        "picktime",
        "phasetime",
        "arrivaltime",
        "arrival",
        "origintime",
        "datetime",
        "timestamp",
        "utc",
    ),
    "date": (),
}
PICKS = (
    EVENT
    | STATION
    | TIME
    | {
        "phase": ("phasehint", "phasetype", "phasename", "pha", "type"),
        "quality": ("qual", "q"),
        "weight": ("wt", "w"),
        "sigma": ("uncertainty", "error", "std", "timeerror"),
    }
)
STATIONS = STATION | PLACE | {"elevation": ("elev", "ele", "altitude", "alt", "height", "stel")}
EVENTS = EVENT | PLACE | TIME | {"depth": ("dep", "evdp", "z"), "fixeddepth": ("fixed", "fixdepth")}
LAYERS = {
    "depth": ("top", "layertop", "z", "dep"),
    "vp": ("pvelocity", "velocity"),
    "vs": ("svelocity",),
}
METRES = {"m": 1.0, "masl": 1.0, "km": 1000.0, "ft": 0.3048}


def picks(path: Path, text: str, order: DateOrder) -> Catalogue:
    check_limit("picks", text.count("\n") - 1, path)
    table = read_table(path, PICKS, ("event", "station", "phase", "time"), text)
    phases, cells = table.text("phase"), table.text("time")
    lags = [phase.upper() == LAG for phase in phases]
    times = table.times(
        ["" if lag else cell for lag, cell in zip(lags, cells)] if any(lags) else cells, order
    )
    for row in np.flatnonzero(lags).tolist():
        times[row] = table.number(row, "S-P time in seconds", cells[row])
    table.require(np.isfinite(times), "the time is missing. Fill it in, or remove the row.")
    catalogue = Catalogue("a table")
    rows = zip(_event_names(table), _codes(table), phases, times.tolist())
    if "weight" in table or "sigma" in table:
        name = "weight" if "weight" in table else "sigma"
        given = table.numbers(name)
        table.require(
            given >= 0 if name == "weight" else given > 0,
            f"the {name} must be positive. Correct it.",
        )
        weights = given if name == "weight" else (given / np.median(given)).clip(1e-6) ** -2.0
        catalogue.picks = [Pick(*row, weight) for row, weight in zip(rows, weights.tolist())]
        catalogue.notes.append(f"weights are from the {name} column")
    else:
        qualities = np.nan_to_num(table.numbers("quality", required=False)).tolist()
        catalogue.picks = [
            quality_pick(Line(path, n, ""), *row, q)
            for n, row, q in zip(table.lines, rows, qualities)
        ]
    return catalogue


def stations(path: Path, text: str, order: DateOrder) -> Catalogue:
    table = read_table(path, STATIONS, ("station", "latitude", "longitude"), text)
    elevation = table.numbers("elevation", required=False)
    unit = table.unit("elevation") if "elevation" in table else "m"
    known = np.nan_to_num(elevation)
    if unit not in METRES and np.abs(known).max() < 9 and (known % 1).any():
        table.fail(
            0, "the elevations may be in m or km. Name the column elevation_m or elevation_km."
        )
    elevation *= METRES.get(unit, 1.0)
    table.require(
        ~(np.abs(elevation) > 12000), "the elevation is beyond 12 km. Correct it, or its unit."
    )
    rows = zip(_codes(table), _places(table), elevation.tolist())
    return Catalogue(
        "a table", stations=[Station(code, *place, height) for code, place, height in rows]
    )


def events(path: Path, text: str, order: DateOrder) -> Catalogue:
    table = read_table(path, EVENTS, ("event", "latitude", "longitude"), text)
    depth = _depths(table, required=False)
    table.require(
        ~((depth > 800) | (depth < -10)),
        "the depth is not from -10 to 800 km. If it is in metres, name the column depth_m.",
    )
    flags = [cell.lower() for cell in table.text("fixeddepth", required=False)]
    table.require(
        np.isin(flags, ["", "0", "no", "false", "1", "yes", "true"]),
        "write fixed_depth as 1, 0, yes, no, true or false.",
    )
    fixed = np.isin(flags, ["1", "yes", "true"])
    table.require(~(fixed & np.isnan(depth)), "the depth is fixed but not given. Fill it in.")
    times = table.times(table.text("time", required=False), order)
    catalogue = Catalogue("a table")
    for row, (name, place) in enumerate(zip(_event_names(table), _places(table, required=False))):
        origin = Origin(times[row], *place, depth[row], bool(fixed[row]))
        if not np.array_equal(catalogue.events.setdefault(name, origin), origin, equal_nan=True):
            table.fail(row, f"event {name} is given twice, differently. Remove one.")
    return catalogue


def layers(path: Path, text: str, order: DateOrder) -> Catalogue:
    table = read_table(path, LAYERS, ("depth", "vp"), text)
    speeds = [
        table.numbers(name, name in table)
        / (1000 if name in table and table.unit(name) == "m_s" else 1)
        for name in ("vp", "vs")
    ]
    table.require(
        speeds[0] < 100, "Vp is not in km/s. If it is in m/s, name the columns vp_m_s and vs_m_s."
    )
    depth = _depths(table, required=True)
    table.require(
        depth < 3000, "the depth is not in km. If it is in metres, name the column depth_m."
    )
    return Catalogue(
        "a table", layers=checked_layers(path, table.lines, np.column_stack([depth, *speeds]))
    )


def _event_names(table: Table) -> list[str]:
    """Programs that hold a number as a float save event 7 as 7.0."""
    return [
        name[:-2] if name.endswith(".0") and name[:-2].isdigit() else name
        for name in table.text("event")
    ]


def _codes(table: Table) -> list[str]:
    networks = table.text("network", required=False)
    return [
        f"{network}.{code}" if network else code
        for network, code in zip(networks, table.text("station"))
    ]


def _depths(table: Table, required: bool) -> Array:
    unit = table.unit("depth") if "depth" in table else "km"
    return table.numbers("depth", required) * (METRES.get(unit, 1000.0) / 1000)


def _places(table: Table, required: bool = True) -> list[tuple[float, float]]:
    rows = zip(
        table.lines, table.numbers("latitude", required), table.numbers("longitude", required)
    )
    return [
        (np.nan, np.nan) if np.isnan(a + b) else position(Line(table.path, n, ""), a, b)
        for n, a, b in rows
    ]
