"""Times each piece of work in turns with its baseline, and prints the table of ratios."""

import statistics
import time
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import pytest

import wfair
from wfair import _core

ROWS: list[str] = []


def duration(seconds: float) -> str:
    scale, unit = next(p for p in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= p[0])
    return f"{seconds / scale:.3g} {unit}"


def add_row(
    work: str,
    value: float,
    unit: str = "",
    *,
    detail: str = "",
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    target = verdict = ""
    if at_most or at_least:
        target = f"≤ {at_most:,}{unit}" if at_most else f"≥ {at_least:,}{unit}"
        verdict = "met" if (at_least or 0) <= value <= (at_most or value) else "MISSED"
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    ROWS.append(f"| {work} | {detail} | {shown}{unit} | {target} | {verdict} |")


@pytest.fixture(params=["avx512", "avx2", "baseline"])
def simd(request: Any) -> Iterator[str]:
    """Each instruction set that this processor has."""
    before = _core.kernel_name()
    _core.select_kernels(request.param)
    try:
        if _core.kernel_name() != request.param:
            pytest.skip(f"this processor has no {request.param}")
        yield request.param
    finally:
        _core.select_kernels(before)


@pytest.fixture
def report() -> Callable[..., None]:
    """Adds a row to the table, for a figure that is not a ratio of two timings."""
    return add_row


@pytest.fixture
def compare(benchmark: Any) -> Callable[..., tuple[Any, Any]]:
    """Times ``call``, with ``baseline`` before every so many rounds, and returns both results.

    Taking turns puts both sides under the same load from whatever else shares the host. The ratio
    is of medians: call over baseline, or with ``speedup`` its inverse.
    """

    def run(
        work: str,
        call: Callable[[], Any],
        baseline: Callable[[], Any],
        *,
        rounds: int = 25,
        every: int = 1,
        pause: float = 0.0,
        speedup: bool = False,
        **target: Any,
    ) -> tuple[Any, Any]:
        times, turn, expected = [], count(), [None]

        def before_round() -> None:
            if next(turn) % every == 0:
                expected[0] = None
                start = time.perf_counter()
                expected[0] = baseline()
                times.append(time.perf_counter() - start)
                time.sleep(pause)

        call()
        result = benchmark.pedantic(call, setup=before_round, rounds=rounds)
        top, bottom = benchmark.stats.stats.median, statistics.median(times)
        top, bottom = (bottom, top) if speedup else (top, bottom)
        add_row(work, top / bottom, detail=f"{duration(top)} / {duration(bottom)}", **target)
        return result, expected[0]

    return run


def pytest_terminal_summary(terminalreporter: Any) -> None:
    terminalreporter.section("ratios")
    wfair.show_config()
    for line in ["", "| work | times | result | target | |", "|---|---|---|---|---|", *ROWS]:
        terminalreporter.write_line(line)
