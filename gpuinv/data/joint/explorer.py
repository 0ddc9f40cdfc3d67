"""The report's view in which a reader moves the ratio and the level."""

import shlex
from importlib.resources import files

import numpy as np

from gpuinv.data.joint.problem import JointRule
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.output.report.extensions import explorer
from gpuinv.output.report.markup import Explorer
from gpuinv.output.view import SearchView

# These keep the page small: the acceptable models and the others, and the layers of each.
MODELS_SHOWN = 2500
LAYERS_SHOWN = 80

CONTROLS = """<p>A sample of the models that the run kept, selected as \
you choose.</p>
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


@explorer.register
def rule_explorer(rule: JointRule, views: list[SearchView]) -> Explorer | None:
    """A sample of the kept models, each with the number that it stands for."""
    if len(rule.weights) != 2:
        return None
    (view,) = views
    stack, ensemble = view.problem.parameterisation, view.search.ensemble
    assert isinstance(stack, LayerStack)
    samples = [view.others.fewer(MODELS_SHOWN), view.acceptable.fewer(MODELS_SHOWN)]
    kept = sum(len(block.acceptable) for block in view.file.ensemble(view.site))
    stands_for = [
        np.full(len(sample.values), round(total / max(len(sample.values), 1), 5))
        for sample, total in zip(samples, (kept - ensemble.count, ensemble.count))
    ]
    earths = stack.earths(np.vstack([sample.values for sample in samples]))
    deepest = 2 * ensemble.mean.get("moho", earths.tops.max() / 2)
    layers = np.flatnonzero(earths.tops.min(axis=0) <= deepest)[:LAYERS_SHOWN]
    data = {
        "ratio": rule.weights[1],
        "level": ensemble.threshold,
        "command": shlex.join(["gpuinv", "show", view.file.path.name]),
        "scores": np.vstack([sample.scores[:, 1:] for sample in samples]).astype(np.float32),
        "counts": np.concatenate(stands_for),
        "moho": stack.moho(earths).round(2),
        "deepest": deepest,
        "tops": earths.tops[:, layers].round(3),
        "vs": earths.vs[:, layers].round(3),
    }
    return Explorer(CONTROLS, files(__package__).joinpath("joint.js").read_text("utf-8"), data)
