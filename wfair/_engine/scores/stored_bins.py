"""A cell's bins as a saved summary holds them: checking them, and updating older ones."""

import math

import numpy as np
from numpy.typing import NDArray

from wfair import _core

Bins = NDArray[np.float64]

# The columns: see csrc/cells/bins.hpp. A shape is a weight, a mean, and moments 2 to 7.
ID, LOW, HIGH, ANCHOR, ROWS, WEIGHT, MEAN, VARIANCE = range(8)
_SHAPE = 8


def width(version: int, weighted: bool) -> int:
    return 14 if version == 1 else WEIGHT + _SHAPE * (1 + weighted)


def checked(version: int, bins: Bins, rows: int, weighted: bool) -> Bins:
    """The bins in today's form. Refuses what no pass could have made: the solver relies on it."""
    if not (np.isfinite(bins[:, ID]).all() and (bins[1:, ID] > bins[:-1, ID]).all()):
        raise ValueError("its bins are out of order")
    with np.errstate(all="ignore"):
        if version == 1:
            bins = _from_version_1(bins, rows, weighted)
        shapes = bins[:, WEIGHT:].T.reshape(-1, _SHAPE, len(bins))
        if not (_sound(bins) and all(_sound_shape(bins, shape) for shape in shapes)):
            raise ValueError("its bins are inconsistent")
    weight, squared = (float(shape[0].sum()) for shape in shapes[[0, -1]])
    # The effective number of rows lies between 1 and the number of rows, unless it underflows.
    possible = weight < 1e-120 or 0.99 * squared <= weight**2 <= 1.01 * rows * squared
    counted = math.isclose(bins[:, ROWS].sum(), rows)
    if not (counted and (possible if weighted else math.isclose(weight, rows))):
        raise ValueError("its weights do not match its counts")
    return bins[:, : width(2, weighted)]


def _sound(bins: Bins) -> bool:
    low, high, anchor, rows, weight = bins[:, LOW:MEAN].T
    inside = np.maximum(abs(low), abs(high)) <= 2 * _core.FARTHEST_LOGIT
    filled = (rows >= 1) & (rows < 2**63) & (weight >= 1e-250)
    rising = (high[1:] >= low[:-1]).all()  # neighbours' edges overlap by rounding
    return bool(rising and (inside & filled & (low <= anchor) & (anchor <= high)).all())


def _sound_shape(bins: Bins, shape: Bins) -> bool:
    weight, moments = shape[0], shape[1:]
    reach = 2 * (bins[:, HIGH] - bins[:, LOW])
    within = abs(moments) <= np.minimum(reach ** np.arange(1, _SHAPE)[:, None], 1e308) + 1e-150
    within[4:] |= np.isnan(moments[4:])  # not known
    return bool(within.all() and ((weight >= 0) & (weight < 1e60) & (moments[1] >= 0)).all())


def _from_version_1(old: Bins, rows: int, weighted: bool) -> Bins:
    """It kept four moments and no count of a bin's rows, and numbered its bins otherwise."""
    bins = np.full((len(old), width(2, True)), np.nan)
    bins[:, LOW:ROWS] = old[:, 1:4]
    bins[:, WEIGHT : WEIGHT + 5] = old[:, 4:9]
    bins[:, WEIGHT + _SHAPE : WEIGHT + _SHAPE + 5] = old[:, 9:]
    if not weighted:
        bins[:, ROWS] = old[:, 4]
        return bins
    # Each bin has a row, and the others are shared out by the bins' effective sizes.
    effective = np.nan_to_num(old[:, 4] / old[:, 9] * old[:, 4], posinf=1)
    beyond = np.maximum(effective - 1, 0) + 1e-12
    bins[:, ROWS] = 1 + (rows - len(old)) * beyond / beyond.sum()
    return bins
