"""A study of format 1, with what it left to the defaults of its release written out.

Its search is not, nor its ranges but those of hk: where it gives none, it gets today's.
"""

from typing import Any

from gpuinv.common.trees import Tree

PICKS = {
    "ignore_elevation": False,
    "equal_weights": False,
    "depths": "file",
    "min_depth": 0.0,
    "max_depth": 700.0,
    "max_distance": 1000.0,
    "min_picks": 4,
    "keep_impossible": False,
    "misfit": "rms",
    "spherical": False,
    "phases": "first",
}
DISPERSION = {
    "density": "nafe-drake",
    "water": 0.0,
    "mantle_vs": 4.2,
    "spherical": False,
    "error_floor": "1.5%",
    "misfit": "chi2",
    "posterior": False,
}
DEFAULTS: dict[str, dict[str, Any]] = {
    "traveltime": PICKS
    | {"layers": 3, "station_corrections": False, "posterior": False, "prior_spread": "none"},
    "locate": PICKS,
    "hk": {
        "vp": 6.3,
        "vp_error": 0.1,
        "weights": [0.7, 0.2, 0.1],
        "bootstrap": 1000,
        "phase_weighted": False,
        "keep_direct_p": True,
        "sediment_vp": 3.0,
    },
    "dispersion": DISPERSION,
    "joint": DISPERSION | {"window": [-5.0, 20.0], "ratio": 1.0, "noise": "scaled"},
}
HK_RANGES = {"moho": "20:60:0.1", "vpvs": "1.6:2:0.005"}
# Only the study of a run has all of these, and then it has every parameter's range too.
FILLED_IN_BY_A_RUN = {"cuts", "parents", "niche_radius", "mesh_tolerance", "completion"}


def migrated(study: Tree) -> Tree:
    kind, data = study["kind"], study.get("data", {})
    if kind not in DEFAULTS or not isinstance(data, dict):
        return study | {"format_version": 2}
    data = DEFAULTS[kind] | data
    if data.get("shared_layers") == []:
        # It stands for the default, which must be that of the release.
        del data["shared_layers"]
    if kind == "hk":
        study = study | {"ranges": HK_RANGES | study.get("ranges", {})}
    of_a_run = study.get("search", {}).keys() >= FILLED_IN_BY_A_RUN
    if kind in ("dispersion", "joint") and of_a_run and isinstance(data.get("layers"), int):
        data.setdefault("shared_layers", _shared_layers(kind, data, study.get("ranges", {})))
    return study | {"format_version": 2, "data": data}


def _shared_layers(kind: str, data: Tree, ranges: Tree) -> list[int]:
    """The layers with no Vp/Vs of their own, after the one whose Vp/Vs they take."""
    borrowing = [number for number in range(1, data["layers"] + 1) if f"vpvs{number}" not in ranges]
    by_default = kind == "joint" and "vpvs" not in data and "preset" not in data
    if not borrowing or not (by_default or data.get("vpvs") == "shared"):
        return []
    return [_lender(data, ranges, by_default, borrowing[0]), *borrowing]


def _lender(data: Tree, ranges: Tree, by_default: bool, first_borrower: int) -> int:
    if "model" in data and "preset" not in data:
        # The first layer that was slower than the mantle; its range is centred on the model.
        for number in range(1, first_borrower):
            ends = str(ranges.get(f"vs{number}", ranges.get(f"vs{number}_top", 0))).split(":")[:2]
            if sum(map(float, ends)) / len(ends) < data["mantle_vs"]:
                return number
        return 1
    from_wavelengths = data.get("thicknesses") and (data.get("files") or data.get("curve"))
    # The default layers for receiver functions had a cover with a Vp/Vs of its own.
    return 2 if by_default and not from_wavelengths and first_borrower > 2 else 1
