"""Ten million rows, against the price of reading them."""

from collections.abc import Callable
from typing import Any

import baselines
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from workloads import THREADS, Scores, audit, scores

import wfair

Timed = Callable[..., Any]
N = 10**7


@pytest.fixture(scope="module")
def data() -> Scores:
    return scores(N)


@pytest.mark.parametrize("name", ["expit", "sum", "welch large"])
def bench_floor(timed: Timed, data: Scores, name: str) -> None:
    calls = {"expit": lambda: expit(data.z), "sum": data.z.sum}
    timed(name, calls.get(name, lambda: baselines.welch(*data)))


@pytest.mark.parametrize("name", ["logits", "int64", "probabilities", "jump", "weights"])
def bench_scores(timed: Timed, data: Scores, name: str) -> None:
    options: dict[str, Any] = {}
    if name == "int64":
        data = Scores(data.y.astype(np.int64), data.z, data.group.astype(np.int64))
    elif name == "probabilities":
        data, options = data._replace(z=expit(data.z)), {"score_type": "probability"}
    elif name == "jump":
        data = scores(N, jump=True)
    elif name == "weights":
        options = {"sample_weight": np.random.default_rng(1).exponential(size=N)}
    result = timed(name, lambda: audit(data, **options))
    exact = audit(data, solver="newton", **options)
    assert result.statistic == pytest.approx(exact.statistic, rel=1e-8)


def bench_project(timed: Timed, data: Scores) -> None:
    options = {"criterion": "equalized_odds", "score_type": "logit", "n_threads": THREADS}
    moved = timed(
        "project",
        lambda: wfair.project_scores(data.y, data.z, sensitive_features=data.group, **options),
    )
    assert moved.weight @ moved.shift**2 == pytest.approx(moved.cost, rel=1e-8)


def ten_groups(dtype: str) -> Scores:
    data = scores(N, groups=10)
    if dtype == "integer":
        return data
    names = np.array([f"group number {k}" for k in range(10)], dtype=object)
    return data._replace(group=pd.Series(names[data.group], dtype=dtype))


@pytest.mark.parametrize("dtype", ["integer", "category", "str", "object"])
def bench_ten_groups(timed: Timed, dtype: str) -> None:
    data = ten_groups(dtype)
    result = timed(f"ten {dtype}", lambda: audit(data))
    assert result.statistic == pytest.approx(audit(ten_groups("integer")).statistic, rel=1e-8)


@pytest.mark.parametrize("dtype", ["str", "object"])
def bench_factorize(timed: Timed, dtype: str) -> None:
    timed(f"factorize {dtype}", ten_groups(dtype).group.factorize)


@pytest.fixture(scope="module", params=["C", "F"])
def features(request: pytest.FixtureRequest) -> tuple[str, Any, Any]:
    rng = np.random.default_rng(2)
    X = rng.standard_normal((N, 16)) if request.param == "C" else rng.standard_normal((16, N)).T
    return request.param, X, rng.normal(0, 0.4, 16)


def bench_matmul(timed: Timed, features: tuple[str, Any, Any]) -> None:
    order, X, beta = features
    timed(f"matmul {order}", lambda: X @ beta)


def bench_model(timed: Timed, data: Scores, features: tuple[str, Any, Any]) -> None:
    order, X, beta = features
    options = {
        "sensitive_features": data.group,
        "criterion": "equalized_odds",
        "n_threads": THREADS,
    }
    result = timed(f"model {order}", lambda: wfair.audit_model(beta, X, data.y, **options))
    exact = audit(data._replace(z=X @ beta), solver="newton")
    assert result.statistic == pytest.approx(exact.statistic / (beta @ beta), rel=1e-8)
