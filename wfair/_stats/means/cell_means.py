"""All that is worked out from an audit's cells: its pairs, its pooled pairs, and their gates."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wfair import _core
from wfair._stats.means.bounds import Floats, Means, Places, Side
from wfair._stats.means.gate import Forecast, Gating, widened
from wfair._stats.means.pairs import Flags, Pairs
from wfair._stats.means.pooling import PooledSides, borrowed_errors, disagreement
from wfair._stats.means.sieve import Sizes, over_strata
from wfair._stats.means.verdict import is_small, may_borrow, rows_not_small
from wfair._stats.means.weights import Weights
from wfair._stats.partners import Partners, partners


class Judgement(NamedTuple):
    """A gate's outcome, the pair behind it, that pair's limit, and whether the pair is pooled."""

    outcome: str
    place: int
    limit: float
    pooled: bool


@dataclass(frozen=True)
class CellMeans:
    """Each array has an entry for each cell, and the cells of a stratum lie side by side."""

    means: Means
    sizes: list[int]  # of the strata
    mean: Floats
    rows: Floats
    names: Places  # the same for a group's cells of one label
    skewness: Floats  # of the cell's stratum
    small: Flags
    weights: Weights | None
    raw: bool
    alpha: float
    tolerance: float
    reference: Flags | None = None
    only_pvalue: float | None = None  # that of a lone pair
    poolable: bool = True  # not so for uneven weights of which nothing was kept
    # For a method of an earlier release: pairs borrow no variance, and take no edge weights.
    as_released: bool = False

    def _pairs_of(self, means: Means, small: Flags) -> Pairs:
        return self._pairs_between(means, small, self._ends, self.sizes)

    def _pairs_between(
        self, means: Means, small: Flags, ends: tuple[Places, Places], sizes: Sizes
    ) -> Pairs:
        return Pairs(
            means,
            *ends,
            small,
            self.alpha,
            self.tolerance,
            widest=math.inf if self.raw else 1,
            only_pvalue=self.only_pvalue,
            sizes=sizes,
        )

    @cached_property
    def _partners(self) -> Partners:
        """A stratum that lacks the reference has no pairs."""
        every = partners(self.sizes, self.reference)
        if self.reference is None:
            return every
        return every._replace(number=np.where(every.free, 0, every.number))

    @cached_property
    def _ends(self) -> tuple[Places, Places]:
        return self._partners.pairs()

    @cached_property
    def pairs(self) -> Pairs:
        if self.as_released:
            small = self.small
            if self.weights:
                needed = map(rows_not_small, self.skewness, np.repeat(self.sizes, self.sizes))
                small = small & (self.means.size < [*needed])
            return self._pairs_of(Means(*self.means[:6]), small)
        if not (self.tolerance or self.weights):  # reshuffles judge small cells, not these pairs
            return self._pairs_of(self.means, self.small)
        borrowing = self.small & may_borrow(
            self.means.size, self.skewness**2, self.means.error, self._borrowed
        )
        error = np.maximum(self.means.error, self._borrowed * borrowing)
        return self._pairs_of(self.means._replace(error=error), self.small & ~borrowing)

    @cached_property
    def _borrowed(self) -> Floats:
        return borrowed_errors(self.means, self.sizes, self.rows)

    @cached_property
    def pooled(self) -> PooledSides:
        means, weights = self.means, self.weights
        columns, names, origin, of_small = _core.pool_levels(
            [column for column in means if column is not None],
            mean=self.mean,
            mass=weights.total if weights else means.size,
            lean=weights.lean if weights else None,
            skewness=self.skewness,
            borrowed=self._borrowed if self.small.any() else means.error,
            scale=over_strata(np.maximum, np.maximum(means.error, abs(means.offset)), self.sizes),
            small=self.small,
            names=self.names,
            first_partner=self._partners.first,
            partners=self._partners.number,
        )
        sides = compared = Means(*columns)
        small = np.zeros(len(names), bool)
        if of_small:
            small, skewed, borrowed = of_small
            (_, below), (_, above) = sides.towards(False), sides.towards(True)
            small &= is_small(np.minimum(sides.size, np.minimum(below, above)), skewed)
            if not self.as_released and (self.has_levels or self.tolerance or weights):
                compared, small = _borrowing(sides, small, skewed, borrowed)
        first = np.arange(0, len(names), 2)
        ends, sizes = (first, first + 1), np.broadcast_to(2, len(first))
        averages = self._pairs_between(compared, small, ends, sizes)
        return PooledSides(averages, names, origin, sides)

    @property
    def has_levels(self) -> bool:
        """Whether pooling has anything to pool."""
        return len(self.names) > self.names.max() + 1

    def bounds_pvalue(self) -> float:
        """The least alpha at which some pair's adjusted lower limit exceeds the tolerance."""
        pairs = self.pairs
        if self.as_released or (pairs.small == self.small).all():  # no cell borrows
            pairs = pairs.all_bounded(pairs.means)
        return pairs.least_pvalue()

    def pooled_pvalue(self) -> float | None:
        """The least adjusted p-value of the pooled gaps, if there are levels to pool."""
        return self.pooled.pairs.least_pvalue() if self.has_levels else None

    def welch_pvalue(self) -> float:
        """The least adjusted p-value of the pairs, pooled if they can be, were no cell small."""
        if not self.small.any():
            return 1.0
        pairs = self.pooled.pairs if self.has_levels else self.pairs
        means = self.pooled.means if self.has_levels else self.means
        if not pairs.small.any() and np.array_equal(means.error, pairs.means.error):
            return 1.0  # no allowance was made
        return pairs.all_bounded(means, False).least_pvalue()

    def reaches(self, cells: Places) -> list[Floats]:
        """How far the interval of each of these cells reaches below its mean, and above it."""
        rows = over_strata(np.add, self.means.size, self.sizes)
        means = widened(self.means, None if self.raw else self.mean, rows).take(cells)
        places = np.arange(len(cells))
        return [Side(means, upper).reach(self.alpha / 2, places) for upper in (False, True)]

    def of_strata(self, strata: list[int]) -> "CellMeans":
        """Every pair within a run of the strata."""
        cells = np.arange(sum(self.sizes[: strata[0]]), sum(self.sizes[: strata[-1] + 1]))
        weights = self.weights and Weights(*(column[cells] for column in self.weights))
        return replace(
            self,
            means=self.means.take(cells),
            sizes=[self.sizes[k] for k in strata],
            mean=self.mean[cells],
            rows=self.rows[cells],
            names=np.unique(self.names[cells], return_inverse=True)[1],
            skewness=self.skewness[cells],
            small=self.small[cells],
            weights=weights,
            reference=None,
            only_pvalue=None,
        )

    def disagreement(self, one: int, other: int) -> float:
        """The p-value of the test that the gap between two ``names`` is the same in all levels."""
        stratum = np.repeat(np.arange(len(self.sizes)), self.sizes)
        first, second = (np.flatnonzero(self.names == name) for name in (one, other))
        _, i, j = np.intersect1d(stratum[first], stratum[second], return_indices=True)
        return disagreement(self.means, first[i], second[j])

    @cached_property
    def _level_gating(self) -> Gating:
        pairs = self._pairs_of(self.means, self.small)
        return Gating(pairs, self.sizes, None if self.raw else self.mean)

    @cached_property
    def _pooled_gating(self) -> Gating:
        pairs, names, origin, means = self.pooled
        mean = None if self.raw else np.clip(np.repeat(origin, 2) + pairs.means.offset, 0, 1)
        return Gating(pairs.all_bounded(means), pairs.sizes, mean, names)

    def gating(self, pooled: bool) -> Gating:
        return self._pooled_gating if pooled else self._level_gating

    def _may_fail(self, max_gap: float, pooled: bool) -> list[bool]:
        """Where a gap can fail the gate. A pooled gap beyond the bound puts some level's beyond."""
        if pooled or not (self.has_levels and self.poolable):
            return [pooled]
        return [False, True] if self._pooled_gating.largest > max_gap else [False]

    def judge(self, max_gap: float, pooled: bool) -> Judgement:
        place, bound = self.gating(pooled).bound
        if bound <= max_gap:
            return Judgement("pass", place, bound, pooled)
        for among_pooled in self._may_fail(max_gap, pooled):
            worst, limit = self.gating(among_pooled).shown
            if limit > max_gap:
                return Judgement("fail", worst, limit, among_pooled)
        return Judgement("inconclusive", place, bound, pooled)

    def forecast(self, rows: int, max_gap: float, power: float, pooled: bool) -> Forecast:
        """By the levels' gaps or the pooled ones, whichever settle the gate sooner."""
        forecasts = [
            self.gating(among_pooled).forecast(rows, max_gap, power)
            for among_pooled in self._may_fail(max_gap, pooled)
        ]
        return min(forecasts, key=lambda forecast: (forecast.outcome == "unknown", forecast.rows))


def _borrowing(sides: Means, small: Flags, skewed: Floats, borrowed: Floats) -> tuple[Means, Flags]:
    """The sides with the errors that they may borrow, and which are small for all that."""
    borrows = small & may_borrow(sides.size, skewed, sides.error, borrowed)
    if (raised := borrows & (borrowed > sides.error)).any():
        error, df = np.where(raised, borrowed, sides.error), sides.df.copy()
        df[raised] = sides.size[raised] - 1
        sides = sides._replace(error=error, df=df)
    return sides, small & ~borrows
