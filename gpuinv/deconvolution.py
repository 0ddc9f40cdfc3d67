"""Deconvolution of a horizontal record by the vertical, for a Gaussian pulse of unit area."""

import numpy as np

from gpuinv.arrays import Array


class Deconvolver:
    """The result has the records' length, and the direct P `lead` samples after its start."""

    def __init__(self, vertical: Array, interval: float, lead: int, gauss: float) -> None:
        self.count, self.interval, self.lead = len(vertical), interval, lead
        self.length = 2 ** int(np.ceil(np.log2(2 * self.count)))
        self.gaussian = np.exp(-((np.pi * np.fft.rfftfreq(self.length, interval) / gauss) ** 2))
        self.vertical = np.fft.rfft(vertical, self.length)

    def water_level(self, horizontal: Array, level: float) -> tuple[Array, float]:
        """R·V*·G / max(|V|², c·max|V|²), and the percentage of R's filtered power that it explains."""
        spectrum, power = np.fft.rfft(horizontal, self.length), np.abs(self.vertical) ** 2
        return self._finish(
            spectrum * self.vertical.conj() / np.maximum(power, level * power.max()), spectrum
        )

    def iterative(self, horizontal: Array, spikes: int) -> tuple[Array, float]:
        """Ligorría & Ammon (1999): each spike goes where the residual is most like the vertical."""
        spectrum, source = np.fft.rfft(horizontal, self.length), self.vertical * self.gaussian
        autocorrelation = np.fft.irfft(np.abs(source) ** 2)
        correlation = np.fft.irfft(spectrum * self.gaussian * source.conj())
        energy, train = (np.fft.irfft(spectrum * self.gaussian) ** 2).sum(), np.zeros(self.length)
        # A spike may come a little before the predicted P, but not in the noise long before it.
        lags = np.arange(-min(self.lead, round(5 / self.interval)), self.count - self.lead)
        for _ in range(spikes):
            lag = lags[np.abs(correlation[lags]).argmax()]
            size = correlation[lag] / autocorrelation[0]
            if size**2 * autocorrelation[0] <= 1e-5 * energy:
                break
            train[lag] += size
            correlation -= size * np.roll(autocorrelation, lag)
        return self._finish(np.fft.rfft(train), spectrum)

    def _finish(self, response: Array, spectrum: Array) -> tuple[Array, float]:
        wanted = np.abs(spectrum * self.gaussian) ** 2
        left = np.abs((spectrum - response * self.vertical) * self.gaussian) ** 2
        trace = (
            np.roll(np.fft.irfft(response * self.gaussian), self.lead)[: self.count] / self.interval
        )
        return trace, float(100 * (1 - left.sum() / max(wanted.sum(), 1e-300)))
