"""Solving each stratum, on rows or on bins."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wfair import _core
from wfair._inputs.census import HIGH, LOW, VARIANCE, WEIGHT, Bins, Census, Key
from wfair._inputs.rows import Windows
from wfair._options import Options

# Reads the rows again, and returns those in each window as finer bins.
Zoom = Callable[[Windows, int], Mapping[Key, Bins]]

_MOST_ZOOMS = 40


class Fit(NamedTuple):
    """One cell's part in a solution: see CellSolution in csrc/solve/stratum.hpp."""

    weight: float
    squared_weight: float
    mean: float
    offset: float
    variance: float
    slope: float
    moved_mean: float
    mean_shift: float
    cost: float
    multiplier: float
    plan: _core.Plan
    jump: float
    jump_width: float


@dataclass
class Stratum:
    fits: dict[Key, Fit]
    cost: float  # Σ weight · δ²
    first_order: float
    approximate: bool = False


def solve(
    census: Census,
    strata: list[list[Key]],
    options: Options,
    threads: int,
    *,
    zoom: Zoom | None,
    exact_plan: bool,
) -> list[Stratum]:
    contents = {key: census.cells[key].contents for keys in strata for key in keys}

    def solve_one(keys: list[Key]) -> Stratum:
        cells = [
            cell if isinstance(cell, _core.Cell) else _core.Cell(cell, census.weighted)
            for cell in map(contents.__getitem__, keys)
        ]
        try:
            cost, first_order, rows = _core.solve(
                cells, options.tolerance, options.solver == "grid", exact_plan, threads
            )
        except _core.OutOfReach:
            raise ValueError(
                "the logits or weights are too extreme for the cost of closing the gap to be "
                "found in double precision; clip the logits"
            ) from None
        fits = dict(zip(keys, map(Fit._make, rows), strict=True))
        weight = sum(fit.weight for fit in fits.values())
        return Stratum(fits, cost * weight, first_order * weight)

    solved = [solve_one(keys) for keys in strata]
    if isinstance(contents[strata[0][0]], _core.Cell):
        return solved
    for _ in range(_MOST_ZOOMS):
        spans: dict[Key, slice] = {}
        for stratum in solved:
            for key, fit in stratum.fits.items():
                budget = 2e-10 * fit.weight if exact_plan else 1e-9 * stratum.cost
                span = _doubtful(contents[key], fit, budget, exact_plan or zoom is None)
                if span is not None:
                    spans[key] = span
                    stratum.approximate = True
        if not spans or zoom is None:
            return solved
        _refine(contents, spans, zoom, census.weight_exponent)
        solved = [solve_one(list(s.fits)) if s.approximate else s for s in solved]
    raise RuntimeError("wfair's solver did not converge (the bins around the jump)")


def _doubtful(bins: Bins, fit: Fit, budget: float, any_jump: bool) -> slice | None:
    """The bins whose two atoms may misprice their rows by more than ``budget`` in all.

    Two atoms are exact for a cubic. A row's cost departs from one at the jump, where it has a
    corner, and near the multiplier at which the jump opens, where its fourth derivative grows as
    the distance to the power −8/3. With ``any_jump``, a corner counts however light its bin is.
    """
    c = abs(fit.multiplier)
    if c < 0.5 * _core.CONVEX_LIMIT:
        return None
    centre = math.copysign(fit.jump or math.acosh(2) + c / 12, fit.multiplier)
    start = int(np.searchsorted(bins[:, HIGH], centre - 2))
    near = bins[start : np.searchsorted(bins[:, LOW], centre + 2, side="right")]
    low, high, weight, variance = near[:, [LOW, HIGH, WEIGHT, VARIANCE]].T
    width = high - low
    distance = np.maximum(np.maximum(low - centre, centre - high), 0)
    softening = 0.5 * abs(c / _core.CONVEX_LIMIT - 1) ** 1.5
    reach = np.maximum(np.hypot(distance, softening), width / 4 + 1e-100)
    error = 0.02 * weight * variance * (width / reach ** (4 / 3)) ** 2
    error *= c < 3 * _core.CONVEX_LIMIT
    corner = (distance == 0) & (width > 0) & (fit.jump > 0)
    error += corner * 2 * fit.jump_width * weight * np.sqrt(variance)
    if error.sum() > budget:
        corner |= error >= 1e-3 * error.max()
    elif not (any_jump and corner.any()):
        return None
    first, last = np.flatnonzero(corner)[[0, -1]] + start
    # The jump shifts a little once the bins are finer, so close neighbours come along.
    margin = 1.5 * (bins[last, HIGH] - bins[first, LOW])
    before = first > 0 and bins[first, LOW] - bins[first - 1, LOW] <= margin
    after = last + 1 < len(bins) and bins[last + 1, HIGH] - bins[last, HIGH] <= margin
    return slice(int(first) - int(before), int(last) + 1 + int(after))


def _refine(
    contents: dict[Key, Bins], spans: dict[Key, slice], zoom: Zoom, weight_exponent: int
) -> None:
    coarse = {key: contents[key][span] for key, span in spans.items()}
    windows = {key: (float(bins[0, LOW]), float(bins[-1, HIGH])) for key, bins in coarse.items()}
    fine = zoom(windows, weight_exponent)
    for key, span in spans.items():
        found = fine[key][:, WEIGHT].sum() if key in fine else 0.0
        if not math.isclose(found, coarse[key][:, WEIGHT].sum(), rel_tol=1e-6, abs_tol=1e-200):
            raise ValueError(
                "the rows changed between two readings; audit data that stays the same, for "
                "example by persisting it first"
            )
        bins = contents[key]
        contents[key] = np.concatenate([bins[: span.start], fine[key], bins[span.stop :]])
