"""The posterior at one node: that which `dispersion` gives for its curves, with the same seed."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.observations import observed_from
from gpuinv.data.dispersion.options import DispersionSettings
from gpuinv.data.dispersion.problem import problem_of
from gpuinv.data.maps.nodes import PROFILES, VALUES
from gpuinv.earth import profiles
from gpuinv.errors import InputError
from gpuinv.posterior import description
from gpuinv.posterior.converging import Draws
from gpuinv.posterior.diagnostics import sampling_diagnostics
from gpuinv.posterior.lockstep import in_lockstep
from gpuinv.posterior.sampling import Sampling

# Fewer points say nothing of a profile.
LEAST_POINTS = 3
# So many samples give the median prediction.
PREDICTED_FROM = 100


@dataclass(frozen=True)
class Found:
    # (PROFILES, depths) and (VALUES,).
    profiles: Array
    values: Array
    # (2, points): the prediction and the error.
    points: Array
    warnings: list[str]

    def packed(self) -> bytes:
        stream = io.BytesIO()
        for array in (self.profiles, self.values, self.points):
            np.save(stream, array.astype(np.float32))
        return stream.getvalue() + json.dumps(self.warnings).encode()

    @classmethod
    def unpacked(cls, record: bytes) -> "Found":
        stream = io.BytesIO(record)
        return cls(np.load(stream), np.load(stream), np.load(stream), json.loads(stream.read()))


@dataclass(frozen=True)
class NodeJob:
    """All that the nodes share. It can be sent to a worker."""

    # Those of the settings of `dispersion` that were given.
    settings: dict[str, Any]
    ranges: dict[str, Any]
    seed: int
    backend: str
    depth: Array

    def __call__(
        self, device: Device | None, nodes: list[Array], tick: Callable[[], None] = lambda: None
    ) -> list[Found]:
        """Samples the nodes together. A bad one costs only itself."""
        found, samplings = {}, {}
        for node, points in enumerate(nodes):
            try:
                samplings[node] = self.sampling(points, device)
            except InputError as error:
                found[node] = self._nothing(points, error)
        samples = DispersionSettings(**self.settings).samples
        for node, outcome in in_lockstep(device, samplings, samples, self.seed, tick):
            sampling = samplings.pop(node)
            if isinstance(outcome, InputError):
                found[node] = self._nothing(nodes[node], outcome)
            else:
                found[node] = self._found(nodes[node], sampling, outcome, samples)
        return [found[node] for node in range(len(nodes))]

    def sampling(self, points: Array, device: Device | None) -> Sampling:
        if len(points) < LEAST_POINTS:
            raise InputError(f"it has fewer than {LEAST_POINTS} points.")
        settings = DispersionSettings(**self.settings)
        problem = problem_of(observed_from(points, settings), settings, self.ranges)
        return Sampling(problem.on_device(self.backend, device))

    def _nothing(self, points: Array, error: InputError) -> Found:
        shapes = (len(PROFILES), len(self.depth)), len(VALUES), (2, len(points))
        profile, values, fit = (np.full(shape, np.nan) for shape in shapes)
        return Found(profile, values, fit, [f"no result: {error}"])

    def _found(self, points: Array, sampling: Sampling, drawn: Draws, samples: int) -> Found:
        misfits = sampling.misfits(drawn.pooled)
        (target,) = sampling.likelihood.targets
        some = sampling.earths(drawn.pooled[:: len(drawn.pooled) // PREDICTED_FROM | 1])
        predicted = np.median(target.predict(some, sampling.problem.device), axis=0)
        sigma = observed_from(points, DispersionSettings(**self.settings)).curves.sigma
        return Found(
            self._profiles(sampling, drawn),
            _values(sampling, drawn, float(np.median(misfits))),
            np.array([predicted, sigma]),
            list(map(str, sampling_diagnostics(sampling, drawn, samples, misfits))),
        )

    def _profiles(self, sampling: Sampling, drawn: Draws) -> Array:
        found, prior = (
            profiles.at_depths(earths.interfaces, earths.vs, self.depth)
            for earths in map(sampling.earths, (drawn.pooled, sampling.prior_states))
        )
        low, middle, high = np.quantile(found, description.QUANTILES, axis=0)
        prior_width = np.ptp(np.quantile(prior, description.QUANTILES, axis=0), axis=0)
        resolved = (high - low <= description.LIKE_THE_PRIOR * prior_width) & (
            self.depth <= sampling.depths[-1]
        )
        return np.array([found.mean(axis=0), found.std(axis=0), low, middle, high, resolved])


def _values(sampling: Sampling, drawn: Draws, chi2: float) -> Array:
    found, prior = (
        description.marginals_of(sampling.parameters(states))
        for states in (drawn.pooled, sampling.prior_states)
    )
    values = {
        "chi2": chi2,
        "r_hat": drawn.mixing.r_hat,
        "effective_samples": drawn.mixing.effective_samples,
        "evaluations": drawn.evaluations,
        "converged": drawn.converged,
    }
    for name in found.keys() & {"moho", "vs30"}:
        own = found[name]
        values |= {
            name: own.q50,
            f"{name}_std": own.std,
            f"{name}_q05": own.q05,
            f"{name}_q95": own.q95,
        }
        values[f"{name}_resolved"] = name in prior and not description.is_like_prior(
            own, prior[name]
        )
    return np.array([values.get(name, np.nan) for name in VALUES], float)
