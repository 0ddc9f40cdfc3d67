"""Vs with depth from surface-wave dispersion, with an optional Ps−P delay (An & Assumpção 2006)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from gpuinv.arrays import Array
from gpuinv.backends.dispersion import DispersionMisfit, Physics
from gpuinv.backends.layered import LayeredScorer
from gpuinv.errors import InputError
from gpuinv.io.dispersion import Label, read_curves
from gpuinv.lattice import Lattice, Range
from gpuinv.limits import check_limit
from gpuinv.observations import Observations, no_text, nothing
from gpuinv.problems import profiles
from gpuinv.problems.base import Description, Experiment, Findings, Problem, chi_square_quantile
from gpuinv.problems.parameterisation import (
    LayerSettings,
    choose_layers,
    from_model,
    is_site,
    parameterise,
)
from gpuinv.settings import Separated, Settings, Source, Sources

PAPER_WEIGHTS = (0.0, 0.0033, 0.0067, 0.0167)
Wave = Literal["rayleigh", "love"]
Velocity = Literal["phase", "group"]


class Curve(Settings):
    file: Source
    wave: Wave
    velocity: Velocity
    mode: int = Field(0, ge=0, lt=1000)


def _curve(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    parts = given.rsplit(",", 3 if given.rpartition(",")[2].strip().isdigit() else 2)
    if len(parts) < 3:
        raise ValueError("it should be FILE,WAVE,VELOCITY or FILE,WAVE,VELOCITY,MODE")
    return dict(zip(Curve.model_fields, [parts[0], *(part.strip().lower() for part in parts[1:])]))


class DispersionSettings(LayerSettings):
    files: Sources = Field([], description="files of dispersion data")
    curve: list[Annotated[Curve, BeforeValidator(_curve)]] = Field(
        [], description="files with their own labels: 'FILE,WAVE,VELOCITY[,MODE]'"
    )
    wave: Wave | None = Field(None, description="rayleigh or love, for files that do not say")
    velocity: Velocity | None = Field(None, description="phase or group, for files that do not say")
    mode: int | None = Field(
        None, ge=0, lt=1000, description="for files that do not say; 0 is the fundamental"
    )
    columns: str | None = Field(
        None, description="what unlabelled columns hold, such as 'hz,m/s,sigma'"
    )
    error_floor: Annotated[str, BeforeValidator(str)] = Field(
        "1.5%", description="least error: a share of the velocity, or km/s"
    )
    misfit: Literal["chi2", "qv"] = Field(
        "chi2", description="mean χ², or the Q_v of An & Assumpção"
    )
    level: float | None = Field(
        None, gt=0, description="a fixed level of acceptable dispersion misfit"
    )
    ps_p: (
        Annotated[tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0)]], Separated]
        | None
    ) = Field(None, description="the Moho's vertical Ps−P delay and its error, s")
    ps_p_weights: list[Annotated[float, Field(ge=0)]] | None = Field(
        None, min_length=1, description="weights of its misfit, which runs take in turn"
    )
    ps_p_tolerance: float | None = Field(
        None, gt=0, description="largest acceptable error in it, s; 1.645 errors by default"
    )


@dataclass(frozen=True, kw_only=True)
class Dispersion(Observations):
    love: Array
    group: Array
    mode: Array
    period: Array
    velocity: Array
    sigma: Array
    starting_model: Array = field(default_factory=nothing)
    # A synthetic test's own Ps−P delay, in place of the study's.
    delay: Array = field(default_factory=nothing)


def level_of(least: float, count: float, freedom: float, scale: float = 1.0) -> float:
    """The rule χ² ≤ max(1, χ²_min/ndf)·χ²(0.90, ndf), for a misfit that is scale·χ²/count."""
    return max(scale / count, least / freedom) * chi_square_quantile(freedom)


def read_dispersion(settings: DispersionSettings) -> Dispersion:
    shared = Label(settings.wave, settings.velocity, settings.mode)
    labelled = [(file, shared) for file in settings.files] + [
        (c.file, Label(c.wave, c.velocity, c.mode, own=True)) for c in settings.curve
    ]
    curves = [read_curves(file, label, settings.columns) for file, label in labelled]
    love, group, mode, period, velocity, sigma = np.vstack(
        [np.empty((0, 6)), *(curve.rows for curve in curves)]
    ).T
    check_limit("periods", len(period))
    try:
        floor = float(settings.error_floor.removesuffix("%"))
    except ValueError:
        floor = -1
    if not 0 <= floor < (100 if "%" in settings.error_floor else 1):
        raise InputError(
            f"the error floor '{settings.error_floor}' must be a percentage such as 1.5%, "
            "or under 1 km/s such as 0.05."
        )
    floored = np.maximum(sigma, floor * velocity / 100 if "%" in settings.error_floor else floor)
    if (floored <= 0).any():
        raise InputError("some velocities have no error. Give --error-floor, such as 1.5%.")
    notes = [curve.note for curve in curves] + [
        f"{(floored > sigma).sum()} of {len(sigma)} errors are raised to the floor "
        f"of {settings.error_floor}"
    ] * bool(curves)
    return Dispersion(
        notes=np.array(notes, str),
        warnings=np.array([warning for curve in curves for warning in curve.warnings], str),
        love=love > 0,
        group=group > 0,
        mode=mode.astype(int),
        period=period,
        velocity=velocity,
        sigma=floored,
        starting_model=nothing() if settings.model is None else from_model(settings.model),
    )


class DispersionProblem(Problem):
    settings_type: ClassVar[type[Settings]] = DispersionSettings
    observations_type: ClassVar[type[Observations]] = Dispersion
    observations: Dispersion
    settings: DispersionSettings
    example = {"files": ["dispersion.surf96"]}
    example_range = 'vs1 = "1.5:3.5"'
    receivers = False

    @classmethod
    def read(cls, settings: DispersionSettings) -> Dispersion:
        if not settings.files and not settings.curve:
            raise InputError("no dispersion data. Give a file, or --curve FILE,WAVE,VELOCITY.")
        return read_dispersion(settings)

    def build_lattice(self, ranges: Mapping[str, Range]) -> Lattice:
        data, settings = self.observations, self.settings
        fundamental = data.mode == data.mode.min(initial=1000)
        speeds = (data.velocity * np.where(data.group, 1.1, 1))[fundamental]
        self.wavelengths = speeds * data.period[fundamental]
        layers = choose_layers(
            settings, self.wavelengths, speeds, data.starting_model, self.receivers
        )
        self.design = parameterise(
            layers,
            settings,
            ranges,
            data.period.max(initial=1),
            self.receivers and not settings.preset,
        )
        self.layering = self.design.layering
        self.settings = settings.model_copy(update={"layers": len(layers)})
        # Few periods and layers afford a larger search, whose batches also keep the lanes fuller.
        work = len(np.unique(data.period)) * len(self.layering.sources) + 400 * self.receivers
        self.effort = float(np.clip(400 / work, 1, 3))
        self.misfit_name = "Q_v (km/s)" if settings.misfit == "qv" else "mean χ²"
        self.rule = (
            "χ² ≤ max(1, χ²_min/ndf)·χ²(0.90, ndf), from the data's errors"
            if settings.level is None
            else f"a fixed level of {settings.level:g}"
        )
        if settings.ps_p:
            self.objectives = ("misfit", "dispersion", "ps_p")
            self.rule += f"; and Ps−P within {self.delay_tolerance:.3g} s"
            self.misfit_name += " with Ps−P"
        return self.design.lattice

    @cached_property
    def misfit(self) -> DispersionMisfit | None:
        data, settings = self.observations, self.settings
        loss = (
            np.tile([1 / 2.25, 1], (len(self.layering.sources), 1)) / (np.pi * settings.qs)
            if settings.qs
            else None
        )
        if loss is not None and settings.water:
            loss[0] = 0
        columns = (data.love, data.group, data.mode, data.period, data.velocity, data.sigma)
        return (
            DispersionMisfit(*columns, Physics(settings.spherical, loss), settings.misfit == "qv")
            if len(data.period)
            else None
        )

    @property
    def delay_tolerance(self) -> float:
        return self.settings.ps_p_tolerance or 1.645 * (self.settings.ps_p or (0, 0))[1]

    @property
    def second_weights(self) -> Array:
        """Of the second objective, for the runs in turn."""
        if self.settings.ps_p_weights:
            return np.array(self.settings.ps_p_weights)
        return (
            np.array(PAPER_WEIGHTS)
            if self.settings.misfit == "qv"
            else np.array([0, 1, 2, 5]) / len(self.observations.period)
        )

    @cached_property
    def weightings(self) -> Array:
        return (
            np.array([[0, 1, w] for w in self.second_weights])
            if len(self.objectives) > 1
            else np.ones((1, 1))
        )

    @cached_property
    def scorer(self) -> LayeredScorer:
        delay, weights = self.settings.ps_p, self.second_weights
        if delay and len(self.observations.delay):
            delay = (float(self.observations.delay[0]), delay[1])
        return LayeredScorer(
            self.layering,
            len(self.lattice.axes),
            self.misfit,
            (),
            delay,
            float(min(weights[weights > 0], default=0)),
        )

    def build_scorer(self) -> LayeredScorer:
        return self.scorer

    def freedom(self, count: float) -> float:
        return max(count - len(self.lattice.free), 1)

    def dispersion_level(self, least: float) -> float:
        count = len(self.observations.period)
        if self.settings.level:
            return max(self.settings.level, least)
        if self.settings.misfit == "qv":
            return (
                level_of(least**2, (self.observations.sigma**-2.0).sum(), self.freedom(count))
                ** 0.5
            )
        return level_of(least, count, self.freedom(count))

    def limits(self, minima: Array, member: int) -> Array:
        if not self.settings.ps_p:
            return np.array([self.dispersion_level(minima[0])])
        level = self.dispersion_level(minima[1])
        worst = level + self.scorer.ratio * self.scorer.delay_misfit(np.array(self.delay_tolerance))
        return np.array([max(worst, minima[0]), level, -np.inf])

    def select(self, scores: Array, limits: Array) -> Array:
        if not self.settings.ps_p:
            return super().select(scores, limits)
        return (scores[:, 1] <= limits[1]) & (
            scores[:, 2] <= self.scorer.delay_misfit(np.array(self.delay_tolerance))
        )

    def model_weights(self, scores: Array) -> Array:
        return super().model_weights(scores[:, 1:] if self.settings.ps_p else scores)

    def preferred_search(self, method: str) -> dict[str, Any]:
        free, weightings = len(self.lattice.free), len(self.weightings)
        return (
            {
                "population": max(48, 6 * free),
                "generations": 100 + 15 * free,
                "runs": max(1, 4 // weightings),
            }
            if method in ("auto", "de")
            else {}
        )

    def derived(self, values: Array, member: int) -> dict[str, Array]:
        models = self.layering.models(values)
        found = {f"vpvs{n}": values[:, axis] for n, axis in enumerate(self.design.ratio_of, 1)}
        if is_site(self.wavelengths):
            return found | {"vs30": profiles.vs30(models)}
        return found | dict(zip(("moho", "ps_p"), self.layering.moho_and_delay(models)))

    def describe(self, findings: Findings) -> Description:
        best, models = (
            self.layering.models(findings.best[None]),
            self.layering.models(findings.values),
        )
        profile = profiles.mean_profile(models, findings.weights)
        tops = (np.cumsum(models[:, :, 0], axis=1) - models[:, :, 0])[
            :, self.design.first_sublayer[1:]
        ]
        mean, deviation = profiles.weighted_spread(tops, findings.weights)
        description = Description(
            arrays={f"profile_{name}": values for name, values in profile.items()}
            | {"model": best[0]}
        )
        description.keys |= {
            "interfaces": {"mean": mean, "std": deviation},
            "profile": {name: values[::4].round(6) for name, values in profile.items()},
        }
        if len(mean):
            description.facts["interfaces"] = ", ".join(
                f"{m:.3g} ± {s:.2g}" for m, s in zip(mean[:8], deviation)
            ) + (" … km" if len(mean) > 8 else " km")
        if has_moho := np.isfinite(self.layering.moho_and_delay(models)[0]).mean():
            description.facts["Moho"] = (
                f"where Vs first reaches {self.settings.mantle_vs:g} km/s, as "
                f"{has_moho:.0%} of the models do"
            )
        if self.misfit:
            self._describe_fit(self.misfit, best, description)
            self._describe_reach(self.misfit, best, models, description)
        if self.settings.ps_p and len(findings.values) == 1:
            description.warnings.append(
                "no other model fits both the dispersion and the Ps−P delay. The two may conflict."
            )
        return description

    def _describe_fit(
        self, misfit: DispersionMisfit, best: Array, description: Description
    ) -> None:
        data, predicted = self.observations, misfit.predict(self.device, best)[0]
        squares, curves = ((predicted - data.velocity) / data.sigma) ** 2, []
        for love, group, mode in sorted(set(zip(data.love, data.group, data.mode))):
            own = (data.love == love) & (data.group == group) & (data.mode == mode)
            rms = np.sqrt(np.mean((predicted - data.velocity)[own] ** 2))
            curves.append(
                {
                    "wave": "love" if love else "rayleigh",
                    "velocity": "group" if group else "phase",
                    "mode": mode,
                    "points": own.sum(),
                    "chi2": squares[own].mean(),
                    "rms": rms,
                }
            )
            description.facts["{wave} {velocity} {mode}".format(**curves[-1])] = (
                f"{own.sum()} points, mean χ² {squares[own].mean():.3g}, rms {rms:.3g} km/s"
            )
        description.keys |= {"curves": curves, "dispersion_chi2": squares.mean()}
        description.arrays["predicted"] = predicted
        if squares.mean() > 2:
            description.warnings.append(
                f"the best model misses the dispersion by {squares.mean() ** 0.5:.1f} errors. "
                "Check the wave and mode, add layers, or widen the ranges."
            )
        if len(predicted) <= len(self.lattice.free) and not self.receivers:
            description.warnings.append(
                f"{len(self.lattice.free)} parameters for {len(predicted)} points leave no "
                "degrees of freedom; the level assumes one."
            )

    def _describe_reach(
        self, misfit: DispersionMisfit, best: Array, models: Array, description: Description
    ) -> None:
        some = models[:: -(-len(models) // (5 if self.device else 1))]
        blind = np.median([profiles.blind_depth(misfit, self.device, model) for model in some])
        description.keys["blind_below_km"] = blind
        description.facts["blind below"] = (
            f"{blind:.3g} km: 10 % more Vs below it changes χ² by under 1"
        )
        moho = self.layering.moho_and_delay(best)[0][0]
        if "Moho" in description.facts and not (
            moho < blind or self.receivers or self.settings.ps_p
        ):
            description.facts["Moho"] = "not within the depths that these data reach"
            description.unconstrained += ["moho", "ps_p"]

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Dispersion:
        data = self.observations
        halves = (
            [experiment.truth]
            if experiment.other_half is None
            else [experiment.truth, experiment.other_half]
        )
        models = self.layering.models(np.array(halves))
        # A path of several sections has the mean of their slownesses.
        velocity = (
            1 / np.mean(1 / self.misfit.predict(self.device, models), axis=0)
            if self.misfit
            else data.velocity
        )
        if not np.isfinite(velocity).all():
            raise InputError(
                "the true model does not guide every observed mode. Choose another --truth."
            )
        delay = nothing()
        if self.settings.ps_p:
            delay = (
                np.nan_to_num(self.layering.moho_and_delay(models[:1])[1])
                + experiment.noise * self.settings.ps_p[1] * random.standard_normal()
            )
        noisy = velocity + experiment.noise * data.sigma * random.standard_normal(len(velocity))
        return replace(
            data,
            velocity=np.maximum(noisy, 0.05 * velocity),
            delay=delay.clip(1e-3),
            warnings=no_text(),
        )
