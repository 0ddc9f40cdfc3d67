"""Data, a lattice of models and a misfit: one class for each kind of data."""

from pkgutil import resolve_name

from gpuinv.errors import InputError, suggestion
from gpuinv.problems.base import Problem

KINDS = {
    "traveltime": "gpuinv.problems.traveltime:TraveltimeProblem",
    "locate": "gpuinv.problems.locate:LocateProblem",
    "hk": "gpuinv.problems.hk:HkProblem",
    "dispersion": "gpuinv.problems.dispersion:DispersionProblem",
    "joint": "gpuinv.problems.joint:JointProblem",
}


def find_kind(kind: str) -> type[Problem]:
    if kind not in KINDS:
        raise InputError(f"there is no kind of study '{kind}'. {suggestion(kind, KINDS)}")
    return resolve_name(KINDS[kind])
