"""Audits of Dask collections: each partition is summarised where it lives."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from itertools import count
from typing import Any, TypeVar

import numpy as np

from wfair._engine.audit import Batches, in_turn
from wfair._inputs.containers import is_dask, several_columns
from wfair._inputs.faults import RowError
from wfair._inputs.rows import Rows

T = TypeVar("T")

Load = Callable[..., Iterable[Rows]]
Split = Callable[..., Sequence[Any]]

_FAN_IN = 8


def on_collections(
    make_rows: Callable[..., Rows], arguments: dict[str, Any], n_threads: int | None
) -> Batches:
    names, batch = list(arguments), list(arguments.values())
    columns = [[] if data is None else several_columns(data, is_dask) for data in batch]
    for name, parts in zip(names, columns, strict=True):
        if not all(map(is_dask, parts)):
            raise TypeError(
                f"{name} is in memory while other arguments are Dask collections; convert it with "
                "dask.array.from_array or dask.dataframe.from_pandas"
            )
    owners = [name for name, parts in zip(names, columns, strict=True) for _ in parts]
    collections = [part for parts in columns for part in parts]
    for owner, collection in zip(owners, collections, strict=True):
        if not (_is_array(collection) or hasattr(type(collection), "partitions")):
            kind = type(collection).__name__
            raise TypeError(f"{owner} must be a Dask array or data frame column, not a {kind}")
    partitions, split = _one_frame(collections) or (_partitions(collections, owners), _as_they_are)
    load = partial(_assemble, make_rows, names, [_layout(data) for data in batch], split)
    numbered = [(number, *pieces) for number, pieces in enumerate(partitions)]
    return on_dask(load, numbered, n_threads)


def _is_array(collection: Any) -> bool:
    return hasattr(type(collection), "chunks")


def _as_they_are(*parts: Any) -> Sequence[Any]:
    return parts


def _one_frame(collections: list[Any]) -> tuple[list[tuple[Any, ...]], Split] | None:
    """Columns with a common origin as one frame, and how to take its partitions apart again.

    Optimised one by one, each column would get its own read and its own shuffle, and their rows
    would no longer match.
    """
    if any(map(_is_array, collections)):
        return None
    try:
        from dask.dataframe.dask_expr._expr import are_co_aligned
    except ImportError:  # it is private to Dask; the unoptimised graphs are slower, but as right
        return None
    if not are_co_aligned(*(collection.expr for collection in collections)):
        return None
    series = [
        s for c in collections for s in ([c] if c.ndim == 1 else [c[name] for name in c.columns])
    ]
    frame = series[0].to_frame("0").assign(**{str(k): s for k, s in enumerate(series) if k})
    names = [c.name if c.ndim == 1 else list(c.columns) for c in collections]
    return [(part,) for part in frame.to_delayed()], partial(_split_frame, names)


def _split_frame(names: list[Any], frame: Any) -> Sequence[Any]:
    places = map(str, count())
    return [
        frame[[next(places) for _ in name]].set_axis(name, axis=1)
        if isinstance(name, list)
        else frame[next(places)].rename(name)
        for name in names
    ]


def _layout(data: Any) -> list[Any] | int | None:
    """How an argument holds its collections: by name, in a list of this length, or as it is (0)."""
    if isinstance(data, Mapping):
        return list(data)
    return None if data is None else 0 if is_dask(data) else len(data)


def _assemble(
    make_rows: Callable[..., Rows],
    names: list[str],
    layouts: list[Any],
    split: Split,
    number: int,
    *parts: Any,
) -> list[Rows]:
    rest = iter(split(*parts))

    def take(layout: list[Any] | int | None) -> Any:
        if not layout:
            return None if layout is None else next(rest)
        if isinstance(layout, list):
            return {name: next(rest) for name in layout}
        columns = [next(rest) for _ in range(layout)]
        square = isinstance(columns[0], np.ndarray) and len(columns[0]) == len(columns)
        return np.array(columns, dtype=object).T if square else columns

    values, *others = map(take, layouts)
    columns = dict(zip(names[1:], others, strict=True))
    return [make_rows(values, **columns, explain=partial(_in_partition, number))]


def _in_partition(number: int, error: RowError) -> ValueError:
    return ValueError(f"in partition {number}, {error}")


def _partitions(collections: list[Any], owners: list[str]) -> list[tuple[Any, ...]]:
    """For each partition, the matching piece of every collection, as delayed objects."""
    if all(_is_array(c) and c.shape[0] >= 0 for c in collections):  # no length is NaN
        for owner, array in zip(owners, collections, strict=True):
            if array.shape[0] != collections[0].shape[0]:
                raise ValueError(
                    f"{owner} has {array.shape[0]:,} rows but {owners[0]} has "
                    f"{collections[0].shape[0]:,}; their lengths must match"
                )
        lead = max(collections, key=lambda array: array.nbytes)
        collections = [array.rechunk({0: lead.chunks[0]}) for array in collections]
    pieces = [_pieces(collection) for collection in collections]
    for owner, own in zip(owners, pieces, strict=True):
        if len(own) != len(pieces[0]):
            raise ValueError(
                f"{owner} has {len(own)} partitions but {owners[0]} has {len(pieces[0])}; take "
                "the columns from one frame, or repartition them alike"
            )
    return list(zip(*pieces, strict=True))


def _pieces(collection: Any) -> list[Any]:
    """Left unoptimised, collections with a common origin share its tasks."""
    if _is_array(collection):
        collection = collection.rechunk(dict.fromkeys(range(1, collection.ndim), -1))
        return list(collection.to_delayed(optimize_graph=False).ravel())
    return list(collection.to_delayed(optimize_graph=False))


def on_dask(load: Load, partitions: Sequence[Sequence[Any]], n_threads: int | None) -> Batches:
    """Batches on Dask's current scheduler, with a task for each ``load(*partition)``.

    Each task takes one thread unless told otherwise, since Dask already runs a task a core.
    """
    import dask

    def run(work: Callable[[Rows, int], T], combine: Callable[[T, T], T], /) -> T:
        task = partial(_summarise, load, work, combine, n_threads or 1)
        summarise, merge = dask.delayed(task), dask.delayed(partial(_merge, combine))
        level = [summarise(*partition) for partition in partitions]
        while len(level) > 1:
            level = [merge(*level[k : k + _FAN_IN]) for k in range(0, len(level), _FAN_IN)]
        return level[0].compute()

    return run


def _summarise(
    load: Load,
    work: Callable[[Rows, int], T],
    combine: Callable[[T, T], T],
    threads: int,
    *partition: Any,
) -> T:
    return in_turn(lambda: load(*partition), threads)(work, combine)


def _merge(combine: Callable[[T, T], T], *parts: T) -> T:
    return reduce(combine, parts)
