"""The exports and the report of a map."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import pytest

from gpuinv.data.maps.coastlines import coastlines
from gpuinv.data.maps.exports import map_exports
from gpuinv.data.maps.nodes import VALUES, MapModel, Nodes
from gpuinv.data.maps.regular_grid import grid_of
from gpuinv.data.maps.report import map_page
from gpuinv.errors import InputError

MARKUP = "</script><img src=x onerror=alert(1)>"


def model_at(longitude, latitude, site=False):
    """Vs and the Moho rise with the node's number. Node 1 has no result; 2 did not converge."""
    count = len(longitude)
    number = np.arange(count)
    curve = [[0, 0, 0, period, 3 + period / 50, 0.02] for period in (10, 20, 30)]
    points = np.tile(curve, (count, 1))
    places = np.array(longitude, float), np.array(latitude, float)
    nodes = Nodes(*places, 3 * np.arange(count + 1), points)
    depth = np.linspace(0, 0.05 if site else 60, 11)
    vs = 3 + number[:, None] / 100 + np.linspace(0, 1, 11)
    profiles = {"vs": vs, "vs_std": vs / 50, "vs_q05": vs - 0.1, "vs_q50": vs, "vs_q95": vs + 0.1}
    profiles["resolved"] = np.tile(depth < depth[-2], (count, 1)).astype(float)
    values = {name: np.ones(count) for name in VALUES}
    values |= {"moho": 30.0 + number, "vs30": 0.3 + number / 100, "converged": 1.0 * (number != 2)}
    for name in VALUES:
        if name.startswith("moho" if site else "vs30"):
            values[name][:] = np.nan
    for array in (*profiles.values(), *values.values()):
        array[1:2] = np.nan
    warnings = [["one, two", MARKUP] if node == 0 else [] for node in number]
    fit = points[:, 4] + 0.01, points[:, 5]
    return MapModel("Tōhoku", nodes, depth, profiles, values, *fit, warnings, ["a note"])


def page(model):
    """With the summary that a run of this model would have."""
    name = "vs30" if np.isfinite(model.values["vs30"]).any() else "moho"
    results = []
    for node in range(len(model.nodes)):
        own = {key: float(values[node]) for key, values in model.values.items()}
        results.append({"scale": "near-surface" if name == "vs30" else "crustal"})
        if np.isfinite(own["chi2"]):
            quantiles = dict.fromkeys(("q05", "q50", "q95"), own[name])
            marginals = {name: quantiles | {"std": own[f"{name}_std"]}}
            unresolved = ["moho"] if own["moho_resolved"] == 0 else []
            posterior = {"converged": own["converged"] == 1, "unresolved": unresolved}
            results[-1] |= {"chi2": own["chi2"], "posterior": posterior | {"parameters": marginals}}
    quantities = {name: {"unit": "km/s" if name == "vs30" else "km", "role": "subject"}}
    summary = {"results": results, "site_count": len(results), "quantities": quantities}
    diagnostics = [{"code": "input", "message": text} for text in model.remarks[1:]]
    remarks = {"notes": model.remarks, "diagnostics": diagnostics}
    return map_page(model, summary | remarks, Path("my map.h5"))


def gridded(west=178.0, step=1.0, site=False):
    """Four columns, with a gap before the last, in three rows from north to south."""
    east, north = np.meshgrid([0, 1, 2, 4], [2, 1, 0])
    return model_at(west + step * east.ravel(), -18 + step * north.ravel(), site)


def scattered():
    return model_at(*np.random.default_rng(0).uniform(10, 20, (2, 30)).round(2))


def opened(model):
    return h5netcdf.File(io.BytesIO(map_exports(model)["netcdf"].content()))


def rows(model, name):
    return list(csv.DictReader(io.StringIO("".join(map_exports(model)[name].content()))))


def test_netcdf_has_each_node_in_its_place_on_even_rising_axes():
    model = gridded()
    with opened(model) as file:
        assert file["longitude"][:].tolist() == [178, 179, 180, 181, 182]
        assert file["latitude"][:].tolist() == [-18, -17, -16]
        assert file["vs"].dimensions == ("depth", "latitude", "longitude")
        np.testing.assert_allclose(file["vs"][:, 0, 4], model.profiles["vs"][11], rtol=1e-6)
        np.testing.assert_equal(file["moho"][2], [30, np.nan, 32, np.nan, 33])
        np.testing.assert_equal(file["converged"][2], [1, np.nan, 0, np.nan, 1])
        assert "vs30" not in file.variables


def test_netcdf_is_classic_and_described():
    with h5py.File(io.BytesIO(map_exports(gridded())["netcdf"].content())) as file:
        assert "_nc3_strict" in file.attrs
        assert file.attrs["title"].decode().startswith("Tōhoku")
        assert file.attrs["geospatial_lon_max"] == 182
        assert {"long_name", "display_name", "units", "source"} <= set(file["chi2"].attrs)


def test_one_site_has_vs30():
    with opened(model_at([7.5], [46.1], site=True)) as file:
        assert file["vs30"][0, 0] == pytest.approx(0.3)
        assert np.isnan(file["moho"][0, 0])


@pytest.mark.parametrize(
    ("longitude", "lines"),
    [
        (np.round(np.r_[0:10, 40:50] / 3, 2), 50),
        (np.float32(170 + np.arange(50) / 2000), 50),
        ([0, 2, 5], 6),
    ],
)
def test_rounded_coordinates_and_gaps_keep_their_grid(longitude, lines):
    assert len(grid_of(model_at(longitude, np.zeros(len(longitude))).nodes).longitude) == lines


def test_scattered_nodes_are_refused_only_as_netcdf():
    export = map_exports(scattered())["netcdf"]
    with pytest.raises(InputError, match="--format nodes or --format profiles"):
        export.content()
    assert len(rows(scattered(), "nodes")) == 30


def test_the_tables_hold_every_node():
    model = model_at(np.arange(150), np.zeros(150))
    nodes = rows(model, "nodes")
    assert [row["moho"] for row in nodes[:3]] == ["30", "", "32"]
    assert nodes[0]["warnings"] == f"one, two | {MARKUP}"
    profiles = rows(model, "profiles")
    assert len(profiles) == 150 * 11
    assert [profiles[-1][name] for name in ("longitude", "depth", "vs")] == ["149", "60", "5.49"]


def test_coastlines_cross_the_date_line_with_no_cut():
    fiji = coastlines(177, 182, -19, -16)[:, :, 0]
    assert 176.5 < fiji.min() < 178
    assert 181 < fiji.max() < 182.5
    assert not (fiji == 180).all(axis=1).any()
    assert not len(coastlines(-140, -135, 20, 25))


def test_the_page_answers_and_keeps_names_as_text():
    text = page(replace(gridded(), name=MARKUP, remarks=[MARKUP, MARKUP]))
    assert "30.0 to 41.0 km" in text
    assert "10 of 12 nodes converged, 1 gave no result" in text
    assert "<img" not in text
    assert "Vs30 is 300 to 410 m/s" in page(gridded(site=True))


def unfinished():
    model = gridded()
    for array in (*model.profiles.values(), *model.values.values(), model.predicted):
        array[:] = np.nan
    return model


@pytest.fixture
def browse(browser, tmp_path):
    """Opens a model's page, and then requires that it stayed quiet and offline."""
    noise = []
    tab = browser.new_page(viewport={"width": 400, "height": 900})
    tab.on("console", lambda message: message.type == "error" and noise.append(message.text))
    tab.on("pageerror", lambda error: noise.append(error))
    tab.on("request", lambda sent: sent.url.startswith(("file:", "data:")) or noise.append(sent))

    def visit(model):
        path = tmp_path / "map.html"
        path.write_text(page(model), "utf-8")
        tab.goto(path.as_uri())
        tab.wait_for_selector("#views[aria-busy=false]")
        return tab

    yield visit
    tab.close()
    assert not noise


def pixel_of(tab, longitude, latitude):
    west, east, south, north = tab.evaluate("[...frame.longitudes, ...frame.latitudes]")
    box = tab.evaluate("panels[0].box")
    return {
        "x": box["left"] + box["width"] * (longitude - west) / (east - west),
        "y": box["top"] + box["height"] * (north - latitude) / (north - south),
    }


@pytest.mark.slow
def test_clicks_choose_a_node_and_a_section(browse):
    tab = browse(gridded())
    canvas = tab.locator("#maps canvas").first
    canvas.click(position=pixel_of(tab, 182, -18))
    assert tab.inner_text("#command") == "gpuinv export 'my map.h5' --node -18,182"
    assert tab.inner_text("#node-answer").startswith("Moho 41 km")
    canvas.click(position=pixel_of(tab, 178, -16))
    assert MARKUP in tab.inner_text("#node-warnings")
    tab.select_option("#click", "section")
    canvas.click(position=pixel_of(tab, 179, -16))
    canvas.click(position=pixel_of(tab, 179, -18))
    length = tab.inner_text("#section-caption").split(" km")[0].split()[-1]
    assert float(length) == pytest.approx(222.4, abs=3)


@pytest.mark.slow
def test_what_is_in_doubt_is_grey(browse):
    tab = browse(gridded())

    def is_grey(longitude):
        read = "({x, y}) => [...panels[0].canvas.getContext('2d').getImageData(x, y, 1, 1).data]"
        return tab.evaluate(read, pixel_of(tab, longitude, -15.7)) == [176, 176, 176, 255]

    assert is_grey(180.2)
    assert not is_grey(178)
    tab.locator("#depth").fill("10")
    assert is_grey(178)
    tab.uncheck("#grey")
    assert not is_grey(178)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [model_at([7.5], [46.1]), gridded(7.5, 0.005, site=True), scattered(), unfinished()],
    ids=["one node", "sites", "scattered", "no result"],
)
def test_unusual_maps_are_drawn_and_fit_a_phone(browse, model):
    tab = browse(model)
    assert tab.locator("#maps canvas").count() == 6
    assert "NaN" not in tab.inner_text("main")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 400
