"""A worker's job in a run of many sites: to sample whole sites, and summarise each in brief."""

import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import diagnostic
from gpuinv.compute.device import Device
from gpuinv.earth import profiles
from gpuinv.errors import InputError
from gpuinv.posterior.converging import Draws
from gpuinv.posterior.description import QUANTILES, is_like_prior, marginals_of
from gpuinv.posterior.diagnostics import sampling_diagnostics
from gpuinv.posterior.lockstep import in_lockstep
from gpuinv.posterior.resolution import LIKE_THE_PRIOR
from gpuinv.posterior.sampling import Sampling
from gpuinv.problems.posterior_result import Posterior
from gpuinv.problems.result import Findings, Result, frame_of
from gpuinv.problems.site import Site
from gpuinv.problems.target import ChiSquareTarget
from gpuinv.runs.composing import compose
from gpuinv.runs.methods import Outcome

# Fewer data say nothing of a profile.
LEAST_DATA = 3
# So many samples give the median prediction.
PREDICTED_FROM = 100


@dataclass(frozen=True)
class SiteJob:
    """All that the sites share. A site's posterior is that of its own run with the same seed."""

    settings: Any
    ranges: dict[str, Any]
    seed: int
    backend: str
    # In km. If None, each site's profile has its own depths.
    depths: Array | None

    def __call__(
        self, device: Device | None, sites: Sequence[Site], tick: Callable[[], None] = lambda: None
    ) -> list[bytes]:
        """Samples the sites together, and gives a record for each. A bad site costs only itself."""
        outcomes, samplings = {}, {}
        for number, site in enumerate(sites):
            try:
                samplings[number] = self.sampling(site, device)
            except InputError as error:
                outcomes[number] = _no_result(error)
        for number, draws in in_lockstep(device, samplings, self.settings.samples, self.seed, tick):
            sampling = samplings.pop(number)
            if isinstance(draws, InputError):
                outcomes[number] = _no_result(draws)
            else:
                outcomes[number] = self._outcome(sampling, draws)
        return [_packed(outcomes[number]) for number in range(len(sites))]

    def sampling(self, site: Site, device: Device | None) -> Sampling:
        problem = compose(site.data, self.settings, self.ranges, device)
        counts = [each.count for each in problem.targets if isinstance(each, ChiSquareTarget)]
        if sum(counts) < LEAST_DATA:
            raise InputError(f"it has fewer than {LEAST_DATA} points.")
        return Sampling(problem.on_device(self.backend, device))

    def _outcome(self, sampling: Sampling, draws: Draws) -> Outcome:
        problem, misfits = sampling.problem, sampling.misfits(draws.pooled)
        fits = sampling.fits(draws.pooled, misfits)
        marginals, prior = (
            marginals_of(sampling.parameters(states))
            for states in (draws.pooled, sampling.prior_states)
        )
        subjects = [each.name for each in problem.quantities if each.role == "subject"]
        marginals = {name: marginals[name] for name in subjects if name in marginals}
        posterior = Posterior(
            converged=draws.converged,
            r_hat=draws.mixing.r_hat,
            effective_samples=int(draws.mixing.effective_samples),
            tail_effective_samples=int(draws.mixing.tail_effective_samples),
            evaluations=draws.evaluations,
            parameters=marginals,
            unresolved=[
                name
                for name, marginal in marginals.items()
                if name not in prior or is_like_prior(marginal, prior[name])
            ],
        )
        found = sampling_diagnostics(
            sampling, draws, self.settings.samples, np.minimum(misfits, fits)
        )
        findings = Findings({"chi2": np.median(fits)}, {}, [*found, *problem.diagnostics])
        some = sampling.earths(draws.pooled[:: len(draws.pooled) // PREDICTED_FROM | 1])
        predicted = [
            each.as_observed(some.max_layers).predict(some, problem.device)
            for each in problem.targets
        ]
        return Outcome(
            Result(posterior=posterior, findings=findings, **frame_of(problem)),
            {
                "posterior/profile": self._profile(sampling, draws),
                "posterior/predicted": np.median(np.hstack(predicted), axis=0),
            },
        )

    def _profile(self, sampling: Sampling, draws: Draws) -> Array:
        """The rows of `PROFILE_ROWS`."""
        depths = sampling.depths if self.depths is None else self.depths
        found, prior = (
            profiles.at_depths(earths.interfaces, earths.vs, depths)
            for earths in map(sampling.earths, (draws.pooled, sampling.prior_states))
        )
        low, middle, high = np.quantile(found, QUANTILES, axis=0)
        prior_width = np.ptp(np.quantile(prior, QUANTILES, axis=0), axis=0)
        resolved = (high - low <= LIKE_THE_PRIOR * prior_width) & (depths <= sampling.depths[-1])
        return np.array(
            [depths, found.mean(axis=0), found.std(axis=0), low, middle, high, resolved]
        )


def _no_result(error: InputError) -> Outcome:
    cause = diagnostic("no-result", "no result: {cause}", cause=str(error))
    return Outcome(Result(findings=Findings(diagnostics=[cause])), {})


def _packed(outcome: Outcome) -> bytes:
    """A line of JSON, and then the arrays that it names."""
    stream = io.BytesIO()
    stream.write(json.dumps([outcome.result.as_json(), list(outcome.arrays)]).encode() + b"\n")
    for array in outcome.arrays.values():
        np.save(stream, array.astype(np.float32))
    return stream.getvalue()


def unpacked(record: bytes) -> Outcome:
    """The outcome in one of a job's records."""
    stream = io.BytesIO(record)
    result, names = json.loads(stream.readline())
    return Outcome(Result.from_json(result), {name: np.load(stream) for name in names})
