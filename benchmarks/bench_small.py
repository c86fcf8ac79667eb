"""Small audits, against the same work done without wfair."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import baselines
import numpy as np
import pytest
from workloads import audit, scores

Timed = Callable[..., Any]
DATA = scores(10_000)


def cython_sum(folder: Path) -> baselines.InnerSum:
    import pyximport

    pyximport.install(build_dir=str(folder), language_level=3)
    import grid_cython

    return grid_cython.cython_sum


@pytest.mark.parametrize(("name", "rounds"), [("python", 3), ("numpy", 5), ("cython", 5)])
def bench_paper_algorithm(timed: Timed, tmp_path: Path, name: str, rounds: int) -> None:
    inner = cython_sum(tmp_path) if name == "cython" else getattr(baselines, f"{name}_sum")
    statistic = timed(name, lambda: baselines.paper_statistic(inner, *DATA), rounds)
    assert statistic == pytest.approx(audit(DATA).statistic, rel=1e-3)


@pytest.mark.parametrize(("solver", "rounds"), [("grid", 100), ("auto", 1000)])
def bench_solver(timed: Timed, solver: str, rounds: int) -> None:
    result = timed(solver, lambda: audit(DATA, solver=solver), rounds)
    assert result.statistic == pytest.approx(audit(DATA, solver="newton").statistic, rel=1e-8)


def bench_fairlearn(timed: Timed) -> None:
    frame = timed("fairlearn", lambda: baselines.fairlearn_bootstrap(*DATA), 3)
    low, high = frame.by_group_ci
    for cell in audit(DATA).cells:
        key = cell.label, cell.group
        assert frame.by_group[key] == pytest.approx(cell.mean_score, rel=1e-12)
        # With 100 resamples, a quantile is good to about a third of a standard error.
        np.testing.assert_allclose([low[key], high[key]], cell.interval, atol=cell.std_error)


def bench_thousand_rows(timed: Timed) -> None:
    data = scores(1000)
    timed("small", lambda: audit(data), 1000)


def bench_welch(timed: Timed) -> None:
    data = scores(1000)
    pvalues = timed("welch small", lambda: baselines.welch(*data), 1000)
    criteria = "equal_opportunity", "predictive_equality"
    assert pvalues == pytest.approx([audit(data, criterion=c).wald_pvalue for c in criteria])


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("solver", "rounds"), [("grid", 20), ("newton", 300)])
def bench_threads(timed: Timed, solver: str, rounds: int, threads: int) -> None:
    data = scores(100_000)
    timed(f"{solver} on {threads}", lambda: audit(data, solver=solver, n_threads=threads), rounds)
