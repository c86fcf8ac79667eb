"""The targets, each a ratio of two measurements from one run."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple


class Ratio(NamedTuple):
    work: str
    top: str
    bottom: str | None  # None for a quantity in megabytes
    at_most: float | None = None
    at_least: float | None = None


RATIOS = [
    Ratio("10^7 logits / expit(z)", "logits", "expit", 0.35),
    Ratio("... int64 labels and groups / expit(z)", "int64", "expit", 0.6),
    Ratio("... probabilities / expit(z)", "probabilities", "expit", 0.6),
    Ratio("... with a jump / expit(z)", "jump", "expit", 0.8),
    Ratio("... with weights / expit(z)", "weights", "expit"),
    Ratio("... 10 integer groups / expit(z)", "ten integer", "expit", 1),
    Ratio("... 10 categorical groups / expit(z)", "ten category", "expit", 1),
    Ratio("... 10 string groups / factorize", "ten str", "factorize str", 2),
    Ratio("... 10 object groups / factorize", "ten object", "factorize object", 2),
    Ratio("10^7 logits / z.sum()", "logits", "sum"),
    Ratio("10^7 logits / Welch", "logits", "welch large"),
    Ratio("project_scores, 10^7 / expit(z)", "project", "expit", 3),
    Ratio("audit_model, 10^7 x 16 / X @ beta", "model C", "matmul C", 1.3),
    Ratio("... Fortran order / X @ beta", "model F", "matmul F", 1.3),
    Ratio("N = 1,000 / Welch", "small", "welch small", 1),
    Ratio("N = 10^4: pure Python / grid", "python", "grid", at_least=500),
    Ratio("N = 10^4: NumPy / grid", "numpy", "grid", at_least=15),
    Ratio("N = 10^4: Cython / grid", "cython", "grid", at_least=8),
    Ratio("N = 10^4: pure Python / default", "python", "auto", at_least=10_000),
    Ratio("N = 10^4: fairlearn bootstrap / default", "fairlearn", "auto"),
    Ratio("N = 10^5: grid, 1 thread / 2", "grid on 1", "grid on 2", at_least=1.7),
    Ratio("N = 10^5: newton, 1 thread / 2", "newton on 1", "newton on 2", at_least=1.7),
    Ratio("10^8 logits / 10^7", "rows 10^8", "rows 10^7", 11),
    Ratio("extra memory, 10^7 rows", "extra 10^7", None, 64),
    Ratio("extra memory, 10^8 rows", "extra 10^8", None, 64),
    Ratio("extra memory, 10^8 rows with a jump", "extra 10^8 jump", None, 64),
    Ratio("streaming 10^9 rows: rate / rate in memory", "row in memory", "row streamed", None, 0.7),
    Ratio("streaming 10^9 rows: peak memory", "peak streamed", None, 500),
    Ratio("wfair --help / import numpy", "help", "import numpy", 2),
    Ratio("wfair audit, 10^7 Parquet rows / polars", "command", "polars", 1.5),
    Ratio("wfair audit, 10^8 Parquet rows: peak memory", "peak command", None, 1000),
]


def _duration(seconds: float) -> str:
    scale, unit = next(
        p
        for p in ((1, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"), (1e-12, "ps"))
        if seconds >= p[0]
    )
    return f"{seconds / scale:.3g} {unit}"


def table(measured: Mapping[str, float]) -> Iterator[str]:
    """Markdown rows for the ratios whose measurements are there."""
    yield "| work | measured | result | target | |"
    yield "|---|---|---|---|---|"
    for work, top, bottom, at_most, at_least in RATIOS:
        if top not in measured or (bottom and bottom not in measured):
            continue
        value = measured[top] / (measured[bottom] if bottom else 1)
        unit = "" if bottom else " MB"
        times = f"{_duration(measured[top])} / {_duration(measured[bottom])}" if bottom else ""
        target, verdict = "", ""
        if at_most or at_least:
            target = f"≤ {at_most:,}{unit}" if at_most else f"≥ {at_least:,}"
            met = (at_least or 0) <= value <= (at_most or value)
            verdict = "met" if met else "MISSED"
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        yield f"| {work} | {times} | {shown}{unit} | {target} | {verdict} |"
