"""Launches of the receiver-function kernels, and the transform from frequency to time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.device import Buffer, Device
from gpuinv.backends.engine import Launch, in_chunks, map_models
from gpuinv.backends.reference.receiver_function import spectral_ratio
from gpuinv.limits import check_limit

TIMES_PER_PART = 8


@dataclass(frozen=True)
class Transform:
    """From R/Z at ω = n·2π/period − iσ to the Gaussian-filtered trace at `times`.

    What wraps round is damped by exp(−σ·period). Undoing the damping multiplies rounding and
    truncation errors by exp(σ·t), so a shorter period costs accuracy.
    """

    times: Array
    gauss: float
    stretch: float = 1.4
    wrap: float = 1e-3
    truncation: float = 2e-6

    @classmethod
    def precise(cls, times: Array, gauss: float) -> "Transform":
        return cls(times, gauss, 2.5, 1e-7, 1e-10)

    @cached_property
    def period(self) -> float:
        end = max(self.times.max(), 0) + 4 / self.gauss
        return float(max(self.stretch * end, end - self.times.min()))

    @cached_property
    def damping(self) -> float:
        return float(-np.log(self.wrap) / self.period)

    @cached_property
    def omega(self) -> Array:
        highest = 2 * self.gauss * np.sqrt(-np.log(self.truncation))
        count = int(highest * self.period / (2 * np.pi)) + 1
        check_limit("frequencies", count, "the time window times the Gaussian is too large")
        check_limit("values in one array", 8 * count * len(self.times))
        return 2 * np.pi * np.arange(count) / self.period - 1j * self.damping

    @cached_property
    def matrix(self) -> Array:
        """The trace is the real part of spectrum @ matrix."""
        weights = 2 * np.exp(-(self.omega**2) / (4 * self.gauss**2)) / self.period
        weights[0] /= 2
        return weights[:, None] * np.exp(1j * np.outer(self.omega, self.times))

    @property
    def parts(self) -> int:
        return -(-len(self.times) // TIMES_PER_PART)

    @property
    def table(self) -> Array:
        """The matrix in real numbers, as [part][row of the spectrum][time]."""
        rows = np.zeros((2 * len(self.omega), self.parts * TIMES_PER_PART), np.float32)
        rows[0::2, : len(self.times)], rows[1::2, : len(self.times)] = (
            self.matrix.real,
            -self.matrix.imag,
        )
        return rows.reshape(len(rows), self.parts, TIMES_PER_PART).transpose(1, 0, 2)

    def spectra(self, batch: Launch, models: Buffer, layers: int, slowness: float) -> Buffer:
        count = len(self.omega)
        spectra = batch.rows(2 * count)
        batch.run(
            "receiver_spectrum",
            -(-count // batch.device.frequencies_per_part),
            models=models,
            layers=layers,
            slowness=slowness,
            step_hz=1 / self.period,
            damping=self.damping,
            frequencies=count,
            spectra=spectra,
        )
        return spectra


def traces(
    device: Device | None, models: Array, times: Array, slowness: float, gauss: float
) -> Array:
    """(models, times) from (models, layers, 4). NaN where P cannot travel in every layer."""
    if device is None:
        precise = Transform.precise(times, gauss)
        found = np.full((len(models), len(times)), np.nan)
        valid = np.flatnonzero((models[:, :, 1] * slowness < 1).all(axis=1))

        def work(first: int, last: int) -> None:
            own = valid[first:last]
            found[own] = (
                spectral_ratio(models[own], slowness, precise.omega) @ precise.matrix
            ).real

        in_chunks(len(valid), 128, work)
        return found
    transform = Transform(times, gauss)
    rows, frequencies = transform.parts * TIMES_PER_PART, len(transform.omega)

    def launch(batch: Launch) -> Buffer:
        spectra, out = (
            transform.spectra(batch, batch.values, models.shape[1], slowness),
            batch.rows(rows),
        )
        batch.run(
            "receiver_traces",
            transform.parts,
            spectra=spectra,
            frequencies=frequencies,
            rows=rows,
            traces=out,
        )
        return out

    return map_models(
        device, models, len(times), 4 * rows + 8 * frequencies, launch, transform=transform.table
    )


@dataclass(frozen=True)
class Waveform:
    """One observed receiver function. Its misfit is Σ weight·(observed − A·predicted)²."""

    times: Array
    observed: Array
    weight: Array
    slowness: float
    gauss: float
    fit_amplitude: bool

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.times, self.gauss)

    def amplitude(self, predicted: Array) -> Array:
        """A for each model: 1, or the best that is not negative."""
        if not self.fit_amplitude:
            return np.ones(len(predicted))
        return np.maximum(
            predicted @ (self.weight * self.observed) / (predicted**2 @ self.weight), 0
        )

    def predict(self, device: Device | None, models: Array) -> Array:
        predicted = traces(device, models, self.times, self.slowness, self.gauss)
        return predicted * self.amplitude(predicted)[:, None]

    def of_predictions(self, predicted: Array) -> Array:
        return (predicted - self.observed) ** 2 @ self.weight

    def resident(self, number: int) -> dict[str, Array]:
        data = np.zeros((self.transform.parts * TIMES_PER_PART, 2))
        data[: len(self.times)] = np.column_stack([self.observed, self.weight])
        return {f"transform{number}": self.transform.table, f"waveform{number}": data}

    def launch(
        self, batch: Launch, models: Buffer, layers: int, parts: Buffer, rows: int, number: int
    ) -> None:
        batch.run(
            "receiver_misfit",
            spectra=self.transform.spectra(batch, models, layers, self.slowness),
            frequencies=len(self.transform.omega),
            transform=batch.resident[f"transform{number}"],
            data=batch.resident[f"waveform{number}"],
            runs=self.transform.parts,
            fit_amplitude=self.fit_amplitude,
            parts=parts,
            rows=rows,
            target=number,
        )
