"""The default posterior beside published Mohos, and beside ak135."""

import csv
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import gpuinv
from gpuinv.formats.model96 import read_model96
from trials.logs import DATA

AFRICA = DATA / "network/southern-africa"
# In km: the range of Z16A's published Mohos, and the misses that are allowed.
Z16A, Z16A_MISS, AFRICAN_MISS = (25.7, 27.3), 2.0, 3.0
# In s and km. Longer waves feel the core.
LONGEST_PERIOD, DEEPEST = 260, 200


def posterior_of(kind: str, name: str, **options: Any) -> dict[str, Any]:
    began = time.process_time()
    run = gpuinv.invert(kind, search=False, seed=1, threads=1, **options)
    posterior, seconds = run.results[0]["posterior"], time.process_time() - began
    moho = posterior["parameters"]["moho"]
    print(
        f"{name}: Moho {moho['q50']:.1f} ({moho['q05']:.1f} to {moho['q95']:.1f}) km, converged "
        f"{posterior['converged']}, {seconds:.0f} CPU-s",
        *(each["code"] for each in run.results[0]["diagnostics"]),
        flush=True,
    )
    return posterior


def station(code: str, samples: int = 400) -> dict[str, float]:
    """Returns the Moho's marginal."""
    data: dict[str, Any] = {
        "rf": AFRICA / "rf",
        "files": AFRICA / f"curves/{code}.surf96",
        "station": [code],
    }
    if code == "Z16A":
        data = {"rf": DATA / "rf/z16a-ears", "files": DATA / "network/z16a-rayleigh-phase.csv"}
    return posterior_of("joint", code, samples=samples, **data)["parameters"]["moho"]


def write_ak135(folder: Path) -> Path:
    """Writes the fundamental normal modes, Love and Rayleigh, phase and group, as SURF96."""
    lines = (DATA / "dispersion/ak135/mineos_vs_surf96.txt").read_text().splitlines()[1:]
    (folder / "ak135.surf96").write_text(
        "".join(
            f"SURF96 {wave} {velocity} X 0 {period} {observed} {error}\n"
            for wave, velocity, mode, period, observed, _, error in map(str.split, lines)
            if mode == "0" and float(period) < LONGEST_PERIOD
        )
    )
    return folder / "ak135.surf96"


def ak135(samples: int = 400) -> float:
    """Returns the share of the profile's depths, down to DEEPEST, whose bounds hold ak135."""
    with tempfile.TemporaryDirectory() as folder:
        file = write_ak135(Path(folder))
        profile = posterior_of("dispersion", "ak135", files=file, samples=samples)["profile"]
    layers = read_model96(DATA / "dispersion/ak135/nntak135sph.mod").layers
    depths, low, high = (np.array(profile[key]) for key in ("depth", "q05", "q95"))
    vs = layers[np.searchsorted(layers[:, 0].cumsum(), depths, side="right"), 2]
    return float(((low <= vs) & (vs <= high))[depths <= DEEPEST].mean())


def main() -> int:
    held = ak135()
    print(f"The bounds hold ak135 at {held:.0%} of the depths down to {DEEPEST} km.")
    z16a = station("Z16A")["q50"]
    with open(AFRICA / "published-moho.csv") as file:
        published = {row["station"]: float(row["moho_km"]) for row in csv.DictReader(file)}
    misses = [abs(station(code)["q50"] - moho) for code, moho in published.items()]
    print(f"Africa: a median miss of {np.median(misses):.1f} km, at most {max(misses):.1f}")
    z16a_miss = max(abs(z16a - moho) for moho in Z16A)
    return int(held < 1 or z16a_miss > Z16A_MISS or np.median(misses) > AFRICAN_MISS)


if __name__ == "__main__":
    sys.exit(main())
