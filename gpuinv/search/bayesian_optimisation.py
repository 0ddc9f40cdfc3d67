"""The Bayesian optimisation algorithm (Pelikan et al. 1999), as An & Assumpção (2004) use it.

A network is learned over the bits of the better half, the other half is drawn from it, and the
jumping iteration follows.
"""

import numpy as np

from gpuinv.search.genetic import scored
from gpuinv.search.genome import Genome
from gpuinv.search.jumping import jump_chromosomes
from gpuinv.search.protocol import Context, Leaders, Proposals

DEFAULTS = {"population": 100, "generations": 100, "runs": 4, "jump": 5}
# A pseudo-count, so that no bit is ever fixed for good.
PRIOR = 0.25


def search(context: Context) -> Proposals:
    from gpuinv.search.bayesian_network import learn, sample

    settings, random, genome = context.settings, context.random, Genome(context)
    leaders = Leaders(context.runs, len(context.lattice.axes))
    chromosomes = genome.random(random, settings.population)
    misfits = yield from scored(genome, chromosomes, leaders)
    kept, runs = settings.population // 2, np.arange(context.runs)[:, None]
    for _ in range(1, settings.generations if genome.length else 0):
        order = np.argsort(misfits, axis=1, kind="stable")
        chromosomes, misfits = chromosomes[runs, order], misfits[runs, order]
        for own in chromosomes:
            bits = np.ascontiguousarray(genome.to_bits(own[:kept]).T)
            uniform = random.random((genome.length, len(own) - kept))
            own[kept:] = genome.from_bits(
                sample(bits, learn(bits, settings.parents), uniform, PRIOR).T
            )
        misfits[:, kept:] = yield from scored(genome, chromosomes[:, kept:], leaders)
        if settings.jump:
            yield from jump_chromosomes(context, genome, chromosomes, misfits, leaders)
    return leaders.notes(context.lattice)
