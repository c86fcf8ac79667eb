"""Subgroups against the rest of their stratum, by the limits that hold for skewed scores."""

from typing import NamedTuple

import numpy as np
from scipy import special

from wfair._stats.means.bounds import Floats, Limits, Means

POWER = 0.8
# Up to this effective size, light rows at an edge may be chance, and so tighten no limit.
_FEW_ROWS = 30


class Moments(NamedTuple):
    """Of sets of rows, in the order that the core gives them."""

    rows: Floats
    weight: Floats
    size: Floats  # Kish's
    mean: Floats
    error: Floats


class Edges(NamedTuple):
    """A stratum's least and greatest score, and Σw² / Σw over its rows near each and over all."""

    scores: tuple[float, float]
    weights: tuple[float, float] = (1.0, 1.0)
    usual_weight: float | None = None  # None without weights


class Contrasts:
    """The mean of each of ``inside`` minus that of its ``rest``."""

    def __init__(self, inside: Moments, rest: Moments, edges: Edges) -> None:
        self.difference = inside.mean - rest.mean
        both = Moments(*np.concatenate([inside, rest], axis=1))
        means = Means.between(*edges.scores, both.mean, both.mean, both.error, both.size - 1)
        if edges.usual_weight is not None:
            # A subgroup may have missed the heavy rows, or may consist of them. The row at the
            # edge weighs what the stratum's rows there do, and more where the subgroup's are heavy.
            # Rows at the edge may be light only because they lie on the other side, where all are.
            other = np.roll(both.weight / both.size, len(inside.mean))
            mass = np.minimum(both.weight, both.size * np.minimum(other, edges.usual_weight))
            most = both.size * np.maximum(both.size / _FEW_ROWS, 1)
            below, above = (np.minimum(mass / weight, most) for weight in edges.weights)
            means = means._replace(size_below=below, size_above=above)
        self._limits = Limits(means)
        self._inside, self._rest = np.arange(len(both.mean)).reshape(2, -1)
        self._lower = np.where(self.difference < 0, self._inside, self._rest)
        self._higher = np.where(self.difference < 0, self._rest, self._inside)

    def exceed(self, tolerance: float, level: float) -> np.ndarray:
        """Whether the limit at this one-sided ``level`` puts each difference past ``tolerance``."""
        reach = self._limits.reach(level, self._lower, self._higher)
        return np.asarray(np.abs(self.difference) - reach > tolerance)

    def levels(self, tolerance: float) -> Floats:
        """The least level at which each does. The differences themselves must be past it."""
        return self._limits.level(np.abs(self.difference) - tolerance, self._lower, self._higher)

    def intervals(self, level: float) -> tuple[Floats, Floats]:
        down = self._limits.reach(level, self._rest, self._inside)
        up = self._limits.reach(level, self._inside, self._rest)
        return self.difference - down, self.difference + up


def detectable_gaps(whole: Moments, edges: Edges, rows: Floats, level: float) -> Floats:
    """How far past the tolerance a typical subgroup of so many rows must be, to be found with a
    chance of about `POWER` whichever its sign."""

    def part(share: Floats) -> Moments:
        rows, weight, size = (share * total for total in whole[:3])
        size, mean = np.maximum(size, 1 + 1e-9), np.full(len(share), whole.mean)
        return Moments(rows, weight, size, mean, whole.error / np.sqrt(share))

    inside, rest = part(rows / whole.rows), part(1 - rows / whole.rows)
    low, high = Contrasts(inside, rest, edges).intervals(level)
    margin = special.ndtri(POWER) * np.hypot(inside.error, rest.error)
    return np.asarray(np.maximum(-low, high) + margin)
