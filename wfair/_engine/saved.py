"""The file that holds a `ScoreSummary`. The format is described in docs/formats.md."""

import json
import math
import os
import struct
import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfair import _core
from wfair._base.files import atomic_write
from wfair._base.options import check_score_type
from wfair._base.values import MALFORMED, count, decode, encode, expect, explain, parse_object
from wfair._engine.table import CellTable
from wfair._inputs.model import Model
from wfair._inputs.rows import Key
from wfair._inputs.scores import KINDS

Bins = NDArray[np.float64]

# The columns of `Bins`: see csrc/cells/bins.hpp.
ID, LOW, HIGH, ANCHOR, WEIGHT, MEAN, VARIANCE, THIRD, FOURTH, SQUARED_WEIGHT = range(10)
BIN_WIDTH = 14

MAGIC = b"\x89WFAIR\r\n"
FORMAT_VERSION = 1
# After the magic: the version, the CRC-32 of the body, and the lengths of its two parts.
_PREAMBLE = struct.Struct("<IIQQ")


def empty_table(score_type: str) -> CellTable:
    return CellTable(
        Model("y_score", KINDS[check_score_type(score_type)], [], score_type=score_type)
    )


def write(path: str | os.PathLike[str], pos_label: Hashable, table: CellTable) -> None:
    bins = table.cells.stored_bins()
    header = {
        "score_type": table.model.score_type,
        "pos_label": encode(pos_label, exact=True),
        "group_names": encode(table.group_names, exact=True),
        "weighted": table.cells.weighted,
        "weight_exponent": table.cells.weight_exponent,
        "omitted": table.omitted,
        "clipped": table.clipped,
        "cells": [
            {
                "label": encode(key.label, exact=True),
                "group": encode(key.group, exact=True),
                "rows": rows,
                "bins": len(own),
            }
            for (key, rows), own in zip(table.counts().items(), bins, strict=True)
        ],
    }
    text = json.dumps(header, allow_nan=False).encode()
    with atomic_write(path) as stream:
        stream.write(seal(text, b"".join(own.astype("<f8").tobytes() for own in bins)))


def seal(text: bytes, table: bytes) -> bytes:
    checksum = zlib.crc32(table, zlib.crc32(text))
    return MAGIC + _PREAMBLE.pack(FORMAT_VERSION, checksum, len(text), len(table)) + text + table


def read(path: str | os.PathLike[str]) -> tuple[Hashable, CellTable]:
    name = os.fspath(path)
    with open(name, "rb") as stream:
        start = stream.read(len(MAGIC) + _PREAMBLE.size)
        if not MAGIC.startswith(start[: len(MAGIC)]):
            raise ValueError(f"{name} is not a wfair summary: ScoreSummary.save did not write it")
        if len(start) < len(MAGIC) + _PREAMBLE.size:
            raise ValueError(f"{name} is truncated: it is too short to be a wfair summary")
        version, checksum, text_size, table_size = _PREAMBLE.unpack(start[len(MAGIC) :])
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{name} has format version {version}, newer than the {FORMAT_VERSION} that this "
                "release reads; upgrade wfair"
            )
        body = stream.read()
    if len(body) < text_size + table_size:
        raise ValueError(
            f"{name} is truncated: {text_size + table_size - len(body):,} bytes of the summary "
            "are missing"
        )
    try:
        if version != 1 or len(body) != text_size + table_size or zlib.crc32(body) != checksum:
            raise ValueError("its contents do not match its checksum")
        table = np.frombuffer(body, "<f8", offset=text_size).astype(np.float64)
        return _read_version_1(parse_object(body[:text_size]), table.reshape(-1, BIN_WIDTH))
    except MALFORMED as error:
        raise ValueError(f"{name} is a damaged wfair summary: {explain(error)}") from None


def _read_version_1(header: dict[str, Any], stored: Bins) -> tuple[Hashable, CellTable]:
    table = empty_table(header["score_type"])
    table.group_names = tuple(map(decode, expect(header["group_names"], list)))
    table.omitted, table.clipped = count(header["omitted"]), count(header["clipped"])
    weighted, exponent = expect(header["weighted"], bool), expect(header["weight_exponent"], int)
    if abs(exponent) > 1024:
        raise ValueError("its weight_exponent is out of range")
    width, start = len(table.group_names), 0
    for cell in expect(header["cells"], list):
        key = Key(decode(cell["label"]), decode(cell["group"]))
        bins, rows = stored[start : start + count(cell["bins"])], count(cell["rows"])
        start += cell["bins"]
        fits = width == 1 or (isinstance(key.group, tuple) and len(key.group) == width > 1)
        if key in table.places or not fits or not 0 < len(bins) <= rows:
            raise ValueError("its list of cells is inconsistent")
        _check_bins(bins)
        _check_weights(bins, rows, weighted)
        own = _core.CellTable(bins=[bins], rows=[rows], weighted=weighted, weight_exponent=exponent)
        table.add(own, [key])
    if start != len(stored) or (None in table.labels() and len(table.labels()) > 1):
        raise ValueError("its list of cells does not match its bins")
    table.check_limits()
    return decode(header["pos_label"]), table


def from_first_pickle(score_type: str, old: Any) -> CellTable:
    """The table of a summary that release 0.1.0 pickled."""
    table = empty_table(score_type)
    table.group_names, table.omitted, table.clipped = old.group_names, old.omitted, old.clipped
    cells = _core.CellTable(
        bins=[cell.contents for cell in old.cells.values()],
        rows=[cell.rows for cell in old.cells.values()],
        weighted=old.weighted,
        weight_exponent=old.weight_exponent,
    )
    table.add(cells, [Key(*key) for key in old.cells])
    return table


def _check_bins(bins: Bins) -> None:
    """Refuse what no pass could have made, since the solver relies on it."""
    if (
        not (abs(bins) <= 1e250).all()
        or abs(bins[:, LOW : ANCHOR + 1]).max() > 2 * _core.FARTHEST_LOGIT
    ):
        raise ValueError("a bin holds a number that is out of range")
    low, high, anchor = bins[:, LOW], bins[:, HIGH], bins[:, ANCHOR]
    sound = (low <= anchor) & (anchor <= high) & (bins[:, WEIGHT] >= 1e-250)
    reach = 2 * (high - low) + 1e-150
    for weight, mean, variance, *_ in bins[:, WEIGHT:].T.reshape(2, 5, -1):
        sound &= (weight >= 0) & (weight < 1e60) & (abs(mean) <= reach)
        sound &= (variance >= 0) & (variance <= reach**2)
    if not (sound.all() and (np.diff(bins[:, ID]) > 0).all() and (low[1:] > high[:-1]).all()):
        raise ValueError("its bins are inconsistent")


def _check_weights(bins: Bins, rows: int, weighted: bool) -> None:
    weight, squared = float(bins[:, WEIGHT].sum()), float(bins[:, SQUARED_WEIGHT].sum())
    # The effective number of rows lies between 1 and the number of rows, unless it underflows.
    possible = weight < 1e-120 or 0.99 * squared <= weight**2 <= 1.01 * rows * squared
    if not (possible if weighted else math.isclose(weight, rows)):
        raise ValueError("its weights do not match its counts")
