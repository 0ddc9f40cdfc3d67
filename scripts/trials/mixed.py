"""Blind graded crusts with all four kinds of data, and with or without radial anisotropy."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gpuinv
from gpuinv.earth.profiles import at_depths
from gpuinv.output.view import views
from gpuinv.runs.run_file import RunFile
from trials import earths
from trials.networks import Invented
from trials.posterior import TOKEN_SEARCH, write_case

RATIO_PERIODS, RATIO_NOISE = np.geomspace(4, 30, 8), 0.05
EVENTS, STATIONS, PICK_NOISE = 8, 8, 0.1
LOVE_PERIODS, LOVE_NOISE = np.geomspace(5, 80, 16), 0.015
LEAST_COVERAGE, MOST_FALSE_SHARE = 0.75, 0.2


def write_all(case: int, folder: Path) -> tuple[earths.Earth, dict[str, dict]]:
    """The Earth, and the options of each kind of data."""
    from disba import Ellipticity

    _, earth, _, options = write_case("joint", case, folder)
    random = np.random.default_rng([19, case])
    ratios = Ellipticity(earth.thickness, earth.vp, earth.vs, earth.density)(
        RATIO_PERIODS
    ).ellipticity
    rows = np.column_stack(
        [RATIO_PERIODS, np.abs(ratios) * random.lognormal(0, RATIO_NOISE, len(ratios))]
    )
    np.savetxt(folder / "hv.csv", rows, delimiter=",", header="period,H/V", comments="")
    network = Invented(
        tops=np.append(0, np.cumsum(earth.thickness[:-1])),
        speeds=np.array([earth.vp, earth.vs]),
        stations=random.uniform([-1.8, -1.8, 0], [1.8, 1.8, 0], (STATIONS, 3)),
        sources=random.uniform([-1, -1, 4], [1, 1, 18], (EVENTS, 3)),
        delays=np.zeros((STATIONS, 2)),
        event=np.arange(EVENTS).repeat(STATIONS),
        station=np.tile(np.arange(STATIONS), EVENTS),
    )
    files = network.write(folder, random, PICK_NOISE)
    return earth, {
        "dispersion": {"files": options.pop("files")},
        "rf": options,
        "ellipticity": {"ellipticity": folder / "hv.csv"},
        "picks": {"picks": files["picks"], "stations": files["stations"]},
    }


def all_four(case: int, samples: int, alone: list[str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        earth, kinds = write_all(case, Path(folder))
        common = {**TOKEN_SEARCH, "seed": case, "threads": 1, "posterior": True, "samples": samples}
        every = {name: value for own in kinds.values() for name, value in own.items()}
        began = time.process_time()
        run = gpuinv.invert("joint", **every, **common)
        seconds = time.process_time() - began
        singles = [gpuinv.invert("joint", **kinds[kind], **common) for kind in alone]
    moho, *others = (one.results[0]["posterior"]["parameters"]["moho"] for one in (run, *singles))
    found = {
        "moho": moho["q05"] <= earth.moho <= moho["q95"],
        "width": moho["q95"] - moho["q05"],
        "narrower": all(moho["q95"] - moho["q05"] < one["q95"] - one["q05"] for one in others),
    }
    drawn = views(RunFile(run.path))[0].samples.earths
    depths = (np.arange(100) + 0.5) / 100 * (earth.moho + 20)
    layer = np.searchsorted(np.cumsum(earth.thickness[:-1]), depths)
    for wave in ("vs", "vp"):
        speeds = at_depths(drawn.interfaces, getattr(drawn, wave), depths)
        low, high = np.quantile(speeds, [0.05, 0.95], axis=0)
        found[wave] = np.mean(
            (low <= getattr(earth, wave)[layer]) & (getattr(earth, wave)[layer] <= high)
        )
    return found | {"converged": run.results[0]["posterior"]["converged"], "seconds": seconds}


def anisotropic(case: int, ratio: float, samples: int, noisy: bool = True) -> dict:
    """The posterior, where Vsh/Vsv is this at all depths."""
    from disba import PhaseDispersion

    with tempfile.TemporaryDirectory() as folder:
        _, earth, _, options = write_case("crusts", case, Path(folder), noisy)
        felt = ratio * earth.thickness, ratio * earth.vp, ratio * earth.vs, earth.density / ratio
        love = PhaseDispersion(*felt)(LOVE_PERIODS, wave="love").velocity
        rows = np.column_stack(
            [LOVE_PERIODS, np.random.default_rng(case).normal(love, noisy * LOVE_NOISE * love)]
        )
        np.savetxt(
            Path(folder, "love.csv"), rows, delimiter=",", header="period,love phase", comments=""
        )
        files = [options["files"], Path(folder, "love.csv")]
        common = {**TOKEN_SEARCH, "seed": case, "threads": 1, "posterior": True, "samples": samples}
        return gpuinv.invert("dispersion", files=files, anisotropy="radial", **common).results[0][
            "posterior"
        ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["all", "anisotropy"])
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--alone", nargs="*", default=["dispersion", "rf", "ellipticity", "picks"])
    options = parser.parse_args()
    cases = range(options.first, options.first + options.cases)
    if options.part == "anisotropy":
        called = sum(bool(anisotropic(case, 1.0, options.samples)["anisotropic"]) for case in cases)
        print(f"{called} of {len(cases)} isotropic Earths are called anisotropic", flush=True)
        for case in cases[:4]:
            posterior = anisotropic(case, 1.05, options.samples)
            bounds = {
                name: f"{own['q05']:.3f} to {own['q95']:.3f}"
                for name, own in posterior["parameters"].items()
                if "anis" in name
            }
            print("with 1.05:", bounds, "needed in", posterior["anisotropic"], flush=True)
        return int(called > MOST_FALSE_SHARE * len(cases))
    outcomes = []
    for case in cases:
        outcomes.append(all_four(case, options.samples, options.alone))
        print(
            case, {name: round(float(value), 2) for name, value in outcomes[-1].items()}, flush=True
        )
    means = {name: float(np.mean([one[name] for one in outcomes])) for name in outcomes[0]}
    print("mean", {name: round(value, 2) for name, value in means.items()})
    return int(min(means["moho"], means["vs"], means["vp"]) < LEAST_COVERAGE)


if __name__ == "__main__":
    sys.exit(main())
