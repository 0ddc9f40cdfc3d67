"""HDF5 files that others wrote are read as plain data, or refused with a reason."""

import os
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest

from gpuinv.common.hdf5 import largest_unpacked_bytes, open_for_reading, why_not_plain
from gpuinv.data.receiver_functions.options import TraceSettings
from gpuinv.data.receiver_functions.readers.folders import read_receiver_functions

SAMPLES = np.arange(512, dtype=np.float32)
# HDF5 keeps the numbers from 256 to 511 for tests.
UNKNOWN_FILTER = 300
FILTERS = [
    {},
    {"compression": "gzip", "shuffle": True},
    {"compression": "lzf"},
    {"fletcher32": True},
    {"scaleoffset": 2},
    pytest.param(
        {"compression": "szip"},
        marks=pytest.mark.skipif("szip" not in h5py.filters.encode, reason="h5py has no szip"),
    ),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.h5"


def write(path, samples=SAMPLES, **storage):
    with h5py.File(path, "w") as file:
        file.create_dataset("trace", data=samples, **storage)


def write_with_unknown_filter(path):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset(
            "trace",
            SAMPLES.shape,
            SAMPLES.dtype,
            chunks=SAMPLES.shape,
            compression=UNKNOWN_FILTER,
            allow_unknown_filter=True,
        )
        dataset.id.write_direct_chunk((0,), SAMPLES.tobytes())


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("locking", [None, False])
@pytest.mark.parametrize("mode", ["r", "r+", "a", "w"])
def test_a_file_that_h5py_has_open_is_read_and_left_open(path, mode, locking, libver):
    with h5py.File(path, "w", libver=libver) as file:
        file["trace"] = SAMPLES
    with h5py.File(path, mode, locking=locking, libver=libver) as notebook:
        if mode == "w":
            notebook["trace"] = SAMPLES
        held = notebook["trace"]
        with open_for_reading(path) as file:
            np.testing.assert_array_equal(file["trace"], SAMPLES)
        np.testing.assert_array_equal(held, SAMPLES)


@pytest.mark.skipif(os.name == "nt", reason="Windows does not replace an open file")
@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_replaced_file_is_read_anew(path, tmp_path, mode):
    write(path)
    write(tmp_path / "new.h5", -SAMPLES)
    with h5py.File(path, mode):
        (tmp_path / "new.h5").replace(path)
        with open_for_reading(path) as file:
            np.testing.assert_array_equal(file["trace"], -SAMPLES)


def test_no_lock_is_taken_or_needed(path):
    fcntl = pytest.importorskip("fcntl")
    write(path)
    with open_for_reading(path), path.open("rb") as other:
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with open_for_reading(path) as file:
            np.testing.assert_array_equal(file["trace"], SAMPLES)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="open files cannot be counted")
def test_no_file_is_left_open(path, tmp_path):
    write(path)
    (tmp_path / "text").write_text("not HDF5")
    before = len(os.listdir("/dev/fd"))
    with open_for_reading(path) as file:
        assert "trace" in file
    with pytest.raises(OSError, match="signature"):
        open_for_reading(tmp_path / "text")
    assert len(os.listdir("/dev/fd")) <= before


@pytest.mark.parametrize("storage", FILTERS, ids=str)
def test_built_in_filters_are_plain(path, storage):
    write(path, **storage)
    with open_for_reading(path) as file:
        assert why_not_plain(file) == why_not_plain(file["trace"]) == ""
        np.testing.assert_array_equal(file["trace"], SAMPLES)


def test_what_is_not_plain_is_named(path, tmp_path):
    write_with_unknown_filter(path)
    with h5py.File(path, "r+") as file:
        file.create_dataset("outside", (4,), "f4", external=[(str(tmp_path / "raw"), 0, 16)])
        layout = h5py.VirtualLayout((4,), "f4")
        layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "trace", (4,))
        file.create_virtual_dataset("view", layout)
        file["references"] = np.array([file.ref], h5py.ref_dtype)
    with open_for_reading(path) as file:
        assert {name: why_not_plain(item) for name, item in file.items()} == {
            "trace": "an unknown filter (300)",
            "outside": "external storage",
            "view": "virtual storage",
            "references": "a type other than numbers or bytes",
        }


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="builds a plug-in")
def test_no_plug_in_is_loaded(path, tmp_path):
    write_with_unknown_filter(path)
    source = tmp_path / "plugin.c"
    source.write_text(
        "#include <unistd.h>\n"
        '__attribute__((constructor)) static void greet(void) { write(1, "loaded\\n", 7); }\n'
    )
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", tmp_path / "libplugin.so"], check=True)
    script = """
import contextlib, sys
from gpuinv.common.hdf5 import *
print("start", flush=True)
dataset = open_for_reading(sys.argv[1])["trace"]
why_not_plain(dataset), largest_unpacked_bytes(dataset, 1)
print("judged", flush=True)
with contextlib.suppress(OSError):
    dataset[()]
"""
    printed = subprocess.check_output(
        [sys.executable, "-c", script, path],
        env=os.environ | {"HDF5_PLUGIN_PATH": str(tmp_path)},
        text=True,
    )
    # Reading the samples does load it, which shows that a load would have been seen.
    assert "start\njudged\nloaded\n" in printed


def test_the_best_honest_compression_passes(path):
    zeros = np.zeros(2**25, np.uint8)
    write(path, zeros, compression="gzip", compression_opts=9, chunks=zeros.shape)
    size = path.stat().st_size
    with open_for_reading(path) as file:
        assert 800 * size < file["trace"].nbytes <= largest_unpacked_bytes(file["trace"], size)


@pytest.mark.parametrize(
    ("length", "storage"), [(2**19, {"fletcher32": True}), (2**30, {"compression": "gzip"})]
)
def test_a_dataset_that_its_file_cannot_hold_does_not_pass(path, length, storage):
    write(path, None, shape=(length,), dtype="f4", **storage)
    with open_for_reading(path) as file:
        assert file["trace"].nbytes > largest_unpacked_bytes(file["trace"], path.stat().st_size)


def read_as_rf_file(path):
    with h5py.File(path, "r+") as file:
        file["trace"].attrs.update(
            starttime="2020-01-01T00:00:00", onset="2020-01-01T00:00:05", delta=0.1, slowness=6.4
        )
    return read_receiver_functions([path], TraceSettings())


@pytest.mark.parametrize("storage", FILTERS, ids=str)
def test_an_rf_file_is_read_through_any_built_in_filter(path, storage):
    write(path, **storage)
    (trace,) = read_as_rf_file(path).traces
    np.testing.assert_array_equal(trace.samples, SAMPLES)


def test_an_rf_file_with_an_unknown_filter_is_set_aside(path):
    write_with_unknown_filter(path)
    reading = read_as_rf_file(path)
    assert reading.set_aside == {
        ("damaged-file", "an HDF5 file with an unknown filter (300)"): [path.name]
    }
    assert not reading.traces


def test_an_rf_file_too_small_for_its_trace_is_set_aside(path):
    write(path, None, shape=(2**19,), dtype="f4", fillvalue=1)
    assert list(map(str, read_as_rf_file(path).set_aside)) == [
        "an HDF5 file that is cut short or damaged"
    ]


def test_an_rf_file_with_an_impossible_address_is_set_aside(path):
    write(path)
    raw = bytearray(path.read_bytes())
    # The address of the driver's block, which is all ones when there is none.
    assert raw[48:56] == b"\xff" * 8
    raw[48] = 0
    path.write_bytes(raw)
    reading = read_receiver_functions([path], TraceSettings())
    assert list(map(str, reading.set_aside)) == ["an HDF5 file that is cut short or damaged"]
