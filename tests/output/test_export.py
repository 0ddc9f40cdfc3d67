from pathlib import Path

import numpy as np
import obspy
import pytest

import gpuinv
from gpuinv import forward
from gpuinv.formats.catalogues.recognition import read_catalogue
from gpuinv.formats.model96 import read_model96


def test_models_and_events_read_back(run, finished, demo):
    run.text("export", finished("minas"), "-o", "out")
    result = run.result("show", finished("minas"))
    best = result["best"]["parameters"]
    vp = np.array([best[f"vp{n}"] for n in (1, 2, 3)])
    for name in ("model.csv", "model.model96", "velest.mod", "hypo71.crust", "nonlinloc.layers"):
        layers = read_catalogue(Path("out", name), "layers").layers
        np.testing.assert_allclose(
            layers[:, 1:], np.column_stack([vp, vp / best["vpvs"]]), atol=6e-4
        )
        np.testing.assert_allclose(layers[1:, 0], [best["thickness1"], best["moho"]])
    table, xml = (
        read_catalogue(Path("out", name), "events").events for name in ("events.csv", "events.xml")
    )
    assert list(table) == list(xml) and np.allclose(
        list(table.values()), list(xml.values()), rtol=0, atol=1e-4
    )
    catalog = obspy.read_events("out/events.xml")
    assert [event.preferred_origin().depth / 1000 for event in catalog] == pytest.approx(
        [origin.depth_km for origin in table.values()], abs=1e-6
    )
    assert sum(len(event.picks) for event in catalog) == 121
    again = run.result(
        "locate",
        "out/picks.csv",
        "--stations",
        "out/stations.csv",
        "--model",
        "out/model.csv",
        "--flat",
    )
    assert again["best"]["misfit"] == pytest.approx(result["best"]["misfit"], rel=5e-3)
    ensemble = np.genfromtxt("out/ensemble.csv", delimiter=",", names=True)
    assert len(ensemble) == result["ensemble"]["count"] and ensemble[
        "misfit"
    ].min() == pytest.approx(result["best"]["misfit"], rel=1e-3)
    assert "--force" in run.refuses("export", finished("minas"), "-o", "out")


def test_an_exported_profile_predicts_the_same_curve(run, finished):
    run.text("export", finished("dispersion"), "-o", "out", "--format", "model96")
    data, result = (
        gpuinv.open(finished("dispersion")).problem.targets[0].data,
        run.result("show", finished("dispersion")),
    )
    assert read_model96(Path("out/model.model96")).spherical
    predicted = (
        data.factors[data.love]
        * forward.dispersion(
            *read_model96(Path("out/model.model96")).layers.T, data.period[data.love], wave="love"
        )[0]
    )
    assert np.sqrt(np.mean((predicted - data.velocity[data.love]) ** 2)) == pytest.approx(
        result["curves"][1]["rms"], rel=1e-2
    )
    assert "nothing to write" in run.refuses(
        "export", finished("dispersion"), "--format", "quakeml"
    )
