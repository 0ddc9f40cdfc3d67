"""The report of a map: one HTML file that needs no network."""

from html import escape
from importlib.resources import files

import numpy as np

from gpuinv.common.part import Explorer
from gpuinv.data.maps.nodes import MapModel
from gpuinv.data.maps.report_data import report_data
from gpuinv.errors import counted
from gpuinv.output.report import markup
from gpuinv.output.report.page import POLICY
from gpuinv.output.wording import METRES_PER_KM
from gpuinv.version import __version__

TITLE = "A 3-D model from dispersion maps"
SCRIPTS = ("report_values.js", "report_maps.js", "report_section.js", "report_node.js", "report.js")
VIEWS = """
<noscript><p>The maps need JavaScript.</p></noscript>
<div id="views" aria-busy="true"><div id="bar"><div class="controls">
<label>Depth <output id="depth-value"></output><input id="depth" type="range" min="0"></label>
<label>A click on a map<select id="click"><option value="node">shows a node</option>
<option value="section">places the section</option></select></label>
<label><input id="grey" type="checkbox" checked>Grey what is in doubt</label>
</div><a id="status">Drawing the maps…</a></div>
<div class="figures" id="maps"></div>
<h2 id="section-title">Cross-section</h2>
<figure><canvas id="section" role="img" aria-label="Cross-section of Vs"></canvas>
<div id="section-scale"></div><figcaption id="section-caption"></figcaption></figure>
<h2 id="node-title">Node</h2><p class="answer" id="node-answer"></p>
<ul class="warnings" id="node-warnings" aria-label="Warnings of the node" hidden></ul>
<div class="figures">
<figure><canvas id="profile" role="img" aria-label="Vs with depth"></canvas>
<figcaption>Vs and its 5–95% bounds, grey if unresolved or not converged.</figcaption></figure>
<figure><canvas id="fit" role="img" aria-label="Fit to the data"></canvas>
<figcaption>The data with their errors, and the median prediction as lines.
<span id="legend"></span></figcaption></figure></div>
<p>To export this node, with your run file in place of MAP.h5:</p><pre id="command"></pre></div>
"""


def page(model: MapModel) -> str:
    is_site = bool(np.isfinite(model.values["vs30"]).any())
    script = "".join(_asset(name) for name in SCRIPTS)
    explorer = Explorer(VIEWS, script, report_data(model, is_site))
    parts = [
        _opening(model),
        f'<p class="answer" id="answer">{escape(_answer(model, is_site))}</p>',
        markup.warnings(model.map_warnings),
        *markup.interactive(explorer),
        f"<h2>Data</h2><ul>{markup.elements('li', model.notes)}</ul>",
        "<p>Coastlines are from GSHHG, and are left off maps under about 20 km wide. "
        f"Page made by gpuinv {__version__}.</p></main></body></html>\n",
    ]
    return "".join(parts)


def _asset(name: str) -> str:
    return files("gpuinv.data.maps").joinpath(name).read_text("utf-8")


def _opening(model: MapModel) -> str:
    name = escape(model.name)
    style = markup.asset("page.css") + _asset("report.css")
    size = f"{counted(len(model.nodes), 'node')}, {counted(len(model.nodes.points), 'data point')}"
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        '<link rel="icon" href="data:,">'
        f"<title>{name}: {TITLE}</title><style>{style}</style></head>"
        f'<body><main><h1>{name}</h1><p class="subtitle">{TITLE}: {size}</p>'
    )


def _answer(model: MapModel, is_site: bool) -> str:
    values = model.values
    finished = np.isfinite(model.profiles["vs"]).any(axis=1)
    if not finished.any():
        return "No node has a result."
    converged = values["converged"] == 1
    state = f"{converged.sum():,} of {counted(len(model.nodes), 'node')} converged"
    if not finished.all():
        state += f", {(~finished).sum():,} gave no result"
    state += f", and the median χ² is {np.median(values['chi2'][finished]):.2f}"
    if is_site:
        name, unit, factor, digits = "vs30", "m/s", METRES_PER_KM, 0
        trusted = converged
    else:
        name, unit, factor, digits = "moho", "km", 1, 1
        trusted = converged & (values["moho_resolved"] == 1)
    trusted = trusted & np.isfinite(values[name])
    subject = "Vs30" if is_site else "The Moho's depth"
    if not trusted.any():
        return f"{subject} is not established at any node; {state}."
    found = values[name][trusted] * factor
    ends = dict.fromkeys(f"{value:.{digits}f}" for value in (found.min(), found.max()))
    deviation = np.median(values[f"{name}_std"][trusted]) * factor
    return (
        f"{subject} is {' to '.join(ends)} {unit} from place to place, at the "
        f"{counted(int(trusted.sum()), 'node')} where it is established. A node's own is "
        f"typically uncertain by {deviation:.{digits}f} {unit} (one deviation); {state}."
    )
