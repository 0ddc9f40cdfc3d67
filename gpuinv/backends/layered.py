"""The misfit of a layered model to dispersion, a Ps−P delay and receiver functions."""

from dataclasses import dataclass

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.device import Buffer
from gpuinv.backends.dispersion import DispersionMisfit
from gpuinv.backends.engine import Launch, Scorer
from gpuinv.backends.receiver_function import Waveform
from gpuinv.backends.reference.layering import DENSITY_LAWS, Layering


@dataclass
class LayeredScorer(Scorer):
    """With dispersion and other data, the scores are first + ratio·second, first, and second."""

    layering: Layering
    dimensions: int
    dispersion: DispersionMisfit | None
    waveforms: tuple[Waveform, ...] = ()
    delay: tuple[float, float] | None = None
    ratio: float = 1.0
    reference_batch = 256

    def __post_init__(self) -> None:
        self.objectives = 3 if self.dispersion and (self.waveforms or self.delay) else 1
        self.rescore = bool(self.dispersion and self.waveforms)
        spectrum = max((8 * len(w.transform.omega) for w in self.waveforms), default=0)
        self.bytes_per_model = 16 * len(self.layering.sources) + 8 * self.dimensions + spectrum

    @property
    def paper(self) -> bool:
        return self.dispersion is not None and self.dispersion.paper

    def delay_misfit(self, residual: Array) -> Array:
        assert self.delay is not None
        if self.paper:
            return 2 * residual - np.minimum(residual, self.delay[1])
        return (residual / self.delay[1]) ** 2

    def reference(self, values: Array, member: int) -> Array:
        models = self.layering.models(values)
        valid = self.layering.valid(models)
        scores = np.full((len(values), self.objectives), np.inf)
        if not valid.any():
            return scores
        models, columns = models[valid], []
        if self.dispersion:
            columns.append(self.dispersion.of_predictions(self.dispersion.predict(None, models)))
        if self.waveforms:
            columns.append(
                np.sum([w.of_predictions(w.predict(None, models)) for w in self.waveforms], 0)
            )
        elif self.delay:
            predicted = np.nan_to_num(self.layering.moho_and_delay(models)[1])
            columns.append(self.delay_misfit(np.abs(predicted - self.delay[0])))
        if len(columns) == 2:
            columns.insert(0, columns[0] + self.ratio * columns[1])
        scores[valid] = np.column_stack(columns)
        return scores

    def resident(self) -> dict[str, Array]:
        arrays = {"sources": self.layering.sources, "shares": self.layering.shares}
        for number, waveform in enumerate(self.waveforms):
            arrays |= waveform.resident(number)
        return arrays | (self.dispersion.resident if self.dispersion else {})

    def launch(self, batch: Launch) -> Buffer:
        layering, layers = self.layering, len(self.layering.sources)
        models, scores = batch.rows(4 * layers), batch.rows(self.objectives)
        delay, delay_error = self.delay or (0.0, 1.0)
        batch.run(
            "build_layers",
            values=batch.values,
            dimensions=self.dimensions,
            layers=layers,
            water=layering.water,
            density_law=DENSITY_LAWS.index(layering.density_law),
            most_depth=layering.most_depth,
            most_decrease=layering.most_decrease,
            mantle_vs=layering.mantle_vs,
            delay=delay,
            delay_error=delay_error,
            paper=self.paper,
            models=models,
            scores=scores,
        )
        if self.dispersion:
            limit = batch.limits[:2].max()
            self.dispersion.launch(
                batch, models, layers, layering.water, limit, scores, self.objectives // 2
            )
        if self.waveforms:
            count = len(self.waveforms)
            parts = batch.rows(count)
            for number, waveform in enumerate(self.waveforms):
                waveform.launch(batch, models, layers, parts, count, number)
            batch.sum_parts(parts, range(count), 1.0, scores, self.objectives - 1)
        if self.objectives == 3:
            batch.run("weigh_objectives", weight=self.ratio, scores=scores)
        return scores
