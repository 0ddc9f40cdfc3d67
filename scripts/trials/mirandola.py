"""Whether each team's curve of Mirandola gives bounds that hold the Vs30 of their mean curve."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gpuinv
from trials.logs import DATA

FOLDER = DATA / "soundings/mirandola"
# The files have no headings.
LAYOUT = {"wave": "rayleigh", "velocity": "phase", "columns": "hz,m/s"}
LEAST_HELD = 11


def invert(file: Path) -> dict:
    start = time.process_time()
    run = gpuinv.invert("dispersion", files=file, search=False, seed=1, threads=1, **LAYOUT)
    return run.results[0]["posterior"] | {"seconds": time.process_time() - start}


def main() -> int:
    files = [FOLDER / "mean.txt", *sorted(FOLDER.glob("*_interp*.txt"))]
    held, reference = -1, 0.0
    with ProcessPoolExecutor() as pool:
        for file, posterior in zip(files, pool.map(invert, files)):
            vs30, rock = (posterior["parameters"][name] for name in ("vs30", "z760"))
            reference = reference or vs30["q50"]
            held += vs30["q05"] <= reference <= vs30["q95"]
            team = file.stem.split("_")[0]
            print(
                f"{team}: Vs30 {1000 * vs30['q50']:.0f} ({1000 * vs30['q05']:.0f} "
                f"to {1000 * vs30['q95']:.0f}) m/s, z760 {1000 * (rock['q50'] or 0):.0f} m, "
                f"converged {posterior['converged']}, {posterior['seconds']:.1f} CPU-s",
                flush=True,
            )
    print(f"{held} of {len(files) - 1} teams' bounds hold the median of the mean curve.")
    return held < LEAST_HELD


if __name__ == "__main__":
    sys.exit(main())
