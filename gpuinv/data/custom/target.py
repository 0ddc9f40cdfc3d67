"""The user's own data as a target. A device's launches pause while the host predicts them."""

import threading
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.trees import TRANSIENT
from gpuinv.compute.device import ON_HOST, TILE, Device, from_tiles, padded
from gpuinv.earth.batch import Earths
from gpuinv.errors import InputError
from gpuinv.problems.target import ChiSquareTarget, DeviceTrial, Kernel, Trial

Function = Callable[..., Any]
# While a run is resumed: the functions of its targets by name, which its file does not hold.
resumed_functions: ContextVar[Mapping[str, Function]] = ContextVar(
    "resumed_functions", default=MappingProxyType({})
)
# A user's function need not be safe for threads.
ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class CustomTarget(ChiSquareTarget, Kernel, stored_as="custom"):
    label: str
    observed: Array
    error: Array
    function: Function | None = field(default=None, metadata=TRANSIENT)

    needs_host = True

    def __post_init__(self) -> None:
        vars(self).update(
            name=self.label, function=self.function or resumed_functions.get().get(self.label)
        )

    @property
    def count(self) -> float:
        return len(self.observed)

    @property
    def can_predict(self) -> bool:
        return self.function is not None

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        if self.function is None:
            raise InputError(
                f"this needs the function of the custom data '{self.label}', and a run file holds "
                "no code. In Python, gpuinv.resume(path, custom=[...]) continues a stopped run."
            )
        columns = np.array(earths.layers.transpose(2, 0, 1), float, order="C")
        columns[0, :, -1] = 0
        who, shape = (
            f"the function of the custom data '{self.label}'",
            (len(earths), len(self.observed)),
        )
        try:
            with ONE_AT_A_TIME:
                predicted = np.asarray(self.function(*columns), float)
        except Exception as error:
            raise InputError(f"{who} failed: {type(error).__name__}: {error}") from error
        if predicted.shape not in (shape, shape[:1] if shape[1] == 1 else shape):
            raise InputError(
                f"{who} returned the shape {predicted.shape} for {shape[0]} models and {shape[1]} "
                "data. Return (models, data)."
            )
        predicted = predicted.reshape(shape)
        if (is_nan := np.isnan(predicted).any(axis=1)).any():
            vs = ", ".join(f"{each:.3g}" for each in earths.layers_of(int(is_nan.argmax()))[:, 2])
            raise InputError(
                f"{who} returned NaN, for layers with Vs {vs} km/s. To rule such a model out, "
                "return infinity, as np.nan_to_num(values, nan=np.inf) does."
            )
        return predicted

    def whitened(self, earths: Earths, device: Device | None) -> Array:
        whitened = self.predict(earths) / self.error
        return np.where(np.isfinite(whitened), whitened, np.nan)

    def misfit(self, trial: Trial, site: int) -> Array:
        return self._mean_square(trial.earths)

    def _mean_square(self, earths: Earths) -> Array:
        with np.errstate(over="ignore"):
            return (((self.predict(earths) - self.observed) / self.error) ** 2).mean(axis=1)

    def launch(self, trial: DeviceTrial) -> None:
        earths, models = trial.earths, trial.batch.models
        assert earths is not None

        def work() -> None:
            """A CPU's buffers are NumPy's own arrays."""
            layers = from_tiles(earths.tiles, models).reshape(models, -1, 4)
            misfits = np.full(padded(models), np.inf, np.float32)
            if len(allowed := np.flatnonzero(~np.isnan(layers[:, 0, 1]))):
                found = self._mean_square(Earths.of(layers[allowed]))
                misfits[allowed] = found.clip(max=np.finfo(np.float32).max)
                misfits[allowed[np.isinf(found)]] = np.inf
            by_tile = misfits.reshape(-1, TILE)
            trial.scores.reshape(len(by_tile), -1, TILE)[:, trial.row] = by_tile

        trial.batch.device.launch(ON_HOST, models, work=work)
