from dataclasses import replace

import numpy as np
import pytest
from helpers import problem_of, random_models
from scipy import stats

from gpuinv.data.ps_p.target import DelayTarget
from gpuinv.problems.rules import WeightedSum
from gpuinv.problems.target import Trial
from gpuinv.runs.dispatch import Dispatcher
from gpuinv.runs.loop import Loop
from gpuinv.search.settings import SearchSettings

WEIGHTS = (1.0, 2.0, 0.5, 0.25)


@pytest.fixture(scope="module")
def mixed(demo):
    """Two sets of curves, which use the same kernel, receiver functions and a delay."""
    joint = problem_of(demo("joint"))
    curves, waveforms = joint.targets
    slower = replace(curves, data=replace(curves.data, velocity=0.99 * curves.data.velocity))
    targets = (curves, waveforms, DelayTarget(5.1, 0.2, 4.2, paper=False), slower)
    rule = WeightedSum(unknowns=joint.rule.unknowns, weights=WEIGHTS)
    return replace(joint, targets=targets, rule=rule)


def test_any_list_of_targets_is_scored_as_each_alone(mixed, kernels):
    problem = mixed.on(kernels)
    values = random_models(problem, 60)
    trial = Trial(problem.parameterisation, values)
    alone = np.column_stack([target.misfit(trial, 0) for target in problem.targets])
    guided = np.isfinite(alone).all(axis=1)
    scores = problem.engine.score(values)
    assert guided.sum() > 20 and np.isinf(scores[~guided, 0]).all()
    assert scores[guided, 1:] == pytest.approx(alone[guided], rel=5e-3, abs=1e-3)
    assert scores[guided, 0] == pytest.approx(alone[guided] @ WEIGHTS, rel=5e-3)


def test_any_list_of_targets_can_be_searched(mixed, tmp_path):
    settings = SearchSettings(method="de", population=48, generations=150, runs=1)
    (conclusion,) = Loop(mixed, settings, 1, tmp_path).run(Dispatcher(mixed.engine))
    assert conclusion.result.best.parameters["moho"] == pytest.approx(43, abs=2)


def test_the_likelihood_of_curves_is_gaussian(mixed):
    curves = mixed.targets[0]
    trial = Trial(mixed.parameterisation, random_models(mixed, 20))
    expected = stats.norm(curves.data.velocity, curves.data.sigma).logpdf(
        curves.predict(trial.earths)
    )
    difference = curves.log_likelihood(curves.misfit(trial, 0)) - expected.sum(axis=1)
    assert np.isfinite(difference).sum() > 5
    assert np.nanmax(difference) - np.nanmin(difference) < 1e-6
