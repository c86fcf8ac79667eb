"""Pairs of cells, as arrays: 1,000 groups in 8 levels make four million.

Exact tails and limits are slow, so quick bounds first set aside the pairs that cannot matter.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from wfair import _core
from wfair._stats.means.pairs import holm
from wfair._stats.partners import partners
from wfair._stats.rates.limits import (
    Flags,
    Floats,
    Places,
    Trials,
    guarded_limit,
    reciprocal,
    wilson_limits,
)

FEW_ROWS = 30  # a reference with fewer makes ratios that are mostly chance
_BLOCK = 1 << 15  # pairs whose temporaries stay in the cache
_FIRST_TRIED = 256
# A count within two standard errors of its mean has a p-value above 1 / this. Holm's correction
# takes that to 1, if so many counts are.
_MANY_TAME = 1000


class CellPairs(NamedTuple):
    """Cell ``one`` against cell ``other``. In a ``free`` pair, either may be the reference."""

    one: Places
    other: Places
    free: Flags

    def at(self, places: Places | Flags | slice) -> "CellPairs":
        return CellPairs(self.one[places], self.other[places], self.free[places])

    def both_ways(self) -> "CellPairs":
        return self._replace(free=np.broadcast_to(True, self.free.shape))

    def directed(self) -> tuple[Places, Places]:
        """The cells above and below the line in each ratio. A free pair makes two."""
        one, other, free = self
        return np.concatenate([one, other[free]]), np.concatenate([other, one[free]])

    def blocks(self) -> Iterator["CellPairs"]:
        for start in range(0, len(self.one), _BLOCK):
            one, other, free = self.at(slice(start, start + _BLOCK))
            yield CellPairs(one.astype(np.intp), other.astype(np.intp), free)


def comparisons(sizes: Sequence[int], named: Flags | None = None) -> CellPairs:
    """Each cell with its stratum's ``named`` one, or in a stratum that has none, each pair."""
    every = partners(sizes, named)
    return CellPairs(*every.pairs(), every.free.repeat(every.number))


def fisher_pvalues(whole: Trials, pairs: CellPairs, threads: int = 1) -> Floats:
    return _core.fisher_pvalues(
        hits=whole.hits, size=whole.size, one=pairs.one, other=pairs.other, threads=threads
    )


def adjusted_fisher(cells: Trials, pairs: CellPairs, threads: int = 1) -> tuple[CellPairs, Floats]:
    """The pairs whose p-value may be below 1 after Holm's correction, and those p-values."""
    whole, count = cells.whole(), len(pairs.one)
    if count > _MANY_TAME:
        wild = np.concatenate([_is_wild(whole, block) for block in pairs.blocks()])
        if count - np.count_nonzero(wild) >= _MANY_TAME:
            pairs = pairs.at(wild)
    return pairs, holm(fisher_pvalues(whole, pairs, threads), count - len(pairs.one))


def _is_wild(whole: Trials, pairs: CellPairs) -> Flags:
    x1, n1 = whole.hits[pairs.one], whole.size[pairs.one]
    x0, n0 = whole.hits[pairs.other], whole.size[pairs.other]
    hits, size = x1 + x0, n1 + n0
    return (x1 * n0 - x0 * n1) ** 2 * (size - 1) > 4 * n1 * n0 * hits * (size - hits)


class Limit(NamedTuple):
    """A limit for the ratio of cell ``one`` to cell ``other``."""

    value: float
    one: int
    other: int


def lower_limit(cells: Trials, pairs: CellPairs, alpha: float) -> Limit:
    """For the least true ratio. To be above a number every ratio must be, so α is not shared."""

    def ends() -> tuple[Floats, Floats]:
        # Bernstein's inequality puts the exact limits inside these, and the score's are too.
        log, plain = -math.log(min(alpha, 0.499)), cells.plain()
        exact = wilson_limits(cells, math.sqrt(2 * log), 2 * log / 3)
        score = wilson_limits(plain, np.sqrt(2 * log * (plain.size + 1) / plain.size))
        return np.minimum(exact[0], score[0]), np.maximum(exact[1], score[1])

    return _least(lambda a, b: guarded_limit(cells.at(a), cells.at(b), alpha, alpha), ends, pairs)


def upper_limit(cells: Trials, pairs: CellPairs, alpha: float) -> Limit:
    """For the least true ratio. One ratio below a number is enough, so the pairs share α."""
    level = alpha / len(pairs.one)
    tail = alpha / (len(pairs.one) + np.count_nonzero(pairs.free))

    def exact(one: Places, other: Places) -> Floats:
        return reciprocal(guarded_limit(cells.at(other), cells.at(one), level, tail))

    def ends() -> tuple[Floats, Floats]:
        # Two rates that each take half of the score statistic lie within its interval.
        z = -special.ndtri(min(level / 2, 0.499)) / math.sqrt(2)
        return wilson_limits(cells.plain(), z)[::-1]

    limit = _least(exact, ends, pairs)
    return limit._replace(value=min(limit.value, 1.0)) if pairs.free.any() else limit


def _least(
    exact: Callable[[Places, Places], Floats],
    ends: Callable[[], tuple[Floats, Floats]],
    pairs: CellPairs,
) -> Limit:
    """The least ``exact(a, b)``, which is at least ``top[a] / bottom[b]`` of the ``ends``."""

    def best_of(one: Places, other: Places) -> Limit:
        values = exact(one, other)
        k = values.argmin()
        return Limit(float(values[k]), int(one[k]), int(other[k]))

    if len(pairs.one) <= _FIRST_TRIED:
        return best_of(*pairs.directed())
    top, bottom = ends()
    best = Limit(math.inf, int(pairs.one[0]), int(pairs.other[0]))
    for block in pairs.blocks():
        one, other = block.directed()
        with np.errstate(divide="ignore", over="ignore"):
            floor = top[one] * (1 - 1e-6) / bottom[other]
        places = np.flatnonzero(floor < best.value)
        places = places[np.argsort(floor[places])]
        while len(places):
            tried, places = places[:_FIRST_TRIED], places[_FIRST_TRIED:]
            best = min(best, best_of(one[tried], other[tried]))
            places = places[floor[places] < best.value]
    return best
