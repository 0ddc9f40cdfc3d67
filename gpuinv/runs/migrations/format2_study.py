"""The study of a run of picks, as the releases before `--phases` stored it."""

from gpuinv.common.trees import Tree
from gpuinv.runs.migrations.format1_study import FILLED_IN_BY_A_RUN

# Those releases took every pick as a first arrival, and gave fixed layers no prior.
DEFAULTS = {
    "traveltime": {"phases": "first", "prior_spread": "none"},
    "locate": {"phases": "first"},
    "joint": {"phases": "first"},
}


def with_picks_as_stored(study: Tree) -> Tree:
    """Today's runs store `phases`, so a run's study that lacks it is of those releases."""
    data, search = study.get("data"), study.get("search")
    if not (isinstance(data, dict) and isinstance(search, dict)) or "phases" in data:
        return study
    if "picks" not in data or not search.keys() >= FILLED_IN_BY_A_RUN:
        return study
    return study | {"data": DEFAULTS.get(study["kind"], {}) | data}
