"""The steps of tempered chains on a device: one step's launches are recorded, and repeated."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import (
    SPARE,
    Buffer,
    Device,
    Recorder,
    from_tiles,
    padded,
    to_tiles,
)
from gpuinv.compute.engine import Launch, Scorer
from gpuinv.posterior.heat import Term
from gpuinv.posterior.prior import WARMING, Prior
from gpuinv.posterior.step_blocks import BlockResult, StepBlock

# As in `chains.h`: likelihoods are tabulated at the floats whose last bits are zero.
BITS_IN_CELL, OCTAVES, LEAST_TABULATED = 15, 50, 2.0**-20
MANTISSA_BITS = 23


def tabulated_misfits() -> Array:
    cells = np.arange((OCTAVES << (MANTISSA_BITS - BITS_IN_CELL)) + 1, dtype=np.int32)
    first = np.float32(LEAST_TABULATED).view(np.int32)
    return (first + (cells << BITS_IN_CELL)).view(np.float32).astype(float)


class DeviceSteps:
    """`terms` turn each target's misfit into its log-likelihood. It can be sent to a worker."""

    def __init__(self, prior: Prior, scorer: Scorer, terms: Sequence[Term]) -> None:
        self.prior = prior
        self.scorer = scorer
        self.targets = len(terms)
        columns = [term.log_likelihood(tabulated_misfits()) for term in terms]
        tables = np.concatenate([*columns, np.zeros(SPARE)])
        self.arrays = scorer.device_arrays() | prior.device_arrays() | {"tables": tables}
        self.uploaded: dict[Device, dict[str, Buffer]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"uploaded": {}}

    def device_arrays(self, device: Device) -> dict[str, Buffer]:
        if device not in self.uploaded:
            self.uploaded[device] = {name: device.upload(a) for name, a in self.arrays.items()}
        return self.uploaded[device]

    def __call__(self, device: Device, leg: StepBlock) -> BlockResult:
        pieces = leg.split(device.threads)
        return BlockResult.join(walk_together(device, [self] * len(pieces), pieces))


def walk_together(
    device: Device, steps: Sequence[DeviceSteps], legs: Sequence[StepBlock]
) -> list[BlockResult]:
    """The legs may be of different problems, but must cover the same steps."""
    (covered,) = {leg.steps for leg in legs}
    groups = [_Group(own, device, leg) for own, leg in zip(steps, legs)]
    device.repeat([group.recorder.program for group in groups], covered)
    return [group.downloaded() for group in groups]


class _Group:
    """Some ladders on a device, and the program of one step."""

    def __init__(self, steps: DeviceSteps, device: Device, leg: StepBlock) -> None:
        self.device = device
        self.leg = leg
        self.recorder = Recorder(device)
        self.chains = len(leg.states) * len(leg.temperatures)
        self.numbers = leg.states[0, 0].size
        self.buffers = self._uploaded()
        batch = Launch(
            self.recorder,
            steps.device_arrays(device),
            self.buffers["proposed"],
            self.chains,
            sites=np.zeros(0),
            limits=np.full(steps.scorer.objectives, np.inf),
        )
        arguments = {"numbers": self.numbers, "chains": self.chains, "seed": leg.seed}
        arguments["targets"] = steps.targets
        own = replace(batch, device_arrays=batch.device_arrays | self.buffers | arguments)
        values = steps.prior.launch(
            own, leg.earlier.reshape(self.chains, -1, self.numbers), leg.metric
        )
        own.run(
            "accept_proposals",
            scores=steps.scorer.launch(replace(batch, values=values)),
            objectives=steps.scorer.objectives,
        )
        own.run(
            "swap_rungs",
            rungs=len(leg.temperatures),
            keep_every=leg.keep_every,
            first_kept=leg.kept_steps.start,
        )

    def _uploaded(self) -> dict[str, Buffer]:
        leg = self.leg
        ladders, rungs, _ = leg.misfits.shape
        temperature = np.tile(leg.temperatures, ladders)
        chain_numbers = leg.first_ladder * rungs + np.arange(self.chains)
        room = padded(self.chains)
        places = [temperature**WARMING, temperature, chain_numbers]
        arrays = {
            "states": to_tiles(leg.states.reshape(self.chains, -1)),
            "misfits": to_tiles(leg.misfits.reshape(self.chains, -1)),
            "heat": to_tiles(np.tile(leg.heat.reshape(rungs, -1), (ladders, 1))),
            "places": to_tiles(np.column_stack(places)),
            "proposed": np.zeros(room * self.numbers),
            "needed": np.zeros(room),
            "slots": np.arange(room),
            "tried": np.zeros(room),
            "refusals": np.zeros(room),
            # A device cannot hold an empty array.
            "kept": np.zeros((max(len(leg.kept_steps), 1), ladders, self.numbers)),
        }
        return {name: self.device.upload(array) for name, array in arrays.items()}

    def downloaded(self) -> BlockResult:
        leg = self.leg
        states, misfits, kept, refusals, tried = (
            self.device.download(self.buffers[name])
            for name in ("states", "misfits", "kept", "refusals", "tried")
        )
        ladders, rungs, *shape = leg.states.shape
        times = len(leg.kept_steps)
        return BlockResult(
            from_tiles(states, self.chains).reshape(leg.states.shape),
            from_tiles(misfits, self.chains).reshape(leg.misfits.shape),
            kept[:times].swapaxes(0, 1).reshape(ladders, times, *shape),
            refusals[: self.chains].reshape(ladders, rungs).astype(int),
            tried[: self.chains].reshape(ladders, rungs).astype(int).sum(axis=1),
        )
