"""What a competent user would write without wfair. Each tests equalized odds on logits.

The paper's algorithm has one driver, `paper_statistic`, and three inner loops: pure Python, NumPy
and (in grid_cython.pyx) Cython. None polishes its grid, so each is good to about 1e-3.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

POINTS = 100
# The default of scipy.optimize.golden.
TOLERANCE = math.sqrt(np.finfo(float).eps)

Array = NDArray[Any]
InnerSum = Callable[[Any, float], float]


def python_sum(logits: Sequence[float], c: float) -> float:
    """Σ over rows of the least c²k² + c·σ(z − c·k) on a grid of k in [0, 1/8]."""
    grid = [(c * k, (c * k) ** 2) for k in (j / (8 * (POINTS - 1)) for j in range(POINTS))]
    exp = math.exp
    return sum(min([cost + c / (1 + exp(move - z)) for move, cost in grid]) for z in logits)


def numpy_sum(logits: Array, c: float) -> float:
    move = c * np.linspace(0, 1 / 8, POINTS)
    return float((move**2 + c / (1 + np.exp(move - logits[:, None]))).min(axis=1).sum())


def golden_maximum(f: Callable[[float], float]) -> float:
    """The maximum over x ≥ 0 of a concave function with f(0) = 0."""
    high, value = 1.0, f(1.0)
    while value > 0 and (further := f(2 * high)) > value:
        high, value = 2 * high, further
    low, high = 0.0, 2 * high if value > 0 else high
    ratio = (math.sqrt(5) - 1) / 2
    a, b = high - ratio * (high - low), low + ratio * (high - low)
    fa, fb = f(a), f(b)
    while high - low > TOLERANCE * (a + b):
        if fa < fb:
            low, a, fa, b = a, b, fb, a + ratio * (high - a)
            fb = f(b)
        else:
            high, b, fb, a = b, a, fa, b - ratio * (b - low)
            fa = f(a)
    return max(fa, fb)


def paper_statistic(inner: InnerSum, y: Array, z: Array, group: Array) -> float:
    def stratum(label: int) -> float:
        cells = [z[(y == label) & (group == g)] for g in (0, 1)]
        lower, upper = sorted(cells, key=lambda cell: special.expit(cell).mean())
        up, down = len(z) / len(upper), len(z) / len(lower)
        rows = [cell.tolist() if inner is python_sum else cell for cell in (upper, lower)]
        return golden_maximum(lambda g: inner(rows[0], g * up) + inner(rows[1], -g * down))

    return stratum(1) + stratum(0)


def welch(y: Array, z: Array, group: Array) -> list[float]:
    """Welch's p-value for positives and for negatives."""
    score, first = special.expit(z), group == 0
    return [
        stats.ttest_ind(score[rows & first], score[rows & ~first], equal_var=False).pvalue
        for rows in (y == 1, y == 0)
    ]


def fairlearn_bootstrap(y: Array, z: Array, group: Array) -> Any:
    """Bootstrap intervals for each cell's mean score: a related question, not the same test."""
    from fairlearn.metrics import MetricFrame, mean_prediction

    return MetricFrame(
        metrics=mean_prediction,
        y_true=y,
        y_pred=special.expit(z),
        sensitive_features=group,
        control_features=y,
        n_boot=100,
        ci_quantiles=[0.025, 0.975],
        random_state=0,
    )
