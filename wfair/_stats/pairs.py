"""Pairs of cells: Welch's comparison, or the limits of `bounds` where a cell is small."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wfair._stats.bounds import Floats, Limits, Means, Places
from wfair._stats.laws import Sample

Flags = NDArray[np.bool_]


def every_pair(sizes: Sequence[int]) -> tuple[Places, Places]:
    """The places of each two cells that share a stratum, for strata of these sizes."""
    triangles = {n: np.array(np.triu_indices(n, 1)) for n in set(sizes)}
    starts = np.cumsum([0, *sizes])
    first, second = np.concatenate([triangles[n] + starts[k] for k, n in enumerate(sizes)], axis=1)
    return first, second


def holm(pvalues: Floats) -> Floats:
    below_one = np.flatnonzero(pvalues < 1)
    order = below_one[np.argsort(pvalues[below_one])]
    steps = pvalues[order] * (len(pvalues) - np.arange(len(order)))
    adjusted = np.ones(len(pvalues))
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted


class Pairs:
    """Cell ``first`` minus cell ``second``, as arrays: 1,000 groups make half a million pairs.

    Quantiles and tails are slow, so each answer works them out only for the pairs that it needs.
    No gap can exceed ``widest``. If ``only_pvalue`` is given, a lone bounded pair takes it.
    """

    def __init__(
        self,
        means: Means,
        first: Places,
        second: Places,
        small: Flags,
        alpha: float,
        tolerance: float,
        widest: float = np.inf,
        only_pvalue: float | None = None,
    ) -> None:
        self.means, self.first, self.second = means, first, second
        self.alpha, self.tolerance, self.widest = alpha, tolerance, widest
        self.difference: Floats = means.offset[first] - means.offset[second]
        self.bounded: Flags = small[first] | small[second]
        self._small, self._only_pvalue = small, only_pvalue
        self._size = np.abs(self.difference)
        self._higher = np.where(self.difference < 0, second, first)
        self._lower = first + second - self._higher

    def __len__(self) -> int:
        return len(self.difference)

    @property
    def adjusted_level(self) -> float:
        """The level of one-sided limits that hold for all pairs and both directions at once."""
        return self.alpha / (2 * len(self))

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self.means)

    @cached_property
    def _spread(self) -> Floats:
        return np.hypot(self.means.error[self.first], self.means.error[self.second])

    def _welch_df(self, k: Places) -> Floats:
        error, df, spread = self.means.error, self.means.df, self._spread[k]
        unit = np.where(spread == 0, 1.0, spread)
        inverse = sum((error[c] / unit) ** 4 / df[c] for c in (self.first[k], self.second[k]))
        return 1 / np.where(spread == 0, 1.0, inverse)

    def _reach(self, k: Places, level: float, up: Places, down: Places) -> Floats:
        bounded, reach = self.bounded[k], np.empty(len(k))
        welch, own = k[~bounded], k[bounded]
        reach[~bounded] = -special.stdtrit(self._welch_df(welch), level) * self._spread[welch]
        if len(own):
            reach[bounded] = self._limits.reach(level, up[own], down[own])
        return reach

    def intervals(self, k: Places) -> tuple[Floats, Floats]:
        """At level 1 − alpha, for each of these pairs alone."""
        fall = rise = self._reach(k, self.alpha / 2, self.first, self.second)
        if len(bounded := np.flatnonzero(self.bounded[k])):
            fall = rise.copy()
            fall[bounded] = self._reach(k[bounded], self.alpha / 2, self.second, self.first)
        difference = self.difference[k]
        low, high = difference - fall, difference + rise
        return np.maximum(low, -self.widest), np.minimum(high, self.widest)

    @cached_property
    def _unadjusted(self) -> Floats:
        """Each pair's own p-value; or 1, where Holm's correction is sure to make it that."""
        pvalues, level = np.ones(len(self)), min(2 / len(self), 1)
        beyond = self._size > self.tolerance
        likely = beyond & (self._lower_limits(level / 2, -special.ndtri(level)) > self.tolerance)
        pvalues[likely] = self._pvalues(np.flatnonzero(likely))
        if level == 1 or np.count_nonzero(pvalues < level) > len(self) / 2:
            rest = np.flatnonzero(beyond & ~likely)
            pvalues[rest] = self._pvalues(rest)
        return pvalues

    def _pvalues(self, k: Places) -> Floats:
        bounded, pvalues, margin = self.bounded[k], np.empty(len(k)), self.tolerance
        welch, own = k[~bounded], k[bounded]
        spread, df = self._spread[welch], self._welch_df(welch)
        unit = np.where(spread == 0, 1.0, spread)
        near = special.stdtr(df, (margin - self._size[welch]) / unit)
        far = special.stdtr(df, (-margin - self._size[welch]) / unit) if margin else near
        pvalues[~bounded] = np.where(spread == 0, 0.0, near + far)
        if len(own):
            excess = self._size[own] - margin
            pvalues[bounded] = 2 * self._limits.level(excess, self._lower[own], self._higher[own])
        return np.minimum(pvalues, 1)

    @cached_property
    def pvalue(self) -> Floats:
        """Whether each gap exceeds the tolerance, with Holm's correction."""
        if self._only_pvalue is not None and self.bounded.all():
            return np.array([self._only_pvalue])
        return holm(self._unadjusted)

    def least_pvalue(self) -> float:
        """``pvalue.min()``, from a few of the pairs, all of which must be bounded."""
        level, excess = self.adjusted_level / self.alpha, self._size - self.tolerance
        pvalue = 1.0
        while level > 0:
            reach = self._limits.reach(level, self._lower, self._higher)
            k = (excess / (reach + 1e-300 + np.abs(excess))).argmax(keepdims=True)
            found = float(self._pvalues(k)[0]) * len(self) if excess[k] > reach[k] else 1.0
            if found >= pvalue:
                break
            pvalue, level = found, found / (2 * len(self))
        return pvalue

    def ranked(self, most: int) -> list[int]:
        """The pairs with the most evidence of a gap, from the strongest down."""
        size, pvalues = self.means.size, self._unadjusted
        last = min(most, len(self)) - 1
        k = np.flatnonzero(pvalues <= np.partition(pvalues, last)[last])
        weighed = self._size[k] / np.sqrt(1 / size[self.first[k]] + 1 / size[self.second[k]])
        return k[np.lexsort((-weighed, pvalues[k]))[:most]].tolist()

    def strongest(self, most: int) -> list[int]:
        """All the pairs in order, or if there are too many, those with the most evidence."""
        return list(range(len(self))) if len(self) <= most else self.ranked(most)

    def _reaches(self, level: float, quantile: float | Floats, up: Places, down: Places) -> Floats:
        """`_reach` of every pair, but with this ``quantile`` in place of Student's."""
        reach = np.maximum(quantile, 0) * self._spread
        if self.bounded.any():
            reach[self.bounded] = self._limits.reach(level, up[self.bounded], down[self.bounded])
        return reach

    def _lower_limits(self, level: float, quantile: float) -> Floats:
        return self._size - self._reaches(level, quantile, self._lower, self._higher)

    def _furthest(
        self, level: float, start: Floats, sign: int, *cells: Places
    ) -> tuple[int, float]:
        """The pair with the largest ``start + sign · reach``, and that value.

        Welch's quantile lies between the normal one and Student's for the smaller cell, which
        rules out most pairs.
        """
        student = -special.stdtrit(self.means.df, level)
        reach = self._reaches(level, -special.ndtri(level), *cells)
        longest = np.maximum(student[self.first], student[self.second]) * self._spread
        ends = start + sign * reach, start + sign * np.where(self.bounded, reach, longest)
        k = np.flatnonzero(np.maximum(*ends) >= np.minimum(*ends).max())
        values = start[k] + sign * self._reach(k, level, *cells)
        return int(k[values.argmax()]), float(values.max())

    def leading(self) -> tuple[int, float]:
        """The pair whose gap has the largest adjusted lower limit, and that limit."""
        return self._furthest(self.adjusted_level, self._size, -1, self._lower, self._higher)

    def highest(self, level: float) -> tuple[int, float]:
        """The pair with the largest upper limit in either direction, and that limit."""
        one = self._furthest(level, self.difference, 1, self.first, self.second)
        other = self._furthest(level, -self.difference, 1, self.second, self.first)
        k, limit = max(one, other, key=lambda found: found[1])
        return k, min(limit, self.widest)

    def widest_allowed(self) -> float:
        """The largest gap that any pair's interval contains."""
        return self.highest(self.alpha / 2)[1]

    def all_bounded(self, means: Means) -> "Pairs":
        """The same pairs, as if every cell were small."""
        small = np.ones(len(self._small), bool)
        return Pairs(means, self.first, self.second, small, self.alpha, self.tolerance, self.widest)

    def pooled(
        self, names: Places, skewness: Floats, is_small: Callable[[float, float], bool]
    ) -> tuple["Pairs", Places]:
        """Average the pairs whose cells have the same ``names``, with weights n·n′ / (n + n′).

        Each side of an average is a weighted mean of rows, and so is treated as a cell. Also
        returns one of the pairs behind each average.
        """
        keys = names[self.first] * len(names) + names[self.second]
        _, examples, owner = np.unique(keys, return_index=True, return_inverse=True)
        offset, error, df, size, below, above = self.means
        weight = 1 / (1 / size[self.first] + 1 / size[self.second])
        weight = np.tile(weight / np.bincount(owner, weight)[owner], 2)
        count = len(examples)
        cells, side = np.concatenate([self.first, self.second]), np.append(owner, owner + count)

        def largest(values: Floats) -> Floats:
            found = np.zeros(2 * count)
            np.maximum.at(found, side, values)
            return found

        parts = weight * error[cells]
        unit = largest(parts) + 1e-300
        parts = (parts / unit[side]) ** 2
        variance, noise = np.bincount(side, parts), np.bincount(side, parts**2 / df[cells])
        sizes = 1 / np.bincount(side, weight**2 / size[cells])
        means = Means(
            np.bincount(side, weight * offset[cells]).astype(float),
            unit * np.sqrt(variance),
            np.divide(variance**2, noise, out=sizes - 1, where=noise > 0),
            sizes,
            largest(below[cells]),
            largest(above[cells]),
        )
        small = np.bincount(side, self._small[cells]) > 0
        skewed = np.sqrt(np.bincount(side, weight * skewness[cells] ** 2))
        small[small] = [*map(is_small, sizes[small].tolist(), skewed[small].tolist())]
        places = np.arange(count)
        options = self.alpha, self.tolerance, self.widest, self._only_pvalue
        return Pairs(means, places, places + count, small, *options), examples


def bounds_pvalue(
    strata: Sequence[Sequence[Sample]],
    means: Sequence[Sequence[float]],
    edges: Sequence[tuple[float, float]],
    tolerance: float,
) -> float:
    """The least alpha at which some pair's adjusted lower limit exceeds the tolerance.

    ``means`` are each stratum's mean scores, and ``edges`` its least and greatest score.
    """
    sizes = [len(cells) for cells in strata]
    offset, variance, size = np.array(
        [(cell.offset, cell.variance, cell.size) for cells in strata for cell in cells]
    ).T
    least, greatest = np.repeat(edges, sizes, axis=0).T
    mean = np.concatenate(means)
    known = Means.between(least, greatest, mean, offset, np.sqrt(variance), size - 1)
    return Pairs(known, *every_pair(sizes), np.ones(len(mean), bool), 1, tolerance).least_pvalue()


def outlier(means: Means, sizes: Sequence[int]) -> tuple[int, float]:
    """The cell that stands out most from the rest of its stratum, and its distance from them.

    Each cell's variance gains one row of the stratum's, so that a few tied rows cannot win.
    """
    stratum, n = np.repeat(np.arange(len(sizes)), sizes), means.size

    def total(values: Floats) -> Floats:
        return np.bincount(stratum, values)[stratum].astype(float)

    rows = total(n)
    centred = means.offset - total(n * means.offset) / rows
    unit = max(np.abs(centred).max(), means.error.max()) or 1.0
    squares = (means.error / unit) ** 2 * n * (n - 1)
    squares += total(squares + n * (centred / unit) ** 2) / rows
    variance = squares / n**2 + np.maximum(total(squares) - squares, 0) / (rows - n) ** 2
    apart = centred * rows / (rows - n)
    evidence = np.abs(apart / unit) / np.sqrt(variance + 1e-300)
    tied = np.flatnonzero(evidence >= evidence.max() * (1 - 1e-9))  # as any two groups are
    cell = int(tied[n[tied].argmin()])
    return cell, float(apart[cell])
