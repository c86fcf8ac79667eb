"""From each cell's sums to θ̂, the p-value and the critical value."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfair._laws.tails import NullLaw


class Sample(NamedTuple):
    """What the null law needs to know about a cell."""

    size: float  # the effective number of rows, (Σw)² / Σw²
    scatter: float  # the variance of the scores, with `size` below
    stiffness: float  # W: the cell's weight over its mean of σ′²
    offset: float  # the mean score, from any origin that the stratum shares

    @property
    def variance(self) -> float:
        """The variance of the mean score."""
        return self.scatter / (self.size - 1)


Strata = Sequence[Sequence[Sample]]


def small_sample(strata: Strata) -> tuple[list[float], float]:
    """The weights θ, descending, and Satterthwaite's degrees of freedom."""
    theta: list[float] = []
    parts: list[tuple[float, float]] = []
    for cells in strata:
        if len(cells) == 2:
            softness = _softness(cells)
            diagonal = [cell.variance / softness for cell in cells]
            theta.append(sum(diagonal))
        else:
            diagonal, eigenvalues = _spectrum(cells)
            theta += eigenvalues
        parts += [(q, cell.size - 1) for q, cell in zip(diagonal, cells, strict=True)]
    total = sum(q for q, _ in parts)
    if total == 0:
        return theta, sum(df for _, df in parts)
    return sorted(theta, reverse=True), 1 / sum((q / total) ** 2 / df for q, df in parts)


def _softness(pair: Sequence[Sample]) -> float:
    return 1 / pair[0].stiffness + 1 / pair[1].stiffness


def _spectrum(cells: Sequence[Sample]) -> tuple[list[float], list[float]]:
    """The diagonal and the non-zero eigenvalues of √V (diag W − W Wᵀ / ΣW) √V."""
    stiffness = np.array([cell.stiffness for cell in cells])
    root = np.sqrt(stiffness * [cell.variance for cell in cells])
    share = stiffness / stiffness.sum()
    others = 1 - share
    stiffest = share.argmax()
    others[stiffest] = np.delete(share, stiffest).sum()  # the subtraction can lose every digit
    coupling = root * np.sqrt(share)
    matrix = -np.outer(coupling, coupling)
    diagonal = root * root * others
    np.fill_diagonal(matrix, diagonal)
    return diagonal.tolist(), np.maximum(np.linalg.eigvalsh(matrix)[1:], 0).tolist()


def _plugin_variance(pair: Sequence[Sample]) -> float:
    """The paper's variance of the gap, which centres each group on the other's mean."""
    gap = pair[0].offset - pair[1].offset
    return sum((cell.scatter + gap * gap) / cell.size for cell in pair)


def plugin(strata: Strata) -> list[float]:
    """The paper's θ̂ for each stratum of two groups, descending."""
    return sorted((_plugin_variance(pair) / _softness(pair) for pair in strata), reverse=True)


def sampled_programs(
    strata: Strata, statistic: float, alpha: float, draws: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The p-value and critical value from draws of max over γ of γ·H − γᵀAγ / 4.

    H is normal with the plug-in variances, and A is diagonal, since strata share no rows.
    """
    curvature = np.array([[_softness(pair)] for pair in strata])
    spread = np.sqrt([[_plugin_variance(pair)] for pair in strata])
    h = spread * rng.standard_normal((len(strata), draws))
    gamma = 2 * h / curvature
    values = (gamma * (h - 0.25 * curvature * gamma)).sum(axis=0)
    # The most hits that still give (hits + 1) / (draws + 1) < alpha.
    allowed = min(draws - 1, math.ceil(alpha * (draws + 1)))
    while (allowed + 1) / (draws + 1) >= alpha:
        allowed -= 1
    rank = draws - 1 - allowed
    hits = int(np.count_nonzero(values >= statistic))
    return (hits + 1) / (draws + 1), float(np.partition(values, rank)[rank])


def boundary_margin(std_errors: Sequence[float], tolerance: float) -> float:
    """The `NullLaw` margin of an audit whose cells have these standard errors."""
    if tolerance == 0 or len(std_errors) != 2 or not any(std_errors):
        return 0.0
    return 2 * tolerance / math.hypot(*std_errors)


class Verdict(NamedTuple):
    theta: list[float]
    df: float | None
    pvalue: float
    critical_value: float
    wald_pvalue: float


def calibrate(
    strata: Strata,
    statistic: float,
    first_order: float,
    *,
    calibration: str,
    alpha: float,
    tolerance: float,
    draws: int,
    rng: np.random.Generator | None,
) -> Verdict:
    """Judge a statistic, in logit space."""
    theta, df = small_sample(strata)
    errors = [math.sqrt(cell.variance) for cells in strata for cell in cells]
    law = NullLaw(theta, df, boundary_margin(errors, tolerance))
    wald = law.tail(first_order)
    # Constant scores leave no sampling error to calibrate, whatever the method.
    if calibration != "small_sample" and any(errors):
        theta = plugin(strata)
        if rng is not None:
            return Verdict(
                theta, None, *sampled_programs(strata, statistic, alpha, draws, rng), wald
            )
        law = NullLaw(theta, None)
    kept = df if calibration == "small_sample" else None
    return Verdict(theta, kept, law.tail(statistic), law.critical_value(alpha), wald)
