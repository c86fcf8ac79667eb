"""A result as JSON. The format is described in docs/formats.md."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

from wfair._base.options import STRATA, check_choice
from wfair._base.values import (
    MALFORMED,
    count,
    decode,
    encode,
    expect,
    explain,
    number,
    parse_object,
)
from wfair._results.records import AuditRecord, Cell, ExcludedCell, by_stratum

SCHEMA_VERSION = 1

Reader = Callable[[Any], Any]


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if is_dataclass(value) and type(value).__module__.startswith("wfair."):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return encode(value, exact=False)


def to_dict(result: AuditRecord) -> dict[str, Any]:
    derived = {"conservative": result.conservative, "gaps": _plain(result.gaps)}
    document = {"schema_version": SCHEMA_VERSION, **_plain(result), **derived}
    if result.norm == math.inf:
        document["norm"] = "inf"
    return document


def to_json(result: AuditRecord, indent: int | None) -> str:
    return json.dumps(to_dict(result), indent=indent, allow_nan=False)


def _list_of(read: Reader) -> Reader:
    return lambda items: tuple(read(item) for item in expect(items, list))


def _optional(read: Reader) -> Reader:
    return lambda value: None if value is None else read(value)


def _read_fields(readers: dict[str, Reader], stored: Any) -> dict[str, Any]:
    values = {}
    for name, read in readers.items():
        value = expect(stored, dict)[name]
        try:
            values[name] = read(value)
        except MALFORMED as error:
            raise ValueError(f"{name}: {explain(error)}") from None
    return values


def _interval(stored: Any) -> tuple[float, float]:
    low, high = _list_of(_probability)(stored)
    return low, high


def _norm(stored: Any) -> Any:
    if isinstance(stored, list):
        return _list_of(_list_of(number))(stored)
    return math.inf if stored == "inf" else number(stored, 1)


_text, _flag = partial(expect, kind=str), partial(expect, kind=bool)
_size, _probability = partial(number, low=0), partial(number, low=0, high=1)
_df = partial(number, low=1e-3, high=1e30)

_EXCLUDED: dict[str, Reader] = {"label": decode, "group": decode, "count": count}
_CELL: dict[str, Reader] = {
    **_EXCLUDED,
    **dict.fromkeys(["mean_score", "moved_mean_score"], _probability),
    "interval": _interval,
    "std_error": partial(number, low=0, high=1e3),
    "df": _df,
    "offset": partial(number, low=-2, high=2),
    "stiffness": partial(number, low=1e-280, high=1e280),
    "mean_shift": number,
    "rms_shift": _size,
}
_RESULT: dict[str, Reader] = {
    **dict.fromkeys(["statistic", "critical_value", "distance"], _size),
    **dict.fromkeys(["pvalue", "wald_pvalue", "tolerance"], _probability),
    **dict.fromkeys(["reject", "approximate", "weighted"], _flag),
    **dict.fromkeys(["n_samples", "n_omitted"], count),
    **dict.fromkeys(["min_cell_size", "n_resamples"], _optional(count)),
    **dict.fromkeys(["space", "criterion", "calibration", "solver", "nan_policy"], _text),
    **dict.fromkeys(["group_names", "feature_names", "frozen"], _list_of(decode)),
    "alpha": partial(number, low=1e-100, high=1),
    **dict.fromkeys(["theta", "stratum_statistics"], _list_of(_size)),
    "dual_norm": partial(number, low=1e-150, high=1e150),
    "df": _optional(_df),
    "cells": _list_of(lambda stored: Cell(**_read_fields(_CELL, stored))),
    "excluded": _list_of(lambda stored: ExcludedCell(**_read_fields(_EXCLUDED, stored))),
    "warnings": _list_of(_text),
    "direction": _list_of(number),
    "score_type": _optional(_text),
    "norm": _optional(_norm),
    "pos_label": decode,
    "seed": _optional(partial(expect, kind=int)),
    "version": _text,
}


def fields_from_json(document: str | bytes) -> dict[str, Any]:
    if not isinstance(document, str | bytes | bytearray):
        raise TypeError(f"from_json takes the JSON text itself, not {type(document).__name__}")
    try:
        stored = parse_object(document)
        version = count(stored["schema_version"])
        if version <= SCHEMA_VERSION:
            return _read_version_1(version, stored)
    except MALFORMED as error:
        raise ValueError(f"this is not the JSON of a wfair result: {explain(error)}") from None
    raise ValueError(
        f"this result has schema_version {version}, newer than the {SCHEMA_VERSION} that this "
        "release reads; upgrade wfair"
    )


def _read_version_1(version: int, stored: dict[str, Any]) -> dict[str, Any]:
    if version != 1:
        raise ValueError(f"no release wrote schema_version {version}")
    values = _read_fields(_RESULT, stored)
    sizes = [len(cells) for cells in by_stratum(values["cells"])]
    if min(sizes, default=0) < 2 or len(values["theta"]) != sum(sizes) - len(sizes):
        raise ValueError("its cells do not match its theta")
    check_choice("criterion", values["criterion"], STRATA)
    if not len(sizes) == len(values["stratum_statistics"]) == len(STRATA[values["criterion"]]):
        raise ValueError("its cells do not match its criterion")
    if len(values["direction"]) != len(values["feature_names"]):
        raise ValueError("its direction does not match its feature_names")
    return values
