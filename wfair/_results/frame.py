"""Records as a data frame."""

import datetime as dt
import importlib
from collections.abc import Sequence
from dataclasses import fields
from decimal import Decimal
from typing import Any

from wfair._base.options import check_choice
from wfair._base.text import name_of

_NAMES = ("label", "control", "group", "other")
_POLARS_TYPES = (str, int, float, bool, bytes, Decimal, dt.date, dt.datetime, dt.time, dt.timedelta)


def to_frame(records: Sequence[Any], kind: Any, backend: str) -> Any:
    """A row for each record of the dataclass ``kind``. An interval takes two columns."""
    check_choice("backend", backend, ("pandas", "polars"))
    try:
        library = importlib.import_module(backend)
    except ImportError as error:
        raise ImportError(f"to_frame needs {backend}: run pip install {backend}") from error
    known = [field.name for field in fields(kind)]
    columns: dict[str, list[Any]] = {}
    for name in [name for name in _NAMES if name in known] + [n for n in known if n not in _NAMES]:
        values = [getattr(record, name) for record in records]
        if name.endswith("interval"):
            for k, end in enumerate(("low", "high")):
                columns[f"{name}_{end}"] = [None if pair is None else pair[k] for pair in values]
        else:
            columns[name] = _one_type(values) if backend == "polars" and name in _NAMES else values
    if backend == "polars":
        return library.DataFrame(columns, strict=False)
    return library.DataFrame(columns)


def _one_type(values: list[Any]) -> list[Any]:
    """Polars keeps one type in a column, so tuples, bands and mixed names become text."""
    kinds = {type(value) for value in values if value is not None}
    if len(kinds) <= 1 and kinds <= set(_POLARS_TYPES):
        return values
    return [None if value is None else name_of(value, longest=10_000) for value in values]
