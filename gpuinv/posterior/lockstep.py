"""The posteriors of many problems, whose chains share a device's launches."""

from collections.abc import Callable, Iterator

from gpuinv.compute.device import Device
from gpuinv.errors import InputError
from gpuinv.posterior.converging import Convergence, Draws
from gpuinv.posterior.device_steps import walk_together
from gpuinv.posterior.sampling import Sampling


def in_lockstep(
    device: Device | None,
    samplings: dict[int, Sampling],
    samples: int,
    seed: int,
    tick: Callable[[], None],
) -> Iterator[tuple[int, Draws | InputError]]:
    """As each ends, its key and what it would have given alone. `tick` follows each leg."""
    going = {}
    for key, sampling in list(samplings.items()):
        try:
            tempered = sampling.tempered(sampling.stepper_on(sampling.likelihood.engine))
            going[key] = Convergence(tempered, sampling.reported, samples, seed)
        except InputError as error:
            yield key, error
    while going:
        all_ladders = [convergence.ladders for convergence in going.values()]
        legs = [ladders.next_leg() for ladders in all_ladders]
        if device is not None and len(going) > 1:
            walked = walk_together(device, [samplings[key].steps for key in going], legs)
        else:
            walked = [ladders.walk(leg) for ladders, leg in zip(all_ladders, legs)]
        tick()
        for key, leg, end in zip(list(going), legs, walked):
            going[key].ladders.arrive(leg, end)
            outcome: Draws | InputError | None
            try:
                outcome = going[key].drawn()
            except InputError as error:
                outcome = error
            if outcome is not None:
                del going[key]
                yield key, outcome
