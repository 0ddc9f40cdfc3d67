"""Analogues of the papers' synthetic experiments. Run them with scripts/reproduce."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.pages import rewrite, table
from benchmarks.timing import FOLDER, demo_study

import gpuinv
from gpuinv import forward
from gpuinv.checks.recover import recover
from gpuinv.checks.validate import validate
from gpuinv.demos.basin import BASIN, layers_of
from gpuinv.output.summary import spread
from gpuinv.runs.running import start
from gpuinv.runs.study import read_study

PERIODS = np.geomspace(10, 60, 12)


def run_demo(name: str, label: str = "", **overrides: Any) -> Path:
    """The papers' results are ensembles, so no posterior is sampled."""
    overrides["data"] = overrides.get("data", {}) | {"posterior": False}
    if name in ("dispersion", "joint"):
        overrides["data"] |= {"flat": True, "noise": "scaled"}
    return start(
        read_study(demo_study(name), overrides), FOLDER / f"{name}{label}.h5", force=True
    ).path


def spreads(summary: dict[str, Any], names: Sequence[str]) -> list[str]:
    return [spread(summary["mean"][name], summary["std"][name]) for name in names]


def minas() -> str:
    path = run_demo("minas")
    result = gpuinv.open(path).results[0]
    test = recover(
        path, 20, result["truth"], 0.14 / (result["best"]["misfit"] * (148 / 54) ** 0.5)
    ).summary["results"][0]["recovery"]
    paper = {"vp1": 6.25, "vp2": 6.69, "vp3": 8.19, "thickness1": 22.5, "moho": 43.3, "vpvs": 1.71}
    rows = [
        [
            name,
            result["truth"][name],
            value,
            *spreads(result["ensemble"], [name]),
            f"{test['held'][name]} of 20",
        ]
        for name, value in paper.items()
    ]
    return table(["parameter", "true", "paper", "here", "draws within two deviations"], rows)


def goias() -> str:
    path, rows = run_demo("goias"), []
    truth = gpuinv.open(path).results[0]["truth"]
    for label, blocks in (("one crust", None), ("two blocks", "-14,-49,45")):
        test = recover(path, 1, truth, 0, blocks).summary["results"][0]["recovery"]
        found = [
            spread(test["truth"][name] + test["bias"][name], test["stated_std"][name])
            for name in ("moho", "vp3")
        ]
        rows.append([label, f"{test['best_misfits'][0]:.3f}", *found])
    return table(
        ["synthetic data, no noise", "best rms (s)", "Moho (km)", "Pn (km/s)"],
        [*rows, ["two blocks, in the paper", 0.22, "two groups of models", ""]],
    )


def grid() -> str:
    names, rows = ("moho", "vp3", "vp2"), []
    for label, method in (("the paper's GA", "ga"), ("the default search", "auto")):
        result = validate(run_demo("minas", method, search={"method": method})).summary["results"][
            0
        ]
        check = result["validation"]
        held = f"{check['found']:,} ({check['share']:.1%})"
        rows.append(
            [
                label,
                f"{result['evaluations']:,}",
                f"{result['best']['misfit']:.5f}",
                held,
                *spreads(result["ensemble"], names),
            ]
        )
    rows.append(
        [
            "the grid",
            f"{check['models']:,}",
            f"{check['best_misfit']:.5f}",
            f"{check['acceptable']:,}",
            *spreads(check, names),
        ]
    )
    return table(
        [
            "search",
            "models",
            "best rms (s)",
            "acceptable models held",
            "Moho (km)",
            "Pn (km/s)",
            "vp2 (km/s)",
        ],
        rows,
    )


def pattern() -> str:
    data = {
        "files": demo_study("hk").parent / "receiver-functions",
        "station": ["SYN3"],
        "bootstrap": 0,
        "weights": "free",
    }
    exact, rows = gpuinv.invert("hk", seed=0, **data).results[0]["best"]["parameters"], []
    for label, search in (
        ("GPS from one corner", {"method": "gps", "runs": 1, "start": {"moho": 60, "vpvs": 2}}),
        ("GPS from eight starts", "gps"),
        ("GA", "ga"),
        ("FPN", "fpn"),
        ("GPS-FPN", "gps-fpn"),
    ):
        gpuinv.invert("hk", search=search, seed=0, **data)
        began = time.perf_counter()
        results = [
            gpuinv.invert("hk", search=search, seed=seed, **data).results[0] for seed in range(20)
        ]
        seconds, found = (
            (time.perf_counter() - began) / 20,
            [result["best"]["parameters"] for result in results],
        )
        near = sum(
            abs(own["moho"] - exact["moho"]) < 0.11 and abs(own["vpvs"] - exact["vpvs"]) < 0.0051
            for own in found
        )
        rows.append(
            [
                label,
                f"{np.mean([result['evaluations'] for result in results]):,.0f}",
                f"{seconds:.2f}",
                f"{near} of 20",
            ]
        )
    return table(["search", "models", "seconds", "seeds within a step of the optimum"], rows)


def basin_curves(sigma: float) -> list[dict[str, Any]]:
    curves = []
    for wave in ("rayleigh", "love"):
        speeds = forward.dispersion(*layers_of(*BASIN), PERIODS, wave=wave, backend="numpy")[0]
        curves.append(
            {
                "file": np.column_stack([PERIODS, speeds, 0 * speeds + sigma]),
                "wave": wave,
                "velocity": "phase",
            }
        )
    return curves


def hybrid() -> str:
    """Errors are set so large that Q_v is the rms, as in the paper."""
    data, rows = (
        {
            "curve": basin_curves(1.0),
            "preset": "an2006",
            "misfit": "qv",
            "level": 1e-4,
            "flat": True,
        },
        [],
    )
    for bits, genes in ((5, "5 bits"), (0, "the whole lattice")):
        hga = gpuinv.invert(
            "dispersion", search={"method": "hga", "runs": 100, "bits": bits}, seed=0, **data
        ).results[0]
        generations = round(hga["evaluations"] / 100 / 40)
        ga = gpuinv.invert(
            "dispersion",
            search={"method": "ga", "runs": 100, "bits": bits, "generations": generations},
            seed=0,
            **data,
        ).results[0]
        for label, result in (("simple GA", ga), ("HGA", hga)):
            misfits = result["search"]["run_misfits"]
            rows.append(
                [
                    label,
                    genes,
                    f"{result['evaluations'] / 100:,.0f}",
                    f"{min(misfits):.4f}",
                    f"{np.mean(misfits):.4f}",
                ]
            )
    paper = [
        ["simple GA, in the paper", "5 bits", "20,000", 0.0086, 0.0234],
        ["HGA, in the paper", "5 bits", "18,399", 0.0049, 0.0081],
    ]
    return table(
        ["search", "genes", "models a run", "best Q_v (km/s)", "mean Q_v of 100 runs"], paper + rows
    )


def composite() -> str:
    rows, west = (
        [],
        {
            f"{name}{n}": value
            for name, row in zip(("thickness", "vs"), BASIN)
            for n, value in enumerate(row, 1)
            if value
        },
    )
    west |= {"vs2": 3.4, "thickness3": 22}
    for label, delay in (("dispersion alone", None), ("with the thinner half's Ps−P", (5.5, 0.06))):
        path = gpuinv.invert(
            "dispersion",
            flat=True,
            output=FOLDER / "path.h5",
            posterior=False,
            force=True,
            curve=basin_curves(0.01),
            preset="an2006",
            error_floor="0.01",
            ps_p=delay,
            seed=0,
        ).path
        for halves, other in (
            ("one structure", {}),
            ("two halves", {"vs2": 3.5, "thickness3": 27}),
        ):
            test = recover(path, 1, west, 0, other_half=other).summary["results"][0]["recovery"]
            rows.append(
                [
                    halves,
                    label,
                    *(
                        spread(test["truth"][name] + test["bias"][name], test["stated_std"][name])
                        for name in ("moho", "vs4")
                    ),
                ]
            )
    return table(
        ["path", "data", "Moho (km); true 45, or 45 and 50", "Vs of the lid (km/s); true 4.65"],
        rows,
    )


def joint() -> str:

    paths = {
        "dispersion": run_demo("dispersion"),
        "receiver functions": run_demo("joint", "alone", data={"files": []}),
        "both": run_demo("joint"),
    }
    names, results = (
        ("moho", "vs1", "vs2", "vs3", "vs4"),
        {label: gpuinv.open(path).results[0] for label, path in paths.items()},
    )
    rows = [[label, *spreads(result["ensemble"], names)] for label, result in results.items()]
    return table(
        ["data", "Moho (km)", "vs1", "vs2", "vs3", "vs4 (km/s)"],
        [["true", *(results["both"]["truth"][name] for name in names)], *rows],
    )


if __name__ == "__main__":
    experiments = {
        own.__name__: own for own in (minas, goias, grid, pattern, hybrid, composite, joint)
    }
    if unknown := set(sys.argv[1:]) - set(experiments):
        sys.exit(f"No experiment {', '.join(unknown)}. Choose from: {', '.join(experiments)}")
    for name in sys.argv[1:] or experiments:
        print(name, text := experiments[name](), sep="\n", flush=True)
        rewrite(Path(__file__).parents[1] / "docs" / "papers.md", name, text)
