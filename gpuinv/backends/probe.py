"""A small batch of each forward model, on a device and in the float64 reference."""

import numpy as np

from gpuinv.backends import dispersion, hk, receiver_function, traveltime
from gpuinv.backends.device import Device
from gpuinv.backends.engine import Engine

TOLERANCE = 1e-3


def parity(device: Device) -> dict[str, float]:
    """The largest difference from the reference, over the largest value."""
    random = np.random.default_rng(0)
    crust = np.array([[15, 6.0, 3.5, 2.7], [20, 6.8, 3.8, 2.9], [0, 8.1, 4.5, 3.3]])
    models = crust * random.uniform(0.97, 1.03, (40, 3, 4))
    tops = np.cumsum(models[:, :, 0], axis=1) - models[:, :, 0]
    distance, depth = random.uniform(1, 300, 20), random.uniform(0, 45, 20)
    periods, times = np.geomspace(3, 60, 6), np.arange(-2, 25, 0.25)
    traces = hk.Traces.regular(random.normal(size=(5, len(times))), times, np.full(5, 0.06))
    nodes = np.column_stack([random.uniform(20, 40, 40), np.tile([1.75, 0.7, 0.2], (40, 1))])
    cases = {
        "traveltime": lambda on: traveltime.first_arrivals(
            on, tops, models[:, :, 1], distance, depth
        ),
        "hk": lambda on: Engine(hk.HkScorer(traces, 6.3), on).score(nodes),
        "dispersion": lambda on: dispersion.curves(on, models, periods, "rayleigh", True, 0),
        "receiver function": lambda on: receiver_function.traces(on, models, times, 0.06, 2.0),
    }
    errors = {}
    for name, case in cases.items():
        expected = case(None)
        errors[name] = float(np.abs(case(device) - expected).max() / np.abs(expected).max())
    return errors


def disagreement(device: Device) -> str:
    wrong = [name for name, error in parity(device).items() if not error < TOLERANCE]
    return f"its results differ from the reference for {', '.join(wrong)}." if wrong else ""
