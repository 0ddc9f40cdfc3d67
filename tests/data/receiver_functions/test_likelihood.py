"""The scale, the noise and the sea's echoes of stacked receiver functions."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import CRUST, SLOWNESS, crust_traces, write_station

import gpuinv
from gpuinv.compute import open_device
from gpuinv.data.receiver_functions.launches import traces
from gpuinv.data.receiver_functions.sea import echo_damping
from gpuinv.earth.batch import Earths
from gpuinv.posterior.sampling import Sampling
from gpuinv.problems.target import Trial

TRUE = Earths.of(np.transpose(CRUST)[None].astype(float))
SEA_FLOOR = Earths.of(np.vstack([[2, 1.5, 0, 1.03], [0.5, 2.4, 1, 2], np.transpose(CRUST)])[None])
TIMES = np.arange(-5, 46, 0.2)


def likelihood_of(folder, scale=1.0, **options):
    write_station(folder, traces=scale * crust_traces())
    problem = gpuinv.problem("joint", rf=folder, threads=1, **options)
    return problem.targets[0].for_likelihood(2)


def bands_of(target):
    return np.hstack([part.bands(part.predicted(TRUE, None)) for part in target.parts])[0]


def test_one_stack_with_its_moveout_stands_for_all_the_ray_parameters(tmp_path):
    target = likelihood_of(tmp_path)
    (stack,) = target.stacks
    assert stack.slowness_spread == pytest.approx(SLOWNESS.std(), rel=1e-3)
    unsmeared = replace(target, stacks=(replace(stack, slowness_spread=0),))
    assert bands_of(target).max() < min(0.02, bands_of(unsmeared).max() / 4)


def test_a_shrunk_trace_costs_nothing_unless_its_amplitude_is_given(tmp_path):
    assert bands_of(likelihood_of(tmp_path / "a", 0.6)).max() < 0.02
    for number, options in enumerate(({"amplitude": "area"}, {"noise": "scaled"})):
        assert bands_of(likelihood_of(tmp_path / str(number), 0.6, **options)).min() > 1


def test_noise_in_one_band_leaves_the_others_their_weight(tmp_path):
    target = likelihood_of(tmp_path)
    (stack,) = target.stacks
    hum = 0.3 * np.sin(0.5 * stack.times) * np.hanning(len(stack.times))
    noisy = replace(target, stacks=(replace(stack, amplitude=stack.amplitude + hum),))
    low, *others = bands_of(noisy)
    assert low > 10 and max(others) < 0.05
    trial = Trial(None, np.zeros((1, 0)))
    vars(trial)["earths"] = TRUE
    assert noisy.misfit(trial, 0) < replace(noisy, in_bands=False).misfit(trial, 0) / 2


@pytest.mark.parametrize("water", [0, 2])
def test_every_build_scores_the_bands_as_the_reference_does(tmp_path, kernels, water):
    write_station(
        tmp_path, traces=crust_traces() + np.random.default_rng(0).normal(0, 0.1, (12, 1))
    )
    problem = gpuinv.problem("joint", rf=tmp_path, layers=2, water=water, backend=kernels)
    sampling = Sampling(problem)
    states = sampling.prior_states[:32]
    reference = sampling.likelihood.targets[0].misfit(Trial(problem.parameterisation, states), 0)
    assert sampling.misfits(states)[:, 0] == pytest.approx(reference, rel=0.01, abs=0.002)


@pytest.mark.parametrize("rate", [0.02, 0.05, 0.1])
def test_the_fading_of_the_seas_echoes_is_measured_and_modelled(backend, rate):
    device = open_device(backend, 1)
    fading, ringing = (
        traces(device, SEA_FLOOR, TIMES, 0.06, 2.5, echo_damping=own)[0] for own in (rate, 0)
    )
    late = TIMES > 30
    assert fading[late].std() < (np.exp(-25 * rate) + 0.04) * ringing[late].std()
    assert echo_damping(TIMES, fading, 2, 0.06) == pytest.approx(rate, abs=0.02, rel=0.5)
