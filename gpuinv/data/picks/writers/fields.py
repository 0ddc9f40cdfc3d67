"""Names, numbers, times and weights, made to fit other programs' columns."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import count

import numpy as np

from gpuinv.data.picks.writers.handover import Handover
from gpuinv.errors import InputError, counted, examples
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.formats.times import EPOCH

# A weight that its class changes by a smaller share than this counts as unchanged.
SAME_WEIGHT = 0.01


def text(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def fixed(value: float, width: int, decimals: int, what: str) -> str:
    """As Fortran's F, or with no decimals its I. An overflow would shift the other columns."""
    word = f"{value:{width}.{decimals}f}"
    if len(word) > width:
        raise InputError(
            f"{what} is {word}, and the program has {width} columns for it. Check it, or export "
            "tables."
        )
    return word


def rounded_time(seconds: float, decimals: int) -> datetime:
    """Rounded before it is split, so that no minute has 60 seconds."""
    return EPOCH + timedelta(microseconds=round(seconds * 10**decimals) * 10 ** (6 - decimals))


def seconds_of(moment: datetime) -> float:
    """Past its minute."""
    return moment.second + moment.microsecond / 1e6


def station_codes(handover: Handover, width: int, keeps_network: bool = False) -> list[str]:
    """A distinct code for each station. Names that fit are served first, and so are kept."""
    wanted = [_plain(station.name, width, keeps_network) for station in handover.stations]
    order = sorted(range(len(wanted)), key=lambda station: len(wanted[station]) > width)
    codes = [""] * len(wanted)
    taken: set[str] = set()
    clashing = []
    for station in order:
        code = wanted[station][:width]
        if code.upper() in taken:
            clashing.append(station)
        else:
            codes[station] = code
            taken.add(code.upper())
    for station in clashing:
        endings = map(str, count(2))
        numbered = (wanted[station][: width - len(ending)] + ending for ending in endings)
        codes[station] = next(code for code in numbered if code.upper() not in taken)
        taken.add(codes[station].upper())
    return codes


def _plain(name: str, width: int, keeps_network: bool) -> str:
    """Without the characters that end a word in Fortran, or that a file's name cannot hold."""
    if not keeps_network or len(name) > width:
        name = name.rpartition(".")[2]
    return re.sub(r"[^\w.-]", "", name, flags=re.ASCII) or "STA"


def weight_classes(handover: Handover, weights: Sequence[float]) -> tuple[dict[float, int], str]:
    """The class of each weight, the heaviest being in class 0, and a note of what that changes."""
    given, counts = np.unique([pick.weight for pick in handover.arrivals], return_counts=True)
    misfit = np.abs(np.log(given[:, None] / given.max() / np.array(weights)))
    changed = int(counts[misfit.min(axis=1) > SAME_WEIGHT].sum())
    listed = ", ".join(f"{weight:g}" for weight in weights)
    note = (
        f"Classes 0 to 3 stand for the run's weights of {listed}, relative to the heaviest. The "
        f"nearest class changes the weight of {counted(changed, 'pick')}."
    )
    return dict(zip(given.tolist(), misfit.argmin(axis=1).tolist())), note


def companions(
    handover: Handover, codes: Sequence[str], numbers: Sequence[int], notes: Sequence[str]
) -> dict[str, str]:
    """The notes, and the key from the program's station codes and event numbers to the names."""
    stations = [station.name for station in handover.stations]
    events = [event.name for event in handover.events]
    key = {
        "kind": ["station"] * len(stations) + ["event"] * len(events),
        "name": stations + events,
        "exported": [*codes, *map(str, numbers)],
    }
    lines = [*notes, *handover.notes]
    renamed = [f"{name} is {code}" for name, code in zip(stations, codes) if name != code]
    if renamed:
        lines.append(f"Renamed to fit: {counted(len(renamed), 'station')} ({examples(renamed)}).")
    lines.append("names.csv gives the run's name of each station and event.")
    return {"names.csv": "".join(csv_text([key])), "notes.txt": text(lines)}
