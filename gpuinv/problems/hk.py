"""Crustal thickness and Vp/Vs by H-κ stacking (Zhu & Kanamori 2000; Dugda 2014)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from gpuinv.arrays import Array, offsets_of
from gpuinv.backends.hk import HkScorer, Traces
from gpuinv.backends.reference.hk_stack import delays
from gpuinv.errors import InputError, counted
from gpuinv.lattice import Axis, Constraint, Lattice, Range
from gpuinv.limits import LIMITS
from gpuinv.observations import Observations, no_text, nothing
from gpuinv.problems import sediment
from gpuinv.problems.base import Description, Experiment, Findings, Problem
from gpuinv.problems.hk_errors import describe_errors
from gpuinv.problems.hk_surface import Surface, standard_error
from gpuinv.problems.trace_selection import TraceSettings, select_traces
from gpuinv.settings import Sources

FREE_WEIGHT = (0.1, 0.8)
DUGDA_GA = {
    "population": 100,
    "generations": 30,
    "runs": 60,
    "selection": "roulette",
    "crossover": 0.9,
    "cuts": 3,
    "mutation": 0.04,
}


def _three(given: Any) -> Any:
    if isinstance(given, str) and given not in ("free", "auto"):
        given = given.split(",")
    if not isinstance(given, str) and len(np.atleast_1d(given)) != 3:
        raise ValueError(
            "it should be three numbers, or 'free' for the weights or 'auto' for the sediment"
        )
    return given


Three = tuple[float, float, float]


class HkSettings(TraceSettings):
    files: Sources = Field(description="files or folders of receiver functions")
    vp: float = Field(6.3, gt=0.1, lt=10, description="crustal Vp, km/s")
    weights: Annotated[Three | Literal["free"], BeforeValidator(_three)] = Field(
        (0.7, 0.2, 0.1), description="of Ps, PpPs and PpSs, or 'free'"
    )
    bootstrap: int = Field(
        1000, ge=0, le=LIMITS["bootstrap resamples"], description="resamples; 0 for none"
    )
    phase_weighted: bool = Field(False, description="weight each phase by its coherence")
    sediment: Annotated[Three | Literal["auto"], BeforeValidator(_three)] | None = Field(
        None, description="'auto', or its thickness, Vp and Vs"
    )
    sediment_vp: float = Field(
        3.0, ge=1.5, lt=7, description="Vp assumed for a searched sediment, km/s"
    )


@dataclass(frozen=True, kw_only=True)
class Stacks(Observations):
    samples: Array
    first_sample: Array
    start: Array
    interval: Array
    slowness: Array
    trace_name: Array
    back_azimuth: Array
    distance: Array
    first_trace: Array
    stack_name: Array
    station_code: Array
    # Latitude, longitude and elevation, as the headers give them.
    place: Array
    gauss: Array
    moved_out: Array
    # Settled before the search, for each stack: its sediment, and its standard error at the peak.
    sediment: Array = field(default_factory=lambda: np.zeros((0, 5)))
    stack_error: Array = field(default_factory=nothing)

    @property
    def traces(self) -> Traces:
        return Traces(*(getattr(self, f.name) for f in fields(Traces)))


class HkProblem(Problem):
    settings_type, observations_type = HkSettings, Stacks
    example = {"files": ["receiver-functions"]}
    misfit_name = "−stack"
    rule = "the stack is within one standard error of its peak (5 % for one trace)"
    bounded = ("w1", "w2")
    observations: Stacks
    settings: HkSettings

    @classmethod
    def read(cls, settings: HkSettings) -> Stacks:
        reading = select_traces(settings.files, settings)
        reading.keep(
            lambda trace: trace.slowness * settings.vp < 0.99,
            "a ray parameter too large for this Vp",
        )
        stacks = reading.stacks()
        traces, firsts = reading.traces, [own[0] for own in stacks.values()]
        columns = {
            name: np.array([getattr(t, name) for t in traces])
            for name in ("start", "interval", "slowness", "back_azimuth", "distance")
        }
        return Stacks(
            notes=np.array(reading.notes()),
            warnings=np.array(reading.warnings(), str),
            samples=np.concatenate([trace.samples for trace in traces]),
            first_sample=offsets_of(np.array([len(trace.samples) for trace in traces])),
            trace_name=np.array([trace.name for trace in traces]),
            first_trace=offsets_of(np.array([len(own) for own in stacks.values()])),
            stack_name=np.array(list(stacks)),
            station_code=np.array([trace.station for trace in firsts]),
            place=np.array([trace.place for trace in firsts]).round(5),
            gauss=np.array([trace.gauss for trace in firsts]),
            moved_out=np.array([trace.moved_out for trace in firsts]),
            **columns,
        )

    def build_lattice(self, ranges: Mapping[str, Range]) -> Lattice:
        axes, weights = (
            [Axis("moho", 20, 60, 0.1, "km"), Axis("vpvs", 1.6, 2.0, 0.005)],
            self.settings.weights,
        )
        if weights == "free":
            axes += [Axis(name, *FREE_WEIGHT, 0.01) for name in ("w1", "w2")]
        elif min(weights) < 0 or abs(sum(weights) - 1) > 0.011:
            raise InputError(
                f"the weights {weights} must sum to 1, with none negative. The minus "
                "sign of PpSs is built in."
            )
        else:
            axes += [
                Axis(name, w / sum(weights), w / sum(weights), 0.01)
                for name, w in zip(("w1", "w2"), weights)
            ]
        lattice = Lattice.from_ranges(axes, ranges)
        if lattice["moho"].low <= 0 or lattice["vpvs"].low <= 1:
            raise InputError("the range of moho must be positive, and that of vpvs above 1.")
        least, most = FREE_WEIGHT if weights == "free" else (0, 1)
        if (
            lattice.lows[2:].min() < 0
            or lattice.lows[2:].sum() > 1 - least + 1e-9
            or lattice["w1"].high + lattice["w2"].high < 1 - most
        ):
            raise InputError(
                f"these ranges of w1 and w2 leave no w3 from {least} to {most}. Widen them."
            )
        self.small = 2**22 if (lattice.sizes[2:] == 1).all() else 2**15
        self.third_weight = (least - 1e-5, most + 1e-5)
        return replace(
            lattice,
            constraint=Constraint((2, 3), 1 - most, 1 - least)
            if (lattice.sizes[2:] > 1).any()
            else None,
        )

    @property
    def members(self) -> list[str]:
        return self.observations.stack_name.tolist()

    @cached_property
    def corners(self) -> Array:
        """The stack is linear in the weights, so its optimum is at a corner of their region."""
        pairs: Array = np.indices((1, 1, *self.lattice.sizes[2:])).reshape(4, -1).T
        pairs = pairs[self.lattice.inside(pairs), 2:]
        if not len(pairs):
            raise InputError("the ranges of w1 and w2 leave no w3 within its bounds. Widen them.")
        angles = np.linspace(0, 2 * np.pi, 360, endpoint=False) + 0.001
        return np.unique(pairs[(pairs @ [np.cos(angles), np.sin(angles)]).argmax(axis=0)], axis=0)

    def shortlist(self) -> Array:  # type: ignore[override]
        axes = Surface(self.engine, self.lattice, 0, np.zeros(2)).axes
        stride = [round(axis.size / len(own)) for axis, own in zip(self.lattice.axes, axes)]
        plane = np.indices([len(own) for own in axes]).reshape(2, -1).T * stride
        return self.lattice.clip(
            np.vstack(
                [
                    np.column_stack([plane, np.tile(corner, (len(plane), 1))])
                    for corner in self.corners
                ]
            )
        )

    def prepare(self) -> None:
        stacks, given, members = self.observations, self.settings.sediment, range(len(self.members))
        if given is not None and not len(stacks.sediment):
            if given == "auto":
                layers = np.array(
                    [
                        sediment.searched_layer(stacks.traces, member, self.settings.sediment_vp)
                        for member in members
                    ]
                )
            elif (
                0 < given[0] < self.lattice["moho"].low
                and 0 < given[2] < given[1] < self.settings.vp
            ):
                layers = np.array(
                    [sediment.given_layer(stacks.traces, member, *given) for member in members]
                )
            else:
                raise InputError(
                    "the sediment must be KM,VP,VS: thinner than the shallowest Moho, with Vs "
                    "below Vp and Vp below the crust's."
                )
            self.observations = replace(
                stacks, sediment=layers, samples=sediment.filtered(stacks.traces, layers)
            )
        errors = []
        for member in members:
            weights = self.lattice.lows[2:] + self.lattice.steps[2:] * self.corners
            surface = max(
                (Surface(self.engine, self.lattice, member, w) for w in weights),
                key=lambda s: s.stack.max(),
            )
            errors.append(
                standard_error(self.scorer, surface.nodes[surface.stack.argmax()], member)
            )
        self.observations = replace(self.observations, stack_error=np.array(errors))

    @cached_property
    def scorer(self) -> HkScorer:
        stacks, vp = self.observations, self.settings.vp
        earliest = delays(self.lattice.lows[0], self.lattice.lows[1], vp, 0.0)[0]
        return HkScorer(
            stacks.traces,
            vp,
            self.settings.phase_weighted,
            self.third_weight,
            stacks.sediment[:, :4],
            earliest,
        )

    def build_scorer(self) -> HkScorer:
        return self.scorer

    def limits(self, minima: Array, member: int) -> Array:
        return minima + self.observations.stack_error[member]

    def model_weights(self, scores: Array) -> Array:
        return np.maximum(-scores[:, 0].astype(float), 1e-30)

    def derived(self, values: Array, member: int) -> dict[str, Array]:
        return {"w3": np.round(1 - values[:, 2] - values[:, 3], 9)}

    def preferred_search(self, method: str) -> dict[str, Any]:
        # Free weights make the lattice some thousands of times larger.
        longer = {"population": 150, "generations": 100} if self.lattice.constraint else {}
        return DUGDA_GA | longer if method == "ga" else {}

    def describe(self, findings: Findings) -> Description:
        stacks, member = self.observations, findings.member
        surface = Surface(self.engine, self.lattice, member, findings.best[2:])
        description = describe_errors(
            surface, findings, self.settings.bootstrap, stacks.stack_error[member]
        )
        count, gauss = len(stacks.traces.of_station(member)), stacks.gauss[member]
        place = dict(zip(("latitude", "longitude", "elevation"), stacks.place[member]))
        description.keys["station"] = {
            "code": stacks.station_code[member],
            **place,
            "traces": count,
            "gauss": round(gauss, 4),
        }
        description.facts = {
            "data": counted(count, "trace")
            + (f", Gaussian {gauss:.3g}" if gauss > 0 else ", Gaussian not stated")
        } | description.facts
        if self.lattice.constraint:
            description.warnings.append(
                "the stack is linear in the weights, so a free weight ends at its "
                "bound and measures nothing."
            )
        if stacks.moved_out[member]:
            description.warnings.append(
                "the traces are corrected for Ps moveout, which misplaces their "
                "multiples. Use uncorrected ones."
            )
        if len(stacks.sediment):
            thickness, conversion, _, ringing, reflection = stacks.sediment[member]
            description.keys["sediment"] = {
                "thickness": thickness,
                "conversion_delay": conversion,
                "two_way_time": ringing,
                "reflection": reflection,
            }
            found = (
                f"{thickness:.2f} km (included in the Moho depth); δt {conversion:.2f} s, Δt "
                f"{ringing:.2f} s, r0 {reflection:.2f}"
            )
            description.facts["sediment"] = (
                found if ringing else "none found: the first peak is not delayed"
            )
            if conversion > 0.55 * ringing:
                description.warnings.append(
                    "one layer cannot give the sediment's delay and its ringing together, so the "
                    "Moho is less sure than its errors say."
                )
        return description

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Stacks:
        """A layer's full response. Noise is each trace's departure from the mean, reshuffled."""
        from gpuinv.backends.receiver_function import traces as responses

        stacks, traces, member = self.observations, self.observations.traces, experiment.member
        numbers, times = traces.of_station(member), np.arange(-5, 60, 0.05)
        (moho, vpvs), vp = experiment.truth[:2], self.settings.vp
        model = np.array(
            [[[moho, vp, vp / vpvs, 0.77 + 0.32 * vp], [0, max(8.0, vp + 0.5), 4.5, 3.3]]]
        )
        gauss = stacks.gauss[member] if stacks.gauss[member] > 0 else 2.5
        clean = np.vstack(
            [
                responses(
                    self.device, model, times, min(traces.slowness[n], 0.99 / model[0, 1, 1]), gauss
                )
                for n in numbers
            ]
        )
        observed = np.array([traces.at(n, times) for n in numbers])
        # Scaled so that the stack stands as far above the noise as the real one.
        made = HkScorer(Traces.regular(clean, times, traces.slowness[numbers]), vp).reference(
            experiment.truth[None], 0
        )
        real = replace(self.scorer, phase_weighted=False).reference(experiment.best[None], member)
        departures = observed - observed.mean(axis=0) if len(numbers) > 1 else 0.1 * observed
        spectra = np.fft.rfft(departures * (times > 2))
        noise = np.fft.irfft(
            spectra * np.exp(2j * np.pi * random.random(spectra.shape)), len(times)
        )
        regular = Traces.regular(
            (clean * (real / made).item() + experiment.noise * noise).astype(np.float32),
            times,
            traces.slowness[numbers],
        )
        own = {
            name: getattr(stacks, name)[numbers]
            for name in ("trace_name", "back_azimuth", "distance")
        }
        own |= {
            name: getattr(stacks, name)[[member]]
            for name in ("stack_name", "station_code", "place", "gauss")
        }
        return Stacks(
            **vars(regular),
            **own,
            moved_out=np.array([False]),
            sediment=np.zeros((1, 5)),
            warnings=no_text(),
        )
