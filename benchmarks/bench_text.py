"""Ten million rows whose groups are text, in each library's own columns."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.special import expit
from workloads import THREADS, Scores, audit, scores

from wfair._inputs.keys import group_keys

Compare = Callable[..., tuple[Any, Any]]
N = 10**7

# Of uneven lengths, as a census has them: equal ones would flatter a loop that branches on length.
NAMES = [
    "Asian",
    "White",
    "Black or African American",
    "Hispanic",
    "Two or more races",
    "Other",
    "Native American",
    "Not stated",
    "Middle Eastern",
    "Native Hawaiian or Other Pacific Islander",
]
COLUMNS: dict[str, Callable[[Any], Any]] = {
    "polars": lambda codes: pl.Series(NAMES).gather(codes),
    "Arrow": lambda codes: pa.array(NAMES).take(codes),
    "pandas": lambda codes: pd.Series(pd.array(NAMES, dtype="string[pyarrow]").take(codes)),
}


@pytest.fixture(scope="module")
def data() -> Scores:
    return scores(N, groups=len(NAMES))


@pytest.mark.parametrize("library", COLUMNS)
def bench_text_groups(compare: Compare, data: Scores, library: str, simd: str) -> None:
    text = data._replace(group=COLUMNS[library](data.group))
    work = f"{simd}: 10⁷ logits, 10 text groups in {library} / `expit(z)`"
    result, _ = compare(work, partial(audit, text), partial(expit, data.z), rounds=9, at_most=1)
    assert result.statistic == pytest.approx(audit(data).statistic, rel=1e-8)


@pytest.mark.parametrize("library", COLUMNS)
def bench_coding(compare: Compare, data: Scores, library: str) -> None:
    code = partial(group_keys, COLUMNS[library](data.group), N, n_threads=THREADS)
    work = f"coding those groups alone, in {library} / `expit(z)`"
    compare(work, code, partial(expit, data.z), rounds=9)
