"""The hybrid GA of An & Assumpção (2006): a GA with the jumping iteration and narrowing ranges."""

from gpuinv.search import genetic

DEFAULTS = genetic.DEFAULTS | {"population": 25, "generations": 250, "jump": 5, "narrow_after": 50}
search = genetic.search
