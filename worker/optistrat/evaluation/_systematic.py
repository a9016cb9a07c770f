"""All the samples of a systematic design at once.

The estimate is a step function of the random start. It jumps where one of the n points passes from a
unit to the next, which happens once for each unit, so one sort gives every sample.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.evaluation._formulas import excess_ratios


@dataclass(frozen=True)
class Starts:
    size: Floats
    n: int
    chance: Floats
    """Of each stretch of starts between two jumps."""
    order: Ints
    direction: Floats

    @classmethod
    def of(cls, size: Floats, n: int, *, balanced: bool = False) -> Self:
        """With `balanced`, the start is mirrored in every second interval."""
        ends = np.cumsum(size)
        total = ends[-1]
        interval, start = np.divmod(n * ends[:-1], total)  # Exact for whole sizes.
        mirrored = balanced & (interval % 2 == 1)
        start = np.where(mirrored, total - start, start)
        order = np.argsort(start)
        chance = np.diff(start[order], prepend=0, append=total) / total
        return cls(size, n, chance, order, np.where(mirrored, -1.0, 1.0))

    def errors(self, y: Floats) -> Floats:
        """The estimate of the total less the total, in each stretch. One of no chance has no meaning."""
        jumps = np.diff(excess_ratios(y, self.size)) * self.direction
        levels = np.append(0, jumps[self.order].cumsum()) * (self.size.sum() / self.n)
        return np.asarray(levels - self.chance @ levels)

    def variance(self, y: Floats) -> float:
        return float(self.chance @ self.errors(y) ** 2)
