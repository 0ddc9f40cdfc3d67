"""The posterior: its effective samples beside BayesBay's, and the time of default runs."""

import time
from collections.abc import Iterator

import numpy as np

import gpuinv
from benchmarks.commands import RUN, at_most
from benchmarks.timing import FOLDER, Row, command, demo_study
from gpuinv import forward
from gpuinv.posterior.mixing import Mixing, mixing_of
from gpuinv.runs.run_file import RunFile

PERIODS = np.geomspace(5, 60, 20)
THICKNESS, VS = np.array([3.0, 12, 20, 0]), np.array([2.8, 3.4, 3.8, 4.5])
VPVS, ERROR = 1.75, 0.02
LAYERS, INTERFACES, VS_RANGE = (2, 12), (1, 100), (2.5, 5)
DEPTHS = np.array([2, 5, 10, 25, 35, 50, 80])
PEER_SECONDS, PEER_CHAINS = 600, 4
PEER_KEEPS_EVERY = 50


def berteussen(vp: np.ndarray) -> np.ndarray:
    return 0.32 * vp + 0.77


def observed() -> np.ndarray:
    (curve,) = forward.dispersion(THICKNESS, VPVS * VS, VS, berteussen(VPVS * VS), PERIODS)
    return np.random.default_rng(0).normal(curve, ERROR)


def our_samples() -> tuple[float, float]:
    """The effective samples and the CPU-seconds of a whole default call."""
    path = FOLDER / "check.csv"
    rows = np.column_stack([PERIODS, observed()])
    np.savetxt(path, rows, delimiter=",", header="period,rayleigh phase", comments="")
    began = time.process_time()
    run = gpuinv.invert(
        "dispersion",
        files=path,
        layers="{}:{}".format(*LAYERS),
        interfaces=INTERFACES,
        ranges={"vs": VS_RANGE, "vpvs": VPVS},
        density="berteussen",
        error_floor=str(ERROR),
        noise="given",
        flat=True,
        threads=1,
        seed=1,
    )
    return run.results[0]["posterior"]["effective_samples"], time.process_time() - began


def peer_chains() -> list:
    """Its Voronoi cells lie in log depth, which is as near as it comes to our prior."""
    import bayesbay
    from disba import DispersionError, PhaseDispersion

    def predicted(state: bayesbay.State) -> np.ndarray:
        tops, vs = peer_layers(state)
        thickness = np.diff(tops, append=tops[-1])
        try:
            curve = PhaseDispersion(thickness, VPVS * vs, vs, berteussen(VPVS * vs))(PERIODS)
        except DispersionError:
            return np.zeros(len(PERIODS))
        guided = len(curve.velocity) == len(PERIODS) and curve.velocity.max() < vs[-1]
        return curve.velocity if guided else np.zeros(len(PERIODS))

    cells = bayesbay.discretization.Voronoi1D(
        name="cells",
        vmin=np.log(INTERFACES[0]),
        vmax=np.log(INTERFACES[1]),
        perturb_std=0.2,
        n_dimensions_min=LAYERS[0],
        n_dimensions_max=LAYERS[1],
        parameters=[bayesbay.prior.UniformPrior("vs", *VS_RANGE, perturb_std=0.1)],
    )
    target = bayesbay.likelihood.Target("curve", observed(), covariance_mat_inv=ERROR**-2)
    inversion = bayesbay.BayesianInversion(
        bayesbay.parameterization.Parameterization(cells),
        bayesbay.likelihood.LogLikelihood(targets=[target], fwd_functions=[predicted]),
        n_chains=PEER_CHAINS,
        save_dpred=False,
    )
    return inversion.chains


def peer_layers(state: dict) -> tuple[np.ndarray, np.ndarray]:
    nuclei = state["cells"]["discretization"]
    return np.append(0, np.exp((nuclei[1:] + nuclei[:-1]) / 2)), state["cells"]["vs"]


def peer_samples() -> tuple[Mixing, float]:
    chains = peer_chains()

    def reported(chain: object) -> list[float]:
        # Its defaults for the two hooks cannot be called.
        hooks = dict.fromkeys(("begin_iteration", "end_iteration"), lambda _: None)
        chain.advance_chain(PEER_KEEPS_EVERY, PEER_KEEPS_EVERY, verbose=False, **hooks)
        tops, vs = peer_layers(chain.current_state)
        return [len(vs), *vs[np.searchsorted(tops, DEPTHS) - 1]]

    # This compiles disba.
    traces = [[reported(chain) for chain in chains]]
    began = time.process_time()
    while time.process_time() - began < PEER_SECONDS:
        traces.append([reported(chain) for chain in chains])
    return mixing_of(np.array(traces[len(traces) // 4 :])), time.process_time() - began


def bayesbay() -> Iterator[Row]:
    samples, seconds = our_samples()
    mixing, peer_seconds = peer_samples()
    peer_rate = mixing.effective_samples / peer_seconds
    state = "" if mixing.suffices(0) else f", not converged (R̂ {mixing.r_hat:.2f})"
    yield Row(
        "effective samples a CPU-second, 2 to 12 layers",
        f"{samples / seconds:.3g}",
        f"BayesBay with disba {peer_rate:.2g}{state}",
        samples / seconds / peer_rate,
        must=300,
        aim=1000,
    )


def posteriors() -> Iterator[Row]:
    """The demos' data with no settings, since their studies fix the layers."""
    basin = demo_study("joint").parent
    curve, traces = basin / "dispersion.surf96", basin / "receiver-functions"
    for what, arguments, must, aim in (
        ("a site", ("run", demo_study("site")), 20, 3),
        ("a crust", ("dispersion", curve), 20, 3),
        ("a joint run", ("joint", "--dispersion", curve, "--rf", traces), 120, 20),
    ):
        seconds, megabytes = command(*arguments, "--seed", 1, *RUN)
        posterior = RunFile(FOLDER / "run.h5").summary["results"][0]["posterior"]
        work = f"{what}, to a converged posterior on all cores"
        yield at_most(work, seconds if posterior["converged"] else np.inf, " s", must, aim)
        yield at_most("its peak memory", megabytes, " MB", 1000)
