"""One site of a run of many, seen as a run of its own. Nothing is run again."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from gpuinv.common.arrays import Array
from gpuinv.common.trees import Tree, from_tree, to_tree
from gpuinv.errors import InputError, examples, suggestion
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import KeptModels, Result
from gpuinv.runs import document
from gpuinv.runs.posing import settled, stored_survey
from gpuinv.runs.run_file import RunFile, site_problem_tree
from gpuinv.search import NO_SEARCH
from gpuinv.search.settings import SearchSettings

# A message lists the choices if they are this few.
NAMES_LISTED = 8


def site_number(file: RunFile, site: int | str) -> int:
    """The place among a run's results of a site that is given by its name or its number."""
    names, noun = [result["name"] for result in file.summary["results"]], file.kind.site_noun
    if not isinstance(site, str):
        if not -len(names) <= site < len(names):
            raise InputError(f"there is no {noun} {site}: they count from 0 to {len(names) - 1}.")
        return int(site) % len(names)
    if site not in names:
        remedy = suggestion(site, names)
        if len(names) > NAMES_LISTED and remedy.startswith("Choose"):
            remedy = f"The names are {examples(names, NAMES_LISTED)}."
        state = "" if file.finished else " that is finished"
        raise InputError(f"{file.path.name} has no {noun} '{site}'{state}. {remedy}")
    return names.index(site)


def one_site(file: RunFile, site: int | str) -> RunFile:
    """The run of one site, by its name or number. A run that has only that site stays as it is."""
    if file.has_many_problems:
        return OneSite(file, site)
    site_number(file, site)
    if len(file.summary["results"]) > 1:
        raise InputError(
            f"these {file.kind.site_noun}s share one problem, so --site cannot part them. "
            "`gpuinv report --figures FOLDER` draws each."
        )
    return file


class OneSite(RunFile):
    """`site` is a name or a number. `whole` may have been stopped."""

    def __init__(self, whole: RunFile, site: int | str) -> None:
        if not whole.kind.keeps_samples:
            raise whole.kind.many_sites_error()
        vars(self).update(vars(whole))
        number = site_number(whole, site)
        result = whole.summary["results"][number]
        self._arrays = whole.all_arrays_of(number)
        if not self._arrays:
            raise InputError(f"{result['name']} has {result['warnings'][0]}")
        self.finished, self.has_many_problems = True, False
        study, survey = whole.settings(), stored_survey(whole)
        own = replace(survey.sites[number], data=())
        chosen = {whole.kind.site_option: [own.name]} if whole.kind.site_option else {}
        data = own.settings(study.data).changed(**chosen, posterior="posterior" in result)
        if "best" not in result:
            study = study.changed(search=SearchSettings(method=NO_SEARCH))
        with self.trusting():
            problem = from_tree(Problem, self.problem_tree()).on(study.backend)
        survey = replace(survey, sites=(own,), problem=problem, notes=())
        study, self._survey = settled(study.changed(data=data, name=own.name), survey, cluster="")
        heading = document.heading(study, self._survey, problem)
        results = [Result.from_json(result).as_json()]
        self.summary = document.summarise(heading, self._survey, results, finished=True)
        self.study = study.to_toml(partial(os.path.relpath, start=self.folder))

    def problem_tree(self) -> Tree:
        return site_problem_tree(self._arrays)

    def survey_tree(self) -> Tree:
        return to_tree(self._survey)

    def arrays(self, name: str) -> dict[str, Array]:
        group = name.removeprefix("results/0").strip("/")
        paths = (path.rpartition("/") for path in self._arrays)
        return {key: self._arrays[own + slash + key] for own, slash, key in paths if own == group}

    def ensemble(self, site: int) -> Iterator[KeptModels]:
        yield KeptModels(**self.arrays("results/0/ensemble"))
