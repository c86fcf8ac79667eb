"""Ten million rows, against the price of reading them."""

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


@pytest.fixture(scope="module")
def data() -> Scores:
    return scores(N)


def ten_groups(dtype: str) -> Scores:
    data = scores(N, groups=10)
    if dtype == "int8":
        return data
    names = np.array([f"group number {k}" for k in range(10)], dtype=object)
    return data._replace(group=pd.Series(names[data.group], dtype=dtype))


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("logits", 0.35),
        ("logits, int64 labels and groups", 0.6),
        ("probabilities", 0.6),
        ("logits with a jump", 0.8),
        ("logits with weights", None),
        ("logits, 10 integer groups", 1),
        ("logits, 10 categorical groups", 1),
    ],
)
def bench_scores(compare: Compare, data: Scores, name: str, target: float | None) -> None:
    options: dict[str, Any] = {}
    if "int64" in name:
        data = Scores(data.y.astype(np.int64), data.z, data.group.astype(np.int64))
    elif "jump" in name:
        data = scores(N, jump=True)
    elif "10" in name:
        data = ten_groups("int8" if "integer" in name else "category")
    elif "weights" in name:
        options = {"sample_weight": np.random.default_rng(1).exponential(size=N)}
    floor = partial(expit, data.z)
    if name == "probabilities":
        data, options = data._replace(z=floor()), {"score_type": "probability"}
    run = partial(audit, data, **options)
    result, _ = compare(f"10⁷ {name} / `expit(z)`", run, floor, rounds=50, at_most=target)
    assert result.statistic == pytest.approx(run(solver="newton").statistic, rel=1e-8)


def bench_sum(compare: Compare, data: Scores) -> None:
    compare("10⁷ logits / `z.sum()`", partial(audit, data), data.z.sum)


def bench_welch(compare: Compare, data: Scores) -> None:
    calls = partial(audit, data), partial(baselines.welch, *data)
    compare("10⁷ logits / SciPy's Welch test", *calls, rounds=10)


@pytest.mark.parametrize("dtype", ["str", "object"])
def bench_strings(compare: Compare, dtype: str) -> None:
    data = ten_groups(dtype)
    work = f"10⁷ logits, 10 groups of dtype `{dtype}` / pandas' `factorize`"
    result, _ = compare(work, partial(audit, data), data.group.factorize, rounds=15, at_most=2)
    assert result.statistic == pytest.approx(audit(ten_groups("int8")).statistic, rel=1e-8)


def bench_project(compare: Compare, data: Scores) -> None:
    run = partial(wfair.project_scores, data.y, data.z, sensitive_features=data.group, **OPTIONS)
    calls = partial(run, score_type="logit"), partial(expit, data.z)
    moved, _ = compare("`project_scores`, 10⁷ logits / `expit(z)`", *calls, at_most=3)
    assert moved.weight @ moved.shift**2 == pytest.approx(moved.cost, rel=1e-8)


@pytest.mark.parametrize("order", ["C", "Fortran"])
def bench_model(compare: Compare, data: Scores, order: str) -> None:
    rng = np.random.default_rng(2)
    X = rng.standard_normal((N, 16)) if order == "C" else rng.standard_normal((16, N)).T
    beta = rng.normal(0, 0.4, 16)
    result, z = compare(
        f"`audit_model`, 10⁷ × 16 in {order} order / `X @ beta`",
        partial(wfair.audit_model, beta, X, data.y, sensitive_features=data.group, **OPTIONS),
        lambda: X @ beta,
        rounds=40,
        pause=0.2,  # BLAS threads spin for a while after their last job
        at_most=1.3,
    )
    exact = audit(data._replace(z=z), solver="newton")
    assert result.statistic == pytest.approx(exact.statistic / (beta @ beta), rel=1e-8)
