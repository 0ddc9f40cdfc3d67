"""A Bayesian network over bits: learned greedily by the BIC, and sampled in ancestral order."""

import numba
import numpy as np

from gpuinv.arrays import Array


@numba.njit(cache=True, nogil=True)
def _score(
    bit: Array, state: Array, extra: Array, states: int, n_log_n: Array, counts: Array
) -> float:
    """The BIC of a bit, given the state of its parents and one more bit."""
    counts[: 4 * states] = 0
    for sample in range(len(bit)):
        counts[4 * state[sample] + 2 * extra[sample] + bit[sample]] += 1
    score = 0.0
    for row in range(2 * states):
        zeros, ones = counts[2 * row], counts[2 * row + 1]
        score += n_log_n[zeros] + n_log_n[ones] - n_log_n[zeros + ones]
    return score


@numba.njit(cache=True, nogil=True)
def learn(bits: Array, most_parents: int) -> Array:
    """The parents of each bit, padded with −1. `bits` is (bits, samples)."""
    count, samples = bits.shape
    n_log_n = np.arange(samples + 1) * np.log(np.maximum(np.arange(samples + 1), 1))
    parents, known = np.full((count, most_parents), -1), np.zeros(count, np.int64)
    state, gain = np.zeros((count, samples), np.int64), np.zeros((count, count))
    leads_to = np.eye(count) > 0
    counts, nothing = np.zeros(4 << most_parents, np.int64), np.zeros(samples, np.uint8)
    stale = np.ones(count, np.bool_)
    while True:
        for child in np.flatnonzero(stale):
            gain[child] = 0
            states = 1 << known[child]
            now = _score(bits[child], state[child], nothing, states, n_log_n, counts)
            cost = 0.5 * np.log(samples) * states
            # No parent can gain more than the entropy that is left.
            for parent in range(count if known[child] < most_parents and -now > cost else 0):
                if not leads_to[child, parent]:
                    gain[child, parent] = (
                        _score(bits[child], state[child], bits[parent], states, n_log_n, counts)
                        - now
                        - cost
                    )
        stale[:] = False
        child, parent = divmod(int(gain.argmax()), count)
        if gain[child, parent] <= 0:
            return parents
        if leads_to[child, parent]:
            gain[child, parent] = 0
            continue
        parents[child, known[child]] = parent
        known[child] += 1
        state[child] = 2 * state[child] + bits[parent]
        stale[child] = True
        for ancestor in range(count):
            if leads_to[ancestor, parent]:
                leads_to[ancestor] |= leads_to[child]


@numba.njit(cache=True, nogil=True)
def sample(bits: Array, parents: Array, uniform: Array, prior: float) -> Array:
    """New bits, shaped like `uniform`, from the frequencies in `bits`."""
    count = len(bits)
    drawn, done = np.zeros(uniform.shape, np.uint8), np.zeros(count, np.bool_)
    while not done.all():
        for child in range(count):
            own = parents[child][parents[child] >= 0]
            if done[child] or not done[own].all():
                continue
            seen, wanted = np.zeros(bits.shape[1], np.int64), np.zeros(uniform.shape[1], np.int64)
            for parent in own:
                seen, wanted = 2 * seen + bits[parent], 2 * wanted + drawn[parent]
            counts = np.full((1 << len(own), 2), prior)
            for i in range(len(seen)):
                counts[seen[i], bits[child, i]] += 1
            drawn[child] = uniform[child] < (counts[:, 1] / (counts[:, 0] + counts[:, 1]))[wanted]
            done[child] = True
    return drawn
