"""Whether every gap is shown to be below a bound, or some gap above it, and the rows that takes."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from wfair._stats.means.bounds import Floats, Means, Places, Side
from wfair._stats.means.pairs import Pairs
from wfair._stats.means.pooling import borrowed_errors
from wfair._stats.means.sieve import Sizes, over_strata

# A small sample's extremes fall short of its law's. A cell of n rows, if that is fewer than these,
# has the edges moved √(these / n) times as far from its mean. Probabilities can afford more, since
# their edges stop at 0 and 1.
_RAW_ROWS, _PROBABILITY_ROWS = 100, 1000

_MOST_ROWS = 1e18
_RIVALS = 4  # among many groups, the pair that decides joins two of the four at either end
# With more cells than this the power rises so steeply that rougher limits and fewer draws will do.
_MANY_CELLS = 1600
ONE_ERROR = 0.16  # a normal law's tail beyond one standard error
MANY_PAIRS = 10  # the largest of so many gaps lies well beyond its true value


class Forecast(NamedTuple):
    """The ``outcome`` that a gate heads for, "pass" or "fail", and the ``rows`` that it needs.

    They lie between ``fewest`` and ``most`` if the sample's largest gap is about one standard
    error off. ``most`` is ``math.inf`` if that much could turn the outcome round.

    The outcome is "unknown" if the sample heads for a fail only by the largest of many gaps, which
    chance alone could give. ``rows`` would then do only if that gap were real.
    """

    outcome: str
    rows: float
    fewest: float
    most: float


def least_rows(enough: Callable[[int], bool], low: int, high: int, steps: int) -> float:
    """The least number above ``low`` that is enough, to one part in ``steps``; ``high`` may be."""
    while not enough(high):
        if high > _MOST_ROWS:
            return math.inf
        low, high = high, 8 * high
    while high - low > max(1, high / steps):
        middle = max(math.isqrt(low * high), low + 1)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def widened(means: Means, probability: Floats | None, rows: Floats) -> Means:
    """The cells, with edges that allow for what so few ``rows`` have not shown."""
    enough = _RAW_ROWS if probability is None else _PROBABILITY_ROWS
    stretch = np.sqrt(np.maximum(enough / rows, 1))
    below, above = means.below * stretch, means.above * stretch
    if probability is not None:
        whole = _on_whole_scale(means, probability)
        below, above = np.minimum(below, whole.below), np.minimum(above, whole.above)
    return means._replace(below=below, above=above)


def _on_whole_scale(means: Means, probability: Floats) -> Means:
    whole = Means.between(0, 1, probability, means.offset, means.error, means.df)
    return means._replace(below=whole.below, above=whole.above)


def _with_heavy_edges(means: Means) -> Means:
    """The rows near an edge may look light only because they missed the heavy ones.

    Were they as heavy as the rest, their variance would be as many times larger as they are light.
    That counts by the chance of missing them, if half the weight expected there is in heavy rows.
    """
    if means.size_below is None or means.size_above is None:
        return means
    size, width, growth = means.size, means.below + means.above, np.ones(len(means.size))
    for edge_size, behind in (means.size_below, means.above), (means.size_above, means.below):
        growth += np.maximum(edge_size / size - 1, 0) * np.exp(-size * (behind / width) / 2)
    return means._replace(
        error=means.error * np.sqrt(growth),
        size_below=np.minimum(means.size_below, size),
        size_above=np.minimum(means.size_above, size),
    )


class Gating:
    """The limits behind a gate on these ``pairs``, of strata of these ``sizes``.

    ``probability`` is each cell's mean score, or None for raw scores, whose scale has no ends.
    Cells with the same one of the ``names`` stand for the same rows.
    """

    def __init__(
        self, pairs: Pairs, sizes: Sizes, probability: Floats | None, names: Places | None = None
    ) -> None:
        self._pairs, self._sizes, self._probability = pairs, sizes, probability
        self._names, self._fail_level = names, pairs.adjusted_level

    def _means(self, passing: bool, growth: float = 1.0) -> Means:
        """The cells, were they so many times as large, with the edges of a pass or of a fail."""
        means = self._pairs.means if growth == 1 else self._pairs.means.grown(growth)
        if passing:
            means = _with_heavy_edges(means)
        if self._probability is not None and passing:
            return _on_whole_scale(means, self._probability)
        if self._probability is None and growth != 1:
            below, above = self._drifted(growth)
            means = means._replace(below=below, above=above)
        return widened(means, self._probability, means.size)

    def _drifted(self, growth: float) -> list[Floats]:
        """The room below and above each mean, given that a larger sample has further extremes.

        An extreme's distance from the stratum's mean is taken as a power of its normal score: the
        power that makes it one standard deviation at a score of 1. For normal scores that is exact.
        """
        offset, error, df, size, below, above = self._pairs.means[:6]
        totals = partial(over_strata, np.add, sizes=self._sizes)
        rows = totals(size)
        apart = offset - totals(size * offset) / rows
        unit = max(error.max(), np.abs(apart).max()) or 1.0
        squares = size * ((error / unit) ** 2 * df + (apart / unit) ** 2)
        deviation = unit * np.sqrt(totals(squares) / rows) + 1e-300
        now, then = (-special.ndtri(0.5 / np.maximum(n, 10)) for n in (rows, rows * growth))
        rooms = []
        for room, lead in (below, -apart), (above, apart):
            distance = np.maximum(room + lead, deviation)
            power = np.minimum((np.log(distance) - np.log(deviation)) / np.log(now), 4)
            rooms.append(np.maximum(room + distance * ((then / now) ** power - 1), room / 4))
        return rooms

    def _shows_a_scale(self, growth: float = 1.0) -> bool:
        """A few raw scores that are all equal say nothing of how far the next may lie."""
        means = self._pairs.means
        if self._probability is not None or means.error.any() or means.offset.any():
            return True
        return bool(means.size.min() * growth >= _RAW_ROWS)

    @cached_property
    def bound(self) -> tuple[int, float]:
        """The pair with the largest upper limit, and that limit: unadjusted, as all must pass."""
        if not self._shows_a_scale():
            return 0, math.inf
        return self._pairs.all_bounded(self._means(passing=True)).highest(self._pairs.alpha)

    @cached_property
    def shown(self) -> tuple[int, float]:
        """The pair with the largest adjusted lower limit, and that limit."""
        return self._pairs.all_bounded(self._means(passing=False)).leading()

    @cached_property
    def largest(self) -> float:
        """The size of the sample's largest gap."""
        return abs(float(self._pairs.differences(self._pairs.largest())[0]))

    def forecast(self, rows: int, max_gap: float, power: float) -> Forecast:
        needed, passing = self.rows_needed(rows, max_gap, power), self.largest < max_gap
        pairs = self._pairs.all_bounded(self._means(passing=False))
        low = max(pairs.leading(ONE_ERROR / len(pairs))[1], 0)
        high = pairs.highest(ONE_ERROR)[1]
        margins = (max_gap - low, max_gap - high) if passing else (high - max_gap, low - max_gap)
        # The rows go as 1 over the square of the distance between the gap and the bound.
        fewest, most = (
            math.ceil(needed * ((self.largest - max_gap) / margin) ** 2)
            if margin > 0 and needed < math.inf
            else math.inf
            for margin in margins
        )
        outcome = "pass" if passing else "fail"
        if not passing and low <= max_gap and self._by_chance(max_gap):
            outcome = "unknown"
        return Forecast(outcome, needed, min(fewest, needed), max(most, needed))

    def _by_chance(self, max_gap: float) -> bool:
        """Whether the gaps are many, and none is further beyond the bound than chance would go."""
        pairs, means = self._pairs, self._pairs.means
        usual = borrowed_errors(means, [len(means.size)], means.size)  # a few rows may be tied
        welch = pairs.all_bounded(means._replace(error=np.maximum(means.error, usual)), False)
        return len(pairs) >= MANY_PAIRS and welch.leading(ONE_ERROR / len(pairs))[1] <= max_gap

    def rows_needed(self, rows: int, max_gap: float, power: float) -> float:
        """The least number of rows, of which there are ``rows`` now, that has this power."""
        if math.isclose(self.largest, max_gap, rel_tol=1e-12):
            return math.inf
        cells = len(self._pairs.small)
        if self._names is None:
            noise = _noise(cells)
        elif cells > _MANY_CELLS:
            return self._of_contenders(self._names).rows_needed(rows, max_gap, power)
        else:
            names = np.unique(self._names, return_inverse=True)[1]
            noise = _noise(cells)[:, names]

        def enough(n: int) -> bool:
            return self._shows_a_scale(n / rows) and self._power(n / rows, max_gap, noise) >= power

        low = math.ceil(2 * rows / self._pairs.means.size.min())  # gives every cell two rows
        if enough(low):
            return low
        return least_rows(enough, low, max(rows, 2 * low), 500 if cells <= _MANY_CELLS else 50)

    def _of_contenders(self, names: Places) -> "Gating":
        """Of many pairs that have two cells each, those with the largest gaps and the thinnest."""
        pairs, most = self._pairs, _MANY_CELLS // 4
        thinnest = np.argpartition(pairs.means.size, most)[:most] // 2
        k = np.union1d(pairs.largest(most), thinnest)
        cells, first = np.column_stack([2 * k, 2 * k + 1]).ravel(), 2 * np.arange(len(k))
        kept = Pairs(pairs.means.take(cells), first, first + 1, pairs.small[cells], pairs.alpha, 0)
        probability = None if self._probability is None else self._probability[cells]
        gating = Gating(kept, [2] * len(k), probability, names[cells])
        gating._fail_level = self._fail_level
        return gating

    def _power(self, growth: float, max_gap: float, noise: Floats) -> float:
        """The share of draws of the means that get the right outcome. A pass needs every pair."""
        passes = self.largest < max_gap
        means, cells = self._means(passes, growth), np.arange(noise.shape[1])
        level = self._pairs.alpha if passes else self._fail_level
        rough = len(cells) > _MANY_CELLS
        up, down = (Side(means, upper, rough).reach(level, cells) for upper in (True, False))
        # No mean passes an edge, and a limit reaches further where its mean leaves it more room.
        strayed = np.clip(means.error * noise, -means.below, means.above)
        up, down = up * (1 - strayed / means.above), down * (1 + strayed / means.below)
        if passes:
            return float(np.mean(self._largest(means.offset + strayed, up, down, 1) <= max_gap))
        return float(np.mean(self._largest(means.offset + strayed, down, up, -1) > max_gap))

    def _largest(self, drawn: Floats, one: Floats, other: Floats, sign: int) -> Floats:
        """In each draw, the largest over the pairs of mean a − mean b ± √(one[a]² + other[b]²)."""
        first, second, cells = self._pairs.first, self._pairs.second, drawn.shape[1]
        draw = np.arange(len(drawn))[:, None]

        def largest(a: Places, b: Places) -> Floats:
            limits = drawn[draw, a] - drawn[draw, b] + sign * np.hypot(one[draw, a], other[draw, b])
            return np.where(a == b, -np.inf, limits).max(axis=1)

        if len(first) <= _RIVALS * cells:
            return largest(np.append(first, second), np.append(second, first))
        high, low = drawn + sign * one / math.sqrt(2), sign * other / math.sqrt(2) - drawn
        limits = []
        for stratum in np.split(np.arange(cells), np.cumsum(self._sizes)[:-1]):
            a, b = _top(high[:, stratum], stratum), _top(low[:, stratum], stratum)
            limits.append(largest(np.repeat(a, b.shape[1], axis=1), np.tile(b, a.shape[1])))
        return np.max(limits, axis=0)


def _top(values: Floats, cells: Places) -> Places:
    most = min(_RIVALS, len(cells))
    return cells[np.argpartition(values, -most, axis=1)[:, -most:]]


def _noise(cells: int) -> Floats:
    """A Latin hypercube of normal draws."""
    draws = min(max(250 * _MANY_CELLS // cells, 50), 10_000)
    quantiles = special.ndtri((np.arange(draws) + 0.5) / draws)
    return np.random.default_rng(0).permuted(np.tile(quantiles, (cells, 1)), axis=1).T
