"""Pairs of cells: Welch's comparison, or the limits of `bounds` where a cell is small."""

import math
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wfair._stats.means.bounds import (
    Floats,
    Limits,
    Means,
    Places,
    Side,
    greatest_reach,
    least_reach,
)
from wfair._stats.means.sieve import Sieve, Sizes, in_chunks

Flags = NDArray[np.bool_]

_FEW = 2000  # so many pairs are quicker to work out than to sift
_RANKED = 2000  # so many of the strongest pairs, all that a report asks for, are found at once
_LEAST_LEVEL = 1e-290


def holm(pvalues: Floats, ones: int = 0) -> Floats:
    """So many more p-values count as 1."""
    # Each p-value is multiplied by the number that are at least as large, so most need no sorting.
    large = ones + int(np.count_nonzero(pvalues >= 0.5))
    below_one = np.flatnonzero(pvalues * max(large, 1) < 1)
    order = below_one[np.argsort(pvalues[below_one])]
    steps = pvalues[order] * (ones + len(pvalues) - np.arange(len(order)))
    adjusted = np.ones(len(pvalues))
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted


def _student_beyond(level: float, df: float, slack: float) -> float:
    """Wallace's bounds on Student's quantile: a floor at a ``slack`` of 0, a ceiling at 1/2."""
    z = max(-float(special.ndtri(level)), 0.0)
    return math.sqrt(df * math.expm1(min(z * z / max(df - slack, 1e-9), 230)))


class Pairs:
    """Cell ``first`` minus cell ``second``, as arrays: 1,000 groups make half a million pairs.

    Quantiles and tails are slow, so each answer works them out only for the pairs that it needs.
    No gap can exceed ``widest``. If ``only_pvalue`` is given, a lone bounded pair takes it. No pair
    joins two of the strata whose ``sizes`` are given.
    """

    def __init__(
        self,
        means: Means,
        first: Places,
        second: Places,
        small: Flags,
        alpha: float,
        tolerance: float,
        *,
        widest: float = np.inf,
        only_pvalue: float | None = None,
        sizes: Sizes | None = None,
    ) -> None:
        self.means, self.first, self.second = means, first, second
        self.alpha, self.tolerance, self.widest = alpha, tolerance, widest
        self.small, self.only_pvalue = small, only_pvalue
        self.sizes = [len(small)] if sizes is None else sizes
        self._ranking: tuple[Places, Floats] = np.empty(0, np.intp), np.empty(0)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def adjusted_level(self) -> float:
        """The level of one-sided limits that hold for all pairs and both directions at once."""
        return self.alpha / (2 * len(self))

    def all_bounded(self, means: Means, bounded: bool = True) -> "Pairs":
        """The same pairs, as if every cell were small, or else none."""
        ends, small = (self.first, self.second), np.full(len(self.small), bounded)
        return Pairs(
            means, *ends, small, self.alpha, self.tolerance, widest=self.widest, sizes=self.sizes
        )

    # What is true of each of some pairs, at places k.

    def differences(self, k: Places) -> Floats:
        return self.means.offset[self.first[k]] - self.means.offset[self.second[k]]

    @cached_property
    def difference(self) -> Floats:
        return self.differences(np.arange(len(self)))

    def _bounded(self, k: Places) -> Flags:
        return self.small[self.first[k]] | self.small[self.second[k]]

    def _ordered(self, k: Places) -> tuple[Floats, Places, Places]:
        """The size of each gap, its lower cell and its higher."""
        difference, a, b = self.differences(k), self.first[k], self.second[k]
        return np.abs(difference), np.where(difference < 0, a, b), np.where(difference < 0, b, a)

    @cached_property
    def _all_limits(self) -> Limits:
        return Limits(self.means)

    def _limits(self, up: Places, down: Places) -> tuple[Limits, Places, Places]:
        """Limits that cover these cells, and the cells' places in them."""
        if len(self.small) <= _FEW:
            return self._all_limits, up, down
        cells, places = np.unique(np.append(up, down), return_inverse=True)
        return Limits(self.means.take(cells)), places[: len(up)], places[len(up) :]

    def _welch(self, a: Places, b: Places) -> tuple[Floats, Floats]:
        """The standard error of each difference, and its degrees of freedom."""
        error, df = self.means.error, self.means.df
        spread = np.hypot(error[a], error[b])
        unit = np.where(spread == 0, 1.0, spread)
        inverse = sum((error[c] / unit) ** 4 / df[c] for c in (a, b))
        return spread, 1 / np.where(spread == 0, 1.0, inverse)

    def _reach(self, level: float, up: Places, down: Places) -> Floats:
        """How far mean ``up`` minus mean ``down`` may truly be above the sample's."""
        bounded, reach = self.small[up] | self.small[down], np.empty(len(up))
        if not bounded.all():
            spread, df = self._welch(up[~bounded], down[~bounded])
            reach[~bounded] = -special.stdtrit(df, level) * spread
        if bounded.any():
            limits, *cells = self._limits(up[bounded], down[bounded])
            reach[bounded] = limits.reach(level, *cells)
        return reach

    def intervals(self, k: Places) -> tuple[Floats, Floats]:
        """At level 1 − alpha, for each of these pairs alone."""
        a, b, difference = self.first[k], self.second[k], self.differences(k)
        fall = rise = self._reach(self.alpha / 2, a, b)
        if (bounded := self._bounded(k)).any():
            fall = rise.copy()
            fall[bounded] = self._reach(self.alpha / 2, b[bounded], a[bounded])
        low, high = difference - fall, difference + rise
        return np.maximum(low, -self.widest), np.minimum(high, self.widest)

    def _pvalues(self, k: Places) -> Floats:
        """Whether each gap exceeds the tolerance, with no correction."""
        size, lower, higher = self._ordered(k)
        pvalues, margin, bounded = np.ones(len(k)), self.tolerance, self._bounded(k)
        if (welch := (size > margin) & ~bounded).any():
            spread, df = self._welch(lower[welch], higher[welch])
            unit = np.where(spread == 0, 1.0, spread)
            near = special.stdtr(df, (margin - size[welch]) / unit)
            far = special.stdtr(df, (-margin - size[welch]) / unit) if margin else near
            pvalues[welch] = np.where(spread == 0, 0.0, near + far)
        if (bounded := bounded & (size > margin)).any():
            limits, *cells = self._limits(lower[bounded], higher[bounded])
            pvalues[bounded] = 2 * limits.level(size[bounded] - margin, *cells)
        return np.minimum(pvalues, 1)

    def _at_most(self, level: float, k: Places) -> Flags:
        """Whether each of `_pvalues` is about ``level`` or less: limits are quicker than levels."""
        bounded, within = self._bounded(k), np.empty(len(k), bool)
        within[~bounded] = self._pvalues(k[~bounded]) <= level
        size, lower, higher = self._ordered(k[bounded])
        within[bounded] = size - self.tolerance >= self._reach(level / 2, lower, higher)
        return within

    # Which pairs can matter.

    def _sieve(self, high: Floats, low: Floats, sign: int = -1) -> Sieve:
        return Sieve(self.means.offset, (self.first, self.second), self.sizes, high, low, sign)

    def _limit_sieve(self, level: float, sign: int, welch_level: float | None = None) -> Sieve:
        """Values that are at least each pair's lower limit (−1), or its upper limit (1)."""
        means, small, reaches = self.means, self.small, []
        bound, safer = (greatest_reach, np.maximum) if sign > 0 else (least_reach, np.minimum)
        if not small.all():
            df, slack = (means.df[~small].min(), 0.5) if sign > 0 else (2 * means.df.max(), 0)
            welch = _student_beyond(welch_level or level, df, slack) * means.error
        for upper in sign > 0, sign < 0:
            if not small.any():
                reaches.append(welch)
                continue
            if len(small) < len(self) / 16 and level > 1e-30:  # few cells: exact limits pay
                reach = Side(means, upper).reach(level, np.arange(len(small)))
            else:
                reach = bound(means, upper, level)
            reaches.append(reach if small.all() else np.where(small, reach, safer(reach, welch)))
        return self._sieve(reaches[0], reaches[1], sign)

    def _evidence_sieve(self, level: float) -> Sieve:
        """A pair whose p-value is ``level`` or less has a value of ``tolerance`` or more."""
        level = max(level, _LEAST_LEVEL)
        return self._limit_sieve(level / 2, -1, level if self.tolerance else None)

    def _up_to(self, level: float) -> Places:
        """Each pair whose p-value is ``level`` or less, and a few more."""
        k = self._evidence_sieve(level).reaching(self.tolerance)
        if level >= 0.99 or not self.small.any():
            return k
        return k[in_chunks(partial(self._at_most, level * 1.001 + 1e-100), k)]

    def _weighed(self, k: Places) -> Floats:
        """What orders pairs of equal p-value: the gap, were all spreads the same."""
        size = self.means.size
        inverse = 1 / size[self.first[k]] + 1 / size[self.second[k]]
        return np.asarray(np.abs(self.differences(k)) / np.sqrt(inverse))

    def _contenders(self, most: int) -> Places:
        """Pairs among which are the ``most`` strongest."""
        if len(self) <= max(_FEW, 2 * most):
            return np.arange(len(self))
        level, guess = 1.0, min(most / len(self), 0.5)
        for _ in range(4):  # the pairs that do best at one level tell the next
            k = self._evidence_sieve(guess).promising(2 * most)
            level = min(level, np.sort(self._pvalues(k))[most - 1])
            if level >= guess / 100 or level == 0:
                break
            guess = level
        if level < 1:
            return self._up_to(level)
        unit = np.sort(self._weighed(k))[-most] / np.sqrt(self.means.size)
        return np.union1d(self._up_to(1), self._sieve(unit, unit).reaching(0))

    def _strongest(self, most: int) -> tuple[Places, Floats]:
        """At least so many of the pairs with most evidence, in order, and their `_pvalues`."""
        if len(self._ranking[0]) < min(most, len(self)):
            k = self._contenders(most)
            pvalues = in_chunks(self._pvalues, k)
            if len(k) > max(_FEW, most):
                kept = pvalues <= np.partition(pvalues, most - 1)[most - 1]
                k, pvalues = k[kept], pvalues[kept]
            order = np.lexsort((-in_chunks(self._weighed, k), pvalues))
            order = order if len(k) == len(self) <= _FEW else order[:most]
            self._ranking = k[order], pvalues[order]
        return self._ranking

    def ranked(self, most: int) -> list[int]:
        """The pairs with the most evidence of a gap, from the strongest down."""
        return list(self._strongest(max(most, _RANKED))[0][:most].tolist())

    # P-values with Holm's correction.

    @cached_property
    def pvalue(self) -> Floats:
        """Whether each gap exceeds the tolerance."""
        if self.only_pvalue is not None and len(self) == 1 and self.small.any():
            return np.array([self.only_pvalue])
        k, pvalues = np.arange(len(self)), np.ones(len(self))
        # If half the p-values exceed 2 / K, Holm's correction takes those to 1.
        if len(self) > _FEW and len(strong := self._up_to(2 / len(self))) <= len(self) / 2:
            k = strong
        pvalues[k] = in_chunks(self._pvalues, k)
        return holm(pvalues)

    def pvalues(self, k: Places) -> Floats:
        """``pvalue[k]``, without working out the pairs that have less evidence."""
        if len(self) > _FEW and len(k) <= 2 * _RANKED:
            places, pvalues = self._strongest(_RANKED)
            steps = np.maximum.accumulate(pvalues * (len(self) - np.arange(len(places))))
            known = dict(zip(places.tolist(), steps.tolist(), strict=True))
            if len(others := set(k.tolist()) - set(known)) <= 4:
                known.update({j: 1.0 if steps[-1] >= 1 else self._adjusted(j) for j in others})
                return np.minimum([known[j] for j in k.tolist()], 1.0)
        return self.pvalue[k]

    def _adjusted(self, place: int) -> float:
        """Holm's largest step up to one pair. Far stronger pairs only need counting."""
        pvalue, count = float(self._pvalues(np.array([place]))[0]), len(self)
        if pvalue in (0, 1):
            return pvalue
        k = self._up_to(pvalue)
        if pvalue * (count - len(k) + 1) >= 1:
            return 1.0
        floor = 0.999 * pvalue * (count - len(k) + 1) / count
        near = k[~in_chunks(partial(self._at_most, floor), k)] if floor > 1e-100 else k
        pvalues = np.sort(in_chunks(self._pvalues, near))
        steps = pvalues * (count - (len(k) - len(near)) - np.arange(len(near)))
        return float(steps[pvalues <= pvalue].max())

    def least_pvalue(self) -> float:
        """``pvalue.min()``, from a few of the pairs."""
        k = self._contenders(1)
        if len(k) > 1 and self.small.any():
            k = k[in_chunks(partial(self._at_most, 1.001 / len(self)), k)]
        return min(1.0, float(in_chunks(self._pvalues, k).min(initial=1)) * len(self))

    # The furthest limits.

    def _furthest(self, level: float, sign: int) -> tuple[int, float]:
        """The pair with the largest lower (−1) or upper (1) limit on its size, and that limit."""

        def limits(k: Places) -> Floats:
            size, lower, higher = self._ordered(k)
            if sign < 0:
                return size - self._reach(level, lower, higher)
            rise, fall = self._reach(level, higher, lower), self._reach(level, lower, higher)
            return np.maximum(size + rise, fall - size)

        if len(self) > _FEW:
            sieve = self._limit_sieve(level, sign)
            k = sieve.reaching(limits(sieve.promising(64)).max())
        else:
            k = np.arange(len(self))
        values = in_chunks(limits, k)
        return int(k[values.argmax()]), float(values.max())

    def leading(self, level: float | None = None) -> tuple[int, float]:
        """The pair whose gap has the largest lower limit, by default adjusted, and that limit."""
        return self._furthest(level or self.adjusted_level, -1)

    def highest(self, level: float) -> tuple[int, float]:
        """The pair with the largest upper limit in either direction, and that limit."""
        k, limit = self._furthest(level, 1)
        return k, min(limit, self.widest)

    def widest_allowed(self) -> float:
        """The largest gap that any pair's interval contains."""
        return self.highest(self.alpha / 2)[1]

    def largest(self, most: int = 1) -> Places:
        """The pairs whose gaps are largest in the sample, from the largest down."""
        if len(self) > max(_FEW, most):
            none = np.zeros(len(self.small))
            sieve = self._sieve(none, none)
            k = sieve.reaching(np.abs(self.differences(sieve.promising(most))).min())
        else:
            k = np.arange(len(self))
        return k[np.argsort(-np.abs(self.differences(k)), kind="stable")[:most]]
