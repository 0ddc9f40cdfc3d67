import pytest
from helpers import model_set, options

import gpuinv
from gpuinv.search.ensemble import model_set as sets


def test_an_ensemble_larger_than_its_memory_streams_to_disk(run, demo, monkeypatch):
    ranges = {
        "vp1": "6.2:6.3:0.01",
        "vp2": "6.55:7.1:0.05",
        "vp3": "8.1:8.4:0.02",
        "thickness1": "19:25:0.5",
        "moho": "41:45:0.25",
        "vpvs": "1.71",
    }
    command, spills, spill = (
        ("run", demo("minas"), "--search", "grid", *options(ranges)),
        [],
        sets.ModelSet._spill,
    )
    held = run.result(*command, "-o", "held.h5")
    monkeypatch.setattr(sets, "MEMORY_BYTES", 10**5)
    monkeypatch.setattr("gpuinv.runs.writing.BUILT_IN_MEMORY", 0)
    monkeypatch.setattr(sets.ModelSet, "_spill", lambda self: spills.append(1) or spill(self))
    streamed = run.result(*command, "-o", "streamed.h5")
    assert (
        spills
        and streamed["ensemble"]["count"] > 2**16
        and streamed["ensemble"]["std"] == pytest.approx(held["ensemble"]["std"])
    )
    assert model_set(gpuinv.open("streamed.h5")) == model_set(gpuinv.open("held.h5"))
