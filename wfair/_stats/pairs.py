"""Welch's comparison of each pair of groups."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]


class Pairs:
    """Every pair of cells that share a stratum, as arrays: 1,000 groups make half a million."""

    def __init__(self, sizes: Sequence[int], cells: Floats, alpha: float, tolerance: float) -> None:
        """A row of ``cells`` is an offset, a standard error and df; ``sizes`` are by stratum."""
        starts = np.cumsum([0, *sizes])
        blocks = [np.array(np.triu_indices(n, 1)) + starts[k] for k, n in enumerate(sizes)]
        self.first, self.second = first, second = np.concatenate(blocks, axis=1)
        offset, error, df = cells.T

        self.difference: Floats = offset[first] - offset[second]
        spread = np.hypot(error[first], error[second])
        constant = spread == 0
        unit = np.where(constant, 1.0, spread)
        inverse = sum((error[side] / unit) ** 4 / df[side] for side in (first, second))
        welch = 1 / np.where(constant, 1.0, inverse)
        reach = -special.stdtrit(welch, alpha / 2) * spread
        self.low: Floats = np.maximum(self.difference - reach, -1)
        self.high: Floats = np.minimum(self.difference + reach, 1)

        size_of = np.abs(self.difference)
        tails = sum(special.stdtr(welch, (e - size_of) / unit) for e in (tolerance, -tolerance))
        self.pvalue = _holm(np.where(size_of <= tolerance, 1.0, np.where(constant, 0.0, tails)))

    def __len__(self) -> int:
        return len(self.difference)

    def strongest(self, most: int) -> list[int]:
        """All the pairs in order, or if there are too many, those with the most evidence."""
        ranked = np.lexsort((-np.abs(self.difference), self.pvalue))
        return list(range(len(self))) if len(self) <= most else ranked[:most].tolist()

    def widest_allowed(self) -> float:
        """The largest gap that any pair's interval contains."""
        return float(max(-self.low.min(), self.high.max()))


def _holm(pvalues: Floats) -> Floats:
    order = np.argsort(pvalues)
    adjusted = np.empty_like(pvalues)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
