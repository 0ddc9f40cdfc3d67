"""Picks, stations, events and layers, for `check`."""

from collections import Counter
from functools import cache, partial
from pathlib import Path

from gpuinv.common.inspection import Inspection, UnreadFiles
from gpuinv.common.remarks import Remarks
from gpuinv.common.settings import Settings
from gpuinv.data.picks import assembly
from gpuinv.data.picks.options import PickSettings
from gpuinv.errors import counted, examples
from gpuinv.formats import model96
from gpuinv.formats.catalogues.catalogue import Content
from gpuinv.formats.catalogues.recognition import contents_of, read_catalogue
from gpuinv.formats.text import read_text

NOUNS = {"picks": "pick", "stations": "station", "events": "event", "layers": "layer"}


def inspect(unread: UnreadFiles, given: Settings) -> list[Inspection]:
    contents = cache(contents_of)
    files = unread.take_each(contents)
    settings = PickSettings.taken_from(given)
    of_stations = [
        file for file in files if "stations" in contents(file) and "picks" not in contents(file)
    ]
    inspections = []
    for file in files:
        stations = settings.stations
        if stations is None and len(of_stations) == 1 and "stations" not in contents(file):
            stations = of_stations[0]
        if "picks" in contents(file) and (stations or "stations" in contents(file)):
            read = partial(_screened, settings.changed(picks=file, stations=stations))
        else:
            read = partial(_counted, file, contents(file), settings)
        inspections.append(Inspection.of(file, " and ".join(contents(file)), read))
    return inspections


def _screened(settings: PickSettings) -> Remarks:
    picks, remarks = assembly.read_picks(settings)
    events = int((picks.per_event(picks.used) > 0).sum())
    stations = len(set(picks.pick_station[picks.used]))
    used = (
        f"{picks.used.sum():,} of {counted(len(picks.used), 'pick')} can be used, from "
        f"{counted(events, 'event')} at {counted(stations, 'station')}"
    )
    remarks.include(Remarks(notes=[used], warnings=picks.set_aside_warnings()))
    return remarks


def _counted(file: Path, contents: list[Content], settings: PickSettings) -> Remarks:
    if contents == ["layers"] and model96.recognises(text := read_text(file)):
        model96.refuse_fluid(file, text)
    catalogue = read_catalogue(file, contents[0], settings.date_order)
    amounts = [
        counted(len(getattr(catalogue, content)), NOUNS[content])
        for content in contents
        if catalogue.holds(content)
    ]
    remarks = catalogue.remarks(", ".join(amounts))
    if "picks" in contents:
        phases = Counter(pick.phase for pick in catalogue.picks).most_common()
        remarks.notes.append(examples(f"{count:,} {phase}" for phase, count in phases))
        remarks.warn("picks-not-screened", "the picks were not screened, which needs --stations.")
    return remarks
