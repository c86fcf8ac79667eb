"""Memory, and more rows than fit in it. Each memory figure comes from a process of its own."""

import json
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pytest
from workloads import audit, scores

Compare = Callable[..., tuple[Any, Any]]
Report = Callable[..., None]


def probe(*words: object) -> Any:
    script = Path(__file__).with_name("probes.py")
    return json.loads(subprocess.check_output([sys.executable, script, *map(str, words)]))


def bench_growth(compare: Compare) -> None:
    calls = partial(audit, scores(10**8)), partial(audit, scores(10**7))
    compare("10⁸ logits / 10⁷ logits", *calls, rounds=9, at_most=11)


@pytest.mark.parametrize(
    ("name", "rows", "shape"),
    [
        ("10⁷ logits", 10**7, "plain"),
        ("10⁸ logits", 10**8, "plain"),
        ("10⁸ logits with a jump", 10**8, "jump"),
        ("10⁷ logits, 1,000 groups", 10**7, "many"),
        ("10⁷ logits of spread 450, 1,000 groups", 10**7, "many and wide"),
    ],
)
def bench_extra_memory(report: Report, name: str, rows: int, shape: str) -> None:
    limit = 200 if "many" in shape else 64
    report(f"extra memory, {name}", probe("extra", rows, shape), " MB", at_most=limit)


def bench_streaming(report: Report) -> None:
    found = probe("stream", 10**9)
    assert found["rows"] == 10**9
    rates = f"{found['streamed'] / 1e6:.0f} / {found['in_memory'] / 1e6:.0f} million rows a second"
    ratio = found["streamed"] / found["in_memory"]
    report(
        "10⁹ rows through `ScoreSummary`: rate / rate in memory", ratio, detail=rates, at_least=0.7
    )
    report("10⁹ rows through `ScoreSummary`: peak memory", found["peak"], " MB", at_most=500)


@pytest.mark.parametrize("groups", [2, 10])
def bench_partition_size(report: Report, groups: int) -> None:
    work = f"what a Dask partition of 10⁷ rows in {groups} groups sends on"
    report(work, probe("partition", 10**7, groups) / 1e3, " kB")
