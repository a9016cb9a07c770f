"""Random numbers that a seed fixes for good.

NumPy keeps the raw output of PCG64 stable across releases, but not the methods of `Generator`. Every
draw is built here from the raw words. A change to this module changes users' samples.
"""

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import OptistratError

SEED_LIMIT = 2**53


class Stream:
    """Streams of one seed and different `path` are independent."""

    def __init__(self, seed: int, *path: int) -> None:
        if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < SEED_LIMIT:
            raise OptistratError(
                f"seed must be a whole number from 0 to 2^53 - 1, not {seed!r}.", field="seed"
            )
        self._seed, self._path = int(seed), path
        self._bits = np.random.PCG64(np.random.SeedSequence(self._seed, spawn_key=path))

    def branch(self) -> "Stream":
        """A second stream, which is the same however far this one has been read."""
        return Stream(self._seed, *self._path, 0)

    def uniforms(self, count: int) -> Floats:
        """`count` numbers in [0, 1), with 53 random bits each."""
        return (self._bits.random_raw(count) >> np.uint64(11)) * 2.0**-53

    def uniform(self) -> float:
        return (int(self._bits.random_raw()) >> 11) * 2.0**-53

    def below(self, limit: int) -> int:
        """A whole number in [0, limit), exactly uniform for a limit of any size."""
        limit = int(limit)
        if limit < 1:
            raise ValueError("limit must be positive")
        bits = (limit - 1).bit_length()
        words = -(-bits // 64)
        while True:
            value = 0
            for _ in range(words):
                value = value << 64 | int(self._bits.random_raw())
            value >>= 64 * words - bits
            if value < limit:
                return value

    def integers(self, limit: int, count: int) -> Ints:
        """`count` independent whole numbers in [0, limit), exactly uniform, for a limit up to 2^63."""
        shift = np.uint64(64 - max(1, (int(limit) - 1).bit_length()))
        values = np.empty(0, np.uint64)
        while values.size < count:
            candidates = self._bits.random_raw(count - values.size) >> shift
            values = np.concatenate([values, candidates[candidates < limit]])
        return values.astype(np.int64)

    def subset(self, population: int, size: int) -> Ints:
        """A simple random sample of `size` of the numbers 0 to `population` - 1, ascending.

        The first `size` distinct values of a uniform sequence are such a sample. Past half of the
        population, the units left out are drawn instead.
        """
        if not 0 <= size <= population:
            raise ValueError("size must lie between 0 and the population")
        if 2 * size > population:
            taken = np.ones(population, np.bool_)
            taken[self.subset(population, population - size)] = False
            return np.flatnonzero(taken)
        chosen = np.empty(0, np.int64)
        while chosen.size < size:
            drawn = np.sort(np.concatenate([chosen, self.integers(population, size - chosen.size)]))
            chosen = drawn[np.append(True, drawn[1:] != drawn[:-1])]
        return chosen
