"""Labels and groups: columns whose values only need to be told apart."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from wfair import _core
from wfair._base.text import listing, quoted
from wfair._inputs import containers
from wfair._inputs.containers import Array, is_missing

MOST_GROUPS = 1000
MOST_LEVELS = 1000


@dataclass
class Keys:
    """Rows with equal ``codes`` have equal values; ``lookup`` finds the value in a given row."""

    codes: Array
    lookup: Callable[[int], Any]
    name: Hashable = None

    def value(self, row: int) -> Hashable:
        """The row's value as a plain Python object, or None if it is missing."""
        value = self.lookup(row)
        return value if type(value) is int else None if is_missing(value) else plain(value)


def plain(value: Any) -> Hashable:
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    if not isinstance(value, np.generic):
        return value
    if value.dtype.kind in "mM" and isinstance(value.item(), int):
        coarse = value.astype(f"{value.dtype.kind}8[us]")
        return coarse.item() if coarse == value else value
    return value.item()


def refuse_many(argument: str) -> NoReturn:
    if argument == "control_features":
        raise ValueError(
            f"control_features has more than {MOST_LEVELS:,} levels; if it is continuous, cut it "
            "into a few bands, for example with pandas.qcut"
        )
    raise ValueError(
        f"sensitive_features has more than {MOST_GROUPS:,} groups; if it is a continuous column "
        "or an identifier, bin it or choose another"
    )


def refuse_many_labels(labels: list[Hashable]) -> NoReturn:
    raise ValueError(
        f"y_true must have two labels, but it has {listing(map(quoted, labels))}; recode it as "
        "one class against the rest, and check that labels and scores are not swapped"
    )


def label_keys(y_true: Any) -> Keys:
    if isinstance(y_true, Keys):  # from a reader of files, which has its own rules for values
        return y_true
    if (frame := containers.as_frame(y_true, "y_true")) is not None:
        if len(frame.columns) != 1:
            raise ValueError(f"y_true must be one column, but it has {len(frame.columns)}")
        (y_true,) = containers.frame_columns(frame).values()
    elif isinstance(y_true, list | tuple) and len(y_true) and _is_row(y_true[0]):
        y_true = np.array(y_true, dtype=object)
    return _keys("y_true", y_true)


def group_keys(data: Any, size: int, argument: str = "sensitive_features") -> list[Keys]:
    """One `Keys` for each sensitive or control column."""
    if (frame := containers.as_frame(data, argument)) is not None:
        data = containers.frame_columns(frame)
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    elif isinstance(data, list | tuple) and len(data) and _is_column(data[0]):
        if len(data[0]) == size == len(data) > 1 and _is_row(data[0]):
            raise ValueError(
                f"{argument} is a list of {size} lists of {size}, which could be rows or "
                "columns; pass a dict of columns, or a 2-D array"
            )
        series = not isinstance(data[0], list | tuple | np.ndarray)
        if series or len(data[0]) == size != len(data):
            return [_keys(argument, column) for column in data]
        if _is_row(data[0]):
            data = np.array(data, dtype=object)
    if isinstance(data, Mapping):
        keys = [replace(_keys(argument, column), name=name) for name, column in data.items()]
    elif isinstance(data, np.ndarray) and data.ndim == 2:
        keys = [_keys(argument, data[:, j]) for j in range(data.shape[1])]
    else:
        keys = [_keys(argument, data)]
    if not keys:
        raise ValueError(f"{argument} has no columns")
    return keys


def _is_column(item: Any) -> bool:
    return (
        isinstance(item, list | tuple)
        or getattr(item, "ndim", 0) > 0
        or containers.as_series(item) is not None
    )


def _is_row(item: Any) -> bool:
    """Whether an entry of a list is a row of values. A tuple is a value in itself."""
    return isinstance(item, list) or (isinstance(item, np.ndarray) and item.ndim > 0)


def _keys(argument: str, data: Any) -> Keys:
    if isinstance(data, Keys):
        return data
    if type(data) is np.ndarray:
        return _array_keys(argument, containers.one_column(argument, data))
    if (series := containers.as_series(data)) is not None:
        return replace(_series_keys(argument, series), name=plain(series.name) or None)
    containers.check_array_like(argument, data)
    if isinstance(data, np.ma.MaskedArray) and data.mask.any():
        data = np.where(np.ma.getmaskarray(data), None, data.data.astype(object))  # type: ignore[call-overload]
    elif not hasattr(data, "__array__"):
        data = np.fromiter(data, dtype=object, count=len(data))
    return _keys(argument, np.asarray(data))


def _array_keys(argument: str, array: Array) -> Keys:
    kind = array.dtype.kind
    if kind in "biuf":
        array = containers.readable(array)
        return Keys(array, array.item)
    if kind in "US" and array.itemsize:
        nan = "nan" if kind == "U" else b"nan"  # what NumPy makes of a NaN among strings
        return Keys(array, lambda row: None if array[row] == nan else array[row])
    if kind in "mM":
        return Keys(array, array.__getitem__)
    objects = array.astype(object, copy=False)
    try:
        found = _core.factorize(objects, is_missing=is_missing, most=_core.MOST_CELLS)
    except TypeError as error:
        raise TypeError(f"{argument} must hold hashable values: {error}") from None
    if len(found.values) > _core.MOST_CELLS:
        refuse_many_labels(found.values) if argument == "y_true" else refuse_many(argument)
    return Keys(found.codes, objects.__getitem__)


def _series_keys(argument: str, series: Any) -> Keys:
    """Each library's own dictionary encoding, which narwhals does not expose."""
    import narwhals as nw

    native = series.to_native()
    if series.dtype.is_nested():
        raise TypeError(f"{argument} must hold hashable values, not {series.dtype}")
    if series.implementation.is_pandas_like():
        if isinstance(native.dtype, np.dtype):
            return _array_keys(argument, native.to_numpy())
        codes = native.array.codes if native.dtype == "category" else native.factorize()[0]
        return Keys(codes, native.array.__getitem__)
    if series.implementation.is_polars():
        return polars_keys(argument, native)
    simple = series.dtype.is_integer() or series.dtype.is_float() or series.dtype == nw.Boolean
    if simple and not series.null_count():
        return _array_keys(argument, series.to_numpy())
    if series.null_count() == len(series):
        return Keys(np.zeros(len(series), np.int8), lambda row: None)
    coded = native.dictionary_encode().unify_dictionaries().combine_chunks()
    codes = coded.dictionary.dictionary_encode().indices.take(coded.indices)  # values may repeat
    if codes.null_count:
        codes = codes.cast("int64").fill_null(-1)
    return Keys(codes.to_numpy(), lambda row: native[row].as_py())


def polars_keys(argument: str, series: Any) -> Keys:
    import polars as pl

    if series.dtype in (pl.Object, pl.Null):
        return _keys(argument, series.to_list())
    simple = series.dtype.is_integer() or series.dtype.is_float() or series.dtype == pl.Boolean
    if simple and not series.null_count():
        return _array_keys(argument, series.to_numpy())
    coded = series.cast(pl.Categorical) if series.dtype == pl.String else series
    codes = coded.to_physical() if coded.dtype in (pl.Categorical, pl.Enum) else coded.rank("dense")
    if codes.null_count():
        codes = codes.cast(pl.Int64).fill_null(-1)
    return Keys(codes.to_numpy(), series.__getitem__)
