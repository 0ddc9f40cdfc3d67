from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.earth.default_layers import Reach
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output.exported import Export, exports
from gpuinv.output.report.extensions import figures
from gpuinv.output.report.style import Plot, panels
from gpuinv.problems.estimate import Description, describe
from gpuinv.problems.site import Data, Site, Survey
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


@dataclass(frozen=True)
class Times(Data, stored_as="downhole_times"):
    depth: Array
    time: Array

    def widened(self, reach, settings):
        # The default layers suit the depths that waves 2.5 times as long would see.
        return Reach(2.5 * self.depth, self.depth / self.time)

    def target(self, stack, settings, device):
        return Downhole(self.depth, self.time, settings.error)


@describe.register
def describe_times(target: Downhole, estimate):
    (predicted,) = target.predict(estimate.earth)
    fit = DownholeFit(np.abs(predicted - target.time).max())
    facts = {"largest residual": f"{fit.largest_residual:.2g} s"}
    return Description([fit], {"predicted_times": predicted}, facts)


@figures.register
def draw_times(target: Downhole, view):
    figure, (axes,) = panels()
    axes.plot(target.time, target.depth, "o", view.arrays["predicted_times"], target.depth)
    return [Plot("times", "Observed and predicted times down the hole.", figure)]


@exports.register
def export_times(target: Downhole, views):
    columns = {"depth_km": target.depth, "predicted": views[0].arrays["predicted_times"]}
    return {"times": Export("times.csv", lambda: csv_text([columns]))}


def pose(settings, ranges, device):
    return Survey(tuple(Site(path.stem, (Times(*np.loadtxt(path).T),)) for path in settings.times))
