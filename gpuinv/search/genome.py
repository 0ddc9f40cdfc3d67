"""Binary chromosomes packed into 64-bit words, with their crossover and mutation."""

import numpy as np

from gpuinv.arrays import Array
from gpuinv.search.protocol import Context
from gpuinv.search.settings import SearchSettings


class Genome:
    """A gene's 2^n codes map evenly onto the values of its axis, within each run's own range.

    Chromosomes are (runs, population, words).
    """

    def __init__(self, context: Context) -> None:
        sizes = context.lattice.sizes
        self.bits = np.array(
            [min(int(size - 1).bit_length(), context.settings.bits or 16) for size in sizes]
        )
        self.low = np.zeros((context.runs, len(sizes)), np.int64)
        self.span = np.tile(sizes.astype(np.int64), (context.runs, 1))
        self.word, self.shift = np.zeros((2, len(sizes)), int)
        word, used = 0, 0
        for gene, bits in enumerate(self.bits):
            if used + bits > 63:
                word, used = word + 1, 0
            self.word[gene], self.shift[gene] = word, 63 - used - bits
            used += bits
        self.words, self.length = word + 1, int(self.bits.sum())
        places = [
            (w, s + bit)
            for w, s, n in zip(self.word, self.shift, self.bits)
            for bit in reversed(range(n))
        ]
        self.word_of_bit, self.shift_of_bit = np.array(places, np.int64).reshape(-1, 2).T
        single = np.zeros((self.length + 1, self.words), np.int64)
        single[np.arange(self.length), self.word_of_bit] = 1 << self.shift_of_bit
        # Row n masks all the bits from the nth on.
        self.tails = np.cumsum(single[::-1], axis=0)[::-1].copy()

    def random(self, random: np.random.Generator, population: int) -> Array:
        return random.integers(0, 2**63, (len(self.low), population, self.words)) & self.tails[0]

    def codes(self, chromosomes: Array) -> Array:
        return (chromosomes[..., self.word] >> self.shift) & ((1 << self.bits) - 1)

    def pack(self, codes: Array) -> Array:
        chromosomes = np.zeros((*codes.shape[:-1], self.words), np.int64)
        for gene, word in enumerate(self.word):
            chromosomes[..., word] |= codes[..., gene].astype(np.int64) << self.shift[gene]
        return chromosomes

    def points(self, chromosomes: Array) -> Array:
        points = np.empty((len(self.bits), *chromosomes.shape[:-1]), np.int32)
        for gene, bits in enumerate(self.bits):
            index = chromosomes[..., self.word[gene]] >> self.shift[gene]
            index &= (1 << bits) - 1
            index *= self.span[:, gene, None]
            index >>= bits
            np.add(index, self.low[:, gene, None], out=points[gene], casting="unsafe")
        return np.ascontiguousarray(np.moveaxis(points, 0, -1))

    def points_of_codes(self, codes: Array, runs: Array) -> Array:
        return (self.low[runs] + (codes * self.span[runs] >> self.bits)).astype(np.int32)

    def encode(self, points: Array) -> Array:
        """The first code of each point, which is moved into its run's range."""
        low, span = self.low[:, None], self.span[:, None]
        codes = -(-(np.clip(points - low, 0, span - 1) << self.bits) // span)
        return self.pack(np.minimum(codes, (1 << self.bits) - 1))

    def to_bits(self, chromosomes: Array) -> Array:
        return ((chromosomes[..., self.word_of_bit] >> self.shift_of_bit) & 1).astype(np.uint8)

    def from_bits(self, bits: Array) -> Array:
        return bits.astype(np.int64) @ (self.tails[:-1] - self.tails[1:])

    def cross(self, parents: Array, settings: SearchSettings, random: np.random.Generator) -> None:
        """Pairs exchange every other segment between a random number of cuts, in place."""
        pairs = parents.shape[1] // 2
        places = np.unique(np.cumsum(self.bits)) if settings.whole_genes else np.arange(self.length)
        places = places[(places > 0) & (places < self.length)]
        if not len(places):
            return
        shape = (len(parents), pairs)
        cuts = random.integers(1, settings.cuts + 1, shape, np.uint8)
        cuts *= random.random(shape, np.float32) < settings.crossover
        tails = np.vstack([self.tails[-1:], self.tails[places]])
        mask = np.zeros((*shape, self.words), np.int64)
        for cut in range(settings.cuts):
            mask ^= tails.take(
                random.integers(1, len(tails), shape, np.int32) * (cut < cuts), axis=0
            )
        mothers, fathers = parents[:, :pairs], parents[:, pairs : 2 * pairs]
        mask &= mothers ^ fathers
        mothers ^= mask
        fathers ^= mask

    def mutate(
        self, chromosomes: Array, settings: SearchSettings, random: np.random.Generator
    ) -> None:
        """Flips each bit at the given rate, or a random number of bits in that share of models."""
        flat = chromosomes.reshape(-1)
        count = len(flat) // self.words
        if not self.length:
            return
        if settings.mutation_per == "bit":
            models = random.integers(
                0, count, random.binomial(count * self.length, settings.mutation)
            )
        else:
            models = np.flatnonzero(random.random(count, np.float32) < settings.mutation)
            models = models.repeat(random.integers(1, self.length + 1, len(models)))
        bits = random.integers(0, self.length, len(models))
        np.bitwise_xor.at(
            flat, models * self.words + self.word_of_bit[bits], 1 << self.shift_of_bit[bits]
        )
