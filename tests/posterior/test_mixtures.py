"""Samplers that start from a rough mixture of Gaussians, beside a posterior that is known."""

import numpy as np
import pytest

from gpuinv.posterior.annealing import anneal
from gpuinv.posterior.box import Box
from gpuinv.posterior.jacobian import Jacobian
from gpuinv.posterior.mixture_proposal import MixtureProposal
from gpuinv.posterior.prior import Chains
from gpuinv.problems.mixture import GaussianMixture

# The unit square, less its half in which y is below x.
TRIANGLE = Box(np.zeros(2), np.ones(2), lambda states: states[:, 1] >= states[:, 0])
MARGINS = np.array([[-1.0, 1, 0]])


def test_a_wrong_mixture_leaves_no_bias_between_bounds():
    random, count = np.random.default_rng(0), 4000
    roots = np.array([[[0.4, 0], [0.1, 0.3]], [[0.2, 0], [0, 0.5]]])
    mixture = GaussianMixture(np.array([0.3, 0.7]), np.array([[0.6, 0.4], [0.1, 0.9]]), roots)
    proposal, states = MixtureProposal(TRIANGLE, mixture, MARGINS), TRIANGLE.draw(random, count)
    first, archive = states, np.broadcast_to(states[:50], (count, 50, 2))
    for _ in range(30):
        trials, ratio = proposal.propose(
            Chains(states, np.ones(count), archive, Jacobian()), random
        )
        accepted = TRIANGLE.log_density(trials) + ratio > -random.exponential(size=count)
        states = np.where(accepted[:, None], trials, states)
    assert abs(np.corrcoef(first[:, 0], states[:, 0])[0, 1]) < 0.1
    assert states.mean(axis=0) == pytest.approx([1 / 3, 2 / 3], abs=0.012)
    assert states.std(axis=0) == pytest.approx([18**-0.5] * 2, abs=0.008)


def test_annealing_weighs_two_narrow_modes():
    def log_likelihood(states):
        left, right = (((states - [x, 0.8]) ** 2).sum(axis=1) / 0.01**2 for x in (0.2, 0.6))
        return np.logaddexp(np.log(3) - left / 2, -right / 2)

    states, _ = anneal(TRIANGLE, MARGINS, log_likelihood, 512, np.random.default_rng(0))
    assert (states[:, 0] < 0.4).mean() == pytest.approx(0.75, abs=0.07)
    assert states[:, 1].std() == pytest.approx(0.01, rel=0.15)
