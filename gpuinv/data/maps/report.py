"""The report of a map: one HTML file that needs no network."""

from html import escape
from importlib.resources import files
from pathlib import Path

from gpuinv.common.quantities import NEAR_SURFACE
from gpuinv.data.maps.nodes import MapModel
from gpuinv.data.maps.options import MAP
from gpuinv.data.maps.report_data import report_data
from gpuinv.errors import command_line, counted
from gpuinv.output.advice import warnings_with_advice
from gpuinv.output.many_sites import answer
from gpuinv.output.report import markup
from gpuinv.output.summary import Json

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
<p>To export this node:</p><pre id="command" data-start="{export}"></pre></div>
"""


def map_page(model: MapModel, summary: Json, path: Path) -> str:
    views = VIEWS.format(export=escape(command_line("export", Path(path.name))))
    near_surface = any(result["scale"] == NEAR_SURFACE for result in summary["results"])
    script = "".join(_asset(name) for name in SCRIPTS)
    size = f"{counted(len(model.nodes), 'node')}, {counted(len(model.nodes.points), 'data point')}"
    parts = [
        markup.opening(model.name, MAP.title, size, _asset("report.css")),
        f'<p class="answer" id="answer">{escape(answer(summary, MAP.site_noun))}</p>',
        markup.warnings(warnings_with_advice(summary, path, in_page=True)),
        *markup.interactive(markup.Explorer(views, script, report_data(model, near_surface))),
        f"<h2>Data</h2><ul>{markup.elements('li', summary['notes'])}</ul>",
        "<p>Coastlines are from GSHHG, and are left off maps under about 20 km wide.</p>",
        markup.closing(),
    ]
    return "".join(parts)


def _asset(name: str) -> str:
    return files("gpuinv.data.maps").joinpath(name).read_text("utf-8")
