"""Parquet, in slices of rows."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from wfair._cli.tables.layout import Block, Layout, Request

_CELLS_A_SLICE = 2**23


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"{file} is a damaged or unreadable Parquet file: {cause}") from None


def _scan(path: str) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def slices(path: str, file: str, request: Request) -> list[range]:
    """Runs of rows that are each small enough to hold; at least one."""
    with _reading(file):
        rows = _scan(path).select(pl.len()).collect().item()
    length = max(1, _CELLS_A_SLICE // len(request.columns))
    return [range(start, min(rows, start + length)) for start in range(0, rows or 1, length)]


def read_parquet(path: str, file: str, request: Request, only: range | None) -> Iterator[Block]:
    runs = slices(path, file, request) if only is None else [only]
    with _reading(file):
        scan = _scan(path)
        schema = scan.collect_schema()
        layout = Layout(file, schema.names(), request, named=True)
        # Within the query, text becomes codes at the price of the file's own dictionary.
        names = {k for name in request.names for k in layout.places[name]}
        coded = {k for k in names if schema.dtypes()[k] == pl.String}
        columns = [
            pl.nth(k).cast(pl.Categorical) if k in coded else pl.nth(k) for k in layout.needed
        ]
        for rows in runs:
            frame = scan.slice(rows.start, len(rows)).select(columns).collect().rechunk()
            block = layout.block(frame.get_columns(), range(rows.start + 1, rows.stop + 1), "row")
            block.progress = rows.stop / (runs[-1].stop or 1)
            yield block
