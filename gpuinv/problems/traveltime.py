"""The average crust from local earthquakes (Lopes & Assumpção 2011; Lopes et al. 2003)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from gpuinv.arrays import Array, expand_ranges
from gpuinv.backends.traveltime import TraveltimeScorer, layered_models
from gpuinv.errors import InputError, counted, examples
from gpuinv.lattice import Axis, Lattice, Range
from gpuinv.limits import LIMITS
from gpuinv.observations import no_text
from gpuinv.problems.base import Description, Experiment, Findings, Problem, chi_square_quantile
from gpuinv.problems.location import Location, Network, find_epicentres, without_outliers
from gpuinv.problems.location_summary import describe_location
from gpuinv.problems.pick_screening import PickSettings, read_picks
from gpuinv.problems.picks import LAG, Picks
from gpuinv.problems.traveltime_pilot import Pilot, scorer_of

GA_2011 = {
    "population": 100,
    "generations": 75,
    "runs": 20,
    "selection": "scaled",
    "crossover": 0.9,
    "cuts": 4,
    "mutation": 0.1,
    "mutation_per": "model",
    "survivors": "both",
    "elitism": False,
}
# A layer that fewer rays than this reach is not constrained.
LEAST_RAYS = 3


class TraveltimeSettings(PickSettings):
    layers: int = Field(
        3, ge=1, le=LIMITS["traveltime layers"], description="number of layers, the mantle included"
    )
    station_corrections: bool = Field(False, description="fit a P and an S delay for each station")


def default_axes(layers: int) -> list[Axis]:
    """Continental crust anywhere, in the steps of the 2011 paper's Table 1."""
    crust = layers - 1
    axes = []
    for i, share in enumerate(np.linspace(0, 1, crust)):
        low, high = 4.5 + 1.5 * share, 6.6 + 0.9 * share if crust > 1 else 7.0
        axes.append(Axis(f"vp{i + 1}", round(low, 1), round(high, 1), 0.03 if i else 0.05, "km/s"))
    axes.append(Axis(f"vp{layers}", 7.5 if crust else 3.0, 8.6, 0.02, "km/s"))
    thickest = 35.0 if crust == 2 else float(np.ceil(45 / max(crust - 1, 1)))
    step = 0.5 if crust < 8 else 0.05
    axes += [Axis(f"thickness{i}", 2 * step, thickest, step, "km") for i in range(1, crust)]
    return (
        axes
        + [Axis("moho", 20.0, 70.4, 0.7, "km")] * bool(crust)
        + [Axis("vpvs", 1.60, 1.90, 0.01)]
    )


class TraveltimeProblem(Problem):
    settings_type, observations_type = TraveltimeSettings, Picks
    example = {"picks": "picks.csv", "stations": "stations.csv"}
    misfit_name = "rms (s)"
    rule = "rms ≤ best·√(χ²(0.90, ndf)/ndf), the wide rule of Lopes & Assumpção; not a posterior"
    observations: Picks
    settings: TraveltimeSettings

    @classmethod
    def read(cls, settings: TraveltimeSettings) -> Picks:
        return read_picks(settings)

    def build_lattice(self, ranges: Mapping[str, Range]) -> Lattice:
        lattice = Lattice.from_ranges(default_axes(self.settings.layers), ranges)
        for axis in lattice.axes:
            if axis.low <= (1 if axis.name == "vpvs" else 0) or (
                axis.unit == "km/s" and axis.high > 15
            ):
                raise InputError(
                    f"range {axis.name}={axis.text} is not physical. Velocities are in km/s, "
                    "thicknesses are positive, and Vp/Vs is above 1."
                )
        if not layered_models(self._thinnest(lattice))[1][0]:
            raise InputError(
                "the layers cannot stack: even the thinnest reach the deepest Moho. Lower the "
                "thickness ranges, or deepen that of moho."
            )
        return lattice

    @staticmethod
    def _thinnest(lattice: Lattice) -> Array:
        return np.array(
            [[axis.values[-1] if axis.name == "moho" else axis.low for axis in lattice.axes]]
        )

    def prepare(self) -> None:
        middle = self.lattice.values(self.lattice.sizes // 2)
        thinnest = self._thinnest(self.lattice)[0]
        blends = np.array(
            [
                np.where(
                    [a.unit == "km" for a in self.lattice.axes],
                    middle + t * (thinnest - middle),
                    middle,
                )
                for t in (0, 0.5, 1)
            ]
        )
        models, valid = layered_models(blends)
        model, pilot = models[valid.argmax()], Pilot(self.settings, self.lattice, self.device)
        picks = self.observations
        if not len(picks.starts):
            picks = find_epicentres(picks, self.settings, self.device, model)
        self._require_freedom(picks)
        model = pilot.fair_models(picks, model)[0]
        if self.settings.max_residual:
            # Outliers pull the first model, so they are judged again in one that is free of them.
            model = pilot.fair_models(
                without_outliers(picks, self.settings, self.device, model), model
            )[0]
            picks = without_outliers(picks, self.settings, self.device, model)
        if self.settings.station_corrections:
            picks, model = pilot.with_corrections(picks, model)
        self._require_freedom(picks)
        self.observations = pilot.with_starts(picks, pilot.fair_models(picks, model))

    def freedom(self, picks: Picks) -> int:
        return int(
            picks.used.sum()
            - picks.unknowns.sum()
            - len(self.lattice.free)
            - picks.corrections_fitted
        )

    def _require_freedom(self, picks: Picks) -> None:
        if (freedom := self.freedom(picks)) < 1:
            raise InputError(
                "no degrees of freedom are left: "
                f"{counted(int(picks.used.sum()), 'usable reading')} for "
                f"{picks.used.sum() - freedom} unknowns. Add picks, or fix parameters "
                "with --range NAME=VALUE."
            )

    @property
    def effort(self) -> float:  # type: ignore[override]
        return float(np.clip(2000 / self.observations.used.sum(), 1 / 16, 1))

    def preferred_search(self, method: str) -> dict[str, Any]:
        if method in ("auto", "de"):
            return {"population": 48, "generations": 20 * len(self.lattice.axes), "runs": 3}
        return GA_2011 if method == "ga" else {}

    def build_scorer(self) -> TraveltimeScorer:
        return scorer_of(self.observations, self.settings, self.lattice)

    def limits(self, minima: Array, member: int) -> Array:
        if "_widening" not in vars(self):
            freedom = self.freedom(self.observations)
            self._widening = (chi_square_quantile(freedom) / freedom) ** 0.5
        return minima * self._widening

    def location(self, values: Array) -> Location:
        """In float64, from the same starts as the search."""
        picks = self.observations
        first = np.flatnonzero(np.diff(picks.start_event, prepend=-1))
        counts = np.diff(first, append=len(picks.starts))
        padding = np.minimum(
            expand_ranges(0 * first, 0 * first + counts.max()).reshape(len(first), -1),
            counts[:, None] - 1,
        )
        network = Network.of(picks, self.settings, picks.start_event[first])
        return network.locate(
            None, layered_models(values[None])[0][0], picks.starts[first[:, None] + padding]
        )

    def describe(self, findings: Findings) -> Description:
        picks, location, layers = (
            self.observations,
            self.location(findings.best),
            self.settings.layers,
        )
        description = describe_location(location, self.freedom(picks), list_events=False)
        used, rank, _ = location.network.readings
        source = np.searchsorted(location.model[0, 1:], location.hypocentres[rank, 2])
        deepest = np.maximum(location.predictions["refractor"][used], source)
        for layer in range(1, layers):
            if (reached := int((deepest >= layer).sum())) < LEAST_RAYS:
                names = [f"vp{layer + 1}", "moho" if layer == layers - 1 else f"thickness{layer}"]
                description.unconstrained += [name for name in names if self.lattice[name].size > 1]
                what = "the Moho" if layer == layers - 1 else f"layer {layer + 1}"
                description.warnings.append(
                    f"{what} is not constrained: {counted(reached, 'ray')} reach it in the best "
                    f"model. Do not use {' or '.join(names)}."
                )
            elif not (deepest == layer).any():
                description.warnings.append(
                    f"no first arrival travels along layer {layer + 1}, so vp{layer + 1} "
                    "trades off with its thickness."
                )
        if layers > 1 and "moho" not in description.unconstrained and self.lattice["moho"].size > 1:
            self._check_moho_is_needed(findings, description)
        if not picks.pick_phase[used].any() and self.lattice["vpvs"].size > 1:
            description.unconstrained.append("vpvs")
            description.warnings.append("Vp/Vs is not constrained: there are no S readings.")
        if self.settings.station_corrections:
            self._describe_corrections(description)
        return description

    def _describe_corrections(self, description: Description) -> None:
        picks, reference = self.observations, "the mean P correction is zero"
        timed = picks.used & (picks.pick_phase != LAG)
        counts = np.zeros(picks.station_delay.shape, int)
        np.add.at(counts, (picks.pick_station[timed], picks.pick_phase[timed]), 1)
        rows = zip(picks.station_name, picks.station_delay, counts)
        stations = {
            name: {"p": p, "s": s, "p_picks": n[0], "s_picks": n[1]}
            for name, (p, s), n in rows
            if n.any()
        }
        description.keys["station_corrections"] = {"reference": reference, "stations": stations}
        description.facts["corrections"] = (
            f"{(counts > 0).sum()} fitted, up to "
            f"{np.abs(picks.station_delay).max():.2f} s; {reference}"
        )
        if (thin := ((counts > 0) & (counts < 3)).any(axis=1)).any():
            description.warnings.append(
                "some corrections rest on one or two picks, and only absorb their errors "
                f"({examples(picks.station_name[thin])})."
            )

    def _check_moho_is_needed(self, findings: Findings, description: Description) -> None:
        """A few rays may reach the mantle only because the search put it within their reach."""
        without = findings.best.copy()
        without[self.lattice.names.index("moho")] = 2000.0
        if self.evaluate(without)[0] <= findings.limits[0]:
            description.unconstrained += [f"vp{self.settings.layers}", "moho"]
            description.warnings.append(
                "the Moho is not constrained: the picks fit acceptably with no mantle at all. Do "
                f"not use vp{self.settings.layers} or moho."
            )

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Picks:
        location, picks = self.location(experiment.best), self.observations
        used = picks.used
        sigma = location.rms * (used.sum() / self.freedom(picks)) ** 0.5 * experiment.noise

        def times_in(values: Array) -> Array:
            models, valid = layered_models(values[None])
            if not valid[0]:
                raise InputError("the true model's layers do not stack. Deepen its Moho.")
            return picks.pick_time - replace(location, model=models[0]).predictions["residual"]

        times = times_in(experiment.truth)
        if experiment.blocks:
            latitude, longitude, strike, *mohos = experiment.blocks
            sides = _right_of(latitude, longitude, strike, *location.places)[picks.pick_event]
            sides += _right_of(
                latitude, longitude, strike, picks.station_latitude, picks.station_longitude
            )[picks.pick_station]
            is_moho = np.array(self.lattice.names) == "moho"
            times = np.choose(
                sides, [times_in(np.where(is_moho, moho, experiment.truth)) for moho in mohos]
            )
        if self.settings.station_corrections:
            delays = np.column_stack([picks.station_delay, np.diff(picks.station_delay)])
            times -= delays[picks.pick_station, picks.pick_phase.clip(0, LAG)]
            picks = replace(picks, station_delay=0 * picks.station_delay)
        noise = (
            sigma
            * random.standard_normal(len(times))
            * np.sqrt(picks.pick_weight[used].mean() / picks.pick_weight.clip(1e-30))
        )
        return replace(
            picks, pick_time=np.where(used, times + noise, picks.pick_time), warnings=no_text()
        )


def _right_of(latitude: float, longitude: float, strike: float, north: Array, east: Array) -> Array:
    """1 to the right of a straight line, looking along its strike; else 0."""
    x = ((east - longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
    return (
        x * np.cos(np.radians(strike)) > (north - latitude) * np.sin(np.radians(strike))
    ).astype(int)
