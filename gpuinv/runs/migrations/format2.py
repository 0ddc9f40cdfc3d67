"""Brings a run file of format 1 or 2 to format 3, as it is read. No stored value changes.

Those formats had no list of sites, kept a map in a layout of its own, and left scales, units and
the kinds of warning to be told from names and sentences. Their rules for that are frozen here.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.trees import Tree

# It gives the datasets of a group.
Arrays = Callable[[str], dict[str, Array]]

QUANTITIES = {
    "moho": {"unit": "km", "role": "subject", "label": "Moho depth"},
    "ps_p": {"unit": "s", "role": "derived", "label": "Ps−P"},
    "vpvs": {"label": "Vp/Vs"},
    "water_table": {"unit": "km", "role": "nuisance"},
}
VS30 = {"unit": "km/s", "role": "subject", "label": "Vs30"}
# By how a warning starts. The first three concern the χ² ensemble alone.
CODES = {
    "the best model is at the edge": "at-bound",
    "not resolved, since acceptable models": "unresolved",
    "the acceptable models lie in": "several-basins",
    "the posterior has not converged": "not-converged",
    "no model of the posterior fits": "poor-fit",
    "most of the posterior misses": "data-conflict",
    "no result": "no-result",
    "the run is not finished": "unfinished",
}
OF_THE_ENSEMBLE = tuple(CODES)[:3]
PROFILES = ("vs", "vs_std", "vs_q05", "vs_q50", "vs_q95", "resolved")


def problem_tree(problem: Tree) -> Tree:
    """Changes the tree in place, and returns it."""
    has_lid = "lid" in problem.get("plan", {}).get("prior", {}).get("velocities", {})
    for target in problem["targets"]:
        if target["type"] == "dispersion" and has_lid:
            # The physical test takes the place of that release's rule against lids.
            target["least_excitation"] = 2e-4
        if "valley" in target:
            target["laplace"] = target.pop("valley")
            target["laplace"]["posterior_draws"] = target["laplace"].pop("likely")
        _factorise_solver(target.get("alone", target).get("solver", {}))
    problem["diagnostics"] = _stored_diagnostics(problem.pop("warnings"))
    problem["site_count"] = len(problem.get("sites", [""]))
    return problem


def _factorise_solver(solver: Tree) -> None:
    """Format 2 held the corrections' whole matrix, and a prior with no correlation."""
    if "inverse" in solver:
        factors, vectors = np.linalg.eigh(solver.pop("inverse"))
        prior = solver["prior"].reshape(-1, 1, 2) * np.eye(2)
        solver.update(prior=prior, diagonal=0 * factors, vectors=vectors.T, factors=factors)


def survey_tree(summary: Tree, problem: Callable[[], Tree], arrays: Arrays) -> Tree:
    if summary["kind"] != "map":
        return {"sites": [{"name": name} for name in problem().get("sites", [""])]}
    nodes = arrays("nodes")
    of_nodes = np.split(nodes["points"], nodes["first_point"][1:-1])
    sites = [
        {
            "name": f"{latitude:.8g},{longitude:.8g}",
            "latitude": latitude,
            "longitude": longitude,
            "data": [{"type": "dispersion_points", "points": points}],
        }
        for latitude, longitude, points in zip(nodes["latitude"], nodes["longitude"], of_nodes)
    ]
    return {
        "sites": sites,
        "notes": summary["notes"],
        "diagnostics": _stored_diagnostics(summary["input_warnings"]),
        "depths": arrays("model")["depth"],
    }


def site_arrays(summary: Tree, arrays: Arrays) -> Iterator[dict[str, Array]]:
    """Those of each finished node of a map."""
    model, first_point = arrays("model"), arrays("nodes")["first_point"]
    predicted = np.split(model["predicted"], first_point[1:-1])
    for node, result in enumerate(summary["results"]):
        profile = np.array([model["depth"], *(model[name][node] for name in PROFILES)], np.float32)
        own = {"profile": profile, "predicted": predicted[node]}
        # Its summary holds this number without its decimals.
        own["effective_samples"] = model["effective_samples"][node]
        yield own if "posterior" in result else {}


def add_to_summary(summary: Tree, arrays: Arrays) -> None:
    """Adds the keys of format 3, unless a later release has amended the file and added them."""
    if "quantities" in summary:
        return
    results = summary["results"]
    quantities = {name: {"unit": unit} for name, unit in summary["units"].items()} | QUANTITIES
    for result in results:
        names = [*result.get("best", result.get("posterior", {})).get("parameters", ())]
        quantities |= {name: {"unit": "km/s"} for name in names if re.fullmatch(r"v[ps]\d+", name)}
        near_surface = "vs30" in names and not {"moho", "vp30"} & set(names)
        result["scale"] = "near-surface" if near_surface else "crustal"
        _add_diagnostics(result)
    if any(result["scale"] == "near-surface" for result in results):
        quantities["vs30"] = VS30
    if summary["kind"] == "traveltime" and "moho" not in summary["units"]:
        del quantities["moho"]
    summary["quantities"] = quantities
    if summary["kind"] == "map":
        summary |= {"site_count": summary["nodes"], "search": "none"}
        summary["diagnostics"] = list(map(_entry, summary["warnings"]))
        for result, resolved in zip(results, arrays("model")["moho_resolved"]):
            if posterior := result.get("posterior"):
                posterior["unresolved"] = ["moho"] * bool(resolved == 0)
        return
    summary["diagnostics"] = _of_all(results)
    summary["warnings"] = [entry["message"] for entry in summary["diagnostics"]]


def _add_diagnostics(result: Tree) -> None:
    warnings = result["warnings"]
    if "posterior" in result and "best" in result:
        of_ensemble = [text for text in warnings if text.startswith(OF_THE_ENSEMBLE)]
        warnings = [text for text in warnings if text not in of_ensemble]
        own = {key: value for key, value in result.items() if key not in ("posterior", "warnings")}
        result["ensemble_findings"] = own | {"diagnostics": list(map(_entry, of_ensemble))}
    result["diagnostics"] = list(map(_entry, warnings))


def _of_all(results: list[Tree]) -> list[Tree]:
    """A diagnostic that every result has stands once, and any other under its result's name."""
    first = results[0]["diagnostics"] if results else []
    shared = [entry for entry in first if all(entry in each["diagnostics"] for each in results)]
    return shared + [
        entry | {"message": f"{result['name']}: {entry['message']}"}
        for result in results
        for entry in result["diagnostics"]
        if entry not in shared
    ]


def _entry(text: str) -> Tree:
    code = next((code for start, code in CODES.items() if text.startswith(start)), "unclassified")
    return {"code": code, "message": text}


def _stored_diagnostics(texts: list[str]) -> list[Tree]:
    return [{"code": "unclassified", "template": text} for text in texts]
