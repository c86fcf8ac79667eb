"""The file that holds a `ScoreSummary`. The format is described in docs/formats.md."""

import json
import math
import os
import struct
import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np

from wfair import _core
from wfair._files import atomic_write
from wfair._inputs.census import (
    ANCHOR,
    BIN_WIDTH,
    HIGH,
    ID,
    LOW,
    SQUARED_WEIGHT,
    WEIGHT,
    Bins,
    Census,
    Tally,
)
from wfair._options import check_score_type
from wfair._values import MALFORMED, count, decode, encode, expect, explain, parse_object

MAGIC = b"\x89WFAIR\r\n"
FORMAT_VERSION = 1
# After the magic: the version, the CRC-32 of the body, and the lengths of its two parts.
_PREAMBLE = struct.Struct("<IIQQ")


def write(
    path: str | os.PathLike[str], score_type: str, pos_label: Hashable, census: Census
) -> None:
    header = {
        "score_type": score_type,
        "pos_label": encode(pos_label, exact=True),
        "group_names": encode(census.group_names, exact=True),
        "weighted": census.weighted,
        "weight_exponent": census.weight_exponent,
        "omitted": census.omitted,
        "clipped": census.clipped,
        "cells": [
            {
                "label": encode(label, exact=True),
                "group": encode(group, exact=True),
                "rows": tally.rows,
                "bins": len(tally.contents),
            }
            for (label, group), tally in census.cells.items()
        ],
    }
    text = json.dumps(header, allow_nan=False).encode()
    table = b"".join(tally.contents.astype("<f8").tobytes() for tally in census.cells.values())
    with atomic_write(path) as stream:
        stream.write(seal(text, table))


def seal(text: bytes, table: bytes) -> bytes:
    checksum = zlib.crc32(table, zlib.crc32(text))
    return MAGIC + _PREAMBLE.pack(FORMAT_VERSION, checksum, len(text), len(table)) + text + table


def read(path: str | os.PathLike[str]) -> tuple[str, Hashable, Census]:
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


def _read_version_1(header: dict[str, Any], table: Bins) -> tuple[str, Hashable, Census]:
    census = Census(
        {},
        tuple(map(decode, expect(header["group_names"], list))),
        expect(header["weighted"], bool),
        expect(header["weight_exponent"], int),
        count(header["omitted"]),
        count(header["clipped"]),
    )
    if abs(census.weight_exponent) > 1024:
        raise ValueError("its weight_exponent is out of range")
    width, start = len(census.group_names), 0
    for cell in expect(header["cells"], list):
        key = decode(cell["label"]), decode(cell["group"])
        bins = table[start : start + count(cell["bins"])]
        start += cell["bins"]
        fits = width == 1 or (width > 1 and isinstance(key[1], tuple) and len(key[1]) == width)
        if key in census.cells or not fits or not 0 < len(bins) <= count(cell["rows"]):
            raise ValueError("its list of cells is inconsistent")
        _check_bins(bins)
        _check_weights(bins, cell["rows"], census.weighted)
        census.cells[key] = Tally(cell["rows"], bins)
    if start != len(table) or (None in census.labels() and len(census.labels()) > 1):
        raise ValueError("its list of cells does not match its bins")
    census.check_limits()
    return check_score_type(header["score_type"]), decode(header["pos_label"]), census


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
