"""All that a default run shows and exports comes from its posterior."""

from pathlib import Path

import numpy as np
import pytest

from gpuinv.earth.profiles import at_depths

WELLINGTON = "data/dispersion/wellington/nz_wghs_rayleigh_0.txt"
# In km/s: the exports keep four decimals at least.
ROUNDING = 1e-4


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8-sig")


def check_within_bounds(folder):
    bounds, profile, model = (table(f"{folder}/{n}.csv") for n in ("posterior", "profile", "model"))
    depth = bounds["depth_km"]
    model96 = np.loadtxt(f"{folder}/model.model96", skiprows=12)
    exported = {
        "profile": np.interp(depth, profile["depth_km"], profile["vs_mean"]),
        "model": at_depths(model["depth_km"][None, 1:], model["vs"][None], depth)[0],
        "model96": at_depths(model96[None, :-1, 0].cumsum(axis=1), model96[None, :, 2], depth)[0],
    }
    for name, vs in exported.items():
        assert (bounds["q05"] - ROUNDING <= vs).all(), name
        assert (vs <= bounds["q95"] + ROUNDING).all(), name


@pytest.mark.parametrize(
    "arguments",
    [
        ("faults/curves/soft-by-wavelength.csv",),
        pytest.param(
            (WELLINGTON, "--wave", "rayleigh", "--velocity", "phase"), marks=pytest.mark.slow
        ),
    ],
)
def test_every_exported_profile_lies_within_the_posteriors_bounds(run, data, arguments):
    file, *options = arguments
    done = run.raw("dispersion", data.parent / file, *options, "--seed", 1, "-o", "run.h5")
    assert len((done.stdout + done.stderr).splitlines()) <= 36
    assert "ensemble" not in done.stdout + done.stderr
    run.text("export", "run.h5", "-o", "out")
    check_within_bounds("out")

    best = run.result("show", "run.h5")["best"]["parameters"]
    run.text("export", "run.h5", "--best", "--format", "model", "-o", "best")
    assert table("best/model.csv")["vs"][0] == pytest.approx(best["vs1"])


def test_the_posterior_is_the_same_without_the_search(run, faults, brief):
    command = ("dispersion", faults / "curves/sounding-b.csv", "--layers", 2, "--seed", 1)
    both, alone = run.result(*command), run.result(*command, "--no-search", "-o", "alone.h5")
    assert "best" in both and "best" not in alone
    assert (alone["posterior"], alone["model"]) == (both["posterior"], both["model"])
    assert "no search" in run.refuses("export", "alone.h5", "--best")
    run.text("report", "alone.h5")
    assert "Vs30" in Path("alone.html").read_text(encoding="utf-8")


def test_thicknesses_in_metres_need_their_unit(run, faults):
    command = ("dispersion", faults / "curves/sounding-b.csv", "--seed", 1, "--thicknesses")
    assert "2m,10m" in run.refuses(*command, "2,10")
    vs30 = run.result(*command, "2m,10m")["posterior"]["parameters"]["vs30"]
    assert vs30["q05"] < 0.276 < vs30["q95"] < 1.1 * vs30["q05"]


def test_the_vs_of_layer_30_is_not_taken_for_vs30(run, faults):
    thicknesses = ",".join(["1m"] * 30)
    command = ("dispersion", faults / "curves/sounding-b.csv", "--thicknesses", thicknesses)
    search = ("--search", "de", "--population", 8, "--runs", 1, "--generations", 2)
    result = run.result(*command, *search, "--range", "vs30=900m/s")
    parameters, vs = result["best"]["parameters"], np.array(result["model"]["vs"])
    assert parameters["vs30_layer"] == vs[29] == 0.9
    assert parameters["vs30"] == pytest.approx(1 / np.mean(1 / vs[:30]))


@pytest.mark.slow
def test_a_map_of_short_periods_claims_no_moho(run, faults):
    text = run.text(
        "map", faults / "maps/map-shallow.csv", "--samples", 50, "--seed", 1, "-o", "m.h5"
    )
    run.text("report", "m.h5")
    answer = "The Moho's depth below the ground is not established at any node"
    assert answer in text
    assert answer.replace("'", "&#x27;") in Path("m.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_maps_summary_counts_the_nodes_that_no_model_fits(run, faults):
    # With the errors of real curves, its posterior does fit.
    errors = ("--error-floor", "1.5%", "--noise", "scaled")
    summary = run("map", faults / "maps/map-misfit.csv", *errors, "--samples", 50, "--seed", 1)
    poor = [result["name"] for result in summary["results"] if result["chi2"] > 4]
    (entry,) = [
        each for each in summary["diagnostics"] if each["code"] in ("poor-fit", "data-conflict")
    ]
    assert poor and set(poor) <= set(entry["about"])
    assert entry["message"].startswith(f"{len(entry['about'])} node")
