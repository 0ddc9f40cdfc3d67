"""Deconvolution of a horizontal record by the vertical, for a Gaussian pulse of unit area."""

from dataclasses import dataclass

import numpy as np

from gpuinv.arrays import Array


@dataclass(frozen=True)
class Deconvolver:
    """Each method gives a trace of the records' length, with the direct P `lead` samples after its
    start, and the percentage of the horizontal's filtered power that it explains."""

    vertical: Array
    interval: float
    lead: int
    gauss: float

    def water_level(self, horizontal: Array, level: float) -> tuple[Array, float]:
        """R·V*·G / max(|V|², c·max|V|²)."""
        wanted, source, gaussian = self._spectra(horizontal, len(horizontal))
        power = np.abs(source) ** 2
        response = wanted * source.conj() / np.maximum(power, level * power.max())
        return self._finish(response, wanted, source, gaussian)

    def iterative(self, horizontal: Array, spikes: int) -> tuple[Array, float]:
        """Ligorría & Ammon (1999): each spike goes where the residual is most like the vertical."""
        wanted, source, gaussian = self._spectra(horizontal, 2 * len(horizontal))
        autocorrelation = np.fft.irfft(np.abs(source * gaussian) ** 2)
        correlation = np.fft.irfft(wanted * source.conj() * gaussian**2)
        energy, train = (np.fft.irfft(wanted * gaussian) ** 2).sum(), np.zeros(len(correlation))
        lags = np.arange(len(horizontal)) - self.lead
        for _ in range(spikes):
            lag = lags[np.abs(correlation[lags]).argmax()]
            size = correlation[lag] / autocorrelation[0]
            if size**2 * autocorrelation[0] <= 1e-5 * energy:
                break
            train[lag] += size
            correlation -= size * np.roll(autocorrelation, lag)
        return self._finish(np.fft.rfft(train), wanted, source, gaussian)

    def _spectra(self, horizontal: Array, least_length: int) -> tuple[Array, Array, Array]:
        length = 1 << (least_length - 1).bit_length()
        gaussian = np.exp(-((np.pi * np.fft.rfftfreq(length, self.interval) / self.gauss) ** 2))
        return np.fft.rfft(horizontal, length), np.fft.rfft(self.vertical, length), gaussian

    def _finish(
        self, response: Array, wanted: Array, source: Array, gaussian: Array
    ) -> tuple[Array, float]:
        left, whole = (
            np.sum(np.abs(part * gaussian) ** 2) for part in (wanted - response * source, wanted)
        )
        trace = np.roll(np.fft.irfft(response * gaussian), self.lead)[: len(self.vertical)]
        return trace / self.interval, float(100 * (1 - left / max(whole, 1e-300)))
