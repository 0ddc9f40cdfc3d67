import h5netcdf
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file

from gpuinv.common.limits import LIMITS
from gpuinv.data.maps.options import MapSettings
from gpuinv.data.maps.readers import read_map
from gpuinv.errors import InputError


def read(folder, files=None, **options):
    for name, text in (files or {}).items():
        (folder / name).write_text(text)
    return read_map(MapSettings(files=[folder], **options))


def test_the_real_maps_need_no_option(data):
    reading = read(data / "maps" / "china")
    assert (len(reading.nodes), len(reading.nodes.points)) == (5965, 176311)
    assert reading.warnings[0].code == "wave-assumed" and "--wave" in str(reading.warnings[0])


@settings(max_examples=8, deadline=None)
@given(seed=st.integers(0, 1000), west=st.sampled_from([100.1, 179.5, -120.0]))
def test_all_layouts_read_alike(tmp_path_factory, seed, west):
    random = np.random.default_rng(seed)
    periods = np.array([8, 12.5, 20, 40])
    latitudes = np.array([-0.5, 0, 0.5])
    longitudes = west + np.arange(4) / 2
    velocity = random.uniform(3, 4, (4, 3, 4)).round(3)
    velocity[1:][random.random((3, 3, 4)) < 0.2] = np.nan
    period, latitude, longitude = np.meshgrid(periods, latitudes, longitudes, indexing="ij")
    folders = [tmp_path_factory.mktemp("map") for _ in range(6)]

    def save(path, *columns, **options):
        np.savetxt(path, np.column_stack([np.ravel(column) for column in columns]), **options)

    for index, seconds in enumerate(periods):
        x, y, z = longitude[index], latitude[index], velocity[index]
        save(folders[0] / f"{seconds:g}.phase.map", y, x, np.nan_to_num(1000 * z, nan=-9999))
        header = f"Period: {seconds}\nReference velocity: 3.5\nlon lat dc/c(%)"
        save(folders[1] / f"{'abcd'[index]}.txt", x, y, 100 * (z / 3.5 - 1), header=header)
        with netcdf_file(folders[2] / f"T{seconds:g}.grd", "w") as file:
            for name, axis in (("x", longitudes), ("y", latitudes)):
                file.createDimension(name, len(axis))
                file.createVariable(name, "f", (name,))[:] = axis
            grid = file.createVariable("z", "h", ("y", "x"))
            grid[:] = np.nan_to_num(np.rint(1000 * z), nan=32000)
            grid.scale_factor = 0.001
            grid._FillValue = 32000
    for row, column in np.ndindex(3, 4):
        name = f"{latitudes[row]:g}_{longitudes[column] % 360:g}.txt"
        save(folders[3] / name, periods, np.nan_to_num(velocity[:, row, column]))
    save(folders[4] / "all.csv", longitude, latitude, period, velocity, delimiter=",")
    with h5netcdf.File(folders[5] / "all.nc", "w") as file:
        for name, axis in (("lon", longitudes), ("lat", latitudes), ("period", periods)):
            file.dimensions[name] = len(axis)
            file.create_variable(name, (name,), data=axis)
        file.create_variable("phase_velocity", ("lon", "lat", "period"), data=velocity.T)

    by_node = velocity.transpose(1, 2, 0)
    present = ~np.isnan(by_node)
    for folder in folders:
        nodes = read(folder, velocity="phase").nodes
        np.testing.assert_allclose(nodes.longitude, longitude[0].ravel())
        np.testing.assert_allclose(nodes.latitude, latitude[0].ravel())
        np.testing.assert_allclose(nodes.points[:, 3], period.transpose(1, 2, 0)[present])
        np.testing.assert_allclose(nodes.points[:, 4], by_node[present], rtol=1e-6)


BOTH = [[0, 0, 0, 20, 3.5, 0.02], [0, 1, 0, 20, 3, 0.04]]


@pytest.mark.parametrize(
    ("name", "text", "options", "points"),
    [
        ("30_250.txt", "20 3.5 0.02 3 0.04\n", {}, BOTH),
        ("30_250.txt", "20 3.5 3 0.02 0.04\n", {}, BOTH),
        (
            "all.csv",
            "lat,lon,type,period,velocity,error\n30,250,phase,20,3.5,0.02\n30,250,group,20,3,0.04\n",
            {},
            BOTH,
        ),
        ("L20_USANT15.pix", "#PVELREF: 4.0\n30 -110 0.25 -5\n", {}, [[1, 0, 0, 20, 3.8, 0]]),
        ("c_20s_BD19", "30 250 3500\n", {"wave": "love"}, [[1, 0, 0, 20, 3.5, 0]]),
        (
            "all.txt",
            "7 250 30 0.05 3500 20\n",
            {"columns": "skip,lon,lat,hz,phase:m/s,sigma"},
            BOTH[:1],
        ),
    ],
)
def test_columns(tmp_path, name, text, options, points):
    nodes = read(tmp_path, {name: text}, **options).nodes
    assert nodes.name_of(0) == "30,-110"
    np.testing.assert_allclose(nodes.points, points)


def test_what_is_left_out_is_counted(tmp_path):
    rows = "100 1 3\n100 1 3\n101 1 0\n102 1 NaN\n103 1 -9999\n104 1 999\n"
    reading = read(tmp_path, {"20.phase.map": rows, "README": "1 2 3", "about.txt": "Maps."})
    assert len(reading.nodes) == 1
    for words in ("4 holes", "1 repeated point", "2 other files", "longitude first, in km/s"):
        assert words in " ".join(reading.notes)


@pytest.mark.parametrize("region", [(178, -177, 1, 3), (178, 183, 1, 3), (-182, -177, 1, 3)])
def test_region_and_every_cross_the_date_line(tmp_path, region):
    rows = "".join(f"{x} {y} 3\n" for x in range(-180, 180) for y in range(5))
    nodes = read(tmp_path, {"20.phase.map": rows}, region=region, every=2).nodes
    assert nodes.longitude.tolist() == [178, 180, 182] * 2
    assert nodes.latitude.tolist() == [1, 1, 1, 3, 3, 3]


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("20.phase.map", "10 40 3\n", {}, "line 1: .*--coordinates"),
        ("20.phase.map", "100 40 3\n101 40 15\n", {}, "line 2: .*--unit"),
        ("20.map", "100 40 3\n", {}, "--velocity"),
        ("phase.map", "100 40 3\n", {}, "period cannot be told"),
        ("20.phase.map", "100 40 3 3.1\n", {}, "--columns"),
        ("20.phase.map", "100 40 3\n100 40 3.1\n", {}, "line 2: .* differs .*line 1"),
        ("20.phase.map", "100 40 -1.2\n101 40 -0.3\n102 40 2\n", {}, "reference velocity"),
        ("20.phase.map", "100 40 3\n101 40 3.x\n", {}, "line 2: .*not a number"),
        ("20.phase.map", "100 40 3\n", {"region": (0, 10, 0, 10)}, "holds no node"),
        ("20.phase.map", "100 40 3\n", {"columns": "lon,km/s"}, "3 columns"),
        ("20.phase.nc", "CDF\x01cut", {}, "damaged"),
        ("README", "Maps.", {}, "holds no map"),
    ],
)
def test_doubts_are_refused(tmp_path_factory, name, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path_factory.mktemp("map"), {name: text}, **options)


def test_a_name_may_be_in_millihertz_and_a_readme_may_be_numbered(tmp_path):
    files = {"R.group.25mHz.txt": "-110 30 3.5\n", "00README.txt": "1 2\nMaps of 2013, 1 2 3\n"}
    assert read(tmp_path, files).nodes.points[:, 3].tolist() == [40]


@pytest.mark.parametrize("name", ["group_000_001.xyz", "group_001_001.xyz"])
def test_counters_in_a_name_are_no_period(tmp_path, name):
    with pytest.raises(InputError, match="period cannot be told"):
        read(tmp_path, {name: "-110 30 3.5\n"}, columns="lon,lat,km/s")


def test_orientpy_names_its_maps_in_millihertz(tmp_path):
    points = read(tmp_path, {"R.gv.25.txt": "180 89.5\t4.02\n"}).nodes.points
    assert points.tolist() == [[0, 1, 0, 40, 4.02, 0]]


def test_too_many_points_are_refused_before_they_are_gathered(faults, monkeypatch):
    monkeypatch.setitem(LIMITS, "points in a map", 2)
    with pytest.raises(InputError, match="points in a map"):
        read_map(MapSettings(files=[faults / "limits/n3000.nc"]))
