"""The controls and data of the report's interactive stack, which `hk.js` draws."""

import base64
import shlex
from importlib.resources import files
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.hk.reference import NEARLY_GRAZING, PPSS
from gpuinv.data.hk.stacking import Stacking
from gpuinv.data.hk.surface import surface_axes
from gpuinv.data.hk.target import HkTarget, as_crust
from gpuinv.output.report.extensions import explorer
from gpuinv.output.report.markup import Explorer
from gpuinv.output.view import SearchView

# Samples of 16 bits that a page may hold, and what a trace's name and numbers count as.
MOST_SAMPLES = 2_500_000
SAMPLES_PER_HEADER = 100
# The traces of a network that has more are thinned to this interval, in s.
THINNED_INTERVAL = 0.1
# Keeps 0.1/0.05 from being rounded down to 1.
ROUNDING = 1e-6
# Seconds kept before the direct P and after the last phase.
MARGIN = 1
# The slider's ends as multiples of the run's Vp. It stops short of where the flattest ray grazes.
SLOWEST_VP = 0.85
FASTEST_VP = 1.15
# The settings that the controls put in the command.
CONTROLLED = ("vp", "weights", "station", "only_gauss")

CONTROLS = """
<div class="explorer" id="hk">
<div class="controls">
<label>Station <select id="hk-station"></select></label>
<label>Ps weight <output id="hk-w1-value"></output>
<input id="hk-w1" type="range" min="0" max="1" step="0.01"></label>
<label>PpPs weight <output id="hk-w2-value"></output>
<input id="hk-w2" type="range" min="0" max="1" step="0.01"></label>
<label>PpSs weight <output id="hk-w3-value"></output>
<input id="hk-w3" type="range" min="0" max="1" step="0.01"></label>
<label>Vp (km/s) <output id="hk-vp-value"></output>
<input id="hk-vp" type="range" step="0.01"></label>
</div>
<p class="answer" id="hk-peak" role="status"></p>
<canvas id="hk-surface" role="img" aria-label="The H-κ surface"></canvas>
<p>To repeat this choice:</p><pre id="hk-command"></pre>
<details><summary>Traces</summary><div id="hk-traces"></div></details>
</div>"""


@explorer.register
def stack_explorer(target: HkTarget, views: list[SearchView]) -> Explorer | None:
    if not as_crust(views[0].problem.parameterisation).spans_surface:
        return None
    stacking = target.stacking
    moho, vpvs = surface_axes(views[0].problem.lattice)
    slowest, fastest = _vp_range(stacking)
    latest_in_crust = 2 * moho[-1] * vpvs[-1] / slowest
    latest = latest_in_crust + stacking.cover.delays[:, PPSS].max() + MARGIN
    stations = _stations_that_fit(target, views, latest)
    data = {
        "moho": moho,
        "vpvs": vpvs,
        "vp": stacking.vp,
        "vpRange": [slowest, fastest],
        "command": _command(views[0]),
        "stations": stations,
    }
    note = "The weights are scaled to sum to 1."
    left_out = len(views) - len(stations)
    if left_out:
        note += f" The last {left_out} stations are left out, to keep the page small."
    html = f"<p>{note}</p>{CONTROLS}"
    script = files("gpuinv.data.hk").joinpath("hk.js").read_text("utf-8")
    return Explorer(html, script, data)


def _vp_range(stacking: Stacking) -> tuple[float, float]:
    slowest = SLOWEST_VP * stacking.vp
    fastest = min(FASTEST_VP * stacking.vp, NEARLY_GRAZING / stacking.traces.slowness.max())
    return round(slowest, 2), round(fastest, 2)


def _stations_that_fit(
    target: HkTarget, views: list[SearchView], latest: float
) -> list[dict[str, Any]]:
    """The first station always does."""
    stacking = target.stacking
    unthinned = stacking.plane_count * (latest / stacking.traces.interval).sum()
    interval = THINNED_INTERVAL if unthinned > MOST_SAMPLES else 0
    stations: list[dict[str, Any]] = []
    room = MOST_SAMPLES
    for view in views:
        traces = []
        for number in stacking.traces.of_site(view.site):
            kept = _kept_samples(stacking, number, latest, interval)
            traces.append(_trace(target, number, kept))
            room -= stacking.plane_count * len(kept) + SAMPLES_PER_HEADER
        if room < 0 and stations:
            break
        stations.append(_station(target, view, traces))
    return stations


def _kept_samples(stacking: Stacking, number: int, latest: float, interval: float) -> Array:
    times = stacking.traces.times(number)
    stride = max(1, int(interval / stacking.traces.interval[number] + ROUNDING))
    return np.flatnonzero((times > -MARGIN) & (times < latest))[::stride]


def _trace(target: HkTarget, number: int, kept: Array) -> dict[str, Any]:
    stacking = target.stacking
    name = target.trace_headers.name[number]
    times = stacking.traces.times(number)[kept]
    return {
        "name": name,
        "option": shlex.quote(f"--exclude={name}"),
        "backAzimuth": target.trace_headers.back_azimuth[number],
        "slowness": stacking.traces.slowness[number],
        "start": times[0],
        "interval": times[1] - times[0],
        "planes": [_packed(plane[kept]) for plane in stacking.planes(number)],
    }


def _packed(samples: Array) -> dict[str, Any]:
    scale = float(np.abs(samples).max() / np.iinfo(np.int16).max) or 1.0
    integers = np.rint(samples / scale).astype("<i2")
    return {"scale": scale, "samples": base64.b64encode(integers.tobytes()).decode()}


def _station(target: HkTarget, view: SearchView, traces: list[dict[str, Any]]) -> dict[str, Any]:
    site = view.site
    options = [f"--station={target.site_headers.station[site]}"]
    gauss = target.site_headers.gauss[site]
    if gauss > 0 and not view.study.data.gauss:
        options.append(f"--only-gauss={gauss:.4g}")
    cover = target.stacking.cover
    return {
        "name": view.result.name,
        "options": shlex.join(options),
        "weights": [view.search.best.parameters[name] for name in ("w1", "w2", "w3")],
        "cover": [cover.thickness[site], *cover.delays[site]],
        "traces": traces,
    }


def _command(view: SearchView) -> str:
    """All of the study but its defaults and what the controls set."""
    settings = view.study.data
    table = settings.as_table(view.file.shown_name)
    words = ["gpuinv", "hk", *table.pop("files")]
    for name, value in table.items():
        if name not in CONTROLLED and getattr(settings, name) != settings.options[name].default:
            words += _flags(name, value, settings.options[name].repeatable)
    for name in ("moho", "vpvs"):
        words.append(f"--range={name}={view.problem.lattice[name].text}")
    return shlex.join(words)


def _flags(name: str, value: Any, repeatable: bool) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if value is True:
        return [flag]
    if repeatable:
        return [f"{flag}={item}" for item in value]
    if isinstance(value, list):
        return [f"{flag}={','.join(map(str, value))}"]
    return [f"{flag}={value}"]
