"""Ten million rows, against the price of reading them, on each instruction set at hand."""

from collections.abc import Callable
from functools import partial
from typing import Any

import baselines
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from workloads import THREADS, Scores, audit, scores

import wfair

Compare = Callable[..., tuple[Any, Any]]
N = 10**7
OPTIONS: dict[str, Any] = {"criterion": "equalized_odds", "n_threads": THREADS}
BLAS_PAUSE = 0.2  # its threads spin for a while after their last job


@pytest.fixture(scope="module")
def data() -> Scores:
    return scores(N)


@pytest.fixture(scope="module", params=["C", "Fortran"])
def features(request: Any) -> tuple[str, Any]:
    X = np.random.default_rng(2).standard_normal(16 * N)
    return request.param, X.reshape((N, 16), order=request.param[0])


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("logits", 0.2),
        ("probabilities", 0.25),
        ("logits with a jump", 0.5),
        ("logits, 100 groups", 0.5),
        ("logits, 1,000 groups", 2),
    ],
)
def bench_scores(compare: Compare, data: Scores, name: str, target: float, simd: str) -> None:
    options: dict[str, Any] = {}
    if "jump" in name:
        data = scores(N, jump=True)
    elif "groups" in name:
        data = scores(N, groups=int(name.split()[1].replace(",", "")))
    floor = partial(expit, data.z)
    if name == "probabilities":
        data, options = data._replace(z=floor()), {"score_type": "probability"}
    run = partial(audit, data, **options)
    result, _ = compare(f"{simd}: 10⁷ {name} / `expit(z)`", run, floor, rounds=15, at_most=target)
    assert result.statistic == pytest.approx(run(solver="newton").statistic, rel=1e-8)


def bench_sum(compare: Compare, data: Scores, simd: str) -> None:
    compare(f"{simd}: 10⁷ logits / `z.sum()`", partial(audit, data), data.z.sum)


@pytest.mark.parametrize("name", ["int64 labels and groups", "weights", "10 categorical groups"])
def bench_columns(compare: Compare, data: Scores, name: str) -> None:
    options: dict[str, Any] = {}
    if "int64" in name:
        data = Scores(data.y.astype(np.int64), data.z, data.group.astype(np.int64))
    elif "weights" in name:
        options = {"sample_weight": np.random.default_rng(1).exponential(size=N)}
    else:
        data = scores(N, groups=10)
        data = data._replace(group=pd.Series(data.group, dtype="category"))
    run = partial(audit, data, **options)
    result, _ = compare(f"10⁷ logits, {name} / `expit(z)`", run, partial(expit, data.z), rounds=15)
    assert result.statistic == pytest.approx(run(solver="newton").statistic, rel=1e-8)


def bench_welch(compare: Compare, data: Scores) -> None:
    calls = partial(audit, data), partial(baselines.welch, *data)
    compare("10⁷ logits / SciPy's Welch test", *calls, rounds=5)


def bench_objects(compare: Compare) -> None:
    coded = scores(N, groups=10)
    names = np.array([f"group number {k}" for k in range(10)], dtype=object)
    data = coded._replace(group=pd.Series(names[coded.group], dtype=object))
    work = "10⁷ logits, 10 groups of Python strings / pandas' `factorize`"
    result, _ = compare(work, partial(audit, data), data.group.factorize, rounds=5, at_most=2)
    assert result.statistic == pytest.approx(audit(coded).statistic, rel=1e-8)


def bench_project(compare: Compare, data: Scores) -> None:
    run = partial(wfair.project_scores, data.y, data.z, sensitive_features=data.group, **OPTIONS)
    calls = partial(run, score_type="logit"), partial(expit, data.z)
    moved, _ = compare("`project_scores`, 10⁷ logits / `expit(z)`", *calls, rounds=9, at_most=3)
    assert moved.weight @ moved.shift**2 == pytest.approx(moved.cost, rel=1e-8)


def bench_model(compare: Compare, data: Scores, features: tuple[str, Any], simd: str) -> None:
    order, X = features
    beta = np.random.default_rng(3).normal(0, 0.4, 16)
    result, z = compare(
        f"{simd}: `audit_model`, 10⁷ × 16 in {order} order / `X @ beta`",
        partial(wfair.audit_model, beta, X, data.y, sensitive_features=data.group, **OPTIONS),
        lambda: X @ beta,
        rounds=11,
        pause=BLAS_PAUSE,
        at_most=1.1,
    )
    exact = audit(data._replace(z=z), solver="newton")
    assert result.statistic == pytest.approx(exact.statistic / (beta @ beta), rel=1e-8)


def bench_models(compare: Compare, data: Scores, features: tuple[str, Any], simd: str) -> None:
    order, X = features
    B = np.random.default_rng(4).normal(0, 0.4, (16, 20))
    results, Z = compare(
        f"{simd}: `audit_models`, 20 models, 10⁷ × 16 in {order} order / `X @ B`",
        partial(wfair.audit_models, list(B.T), X, data.y, sensitive_features=data.group, **OPTIONS),
        lambda: X @ B,
        rounds=3,
        pause=BLAS_PAUSE,
        at_most=1,
    )
    exact = audit(data._replace(z=Z[:, -1]), solver="newton")
    assert results[-1].statistic == pytest.approx(exact.statistic / (B[:, -1] @ B[:, -1]), rel=1e-8)
