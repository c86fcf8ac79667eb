"""Comparisons that pool cells: a pair over all levels, and a cell with the rest of its stratum."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from wfair._stats.means.bounds import Floats, Means, Places
from wfair._stats.means.pairs import Pairs
from wfair._stats.means.sieve import Sizes, over_strata


class PooledSides(NamedTuple):
    """Each side of a pooled gap is a weighted mean of rows, and so is treated as a cell.

    The two sides of pair k lie at 2k and 2k + 1.
    """

    pairs: Pairs
    names: Places  # of each side
    origin: Floats  # that each pair's offsets are from
    means: Means  # with no borrowed variance


def borrowed_errors(means: Means, sizes: Sizes, rows: Floats) -> Floats:
    """Each cell's standard error, were its ``rows`` and their weights like its whole stratum's."""
    unit = over_strata(np.maximum, means.error, sizes) + 1e-300
    squares = over_strata(np.add, (means.error / unit) ** 2 * rows * (rows - 1), sizes)
    return np.asarray(unit * np.sqrt(squares / over_strata(np.add, rows - 1, sizes) / rows))


def disagreement(means: Means, first: Places, second: Places) -> float:
    """The p-value of Cochran's test that the gaps between these cells are all the same.

    A thin level's own variances are too noisy to divide by, so each gap takes the larger of
    Welch's variance and that of the two cells' rows together.
    """
    a, b = means.take(first), means.take(second)
    gaps = a.offset - b.offset
    unit = max(a.error.max(), b.error.max(), np.abs(gaps).max())
    if len(gaps) < 2 or unit == 0:
        return 1.0
    gaps, one, other = gaps / unit, (a.error / unit) ** 2, (b.error / unit) ** 2
    rows, inverse = a.size + b.size, 1 / a.size + 1 / b.size
    apart = gaps - np.average(gaps, weights=1 / inverse)
    squares = one * a.size * (a.size - 1) + other * b.size * (b.size - 1) + apart**2 / inverse
    precision = 1 / (np.maximum(one + other, squares / (rows - 1) * inverse) + 1e-24)
    apart = gaps - np.average(gaps, weights=precision)
    return float(special.chdtrc(len(gaps) - 1, precision @ apart**2))


def outlier(means: Means, sizes: Sizes) -> tuple[int, float]:
    """The cell that stands out most from the rest of its stratum, and its distance from them.

    Each cell's variance gains one row of the stratum's, so that a few tied rows cannot win.
    """
    n, total = means.size, partial(over_strata, np.add, sizes=sizes)
    rows = total(n)
    centred = means.offset - total(n * means.offset) / rows
    unit = max(np.abs(centred).max(), means.error.max()) or 1.0
    squares = (means.error / unit) ** 2 * n * (n - 1)
    squares += total(squares + n * (centred / unit) ** 2) / rows
    variance = squares / n**2 + np.maximum(total(squares) - squares, 0) / (rows - n) ** 2
    apart = centred * rows / (rows - n)
    evidence = np.abs(apart / unit) / np.sqrt(variance + 1e-300)
    tied = np.flatnonzero(evidence >= evidence.max() * (1 - 1e-9))  # as any two groups are
    cell = int(tied[n[tied].argmin()])
    return cell, float(apart[cell])
