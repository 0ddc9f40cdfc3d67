"""A posterior's samples as a run file holds them, and the one sample that stands for them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.earth.batch import Earths
from gpuinv.earth.profiles import at_depths
from gpuinv.problems.describing import describe_estimate
from gpuinv.problems.estimate import Estimate
from gpuinv.problems.posterior_result import Posterior, PosteriorProfile
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import Findings

PARAMETER = "parameter_"
# In km/s or km. The samples are stored in float32, and their bounds to seven decimals.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Samples:
    """The arrays' first axes are (draws, ladders), and the Earths are pooled in that order."""

    problem: Problem
    posterior: Posterior
    arrays: dict[str, Array]

    @property
    def profile(self) -> PosteriorProfile:
        assert self.posterior.profile is not None
        return self.posterior.profile

    @cached_property
    def earths(self) -> Earths:
        earths = self._earths("layers")
        if "anisotropy" not in self.arrays:
            return earths
        return replace(earths, anisotropy=self.arrays["anisotropy"].reshape(earths.vs.shape))

    @cached_property
    def prior_earths(self) -> Earths:
        return self._earths("prior_layers")

    def _earths(self, name: str) -> Earths:
        layers = self.arrays[name].astype(float)
        # Under water the profile starts at the floor, and the Earths at sea level.
        surface = self.profile.depth[0] if layers[..., 0, 2].any() else 0
        return Earths.of(layers.reshape(-1, *layers.shape[-2:]), surface=surface)

    @cached_property
    def parameters(self) -> dict[str, Array]:
        return {name: self.arrays[PARAMETER + name] for name in self.posterior.parameters}

    @property
    def velocity(self) -> str:
        """The velocity that the profile is of: "Vs" or "Vp"."""
        return self.problem.parameterisation.main_velocity

    def at(self, depths: Array, earths: Earths | None = None) -> Array:
        """That velocity in km/s, as (samples, depths)."""
        earths = earths or self.earths
        velocities = earths.vs if self.velocity == "Vs" else earths.vp
        # Rounding must not put the floor's own depth in the water.
        return at_depths(
            earths.interfaces - ROUNDING * earths.under_water[:, None], velocities, depths
        )

    @cached_property
    def representative(self) -> int:
        """The number of a sample that is typical of the posterior, and fits the data.

        It leaves the 90 % bounds of the fewest depths and parameters, which is usually none. Among
        such samples it is nearest the medians, with credit for fitting every data set well.
        """
        if "representative" in self.arrays:
            return int(self.arrays["representative"])
        profile, marginals = self.profile, self.posterior.parameters.values()
        values = np.column_stack(
            [self.at(np.array(profile.depth)), *(each.ravel() for each in self.parameters.values())]
        )
        low, median, high = (
            np.append(getattr(profile, name), [getattr(each, name) for each in marginals])
            for name in ("q05", "q50", "q95")
        )
        # A sample may lack a parameter, such as rock, only if most samples do.
        lacking = np.isnan(values) & (np.isnan(values).mean(axis=0) < 0.5)
        outside = ((values < low - ROUNDING) | (values > high + ROUNDING) | lacking).sum(axis=1)
        distance = np.nanmean(np.abs(values - median) / (high - low + ROUNDING), axis=1)
        misfits = self.arrays["misfits"].reshape(len(values), -1)
        worst_rank = misfits.argsort(axis=0).argsort(axis=0).max(axis=1) / len(values)
        return int(np.lexsort((distance + worst_rank / 2, outside))[0])


def describe_samples(
    samples: Samples, blind_below: float = np.inf
) -> tuple[Findings, dict[str, Array]]:
    """How the representative sample fits each data set, and the arrays that figures need."""
    problem, chosen, count = samples.problem, samples.representative, len(samples.earths)
    assert problem.plan is not None
    names = problem.names if problem.plan.prior is None else []
    values = np.array([samples.parameters[name] for name in names], float)
    values = values.reshape(len(names), count).T
    estimate = Estimate(
        problem=problem,
        best=values[chosen],
        values=values,
        weights=np.ones(count),
        random=np.random.default_rng(0),
        sampled=(samples.earths[[chosen]], samples.earths),
        blind_below=blind_below,
    )
    description = describe_estimate(estimate)
    return Findings.of(description), description.arrays | {"representative": np.array(chosen)}


def thinned(arrays: dict[str, Array], group: str, wanted: int) -> dict[str, Array]:
    """A posterior's arrays, whose paths start with `group`, with about `wanted` of its samples.

    The representative sample is among them.
    """
    times, ladders = arrays[f"{group}layers"].shape[:2]
    stride = max(times * ladders // wanted, 1)
    time, ladder = divmod(int(arrays[f"{group}representative"]), ladders)
    fewer = {f"{group}representative": np.array(time // stride * ladders + ladder)}
    for path, array in arrays.items():
        name = path.removeprefix(group)
        if name.startswith(PARAMETER) or name in ("layers", "misfits", "anisotropy"):
            fewer[path] = array[time % stride :: stride]
        elif name == "prior_layers":
            fewer[path] = array[: wanted // 4]
    return arrays | fewer
