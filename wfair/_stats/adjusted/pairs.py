"""Adjusted means compared: the sandwich, then Student's law or the limits of `bounds`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from wfair._stats.adjusted.regression import Regression, of_difference
from wfair._stats.means.bounds import Floats, Limits, Means, Places
from wfair._stats.means.gate import Gating
from wfair._stats.means.pairs import Flags, Pairs
from wfair._stats.means.verdict import is_small, may_borrow

MOST_USED = 2 / 3  # of the rows, or clusters, that the terms may use up
# An exact rule leaves residuals of mere rounding, so no error is below this share of a deviation.
_ROUNDING = 1e-8
_NO_DEVIATION = 1e-6  # of the outcome's unit: its rounding, where it is constant


class Sides(NamedTuple):
    """Means that are compared two by two, in the outcome's units.

    Each pair has its own copy of its two means, whose errors and edges are scaled until they give
    that pair's variance. So the means can be taken as independent.
    """

    offset: Floats  # the mean, from the regression's origin
    error: Floats
    df: Floats
    size: Floats
    edge_size: Floats  # the group's weight over that of one more row at an edge
    below: Floats
    above: Floats
    to_zero: Floats  # the room below and above, were the outcome's whole range from 0 to 1
    to_one: Floats
    small: Flags
    borrowed: Floats  # the error with which a small side may take Student's law, or else 0

    @classmethod
    def joined(cls, parts: Sequence["Sides"]) -> "Sides":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def means(self) -> Means:
        edges = self.below, self.above, self.edge_size, self.edge_size
        return Means(self.offset, self.error, self.df, self.size, *edges)

    def whole_range(self) -> "Sides":
        below, above = np.maximum(self.below, self.to_zero), np.maximum(self.above, self.to_one)
        small, borrowed = np.ones(len(below), bool), np.zeros(len(below))
        return self._replace(below=below, above=above, small=small, borrowed=borrowed)

    def _pairs(self, alpha: float) -> Pairs:
        first = np.arange(0, len(self.offset), 2)
        return Pairs(self.means(), first, first + 1, self.small, alpha, 0.0)

    def student(self, alpha: float) -> Pairs:
        """The pairs as a textbook has them, however small the groups."""
        return self._replace(small=np.zeros_like(self.small))._pairs(alpha)

    def gaps(self, alpha: float) -> Floats:
        """For each pair: its difference, standard error, interval's ends, and Holm's p-value.

        A handful of clusters show too little of their range, so the limits never beat Student's.
        """
        error, small = np.maximum(self.error, self.borrowed), self.small & (self.borrowed == 0)
        limits, student = self._replace(error=error, small=small)._pairs(alpha), self.student(alpha)
        ends = np.array([pairs.intervals(np.arange(len(limits))) for pairs in (limits, student)])
        error = np.hypot(self.error[::2], self.error[1::2])
        low, high = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
        pvalue = np.maximum(limits.pvalue, student.pvalue)
        return np.column_stack([limits.difference, error, low, high, pvalue])

    def _gating(self, alpha: float) -> Gating:
        return Gating(self._pairs(alpha), [2] * (len(self.offset) // 2), None)

    def bound(self, alpha: float, shares: bool) -> float:
        """An upper limit on every gap. ``shares`` says that the outcomes lie between 0 and 1."""
        if shares:
            return self.whole_range()._pairs(alpha).highest(alpha)[1]
        return self._gating(alpha).bound[1]

    def shown(self, alpha: float) -> float:
        """A lower limit on the largest gap."""
        return self._gating(alpha).shown[1]


@dataclass
class Sandwich:
    """A regression of (outcome − origin) / unit, with the sums of csrc/clusters/scatter.hpp.

    ``shrunk`` is the share of the residuals' variance that fitting the terms has taken away.
    """

    regression: Regression
    origin: float
    unit: float
    clusters: int
    sums: Floats
    upper_covariance: Floats
    shrunk: float
    shares: bool  # every outcome lies between 0 and 1

    def __post_init__(self) -> None:
        units, squared_shares, variance, _, cubes, least, greatest = self.sums.T
        fit, kish = self.regression, 1 / squared_shares
        # The terms follow heavy rows more closely, and those count most in the sandwich.
        growth = 1 / (1 - min(self.shrunk * units.sum() / kish.sum(), MOST_USED))
        rounding = _ROUNDING * (fit.deviation + 1e-3)
        upper = self.upper_covariance * growth
        self.covariance = upper + np.triu(upper, 1).T + rounding**2 * np.eye(len(units))
        self._plain_variance = variance * growth + rounding**2
        room = math.sqrt(growth) * np.array([-least.min(), greatest.max()])
        self._below, self._above = room + rounding
        self.size = np.maximum(kish, 1 + 1e-3)
        self._edge_size = np.clip(self._size_in_heavy_units(), 1, self.size)
        # A unit's residual counts with its weight, which may itself go with the outcome.
        squares, cubes = variance * (units - 1), cubes * units**2
        pooled = [np.average(moment, weights=units) for moment in (squares, cubes)]
        self._squared_skewness = np.maximum(_skewness(squares, cubes) ** 2, _skewness(*pooled) ** 2)
        self._usual_variance = np.average(self._plain_variance * kish, weights=units) / kish

    def _size_in_heavy_units(self) -> Floats:
        """Kish's size flatters a group that happens to lack the heavy rows of some outcome.

        So its weight is counted in that of the units which carry all the groups' variance, as far
        as those are heavier than the rest of their own groups.
        """
        units, _, variance, squares, *_ = self.sums.T
        weights = self.regression.weights
        share = variance * (1 - 1 / np.maximum(units, 2))  # Σ s² m², near enough
        if not (share.any() and squares.any()):
            return units
        heavy = weights**2 @ share / (weights @ squares)
        relative = units**2 @ share / (units @ squares)
        return np.maximum(weights / heavy, units / max(relative, 1) ** 2)

    @property
    def units(self) -> Floats:
        """Each group's clusters."""
        return self.sums[:, 0]

    @property
    def bearable(self) -> bool:
        return self.shrunk <= MOST_USED

    @property
    def means(self) -> Floats:
        return self.origin + self.unit * self.regression.means

    def sides(self, first: Places, second: Places) -> Sides:
        groups, others = np.column_stack([first, second]), np.column_stack([second, first])
        variance = np.maximum(of_difference(self.covariance, first, second), 0)
        inflation = self.regression.inflation(first, second).repeat(2)
        plain = self._plain_variance[groups]
        scale = np.maximum(np.sqrt(variance / plain.sum(axis=1)), _ROUNDING).repeat(2)
        sides = self._sides(groups.ravel(), scale, inflation)
        # Were there no gap, each group could have rows wherever the other has.
        means = self.regression.means
        lead = self.unit * (means[groups] - means[others]).ravel() * np.minimum(scale, 1)
        # Satterthwaite's degrees of freedom are at most the clusters less one.
        shares = plain / plain.sum(axis=1, keepdims=True)
        inverse_df = (shares**2 / sides.df.reshape(-1, 2)).sum(axis=1)
        sides = sides._replace(
            below=sides.below + np.maximum(lead, 0),
            above=sides.above + np.maximum(-lead, 0),
            df=sides.df * np.minimum(inverse_df * (self.clusters - 1), 1).repeat(2),
        )
        constant = self.regression.deviation < _NO_DEVIATION
        return sides.whole_range() if self.shares and constant else sides

    def _sides(self, groups: Places, scale: Floats, inflation: Floats) -> Sides:
        size, scale = self.size[groups], scale * self.unit
        overlapping = np.maximum(size / np.maximum(inflation, 1), np.minimum(size, 2))
        plain_mean = self.origin + self.unit * self.regression.plain_means[groups]
        error, usual = np.sqrt([self._plain_variance, self._usual_variance])[:, groups] * scale
        squared_skewness = self._squared_skewness[groups]
        small = is_small(overlapping, squared_skewness)
        borrows = small & may_borrow(overlapping, squared_skewness, error, usual)
        return Sides(
            offset=self.unit * self.regression.means[groups],
            error=error,
            df=np.maximum(overlapping - 1, 0.5),
            size=size,
            edge_size=self._edge_size[groups],
            below=self._below * scale,
            above=self._above * scale,
            to_zero=np.maximum(plain_mean, 1e-100) * scale / self.unit,
            to_one=np.maximum(1 - plain_mean, 1e-100) * scale / self.unit,
            small=small,
            borrowed=np.where(borrows, usual, 0),
        )

    def intervals(self, alpha: float) -> tuple[Floats, Floats]:
        """For each adjusted mean alone: the limits, which for plain rates are Clopper and
        Pearson's; and for other outcomes no less than Student's."""
        groups = np.arange(len(self.size))
        inflation = self.regression.inverse.diagonal() * self.regression.weights
        scale = np.sqrt(self.covariance.diagonal() / self._plain_variance)
        sides, student = self._sides(groups, scale, inflation), np.zeros(len(groups))
        if not self.shares:
            student = -special.stdtrit(sides.df, alpha / 2) * sides.error
        elif self.regression.rank:
            sides = sides.whole_range()
        else:
            sides = sides._replace(below=sides.to_zero, above=sides.to_one)
        limits = Limits(sides.means())
        fall, rise = limits.down.reach(alpha / 2, groups), limits.up.reach(alpha / 2, groups)
        return self.means - np.maximum(fall, student), self.means + np.maximum(rise, student)


def _skewness(squares: Floats, cubes: Floats) -> Floats:
    return cubes / np.maximum(squares, 1e-100) ** 1.5
