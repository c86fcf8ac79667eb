"""Weighted rows as effective trials.

Weights often go with the decision: every hire is kept, and one rejection in twenty. Dividing the
hits' weights by one number, the tilt, leaves a stratum's equal rates equal. So the tests run on
weights with the tilt taken out, where they are exact for such a sample, and the limits are mapped
back through it.
"""

from typing import NamedTuple

import numpy as np

from wfair._stats.rates.limits import Floats, Places, Trials

_BORROWED_ROWS = 3  # with which the tilt of a stratum or a group leans on that of its label
_WIDEST_TILT = 1e12
_MOST_GAIN = 100  # no cell counts for more than so many times its rows


class Weighed(NamedTuple):
    """Each cell's hits in the first line, and its misses in the second."""

    weight: Floats  # Σw, on any scale
    kish: Floats  # (Σw)² / Σw², or 0 where there are no rows

    @property
    def shares(self) -> Floats:
        return self.weight / self.weight.sum(axis=0)


def weighted_cells(
    cells: Weighed, rows: Floats, stratum: Places, label: Places, group: Places
) -> Trials:
    """``rows`` counts each cell's hits and misses, and the rest number what it belongs to.

    A stratum has one tilt, by Mantel and Haenszel's estimate, which weights that differ by group do
    not sway. If a group has another, its small cells may have missed their heavy rows.
    """
    sides = cells.shares * rows[::-1]
    by_label = np.array([np.bincount(label, side)[label] for side in sides])
    by_label = np.where(by_label.min(axis=0) > 0, by_label, 1.0)

    def tilt_within(part: Places) -> Floats:
        within = np.array([np.bincount(part, side)[part] for side in sides])
        hit, miss = within + _BORROWED_ROWS * by_label / by_label.sum(axis=0)
        return np.clip(hit, miss / _WIDEST_TILT, miss * _WIDEST_TILT) / miss

    tilt, further = tilt_within(stratum), tilt_within(group) / tilt_within(label)
    hit, kish = _untilted(cells, tilt * further)
    return effective_trials(cells, tilt, most=Trials(hit * kish, kish, further).plain().size)


def _untilted(cells: Weighed, tilt: Floats) -> tuple[Floats, Floats]:
    """The share of hits and Kish's size, with this tilt taken out of the weights."""
    hit, miss = cells._replace(weight=cells.shares * [1 / tilt, np.ones(len(tilt))]).shares
    rows = np.maximum(cells.kish, 1)
    return hit, 1 / (hit**2 / rows[0] + miss**2 / rows[1])


def effective_trials(
    cells: Weighed, tilt: Floats, variance: Floats | None = None, most: Floats | float = np.inf
) -> Trials:
    """The trials whose rate has the cell's own variance, or ``variance`` if that is given.

    That variance is itself unsure, the more so the fewer rows either outcome has. So a cell counts
    for more than Kish's size, or than ``most``, only as far as it surely may.
    """
    rows, (hit, kish) = np.maximum(cells.kish, 1), _untilted(cells, tilt)
    with np.errstate(all="ignore"):
        # The variance of the log odds is the same with the tilt as without it.
        spread = cells.shares.prod(axis=0)
        noise = (1 / rows).sum(axis=0) if variance is None else variance / spread**2
        size = 1 / (hit * (1 - hit) * noise)
        # A rare outcome may have missed the heavy rows that the other one shows.
        fewest = np.minimum(rows.min(axis=0), kish * np.minimum(hit, 1 - hit))
        surely = np.where(np.isfinite(size) & (fewest > 4), size * (1 - 2 / np.sqrt(fewest)), 0)
    surely = np.minimum(surely, np.minimum(_MOST_GAIN * rows.sum(axis=0), 1e15))
    size = tidied(np.fmin(size, np.maximum(np.minimum(kish, most), surely)))
    return Trials(hit * size, size, tilt)


def tidied(size: Floats) -> Floats:
    """Equal weights must give the number of rows, and no scale may tip a later rounding."""
    half = np.rint(2 * size) / 2
    return np.maximum(np.where(np.abs(size - half) <= 1e-9 * size, half, size), 1.0)
