"""Small audits, against the same work done without wfair."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import numpy as np
import pytest
from workloads import audit, scores

Compare = Callable[..., tuple[Any, Any]]
DATA = scores(10_000)


def cython_sum(folder: Path) -> baselines.InnerSum:
    import pyximport

    pyximport.install(build_dir=str(folder), language_level=3)
    import grid_cython

    return grid_cython.cython_sum


@pytest.mark.parametrize(
    ("language", "solver", "target", "turns"),
    [
        ("Python", "auto", 10_000, 3),
        ("Python", "grid", 500, 2),
        ("NumPy", "grid", 15, 10),
        ("Cython", "grid", 8, 10),
    ],
)
def bench_paper_algorithm(
    compare: Compare, tmp_path: Path, language: str, solver: str, target: int, turns: int
) -> None:
    inner = {"Python": baselines.python_sum, "NumPy": baselines.numpy_sum}.get(language)
    every = 1000 if solver == "auto" else 50
    result, statistic = compare(
        f"10⁴ rows: the paper's algorithm in {language} / `{solver}`",
        partial(audit, DATA, solver=solver),
        partial(baselines.paper_statistic, inner or cython_sum(tmp_path), *DATA),
        rounds=turns * every,
        every=every,
        speedup=True,
        at_least=target,
    )
    assert statistic == pytest.approx(result.statistic, rel=1e-3)


def bench_fairlearn(compare: Compare) -> None:
    result, frame = compare(
        "10⁴ rows: fairlearn's bootstrap / `auto`",
        partial(audit, DATA),
        partial(baselines.fairlearn_bootstrap, *DATA),
        rounds=1000,
        every=1000,
        speedup=True,
    )
    low, high = frame.by_group_ci
    for cell in result.cells:
        key = cell.label, cell.group
        assert frame.by_group[key] == pytest.approx(cell.mean_score, rel=1e-12)
        # With 100 resamples, a quantile is good to about a third of a standard error.
        np.testing.assert_allclose([low[key], high[key]], cell.interval, atol=cell.std_error)


def bench_welch(compare: Compare) -> None:
    data = scores(1000)
    calls = partial(audit, data), partial(baselines.welch, *data)
    _, pvalues = compare("10³ rows / SciPy's Welch test", *calls, rounds=1000, at_most=1)
    criteria = "equal_opportunity", "predictive_equality"
    assert pvalues == pytest.approx([audit(data, criterion=c).wald_pvalue for c in criteria])


@pytest.mark.parametrize(("solver", "rounds"), [("grid", 50), ("newton", 1000)])
def bench_threads(compare: Compare, solver: str, rounds: int) -> None:
    run = partial(audit, scores(100_000), solver=solver)
    two, one = compare(
        f"10⁵ rows, `{solver}`: 1 thread / 2 threads",
        partial(run, n_threads=2),
        partial(run, n_threads=1),
        rounds=rounds,
        speedup=True,
        at_least=1.7,
    )
    assert two == one
