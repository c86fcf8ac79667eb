"""From the columns that a public function was given to `Rows`, or to batches of them."""

from collections.abc import Callable
from typing import Any

from wfair._engine.audit import Batches
from wfair._engine.dask import on_collections
from wfair._inputs.containers import holds_dask
from wfair._inputs.rows import Rows

# Takes the scores, X or decisions, then the other columns by name, and perhaps ``explain``.
MakeRows = Callable[..., Rows]


def rows_or_batches(
    make_rows: MakeRows, n_threads: int | None, data: Any, **columns: Any
) -> Rows | Batches:
    """``columns`` go by their public names, and the first holds the scores, X or decisions."""
    columns = _by_name(data, columns)
    if holds_dask(list(columns.values())):
        return on_collections(make_rows, columns, n_threads)
    return make_rows(columns.pop(next(iter(columns))), **columns)


def rows_in_memory(make_rows: MakeRows, refusal: str, data: Any, **columns: Any) -> Rows:
    columns = _by_name(data, columns)
    if holds_dask(list(columns.values())):
        raise TypeError(refusal)
    return make_rows(columns.pop(next(iter(columns))), **columns)


def _by_name(data: Any, columns: dict[str, Any]) -> dict[str, Any]:
    if data is None:
        return columns
    return {name: data[c] if isinstance(c, str) else c for name, c in columns.items()}
