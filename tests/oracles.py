"""Slow, plain solvers that share nothing with wfair's."""

import mpmath
import numpy as np
from scipy import optimize, sparse
from scipy.special import expit


def inner_value(z, c):
    """min over δ of δ² + c·σ(z + δ) for each z: repeated grids, on each side of the inflection."""
    reach = min(abs(c) / 8, np.sqrt(abs(c)))
    edge = np.clip(np.sign(c) * np.arccosh(2) - z, -reach, reach)
    best = []
    for low, high in ((np.full(len(z), -reach), edge), (edge, np.full(len(z), reach))):
        for _ in range(5):
            delta = np.linspace(low, high, 201).T
            value = delta**2 + c * expit(z[:, None] + delta)
            at, step = delta[np.arange(len(z)), value.argmin(axis=1)], (high - low) / 200
            low, high = at - step, at + step
        best.append(value.min(axis=1))
    return np.minimum(*best)


def naive_statistic(one, other, bound=None):
    """N·R for two cells of logits, by ternary search on the dual in N·γ."""
    low, high = sorted((one, other), key=lambda z: expit(z).mean())

    def dual(g):
        return inner_value(high, g / len(high)).sum() + inner_value(low, -g / len(low)).sum()

    a, b = 0.0, bound or 1.0
    while bound is None and dual(b) > dual(b / 2):
        b *= 2
    for _ in range(70):
        left, right = (2 * a + b) / 3, (a + 2 * b) / 3
        a, b = (left, b) if dual(left) < dual(right) else (a, right)
    return dual((a + b) / 2)


def linear_program(z, group, weight, tolerance=0.0, step=0.01):
    """R when each row's mass may go to any points of a discretised line."""
    line = np.arange(z.min() - 1, z.max() + 1, step)
    targets = np.column_stack([np.tile(line, (len(z), 1)), z])
    mass, width = weight / weight.sum(), targets.shape[1]
    means = np.array(
        [
            ((group == g)[:, None] * expit(targets)).ravel() / mass[group == g].sum()
            for g in set(group)
        ]
    )
    # The last variable is the lower edge of the interval that holds every mean.
    edge = np.ones((len(means), 1))
    solution = optimize.linprog(
        np.append((targets - z[:, None]) ** 2, 0),
        A_ub=np.block([[means, -edge], [-means, edge]]),
        b_ub=np.repeat([tolerance, 0], len(means)),
        A_eq=sparse.hstack(
            [sparse.kron(sparse.eye(len(z)), np.ones((1, width))), np.zeros((len(z), 1))]
        ),
        b_eq=mass,
    )
    assert solution.success
    return solution.fun


def small_sample_law(cells):
    """θ, f and a function for the p-value, for two cells of logits, in 120-digit arithmetic."""
    with mpmath.workdps(120):
        variance, softness = [], 0
        for cell in cells:
            h, n = [1 / (1 + mpmath.exp(-mpmath.mpf(z))) for z in cell], len(cell)
            mean = sum(h) / n
            variance.append(sum((v - mean) ** 2 for v in h) / (n - 1) / n)
            softness += sum((v * (1 - v)) ** 2 for v in h) / n / n
        theta = sum(variance) / softness
        df = sum(variance) ** 2 / sum(
            v**2 / (len(c) - 1) for v, c in zip(variance, cells, strict=True)
        )

    def pvalue(statistic):
        return float(
            mpmath.betainc(df / 2, 0.5, 0, df / (df + statistic / theta), regularized=True)
        )

    return float(theta), float(df), pvalue
