"""Files that resemble a location program's, and cards that resemble a station's."""

import pytest
from helpers import written

from gpuinv import InputError, check
from gpuinv.formats.catalogues.recognition import read_catalogue


@pytest.mark.parametrize(
    "text",
    [
        "  4.0 4.5 2.6\n 10.0 6.0 3.5\n 14.0 6.8 3.9\n",
        "-2.0 4.7 2.5\n1.0 4.8 2.6\n20.0 6.7 3.9\n",
        " 3\n 0.5 2.8 1.5\n 1.5 4.1 2.3\n 3.0 5.6 3.2\n",
    ],
)
def test_bare_columns_that_start_with_depth_or_thickness_need_a_header(tmp_path, text):
    path = written(tmp_path, text)
    with pytest.raises(InputError, match="table.*depth.* vp"):
        read_catalogue(path, "layers")
    assert "error" in check(path)[0]


@pytest.mark.parametrize("period", ["{}", "{}.0"])
@pytest.mark.parametrize("scale", [1, 1000])
def test_a_bare_curve_is_neither_layers_nor_stations(tmp_path, period, scale):
    points = [(5, 3.0), (10, 3.2), (20, 3.5), (40, 3.9), (80, 4.1)]
    rows = [f"{period.format(x)} {y * scale:.1f} {0.05 * scale:.2f}\n" for x, y in points]
    (checked,) = check(written(tmp_path, "".join(rows)), wave="love", velocity="phase")
    assert "5 love phase points" in checked["notes"][0]


def test_stations_may_be_numbered(tmp_path):
    stations = read_catalogue(
        written(tmp_path, "101 46.5 8.4\n102 46.6 8.5\n"), "stations"
    ).stations
    assert [station[:3] for station in stations] == [("101", 46.5, 8.4), ("102", 46.6, 8.5)]


@pytest.mark.parametrize("tops", [(0, 5), (-2, 5), (3, 30)])
def test_bare_layer_cards_say_how_they_are_read(tmp_path, tops):
    text = f"  4.500 {tops[0]:6.3f}\n  6.200 {tops[1]:6.3f}\n"
    catalogue = read_catalogue(written(tmp_path, text), "layers")
    assert catalogue.layers[:, :2].tolist() == [[tops[0], 4.5], [tops[1], 6.2]]
    assert any("Vp, then the depth" in note for note in catalogue.notes)


def test_titles_among_station_cards_are_left_out_and_named(tmp_path):
    text = (
        "RESET TEST(02)=500.0\n\n North   \n  AAA 1030.00N 7015.00W 100\n"
        " South\n  BBB  245.00S 7130.00W 200\n"
    )
    catalogue = read_catalogue(written(tmp_path, text), "stations")
    assert [station[:3] for station in catalogue.stations] == [
        ("AAA", 10.5, -70.25),
        ("BBB", -2.75, -71.5),
    ]
    assert catalogue.dropped == {"a name with no position (North, South)": 2}


def test_a_hypoinverse_crust_may_start_above_sea_level(tmp_path):
    catalogue = read_catalogue(written(tmp_path, "Volcano\n 4.10-1.50\n 5.80 2.00\n"), "layers")
    assert catalogue.layers[:, :2].tolist() == [[-1.5, 4.1], [2, 5.8]]


def test_a_curve_that_ends_in_zeros_is_not_layers(tmp_path):
    path = written(tmp_path, "3.00  2.50\n4.00  2.60\n5.00  2.70\n6.00  0.00\n")
    (checked,) = check(path, wave="love", velocity="phase")
    assert checked["holds"] == "dispersion curves"
    assert checked["holds"] == "dispersion curves" and "--columns s,km/s" in checked["error"]
