"""The law of Σ θ·χ²₁ / (χ²_f / f), with tails that keep their relative accuracy."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

# Nodes for (2/π) ∫ over an angle t in (0, π/2), after tan t = exp(u). The trapezoid rule in u
# converges geometrically however unequal the two weights are. The integrand is flat beyond the
# ends, whose nodes take the mass that is left.
_STEP = 0.22
_U = np.arange(-50, 82) * _STEP
_COS2, _SIN2 = special.expit(-2 * _U), special.expit(2 * _U)
_MASS = _STEP / (np.pi * np.cosh(_U))
_MASS[[0, -1]] /= -math.expm1(-_STEP)

_LOG_LARGEST = 709.0


class NullLaw:
    """The statistic's law under the null hypothesis.

    ``df`` is f, or None for the limit Σ θ·χ²₁. ``margin`` is twice the tolerance in standard
    errors, for the one case (a single θ) in which the law on the boundary is known.
    """

    def __init__(self, theta: Sequence[float], df: float | None, margin: float = 0.0) -> None:
        self.theta = theta
        self._scale = max(theta)
        self.df = df
        self._margin = margin
        self._weights = [t / self._scale for t in theta if t > 1e-30 * self._scale]
        if len(self._weights) == 2:
            self._precision = 1 / (_COS2 + min(self._weights) * _SIN2)

    def tail(self, statistic: float) -> float:
        """The probability of a value at least this large."""
        if statistic <= 0:
            return 1.0
        if self._scale == 0:
            return 0.0
        return min(1.0, math.exp(self._log_tail(statistic / self._scale)))

    def critical_value(self, alpha: float) -> float:
        """The value that is exceeded with probability ``alpha``."""
        if self._scale == 0:
            return 0.0
        if len(self._weights) > 1:
            return self._scale * self._invert(alpha, self._first_guess(alpha))
        if self._margin == 0:
            root = self._student_quantile(alpha / 2)
            return self._scale * root * root
        if self._log_tail(0.0) <= math.log(alpha):
            return 0.0
        root = self._student_quantile(min(alpha, 0.49))
        return self._scale * self._invert(alpha, root * root)

    def _student_quantile(self, p: float) -> float:
        return float(special.ndtri(p) if self.df is None else special.stdtrit(self.df, p))

    def _log_tail(self, s: float) -> float:
        if s > 1e300:
            return -math.inf
        if len(self._weights) == 1:
            t = math.sqrt(s)
            if self.df is None:
                return math.log(2) + float(special.log_ndtr(-t))
            p = special.stdtr(self.df, -t) + special.stdtr(self.df, -t - self._margin)
            return math.log(p) if p > 0 else -math.inf
        if s < 1e-20:
            return 0.0
        if len(self._weights) == 2:
            return self._log_tail_of_two(s)
        return _log_tail_by_contour(np.array(self._weights), self.df, s)

    def _log_tail_of_two(self, s: float) -> float:
        """In polar coordinates, the radius integrates out and one angle is left."""
        if self.df is None:
            exponent = (-0.5 * s) * self._precision
        else:
            exponent = (-0.5 * self.df) * np.log1p(min(s / self.df, 1e280) * self._precision)
        peak = exponent.item(0)
        if peak < -600:
            return peak + math.log(np.exp(exponent - peak).dot(_MASS))
        return math.log(np.exp(exponent).dot(_MASS))

    def _first_guess(self, alpha: float) -> float:
        """The quantile of the scaled F law that has the same mean and variance on top."""
        total = sum(self._weights)
        count = total * total / sum(w * w for w in self._weights)
        if self.df is None:
            return float(special.chdtri(count, alpha)) * total / count
        return float(special.fdtri(count, self.df, 1 - max(alpha, 1e-15))) * total

    def _invert(self, alpha: float, guess: float) -> float:
        """Solve log tail = log alpha by the secant method in log s, inside a bracket."""
        goal = math.log(alpha)
        low, high = -_LOG_LARGEST, _LOG_LARGEST
        x = math.log(guess) if 0 < guess < 1e300 else 0.0
        previous: tuple[float, float] | None = None
        move = 1.0
        for step in range(200):
            last_move = move
            miss = self._log_tail(math.exp(x)) - goal
            low, high = (x, high) if miss > 0 else (low, x)
            slope = goal if previous is None else (miss - previous[1]) / (x - previous[0])
            previous = x, miss
            move = -miss / slope if -math.inf < slope < 0 else math.copysign(2.0**step, miss)
            # The error left by a secant step is about the product of the last two steps.
            if abs(move) * max(abs(last_move), abs(move)) < 1e-10:
                return math.exp(x + move)
            if not (low < x + move < high and step < 30):
                move = 0.5 * (low + high) - x
            x += move
            if high - low < 1e-12:
                return math.exp(x) if x < 690 else math.inf
        raise RuntimeError("wfair's critical value did not converge")


def _log_tail_by_contour(weights: NDArray[np.float64], df: float | None, s: float) -> float:
    """log P(Y > 0) for Y = Σ w·χ²₁ − s·χ²_f / f, where the largest weight is 1.

    P(Y > 0) = (1 / 2πi) ∫ M(t) dt / t, with M the moment generating function, upwards along any
    path that crosses the real axis in (0, 1/2). Crossing at the saddle point leaves nothing to
    cancel; bending to the right, on a hyperbola, damps the oscillation far from the axis. Below
    the mean, the saddle point left of the pole at 0 serves better, and gives P(Y > 0) − 1.
    """
    rate = 0.0 if df is None else 2 * s / df

    def slopes(t: float) -> tuple[float, float]:
        terms = weights / (1 - 2 * t * weights)
        pull = s / (1 + rate * t)
        second = 2 * terms.dot(terms) + pull * rate / (1 + rate * t) + 1 / (t * t)
        return float(terms.sum()) - pull - 1 / t, float(second)

    # M(t) is the product of (1 + rates · t)^powers, times exp(−s t) if there is no f.
    rates = np.append(-2 * weights, rate)
    powers = np.append(np.full(len(weights), -0.5), -0.5 * (df or 0))

    def log_mgf(t: NDArray[np.complex128]) -> NDArray[np.complex128]:
        # SciPy's log1p keeps the digits of a small complex number; NumPy's does not.
        logs = special.log1p(np.multiply.outer(t, rates)).dot(powers)
        return logs - s * t if df is None else logs

    # The path need only pass near the saddle point.
    upper = s > weights.sum()
    low, high = (0.0, 0.5) if upper else (-min(len(weights) + 2, 0.5 * (df or math.inf)) / s, 0.0)
    saddle = 0.5 * (low + high)
    for _ in range(50):
        first, second = slopes(saddle)
        if first * first < 1e-4 * second:
            break
        low, high = (saddle, high) if first < 0 else (low, saddle)
        newton = saddle - first / second
        saddle = newton if low < newton < high else 0.5 * (low + high)
    peak = float(log_mgf(np.array([complex(saddle)]))[0].real)
    if peak < -2000:  # Chernoff's bound, already far below the least double
        return peak if upper else 0.0

    step, bend, width, nodes = 0.1, 0.5, 1 / math.sqrt(second), 40
    total = -0.5 * width / saddle  # the node on the axis counts half
    for start in range(0, 40 * nodes, nodes):
        u = np.arange(start, start + nodes) * step
        t = saddle + width * (bend * (np.cosh(u) - 1) + 1j * np.sinh(u))
        terms = np.exp(log_mgf(t) - peak) * width * (bend * np.sinh(u) + 1j * np.cosh(u)) / t
        total += float(terms.imag.sum())
        if abs(terms[-1]) < 1e-12 * abs(total):
            total *= step / math.pi
            return peak + math.log(total) if upper else math.log1p(math.exp(peak) * total)
    raise RuntimeError("wfair's tail probability did not converge")
