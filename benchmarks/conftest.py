"""Collects the measurements of one run, and prints their ratios."""

import time
from collections.abc import Callable
from typing import Any

import pytest
from ratios import table

import wfair

MEASURED: dict[str, float] = {}


@pytest.fixture
def measured() -> dict[str, float]:
    return MEASURED


@pytest.fixture
def timed(benchmark: Any) -> Callable[..., Any]:
    """Time a call, keep its median under ``name``, and return what it returned."""

    def run(name: str, call: Callable[[], Any], rounds: int = 15) -> Any:
        time.sleep(0.3)  # BLAS threads spin for a while after their last job
        result = benchmark.pedantic(call, rounds=rounds, warmup_rounds=min(rounds // 5, 20))
        MEASURED[name] = benchmark.stats.stats.median
        return result

    return run


def pytest_terminal_summary(terminalreporter: Any) -> None:
    terminalreporter.section("ratios")
    wfair.show_config()
    for line in table(MEASURED):
        terminalreporter.write_line(line)
