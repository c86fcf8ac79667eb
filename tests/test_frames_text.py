"""Text that the core codes in Arrow's buffers, and columns of rare types."""

import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from support import assert_same, audit, sample

from wfair import _core
from wfair._inputs import containers, keys

TYPES = [pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.binary_view()]
# Lengths on both sides of each boundary, and strings that differ in one byte or only in length.
WORDS = [None, "", "\0", "\0\0", "é", "e"] + [
    "x" * at + letter + "x" * (size - at - 1)
    for size in (1, 7, 8, 9, 12, 13, 16, 17, 32, 33, 47, 48, 49, 56, 57, 100)
    for at in {0, size // 2, size - 1}
    for letter in "yz"
]


def code(column, threads=1, most=4096):
    return _core.code_text(column.__arrow_c_stream__(), most=most, threads=threads)


def assert_coded(column, values, threads=1):
    places = {}
    expected = [places.setdefault(value, len(places)) for value in values]
    found = code(column, threads)
    assert found.codes.tolist() == expected
    assert found.first_rows == np.unique(expected, return_index=True)[1].tolist()


@pytest.mark.parametrize("kind", TYPES, ids=str)
def test_codes_of_chunks_slices_and_nulls(kind):
    values = [WORDS[k] for k in np.random.default_rng(0).integers(0, len(WORDS), 3000)]
    whole = pa.array(values, kind)
    chunks = [whole[3:1001], whole[:0], pa.array(values[1001:2000], kind), whole[2000:]]
    assert_coded(pa.chunked_array(chunks), values[3:])
    assert_coded(pa.chunked_array([], kind), [])
    for only in (None, ""):
        assert_coded(pa.chunked_array([pa.array([only] * 5, kind)]), [only] * 5)


@pytest.mark.parametrize("numbers", [0, 200, 2000])
def test_codes_of_short_views(numbers):
    """Runs of them are coded by their bits, before and after a long text, and across chunks."""
    short = [word for word in WORDS[1:] if len(word) <= 12] + [str(k) for k in range(numbers)]
    values = [short[k] for k in np.random.default_rng(0).integers(0, len(short), 20_000)]
    values[7000] = "x" * 13
    whole = pa.array(values, pa.string_view())
    assert_coded(pa.chunked_array([whole[3:9001], whole[9001:]]), values[3:])


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_codes_do_not_depend_on_threads(threads):
    values = [f"group {k}" for k in np.sort(np.random.default_rng(0).integers(0, 900, 400_000))]
    column = pl.concat([pl.Series(values[:77]), pl.Series(values[77:])], rechunk=False)
    assert_coded(column[5:], values[5:], threads)


def test_coding_stops_at_too_many_values():
    column = pl.Series(np.arange(300_000) % 11).cast(pl.String)
    assert (
        len(code(column, 2, most=10).first_rows) == len(code(column, 2, most=11).first_rows) == 11
    )


def test_what_is_not_sound_text_is_not_read():
    assert code(pl.Series([1, 2])) is None
    assert code(pa.table({"a": ["x"]})) is None
    with pytest.raises(ValueError, match="PyCapsule"):
        _core.code_text(pa.string().__arrow_c_schema__(), most=9, threads=1)
    offsets, views = np.array([0, 1, 2], np.int32), np.array([20, 0, 0, 0], np.int32)
    text = pa.py_buffer(b"x" * 20)
    plain = pa.Array.from_buffers(pa.string(), 2, [None, pa.py_buffer(offsets), text])
    viewed = pa.Array.from_buffers(pa.string_view(), 1, [None, pa.py_buffer(views), text])
    damage = [(plain, offsets, 1, 99), (plain, offsets, 0, -5)]
    for array, buffer, place, value in damage + [(viewed, views, k, 21) for k in (0, 2, 3)]:
        column = pa.chunked_array([array])
        before, buffer[place] = buffer[place], value
        with pytest.raises(ValueError, match="damaged"):
            code(column)
        buffer[place] = before


@pytest.mark.parametrize(
    "make",
    [pl.Series, pa.array, lambda v: pd.Series(v, dtype="string[pyarrow]")],
    ids=["polars", "arrow", "pandas"],
)
def test_text_goes_to_the_core_with_the_threads_asked_for(make, monkeypatch):
    seen, coder = [], _core.code_text
    monkeypatch.setattr(
        _core, "code_text", lambda s, **k: seen.append(k["threads"]) or coder(s, **k)
    )
    (found,) = keys.group_keys(make(["b", "a", None, "b"]), 4, n_threads=1)
    assert (seen, found.codes.tolist()) == ([1], [0, 1, 2, 0])
    assert [found.value(row) for row in range(4)] == ["b", "a", None, "b"]


def runs(values, kind=None):
    """Run-end encoded, and sliced."""
    padded = pa.array([values[0], *values], kind)
    return pa.RunEndEncodedArray.from_arrays(np.arange(1, len(padded) + 1), padded)[1:]


NUMBERS = {
    "Int128": lambda v: pl.Series(v).cast(pl.Int128),
    "polars decimal": lambda v: pl.Series(v).cast(pl.Decimal(9, 2)),
    "runs": lambda v: pc.run_end_encode(pa.array(v)),
    "sliced runs": runs,
    "decimal32": lambda v: pa.array(v, pa.decimal32(5, 0)),
    "decimal64": lambda v: pa.array(v, pa.decimal64(12, 2)),
    "decimal256": lambda v: pa.array(v, pa.decimal256(50, 2)),
    "bool8": lambda v: pa.array(v, pa.int8()).cast(pa.bool8()),
    "float16": lambda v: pa.array(v, pa.float32()).cast(pa.float16()),
    "dictionary": lambda v: pa.array(v, pa.decimal128(5, 0)).dictionary_encode(),
    "pandas decimal32": lambda v: pd.Series(
        pd.arrays.ArrowExtensionArray(pa.array(v, pa.decimal32(5, 0)))
    ),
    "pandas sparse": lambda v: pd.Series(v, dtype="Sparse[float]"),
    "table of runs": lambda v: pa.table({"c": runs(v)}),
}


@pytest.mark.parametrize("make", NUMBERS.values(), ids=NUMBERS)
@pytest.mark.parametrize("argument", ["y", "group", "sample_weight"])
def test_rare_types_of_number(make, argument):
    y, z, group = sample(200)
    given = {"y": y, "z": z, "group": group, "sample_weight": (z < 1.5).astype(int)}
    values = given[argument].tolist()
    assert_same(audit(**given | {argument: make(values)}), audit(**given))
    values[0] = None
    assert_same(
        audit(**given | {argument: make(values)}, nan_policy="omit"),
        audit(**{name: column[1:] for name, column in given.items()}),
    )


DAYS, IDS = [dt.date(2020, 1, 1), dt.date(2021, 1, 1)], [uuid.UUID(int=1), uuid.UUID(int=2)]
NAMES = {
    "runs": (["a", "b"], lambda v: pc.run_end_encode(pa.array(v))),
    "runs of views": (["a", "b"], lambda v: runs(v, pa.string_view())),
    "dictionary of views": (
        ["a", "b"],
        lambda v: pa.chunked_array(pl.Series(v, dtype=pl.Categorical)),
    ),
    "null in a dictionary": (["a", "b"], lambda v: pa.array(v).dictionary_encode("encode")),
    "json": (["1", "2"], lambda v: pa.array(v, pa.json_())),
    "uuid": (IDS, lambda v: pa.array([x and x.bytes for x in v], pa.uuid())),
    "fixed bytes": ([b"a", b"b"], lambda v: pa.array(v, pa.binary(1))),
    "polars bytes": ([b"a", b"b"], pl.Series),
    "huge": ([2**100, 2**100 + 1], lambda v: pl.Series(v, dtype=pl.Int128)),
    "decimal": ([Decimal("1.5"), Decimal("2.5")], pa.array),
    "dates": (DAYS, pa.array),
    "polars dates": (DAYS, pl.Series),
    "pandas dates": (DAYS, lambda v: pd.Series(v, dtype="date32[pyarrow]")),
    "periods": (list(pd.period_range("2020-01", periods=2, freq="M")), pd.array),
    "python strings": (["a", "b"], lambda v: pd.Series(v, dtype="string[python]")),
}


@pytest.mark.parametrize(("names", "make"), NAMES.values(), ids=NAMES)
def test_rare_types_of_group(names, make):
    y, z, group = sample(200)
    result = audit(y, z, make([None] + [names[k] for k in group[1:]]), nan_policy="omit")
    assert_same(result, audit(y[1:], z[1:], group[1:]))
    assert [cell.group for cell in result.cells[:2]] == names


def test_rows_are_taken_from_any_arrow_column():
    words = ["a", None, "c"]
    table = pa.table(
        {
            "view": pa.array(words, pa.string_view()),
            "runs": runs(words),
            "lists": pa.array([[word] for word in words], pa.list_(pa.string_view())),
        }
    )
    taken = containers.take_rows(containers.as_frame(table), np.array([2, 1, 2])).to_native()
    assert taken.schema == table.schema
    assert taken.to_pylist() == [table.to_pylist()[row] for row in (2, 1, 2)]


CONTINUOUS = {
    "numpy": lambda v: v,
    "list": np.ndarray.tolist,
    "masked": lambda v: np.ma.masked_less(v, -3),
    "pandas nullable": lambda v: pd.Series(v, dtype="Float64"),
    "polars with nulls": lambda v: pl.Series(v).scatter(0, None),
    "polars text": lambda v: pl.Series(v).cast(pl.String),
    "polars times": lambda v: pl.Series(v * 1e12).cast(pl.Int64).cast(pl.Datetime),
    "arrow with nulls": lambda v: pa.array(v, mask=v < -3),
}


@pytest.mark.parametrize("make", CONTINUOUS.values(), ids=CONTINUOUS)
def test_a_continuous_column_is_refused(make):
    y, z, group = sample(70_000)
    column = make(z)
    with pytest.raises(ValueError, match=r"sensitive_features has more than .* continuous"):
        audit(y, z, column)
    with pytest.raises(ValueError, match=r"control_features has more than .* continuous"):
        audit(y, z, group, control_features=column)
    with pytest.raises(ValueError, match="y_true must have two labels"):
        audit(column, z, group)
