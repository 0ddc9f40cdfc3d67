"""Fits the near-surface prior to the SCEC logs of even number."""

import itertools

import numpy as np
from scipy import optimize, stats

from gpuinv.earth.profiles import at_depths
from gpuinv.posterior import default_priors
from gpuinv.posterior.free_layers import FreeLayers
from trials.logs import Log, read_logs

# In km. The prior must give the logs' ratios between the Vs at these depths.
DEPTHS = np.array([1, 3, 7, 13, 20, 28, 50]) / 1000
PAIRS = list(itertools.combinations(range(len(DEPTHS)), 2))
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
EXPONENTS, STEPS = np.arange(0.4, 0.85, 0.05), np.arange(0.08, 0.21, 0.02)
DRAWS = 8000


def ratio_quantiles(velocities: np.ndarray) -> np.ndarray:
    """(pairs, quantiles) of ln Vs at the lower depth less that at the upper."""
    ratios = [np.log(velocities[:, lower] / velocities[:, upper]) for upper, lower in PAIRS]
    return np.nanquantile(ratios, QUANTILES, axis=1).T


def of_logs(logs: list[Log]) -> np.ndarray:
    velocities = [log.vs[np.searchsorted(log.tops, DEPTHS, side="right") - 1] for log in logs]
    return ratio_quantiles(np.where([log.bottom > DEPTHS for log in logs], velocities, np.nan))


def of_prior(exponent: float, step: float) -> np.ndarray:
    prior = FreeLayers(
        layers=(2, 16),
        interfaces=(default_priors.SHALLOWEST_INTERFACE, 0.1),
        interface_rate=default_priors.INTERFACE_RATE,
        velocities=default_priors.near_surface_vs((0.1, 0.3), exponent=exponent, step=step),
        vpvs=default_priors.DRY_VPVS,
        density_law="soil",
        most_decrease=np.inf,
        mantle_vs=np.inf,
    )
    earths = prior.earths(prior.draw(np.random.default_rng(0), DRAWS))
    return ratio_quantiles(at_depths(earths.interfaces, earths.vs, DEPTHS))


def describe_vp(logs: list[Log]) -> None:
    """Regresses the water table, and Vs²/Vp² above it, on ln Vs30."""
    tables, bottoms = np.array([(log.water_table, log.bottom) for log in logs]).T
    vs30 = np.array([log.mean_vs(np.array([0, min(log.bottom, 0.03)]))[0] for log in logs])
    stiffness = np.log(vs30 / default_priors.USUAL_VS30)
    for depth in (0.003, 0.005, 0.01, 0.02, 0.05):
        print(
            f"Saturated above {1000 * depth:g} m: {(tables[bottoms >= depth] <= depth).mean():.0%}"
        )

    def surprise(parameters: np.ndarray) -> float:
        """A log that ends in dry ground says only that the water table is deeper."""
        depth = stats.norm(parameters[0] + parameters[1] * stiffness, parameters[2])
        found = depth.logpdf(np.log(np.clip(tables, 0.001, 1)))
        return -np.where(np.isfinite(tables), found, depth.logsf(np.log(bottoms))).sum()

    centre, exponent, _ = optimize.minimize(surprise, [-4, 1, 1]).x
    print(f"Water table: {1000 * np.exp(centre):.0f} m, with an exponent of {exponent:.2f}")
    depths, means = np.geomspace(0.0005, 0.05, 30), {}
    for log, own in zip(logs, stiffness):
        dry = depths[depths < min(log.bottom, log.water_table)]
        if len(dry):
            layers = np.searchsorted(log.tops, dry, side="right") - 1
            means[own] = np.mean((log.vs / log.vp)[layers] ** 2)
    line = np.polyfit(list(means), list(means.values()), 1)
    scatter = np.std(np.polyval(line, list(means)) - list(means.values()))
    print(f"Dry Vs²/Vp²: {line[1]:.2f}, rising by {line[0]:.2f}; logs scatter by {scatter:.3f}")


def main() -> None:
    logs = read_logs(held_out=False)
    wanted = of_logs(logs)
    misses = {
        pair: np.sqrt(np.mean((of_prior(*pair) - wanted) ** 2))
        for pair in itertools.product(EXPONENTS, STEPS)
    }
    exponent, step = min(misses, key=misses.__getitem__)
    judged = of_prior(exponent, step) - of_logs(read_logs(held_out=True))
    print(f"{len(logs)} logs: exponent {exponent:.3f}, usual step {step:.2f}")
    print(f"Rms miss in the quantiles of ln Vs ratios: {misses[exponent, step]:.3f}")
    print(f"The same for the logs that were held out: {np.sqrt(np.mean(judged**2)):.3f}")
    describe_vp([log for log in logs if log.has_vp and log.bottom >= 0.015])


if __name__ == "__main__":
    main()
