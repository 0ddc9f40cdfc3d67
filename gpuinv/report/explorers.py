"""The data and controls of the report's interactive views."""

import base64
import shlex
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.problems.hk_surface import Surface
from gpuinv.view import View

# Samples of 16 bits that a page may hold.
MOST_SAMPLES = 2_500_000
JOINT_MODELS = 2500

HK_CONTROLS = """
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
JOINT_CONTROLS = """
<div class="explorer" id="joint">
<div class="controls">
<label>Ratio of RF to dispersion <output id="joint-ratio-value"></output>
<input id="joint-ratio" type="range" min="-1.5" max="1.5" step="0.05" value="0"></label>
<label>Level <output id="joint-level-value"></output>
<input id="joint-level" type="range" min="0" max="2" step="0.02" value="1"></label>
</div>
<p class="answer" id="joint-selection" role="status"></p>
<div class="pair"><canvas id="joint-objectives" role="img" aria-label="The two objectives"></canvas>
<canvas id="joint-profiles" role="img" aria-label="The selected profiles"></canvas></div>
<p>For the exact result under this rule:</p><pre id="joint-command"></pre>
</div>"""


def _packed(values: Array) -> dict[str, Any]:
    scale = float(np.abs(values).max() / 32767) or 1.0
    return {
        "scale": scale,
        "samples": base64.b64encode(np.rint(values / scale).astype("<i2").tobytes()).decode(),
    }


def _hk_command(view: View) -> str:
    """All of the study but what the controls set."""
    settings = view.study.data.model_dump(mode="json", exclude_defaults=True)
    words = ["gpuinv", "hk", *settings.pop("files")]
    for name, value in settings.items():
        option = "--" + name.replace("_", "-")
        if name == "exclude":
            words += [f"{option}={trace}" for trace in value]
        elif name not in ("vp", "weights", "station", "only_gauss"):
            words.append(
                option
                if value is True
                else f"{option}={','.join(map(str, value)) if isinstance(value, list) else value}"
            )
    return shlex.join(
        words + [f"--range={axis.name}={axis.text}" for axis in view.problem.lattice.axes[:2]]
    )


def hk_data(views: list[View]) -> dict[str, Any]:
    """As many stations as fit. In a large network the traces are thinned to 0.1 s."""
    problem = views[0].problem
    scorer, stacks, traces = problem.scorer, problem.observations, problem.scorer.traces
    moho, vpvs = Surface(problem.engine, problem.lattice, 0, np.zeros(2)).axes
    vp_range = [
        round(0.85 * scorer.vp, 2),
        round(min(1.15 * scorer.vp, 0.99 / traces.slowness.max()), 2),
    ]
    latest, planes = (
        2 * moho[-1] * vpvs[-1] / vp_range[0] + stacks.sediment[:, 3].max(initial=0) + 1,
        3 if scorer.phase_weighted else 1,
    )
    coarsest = 0.1 if planes * (latest / traces.interval).sum() > MOST_SAMPLES else 0
    stations, room = list[dict[str, Any]](), MOST_SAMPLES
    for view in views:
        entries = []
        for number in traces.of_station(view.member):
            times = traces.times(number)
            own = np.flatnonzero((times > -1) & (times < latest))[
                :: max(1, int(coarsest / traces.interval[number] + 1e-6))
            ]
            room -= planes * len(own) + 100
            entry = {
                "name": stacks.trace_name[number],
                "option": shlex.quote(f"--exclude={stacks.trace_name[number]}"),
                "backAzimuth": stacks.back_azimuth[number],
            }
            entry |= {
                "slowness": traces.slowness[number],
                "start": times[own[0]],
                "interval": times[own[1]] - times[own[0]],
            }
            entries.append(
                entry | {"planes": [_packed(plane[own]) for plane in scorer.planes(number)]}
            )
        if room < 0 and stations:
            break
        gauss = stacks.gauss[view.member]
        options = [f"--station={stacks.station_code[view.member]}"] + [
            f"--only-gauss={gauss:.4g}"
        ] * bool(gauss > 0 and not view.study.data.gauss)
        weights = [view.result["best"]["parameters"][name] for name in ("w1", "w2", "w3")]
        stations.append(
            {
                "name": view.result["name"],
                "options": shlex.join(options),
                "weights": weights,
                "cover": scorer.cover(view.member),
                "traces": entries,
            }
        )
    return {
        "moho": moho,
        "vpvs": vpvs,
        "vp": scorer.vp,
        "vpRange": vp_range,
        "command": _hk_command(views[0]),
        "stations": stations,
    }


def joint_data(view: View) -> dict[str, Any]:
    """A sample of the kept models, each with the number that it stands for."""
    layering, samples = (
        view.problem.layering,
        [sample.fewer(JOINT_MODELS) for sample in (view.others, view.acceptable)],
    )
    kept = sum(len(block["acceptable"]) for block in view.file.ensemble(view.member))
    totals = (kept - view.result["ensemble"]["count"], view.result["ensemble"]["count"])
    models = layering.models(np.vstack([sample.values for sample in samples]))
    tops, moho = (
        np.cumsum(models[:, :, 0], axis=1) - models[:, :, 0],
        layering.moho_and_delay(models)[0],
    )
    deepest = 2 * view.result["ensemble"]["mean"].get("moho", tops.max() / 2)
    shown = np.flatnonzero(tops.min(axis=0) <= deepest)[:80]
    return {
        "ratio": view.problem.settings.ratio,
        "level": view.result["ensemble"]["threshold"],
        "command": shlex.join(["gpuinv", "show", view.file.path.name]),
        "scores": np.vstack([sample.scores[:, 1:] for sample in samples]).astype(np.float32),
        "counts": np.concatenate(
            [
                np.full(len(s.values), round(total / max(len(s.values), 1), 5))
                for s, total in zip(samples, totals)
            ]
        ),
        "moho": moho.round(2),
        "deepest": deepest,
        "tops": tops[:, shown].round(3),
        "vs": models[:, shown, 2].round(3),
    }
