"""Uneven weights, which may go with the scores: what a row at the edge of the scores weighs."""

from typing import NamedTuple

import numpy as np

from wfair._stats.means.bounds import Floats, Means
from wfair._stats.means.sieve import Sizes, over_strata

# Independent weights move f by about this share. Within it, the effective size stands.
_NOISE = 0.2
_HEAVY_ROWS = 10  # a cell with far more than so many near an edge has not missed them


class Weights(NamedTuple):
    """Each cell's weight, and moments of e = h − m under w and under w²."""

    total: Floats  # Σw
    second: Floats  # Σwe² / Σw
    third: Floats
    lean: Floats  # Σw²e / Σw²
    lean_third: Floats


def with_edge_rows(means: Means, sizes: Sizes, rows: Floats, weights: Weights) -> Means:
    """The cells, given that a row at either edge weighs as much as f of their average rows.

    f is Σr²φ / Σrφ, where r is a row's weight over its cell's mean weight, and φ rises from 0 at
    the far edge. A small cell may have missed the heavy rows, so it takes its stratum's f if that
    is larger, and leans on that f scaled to the unevenness of its own weights. φ is a cubic, so
    that moments suffice. For scores of 0 and 1 it picks one of them.
    """

    def total(values: Floats) -> Floats:
        return over_strata(np.add, values, sizes)

    share = weights.total / total(weights.total)
    apart = means.offset - total(share * means.offset)
    unit = np.maximum(np.sqrt(total(share * (weights.second + apart**2))), 1e-90)
    second, squared_second = weights.second / unit**2, (means.error / unit) ** 2 * means.df
    third, squared_third = weights.third / unit**3, weights.lean_third / unit**3
    edge_sizes, uneven = [], rows / means.size
    for sign, ahead, behind in (-1, means.below, means.above), (1, means.above, means.below):
        # φ = (e + p)(e + q)², for e = ±(h − m): its double root is one deviation behind the mean.
        p, q = np.minimum(behind / unit, 1e20), sign * apart / unit + 1
        plain = sign * third + (p + 2 * q) * second + p * q * q
        squared = sign * squared_third + (p + 2 * q) * squared_second + p * q * q
        squared += (2 * p + q) * q * sign * weights.lean / unit
        plain, squared = rows * np.maximum(plain, 0), rows**2 / means.size * np.maximum(squared, 0)
        shared = (total(squared) + 1e-200) / (total(plain) + 1e-200)
        one_row = total(plain) / total(rows) + 1e-200  # steadies a cell that is far from the edge
        factor = np.maximum((squared + shared * one_row) / (plain + one_row), shared)
        scaled = uneven * (total(squared / uneven) + 1e-200) / (total(plain) + 1e-200)
        edge = np.minimum(ahead / unit, 1e20)
        prior = _HEAVY_ROWS * uneven * (edge + p) * (edge + q) ** 2 + 1e-200
        factor = np.maximum(factor, (squared + scaled * prior) / (plain + prior))
        size = rows / np.clip(factor, 1e-3, rows)
        edge_sizes.append(np.where(np.abs(np.log(size / means.size)) > _NOISE, size, means.size))
    return means._replace(size_below=edge_sizes[0], size_above=edge_sizes[1])
