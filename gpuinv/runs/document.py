"""The document that `--json` prints: a view of a run's results."""

from collections.abc import Sequence
from dataclasses import replace

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.quantities import MOHO, NEAR_SURFACE, VS30
from gpuinv.common.trees import Tree, plain
from gpuinv.errors import counted, examples
from gpuinv.kinds import find_kind
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import Result, frame_of
from gpuinv.problems.site import Survey
from gpuinv.runs.study import Study
from gpuinv.search import NO_SEARCH

UNFINISHED = Diagnostic("unfinished", "the run is not finished.")
# How the sites that share a diagnostic are counted, by its code. Others get an example's message.
COUNTED_AS = {
    "no-result": "with no result",
    "not-converged": "not converged, whose bounds may be too narrow",
    "poor-fit": "that no model fits",
    "data-conflict": "whose data most of the posterior misses",
}
SITES_NAMED = 3


def heading(study: Study, survey: Survey, problem: Problem) -> Tree:
    """The keys that no result changes. `problem` is the sites' own, or a typical site's."""
    quantities = {each.name: each for each in problem.quantities}
    document = {
        "kind": study.kind,
        "name": study.name,
        "status": "unfinished",
        "backend": study.backend,
        "search": study.search.method,
        "seed": study.seed,
        "misfit": problem.misfit_name,
        "ranges": study.ranges,
        "units": {axis.name: axis.unit for axis in problem.lattice.axes},
        "notes": [*survey.notes, *problem.notes],
    }
    if survey.problem is None:
        # Each site has its own scale.
        quantities |= {each.name: each for each in (VS30, MOHO)}
        count = len(survey.sites)
        search = study.search.method if study.searches_each_site else NO_SEARCH
        document |= {"search": search, "notes": survey.notes, "site_count": count}
        document["units"] = {each.name: each.unit for each in (VS30, MOHO)}
        document[f"{find_kind(study.kind).site_noun}s"] = count
    document["quantities"] = {
        name: {"unit": each.unit, "role": each.role, "label": each.label}
        for name, each in quantities.items()
    }
    return plain(document)


def completed(study: Study, survey: Survey, number: int, parts: Sequence[Result]) -> Result:
    """One site's result, from each method's part of it. The last part leads."""
    site, result = survey.sites[number], parts[-1]
    name = site.name or study.name
    if problem := survey.problem:
        # A posterior that has not converged says so first, and else the input's doubts lead.
        own = result.findings.diagnostics
        of_input = [each for each in problem.diagnostics if not _is_among(each, own)]
        diagnostics = [*own, *of_input] if result.posterior else [*of_input, *own]
        findings = replace(result.findings, diagnostics=diagnostics)
        result = replace(result, findings=findings, **frame_of(problem))
    return replace(
        result,
        name=name,
        truth=_truth_at(study, name),
        search=next((part.search for part in parts if part.search), None),
        **site.position,
    )


def _is_among(wanted: Diagnostic, diagnostics: list[Diagnostic]) -> bool:
    """A part that was read from a run file holds the input's diagnostics already."""
    return any((each.code, each.about) == (wanted.code, wanted.about) for each in diagnostics)


def summarise(heading: Tree, survey: Survey, results: list[Tree], finished: bool) -> Tree:
    """The whole document. `results` are the JSON of the first sites, or of all."""
    near_surface = bool(results) and results[0]["scale"] == NEAR_SURFACE
    of_run = [UNFINISHED] * (not finished)
    entries = [each.as_json() for each in of_run]
    entries += _grouped(results, find_kind(heading["kind"]).site_noun, survey.problem is None)
    entries += [plain(each.as_json(near_surface)) for each in survey.diagnostics]
    return heading | {
        "status": "finished" if finished else "unfinished",
        "warnings": [entry["message"] for entry in entries],
        "diagnostics": entries,
        "results": results,
    }


def _grouped(results: list[Tree], noun: str, counting: bool) -> list[Tree]:
    """An entry for each code. One that every site has word for word stands once, as it is."""
    if len(results) == 1 and not counting:
        return results[0]["diagnostics"]
    shared: list[Tree] = []
    by_code: dict[str, dict[str, list[Tree]]] = {}
    for result in results:
        for entry in result["diagnostics"]:
            if entry in shared:
                continue
            if not counting and all(entry in other["diagnostics"] for other in results):
                shared.append(entry)
            else:
                by_code.setdefault(entry["code"], {}).setdefault(result["name"], []).append(entry)
    return shared + [_group(code, noun, by_site).as_json() for code, by_site in by_code.items()]


def _group(code: str, noun: str, by_site: dict[str, list[Tree]]) -> Diagnostic:
    names = tuple(by_site)
    example = " ".join(entry["message"] for entry in by_site[names[0]])
    sites = counted(len(names), noun)
    places = examples([f"[{name}]" if "," in name else name for name in names], SITES_NAMED)
    if code == "no-result" and len(names) <= SITES_NAMED:
        causes = (f"{name}: {own[0]['values']['cause']}" for name, own in by_site.items())
        text = f"{sites} {COUNTED_AS[code]}. {' '.join(causes)}"
    elif code in COUNTED_AS:
        text = f"{sites} {COUNTED_AS[code]} (at {places}); --json has the details of each."
    elif len(names) == 1:
        text = f"{names[0]}: {example}"
    else:
        text = f"{code} at {sites} ({places}). At the first, {example}"
    return Diagnostic(code, text, names)


def _truth_at(study: Study, site: str) -> dict[str, float] | None:
    """A value named SITE.PARAMETER holds for that site alone."""
    if not study.truth:
        return None
    here = {key.removeprefix(f"{site}."): value for key, value in study.truth.items()}
    return {key: value for key, value in here.items() if "." not in key}
