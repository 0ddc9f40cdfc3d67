"""A map's run beside a published model of the same maps.

The model is a NumPy archive of `latitude`, `longitude`, `depth_km` and `vs_ms` (nodes, depths).
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from gpuinv.data.maps.outputs import read_model
from gpuinv.runs.run_file import RunFile

DEPTHS = (10, 20, 30, 80, 100)
# In km/s. The published Moho is where Vs first reaches the mantle's.
MANTLE_VS, MOST_RMS = 4.2, 0.15
LEAST_CORRELATION, LEAST_CONVERGED = 0.9, 0.95
SAME_PLACE = 1e-3


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("published", type=Path)
    options = parser.parse_args()
    model, published = read_model(RunFile(options.run)), np.load(options.published)
    apart = np.hypot(
        model.nodes.latitude[:, None] - published["latitude"],
        model.nodes.longitude[:, None] - published["longitude"],
    )
    ours, theirs = np.nonzero(apart < SAME_PLACE)
    vs, depth = published["vs_ms"][theirs] / 1000, published["depth_km"]
    converged = np.mean(model.values["converged"] == 1)
    print(f"{len(model.nodes)} nodes, {converged:.0%} converged, {len(ours)} in both models")
    worst = 0.0
    for wanted in DEPTHS:
        own = [np.interp(wanted, model.depth, profile) for profile in model.profiles["vs"][ours]]
        other = [np.interp(wanted, depth, profile) for profile in vs]
        rms = np.sqrt(np.mean(np.subtract(own, other) ** 2))
        worst = max(worst, rms)
        print(f"Vs at {wanted} km differs by {rms:.3f} km/s rms")
    moho, found = depth[(vs >= MANTLE_VS).argmax(axis=1)], model.values["moho"][ours]
    correlation = np.corrcoef(moho, found)[0, 1]
    median = np.median(np.abs(found - moho))
    print(f"The Moho correlates by {correlation:.3f}, and differs by a median of {median:.1f} km")
    return not (
        worst <= MOST_RMS and correlation > LEAST_CORRELATION and converged >= LEAST_CONVERGED
    )


if __name__ == "__main__":
    sys.exit(main())
