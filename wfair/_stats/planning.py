"""How many rows make a gate conclusive, if a sample's shares, means and spreads are true."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from wfair._stats.bounds import Floats, Limits, Means, Places
from wfair._stats.pairs import Pairs

_MOST_ROWS = 1e18
_RIVALS = 4  # among many groups, the pair that decides joins two of the four at either end


def rows_needed(
    passing: Pairs, failing: Pairs, sizes: Sequence[int], rows: int, max_gap: float, power: float
) -> float:
    """The least number of rows at which a pass or a fail has probability ``power``.

    ``passing`` and ``failing`` are the pairs of a sample of ``rows`` rows, with the edges that each
    outcome uses, and ``sizes`` their strata's. A pass needs every pair at once, so the probability
    comes from a fixed set of normal draws of the cells' means.
    """
    means, cells = passing.means, np.arange(sum(sizes))
    noise = _noise(len(cells))
    many = len(passing) > _RIVALS * len(cells)

    def largest(drawn: Floats, up: Floats, down: Floats, sign: int) -> Floats:
        """In each draw, the largest of mean a − mean b + sign · √(up[a]² + down[b]²)."""
        if not many:
            a, b = (np.append(*both) for both in _both_ways(passing))
            return (drawn[:, a] - drawn[:, b] + sign * np.hypot(up[a], down[b])).max(axis=1)
        found = np.full(len(drawn), -np.inf)
        for own in np.split(cells, np.cumsum(sizes)[:-1]):
            a = _top(drawn[:, own] + sign * up[own] / math.sqrt(2), own)[:, :, None]
            b = _top(sign * down[own] / math.sqrt(2) - drawn[:, own], own)[:, None, :]
            draw = np.arange(len(drawn))[:, None, None]
            limits = drawn[draw, a] - drawn[draw, b] + sign * np.hypot(up[a], down[b])
            found = np.maximum(found, np.where(a == b, -np.inf, limits).max(axis=(1, 2)))
        return found

    def conclusive(n: float) -> bool:
        upper, lower = _grown(means, n / rows), _grown(failing.means, n / rows)
        drawn = upper.offset + upper.error * noise
        limits, level = Limits(upper), passing.alpha
        bound = largest(drawn, limits.up.reach(level, cells), limits.down.reach(level, cells), 1)
        limits, level = Limits(lower), failing.adjusted_level
        shown = largest(drawn, limits.down.reach(level, cells), limits.up.reach(level, cells), -1)
        return bool(np.mean((bound <= max_gap) | (shown > max_gap)) >= power)

    if math.isclose(np.abs(passing.difference).max(), max_gap, rel_tol=1e-12):
        return math.inf
    low = math.ceil(2 * rows / means.size.min())  # gives every cell two rows
    if conclusive(low):
        return low
    high = max(rows, 2 * low)
    while not conclusive(high):
        if high > _MOST_ROWS:
            return math.inf
        low, high = high, 8 * high
    while high - low > max(1, high / 500):
        middle = max(math.isqrt(low * high), low + 1)
        low, high = (low, middle) if conclusive(middle) else (middle, high)
    return high


def _both_ways(pairs: Pairs) -> list[tuple[Places, Places]]:
    return [(pairs.first, pairs.second), (pairs.second, pairs.first)]


def _top(values: Floats, cells: Places) -> Places:
    most = min(_RIVALS, len(cells))
    return cells[np.argpartition(values, -most, axis=1)[:, -most:]]


def _grown(means: Means, factor: float) -> Means:
    size = means.size * factor
    return means._replace(error=means.error / math.sqrt(factor), size=size, df=size - 1)


def _noise(cells: int) -> Floats:
    """A Latin hypercube of normal draws. Many cells need fewer, as the power then rises steeply."""
    draws = min(max(400_000 // cells, 250), 10_000)
    quantiles = special.ndtri((np.arange(draws) + 0.5) / draws)
    return np.random.default_rng(0).permuted(np.tile(quantiles, (cells, 1)), axis=1).T
