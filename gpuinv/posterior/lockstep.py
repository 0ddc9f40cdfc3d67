"""Samples the posteriors of many problems, whose chains share a device's launches."""

from collections.abc import Callable, Iterator

from gpuinv.compute.device import Device
from gpuinv.errors import InputError
from gpuinv.posterior.converging import Convergence, Draws
from gpuinv.posterior.device_steps import step_together
from gpuinv.posterior.sampling import Sampling


def in_lockstep(
    device: Device | None,
    samplings: dict[int, Sampling],
    samples: int,
    seed: int,
    tick: Callable[[], None],
) -> Iterator[tuple[int, Draws | InputError]]:
    """Yields each sampler's key as it ends, with the draws or the error that it would give alone.

    Parameters
    ----------
    device : the device that all the problems are on; None for NumPy.
    samplings : the samplers, by any key.
    samples, seed : as for `Sampling.run`.
    tick : is called after each block of steps.
    """
    running = {}
    for key, sampling in list(samplings.items()):
        try:
            running[key] = Convergence(sampling.tempered(), sampling.reported, samples, seed)
        except InputError as error:
            yield key, error
    while running:
        all_ladders = [convergence.ladders for convergence in running.values()]
        blocks = [ladders.next_block() for ladders in all_ladders]
        if device is not None and len(running) > 1:
            results = step_together(device, [samplings[key].steps for key in running], blocks)
        else:
            results = [own.posterior.stepper(block) for own, block in zip(all_ladders, blocks)]
        tick()
        for key, block, result in zip(list(running), blocks, results):
            running[key].ladders.update(block, result)
            outcome: Draws | InputError | None
            try:
                outcome = running[key].drawn()
            except InputError as error:
                outcome = error
            if outcome is not None:
                del running[key]
                yield key, outcome
