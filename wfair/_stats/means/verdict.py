"""Which law judges an audit, and the curve that stands for it in a plot."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from wfair._stats.means.bounds import Floats
from wfair._stats.means.tails import NullLaw

FEWEST_ROWS, _ROWS_FOR_SKEWNESS = 30, 50
_ROWS_TO_BORROW, _WIDER = 10, 1.2
_MANY_CELLS = 10
# The laws that need more than a result keeps, and whose p-value is no tail of Σ θ·χ²₁.
LAWS_OF_ROWS = ("permutation", "bounds")
STRETCHED_LAWS = (*LAWS_OF_ROWS, "studentised")


def rows_not_small(skewness: float, cells: int = 2) -> float:
    """With fewer, a cell's mean is too far from normal, in a stratum of this skewness and cells.

    Over many cells, the errors in their variances add up, and make the small-sample law cautious.
    """
    fewest = FEWEST_ROWS if cells < _MANY_CELLS else 2 * FEWEST_ROWS
    return max(fewest, _ROWS_FOR_SKEWNESS * skewness * skewness) - 1e-9


def is_small(size: Floats, squared_skewness: Floats) -> NDArray[np.bool_]:
    """`rows_not_small`, for the two sides of each of many gaps."""
    return size < np.maximum(FEWEST_ROWS, _ROWS_FOR_SKEWNESS * squared_skewness) - 1e-9


def may_borrow(
    size: Floats, squared_skewness: Floats, error: Floats, borrowed: Floats
) -> NDArray[np.bool_]:
    """Whether a small cell can take Welch's test, with a standard error of at least ``borrowed``.

    Its own is too low just when it missed the long tail, so it takes that of as many of its
    stratum's rows, which costs far less power than the limits do. A cell that is wider than its
    stratum may have a longer tail too, and keeps the limits.
    """
    enough = size >= np.maximum(FEWEST_ROWS, _ROWS_TO_BORROW * squared_skewness) - 1e-9
    return enough & (error <= _WIDER * borrowed)


def choose_law(
    method: str, *, small: bool, tolerance: float, theta: Sequence[float], cheapened: bool
) -> str:
    """``cheapened`` says that a jump has brought the statistic below its first order."""
    if method != "auto":
        return method
    if small:
        return "bounds" if tolerance else "permutation"
    if max(theta) > 2 * min(theta):  # the statistic would let the widest contrasts drown the rest
        return "studentised"
    return "first_order" if cheapened else "small_sample"


def combined(levels: float, pooled: float | None) -> float:
    """Thin levels hide a gap that they share, and pooling hides gaps that cancel."""
    return levels if pooled is None else min(1.0, 2 * min(levels, pooled))


def halves(labels: Iterable[Hashable]) -> list[list[int]]:
    """The places of each label's strata, given the label of each stratum."""
    runs = groupby(enumerate(labels), lambda stratum: stratum[1])
    return [[place for place, _ in run] for _, run in runs]


def limit_law(theta: Sequence[float], statistic: float, stretch: float = 1.0) -> NullLaw:
    """Σ θ·χ²₁, stretched. Cells without spread leave it no shape, so then all θ count alike."""
    if max(theta) <= 1e-150 * statistic:
        theta = [statistic] * len(theta)
    return NullLaw([stretch * weight for weight in theta], None)


def stretch_to(pvalue: float, theta: Sequence[float], statistic: float, alpha: float) -> float:
    """The factor by which `limit_law` must grow for the statistic to have this p-value.

    No factor gives a p-value of 0 or 1; one that is far enough from ``alpha`` does instead.
    """
    if statistic == 0:
        return 1.0
    level = max(pvalue, 1e-300) if pvalue < 1 else max(0.99, (1 + alpha) / 2)
    quantile = limit_law(theta, statistic).critical_value(min(level, 1 - 1e-9))
    stretch = statistic / quantile if quantile else 1.0
    return stretch if pvalue < 1 else max(stretch, 1.0)
