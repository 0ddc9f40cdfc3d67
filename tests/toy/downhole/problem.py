from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.part import Description, Export
from gpuinv.earth.default_layers import Reach
from gpuinv.earth.stacking import stack_layers
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.problems.problem import Problem
from gpuinv.problems.rules import Rule
from gpuinv.problems.target import ChiSquareTarget


@dataclass(frozen=True)
class DownholeFit:
    largest_residual: float


@dataclass(frozen=True)
class Downhole(ChiSquareTarget, stored_as="downhole"):
    depth: Array
    time: Array
    error: float

    name = "downhole"

    @property
    def count(self):
        return len(self.time)

    def predict(self, earths, device=None, site=0):
        tops = np.minimum(earths.tops[:, None], self.depth[:, None])
        sensors = np.broadcast_to(self.depth[:, None], (*tops.shape[:2], 1))
        return (np.diff(tops, append=sensors) / earths.vs[:, None]).sum(axis=2)

    def misfit(self, trial, site):
        return (((self.predict(trial.earths) - self.time) / self.error) ** 2).mean(axis=1)

    def describe(self, problem, findings):
        (predicted,) = self.predict(problem.parameterisation.earths(findings.best[None]))
        fit = DownholeFit(np.abs(predicted - self.time).max())
        facts = {"largest residual": f"{fit.largest_residual:.2g} s"}
        return Description([fit], {"predicted_times": predicted}, facts)

    def figures(self, view):
        from gpuinv.output.report.style import Plot, panels

        figure, (axes,) = panels()
        axes.plot(self.time, self.depth, "o", view.arrays["predicted_times"], self.depth)
        return [Plot("times", "Observed and predicted times down the hole.", figure)]

    def exports(self, views):
        columns = {"depth_km": self.depth, "predicted": views[0].arrays["predicted_times"]}
        return {"times": Export("times.csv", lambda: csv_text([columns]))}


def pose(settings, ranges, device):
    depth, time = np.loadtxt(settings.times).T
    # The default layers suit the depths that waves 2.5 times as long would see.
    stack = stack_layers(settings, ranges, Reach(2.5 * depth, depth / time))
    return Problem(
        parameterisation=stack,
        targets=(Downhole(depth, time, settings.error),),
        rule=Rule(unknowns=len(stack.lattice.free)),
    )
