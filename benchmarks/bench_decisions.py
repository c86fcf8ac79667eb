"""Audits of decisions, against the price of reading them and against fairlearn."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pytest
from fairlearn.metrics import MetricFrame, selection_rate
from scipy.special import expit
from workloads import THREADS, scores

import wfair

Compare = Callable[..., tuple[Any, Any]]
audit = partial(wfair.audit_decisions, n_threads=THREADS)


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("one byte each", 0.15),
        ("int64", 0.15),
        ("int64, equalized odds", None),
        ("as scores and a threshold", None),
    ],
)
def bench_ten_million(compare: Compare, name: str, target: float | None) -> None:
    y, z, group = scores(10**7, groups=6)
    values, options = z > 0, {"criterion": "demographic_parity"}
    if "int64" in name:
        y, values, group = (column.astype(np.int64) for column in (y, values, group))
    if "odds" in name:
        options["criterion"] = "equalized_odds"
    call = partial(audit, y, values, sensitive_features=group, **options)
    if "scores" in name:
        call = partial(audit, None, z, sensitive_features=group, threshold=0)
    work = f"10⁷ decisions in 6 groups, {name} / `expit(z)`"
    result, _ = compare(work, call, lambda: expit(z), rounds=9, at_most=target)
    assert sum(cell.selected for cell in result.cells) == np.count_nonzero(z > 0)


def bench_fairlearn(compare: Compare) -> None:
    y, z, group = scores(10**6, groups=6)
    y, decision, group = (column.astype(np.int64) for column in (y, z > 0, group))
    result, frame = compare(
        "10⁶ decisions in 6 groups: fairlearn's `MetricFrame` / wfair",
        lambda: audit(None, decision, sensitive_features=group),
        lambda: MetricFrame(
            metrics=selection_rate, y_true=y, y_pred=decision, sensitive_features=group
        ),
        rounds=21,
        every=21,
        speedup=True,
        at_least=100,
    )
    assert [cell.rate for cell in result.cells] == pytest.approx(frame.by_group.tolist())


def bench_a_thousand_groups(compare: Compare) -> None:
    _, z, _ = scores(10**7)
    group, decision = np.arange(10**7) % 1000, z > 0
    result, _ = compare(
        "10⁷ decisions in 1,000 groups, with 499,500 exact tests / `expit(z)`",
        lambda: audit(None, decision, sensitive_features=group),
        lambda: expit(z),
        rounds=3,
    )
    assert len(result.cells) == 1000
