"""Delimited text, in blocks of whole lines.

polars reads a block in which every line is one well-formed record. Any other block (line breaks
in quotes, stray quotes, ragged rows) goes to the csv module, which is slower but tracks lines.
"""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

import polars as pl

from wfair._cli.tables.layout import Block, Layout, Record, Request, best_header, first_records

LONGEST_LINE = 4 * 2**20  # characters
_BLOCK = 4 * 2**20  # at most LONGEST_LINE, so that only a block's last line can be too long
_HEAD = 2**16  # where the header is looked for
_SEPARATORS = ",;\t|"
_WIDEST_FAST = 500  # columns; beyond this the pattern that checks a line gets too large

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# From the stand-ins for bytes that are not UTF-8 to what they mean in Windows-1252.
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


class _Lines:
    """Decoded text with "\\n" for every line end, and the number of the next line."""

    def __init__(self, file: str, stream: IO[bytes], encoding: str | None) -> None:
        start = stream.read(256)
        stream.seek(0)
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        if not (marked or encoding) and 3 * start.count(0) > len(start):
            marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        self._guessing = not (marked or encoding)
        errors = "surrogateescape" if self._guessing else "strict"
        self._text = io.TextIOWrapper(stream, marked or encoding or "utf-8", errors)
        self._file = file
        self.number = 1
        self.warnings: frozenset[str] = frozenset()

    def read(self, size: int = 0) -> str:
        """About ``size`` characters, and the rest of the line."""
        try:
            text = self._text.read(size) + self._text.readline(LONGEST_LINE + 1)
        except UnicodeError as error:
            raise ValueError(
                f"{self._file} is not valid {self._text.encoding} text ({error}); name its "
                "encoding with --encoding"
            ) from None
        if (nul := text.find("\0")) >= 0:
            line = self.number + text.count("\n", 0, nul)
            raise ValueError(
                f"{self._file}, line {line} holds a NUL byte, so it is not CSV, TSV, Parquet or "
                "xlsx; if it is text, name its encoding with --encoding"
            )
        self.number += text.count("\n")
        if len(text) - text.rfind("\n", 0, -1) > LONGEST_LINE + 1:
            raise ValueError(
                f"{self._file}, line {self.number - text.endswith(chr(10))} is longer than "
                f"{LONGEST_LINE:,} characters, which is the limit"
            )
        if self._guessing and not text.isascii() and re.search("[\udc80-\udcff]", text):
            self.warnings = frozenset(
                [
                    f"{self._file} is not UTF-8 and was read as Windows-1252; "
                    "if names look wrong, pass --encoding"
                ]
            )
            return text.translate(_WINDOWS)
        return text


def _split(file: str, lines: Iterable[str], first: int, separator: str) -> Iterator[Record]:
    """The records in some lines, of which the first has the number ``first``."""
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    # A quoted cell may be padded, which the csv module allows only in front.
    padded = re.compile(
        rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*+" +(?={re.escape(separator)}|$)'
    )
    trimmed = (padded.sub(lambda m: m[0].rstrip(" "), x) if padding.search(x) else x for x in lines)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
    line = first
    try:
        for cells in reader:
            yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"{file}, line {line} has a quote that is not closed where its cell ends ({error})"
        ) from None


def _find_header(file: str, head: str, first: int, request: Request) -> tuple[str, Record, int]:
    """The separator, the header (or the first row), and the line where the data start."""
    candidates = []
    for separator in request.separator or _SEPARATORS:
        records: list[Record] = []
        lines = io.StringIO(head).readlines()
        while len(records) < 200:
            # Quotes that are wrong under this separator, or in a title, only cost their own line.
            start = records[-1][0] + 1 if records else first
            try:
                records.extend(islice(_split(file, lines[start - first :], start, separator), 200))
                break
            except ValueError:
                records.append((records[-1][0] + 1 if records else first, []))
        if filled := first_records(iter(records)):
            quality, best = best_header(filled, request)
            line, cells = filled[best]
            after = line + 1 + "".join(cells).count("\n") if request.header else line
            candidates.append((quality, separator, filled[best], after))
    if not candidates:
        raise ValueError(f"{file} is empty" + " after --skip-rows" * bool(request.skip_rows))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _read_regular(text: str, first: int, separator: str, layout: Layout) -> Block | None:
    if layout.width > _WIDEST_FAST or not separator.isascii() or separator == " ":
        return None
    mark = f"\\x{ord(separator):02x}"
    lines = pl.Series([text.removesuffix("\n")]).str.split("\n")[0]
    filled = lines.str.contains(f'[^\\s"{mark}]')
    cell = f'(?:[^"{mark}]*|"(?:[^"]|"")*")' if '"' in text else f"[^{mark}]*"
    regular = lines.str.contains(f"^{cell}(?:{mark}{cell}){{{layout.width - 1}}}$")
    if not filled.any() or (filled & ~regular).any():
        return None
    if not filled.all():
        text = lines.filter(filled).str.join("\n")[0]
    # The header stops polars from taking the block's first bytes for a mark or a compression.
    header = separator.join(f"c{k}" for k in range(layout.width))
    frame = pl.read_csv(
        f"{header}\n{text}".encode(), separator=separator, columns=layout.needed, infer_schema=False
    )
    return layout.block(frame.get_columns(), filled.arg_true().cast(pl.Int64) + first, "line")


def _read_irregular(text: str, first: int, separator: str, layout: Layout, rest: _Lines) -> Block:
    """Reads on in ``rest`` for as long as the last record's quotes stay open."""
    lines = io.StringIO(text).readlines()
    records = []
    for line, cells in _split(layout.file, chain(lines, iter(rest.read, "")), first, separator):
        records.append((line, cells))
        if line + "".join(cells).count("\n") + 1 >= first + len(lines):
            break
    return layout.from_records(records, "line")


def read_text(path: str, file: str, request: Request) -> Iterator[Block]:
    csv.field_size_limit(LONGEST_LINE)
    with open(path, "rb") as raw:
        size, zipped = os.fstat(raw.fileno()).st_size, raw.peek(2)[:2] == b"\x1f\x8b"
        try:
            lines = _Lines(file, gzip.GzipFile(fileobj=raw) if zipped else raw, request.encoding)  # type: ignore[arg-type]
            for block in _blocks(file, lines, request):
                block.warnings, block.progress = lines.warnings, raw.tell() / size
                yield block
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{file} is a damaged or truncated gzip file: {error}") from None


def _blocks(file: str, lines: _Lines, request: Request) -> Iterator[Block]:
    while lines.number <= request.skip_rows and lines.read():
        pass
    first = lines.number
    head = lines.read(_HEAD)
    separator, (_, header), start = _find_header(file, head, first, request)
    layout = Layout(file, header, request, named=request.header)
    text = "".join(io.StringIO(head).readlines()[start - first :]) + lines.read(_BLOCK)
    yield layout.from_records([], "line")  # so that a file without rows still has its columns
    while text:
        block = _read_regular(text, start, separator, layout)
        yield block or _read_irregular(text, start, separator, layout, lines)
        start = lines.number
        text = lines.read(_BLOCK)
