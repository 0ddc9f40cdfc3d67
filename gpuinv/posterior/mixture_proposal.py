"""Proposals from a mixture of Gaussians that approximates the posterior in a box.

Each move leaves that mixture unchanged, within the bounds, so it is refused only as far as the
posterior differs from it. A poor mixture costs time and never bias.
"""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.posterior.box import Box, BoxProposal
from gpuinv.posterior.prior import Chains, log_uniform
from gpuinv.problems.laplace import LaplaceApproximation
from gpuinv.problems.mixture import GaussianMixture

# This share of the steps are the box's own, which reach what the mixture misses.
PLAIN_SHARE = 0.1
# Where there are several components, this share of the steps draws afresh from any of them.
JUMP_SHARE, JUMP_TRIES = 0.5, 4
# A move follows an ellipse through this angle; a right angle forgets where it began.
ANGLES = (0.3, np.pi / 2)
MOST_BOUNCES = 200


@dataclass(frozen=True)
class WeightedBox(Box):
    """A box whose prior is part of the misfit. `drawn` are states of that prior."""

    drawn: Array | None = None

    def draw(self, random: np.random.Generator, count: int) -> Array:
        assert self.drawn is not None
        return self.drawn[np.arange(count) % len(self.drawn)]


class MixtureProposal(BoxProposal):
    """Its few chains leave a device idle, so they step on the host and share out their events."""

    has_kernel = False

    def __init__(self, prior: Box, mixture: GaussianMixture, margins: Array) -> None:
        super().__init__(prior)
        self.mixture, self.free = mixture, np.flatnonzero(self.width)
        unit, fixed = np.eye(len(self.width))[self.free], prior.low * (self.width == 0)
        rows = np.vstack([unit, -unit, margins[:, :-1]])
        constants = np.r_[-prior.low[self.free], prior.high[self.free], margins[:, -1]]
        is_wall = rows[:, self.free].any(axis=1)
        # A state x is allowed if walls·x + room ≥ 0.
        self.walls, self.room = rows[is_wall][:, self.free], (constants + rows @ fixed)[is_wall]

    def propose(self, chains: Chains, random: np.random.Generator) -> tuple[Array, Array | float]:
        if random.random() < PLAIN_SHARE:
            return super().propose(chains, random)
        old = chains.states[:, self.free]
        jumps = len(self.mixture.weights) > 1 and random.random() < JUMP_SHARE
        new = self._drawn(len(old), random) if jumps else self._orbited(old, random)
        proposed = chains.states.copy()
        proposed[:, self.free] = new
        before, after = self.mixture.log_density(np.vstack([old, new])).reshape(2, -1)
        return proposed, before - after

    def _drawn(self, count: int, random: np.random.Generator) -> Array:
        """The first of a few draws that keeps the bounds."""
        mixture, total = self.mixture, JUMP_TRIES * count
        which = np.searchsorted(mixture.weights.cumsum()[:-1], random.random(total))
        drawn = mixture.means[which] + _scattered(mixture.roots[which], random)
        allowed = (drawn @ self.walls.T + self.room >= 0).all(axis=1).reshape(JUMP_TRIES, count)
        return drawn[allowed.argmax(axis=0) * count + np.arange(count)]

    def _orbited(self, old: Array, random: np.random.Generator) -> Array:
        """Hamiltonian motion in one component, off the bounds (Pakman & Paninski 2014)."""
        shares = self.mixture.responsibilities(old).cumsum(axis=1)[:, :-1]
        which = (shares < random.random((len(old), 1))).sum(axis=1)
        means, roots = self.mixture.means[which], self.mixture.roots[which]
        room = means @ self.walls.T + self.room
        place, velocity = old - means, _scattered(roots, random)
        left = log_uniform(random, ANGLES, len(old))
        for _ in range(MOST_BOUNCES):
            height, rise = place @ self.walls.T, velocity @ self.walls.T
            with np.errstate(invalid="ignore"):
                hits = np.arctan2(rise, height) + np.arccos(-room / np.hypot(height, rise))
            hits = np.where(hits > 0, hits, np.inf)
            angle = np.minimum(hits.min(axis=1), left)
            cosine, sine = np.cos(angle)[:, None], np.sin(angle)[:, None]
            place, velocity = cosine * place + sine * velocity, cosine * velocity - sine * place
            left -= angle
            if not left.any():
                break
            wall = self.walls[hits.argmin(axis=1)]
            across = np.einsum("nij,ni->nj", roots, wall)
            reversed_part = 2 * (wall * velocity).sum(axis=1) / (across**2).sum(axis=1)
            velocity -= reversed_part[:, None] * np.einsum("nij,nj->ni", roots, across)
        return np.where(left[:, None] > 0, old, means + place)


def _scattered(roots: Array, random: np.random.Generator) -> Array:
    return np.einsum("nij,nj->ni", roots, random.standard_normal(roots.shape[:2]))


def box_proposal(box: Box, approximation: LaplaceApproximation | None) -> BoxProposal:
    """The best proposal that a problem's approximation allows."""
    if approximation is None or approximation.mixture is None or approximation.margins is None:
        return BoxProposal(box)
    if approximation.prior_draws is not None:
        box = WeightedBox(**vars(box), drawn=approximation.prior_draws)
    return MixtureProposal(box, approximation.mixture, approximation.margins)
