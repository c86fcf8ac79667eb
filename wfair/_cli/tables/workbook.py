"""xlsx workbooks, through calamine."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

from wfair._base.text import listing, quoted
from wfair._base.warnings import require
from wfair._cli.tables.layout import Block, Layout, Record, Request, best_header, first_records

LARGEST_UNPACKED = 2**30  # bytes
MOST_CELLS = 10**8  # in the rectangle from A1 to a sheet's last row and column
_ROWS_A_BLOCK = 50_000
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)""")


def _check_size(path: str, file: str) -> None:
    """calamine holds a whole sheet as a rectangle, however few of its cells are filled."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > LARGEST_UNPACKED:
            raise ValueError(
                f"{file} unpacks to more than {LARGEST_UNPACKED // 2**30} GiB, which is the limit "
                "for a workbook; save it as CSV"
            )
        for member in members:
            rows, columns, tail = 0, 0, b""
            with archive.open(member) as stream:  # this also fails on a size that was misstated
                while chunk := stream.read(2**22):
                    found = _REFERENCE.findall(tail + chunk) if "sheet" in member.filename else []
                    tail = chunk[-64:]
                    rows = max(rows, *(int(row[:20]) for row in {r for _, r in found}), 0)
                    columns = max(columns, *map(_column_number, {c for c, _ in found}), 0)
                    if rows * columns > MOST_CELLS:
                        raise ValueError(
                            f"a sheet of {file} spans more than {MOST_CELLS:,} cells, which is the "
                            "limit; delete stray cells far from the table, or save it as CSV"
                        )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters[:9].upper())))


def _as_text(value: Any) -> str:
    return str(
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e16
        else value
    )


def _records(sheet: Any, skip: int) -> Iterator[Record]:
    rows = enumerate(sheet.iter_rows() if sheet.start is not None else [], 1)
    return ((number, list(map(_as_text, row))) for number, row in islice(rows, skip, None))


def _choose_sheet(book: Any, file: str, request: Request) -> tuple[Any, Record]:
    """The sheet asked for, or the one that has the columns; and its header."""
    names = [name for name in book.sheet_names if request.sheet in (None, name)]
    if not names:
        sheets = listing(map(quoted, book.sheet_names))
        raise ValueError(f"{file} has no sheet {quoted(request.sheet)}; its sheets are {sheets}")
    best: tuple[int, Any, Record] | None = None
    complete = []
    for name in names:
        sheet = book.get_sheet_by_name(name)
        if head := first_records(_records(sheet, request.skip_rows)):
            (named, _), at = best_header(head, request)
            if named == len(request.columns) or not request.header:
                complete.append(name)
            if best is None or named > best[0]:
                best = named, sheet, head[at]
    if len(complete) > 1:
        sheets = listing(map(quoted, complete))
        raise ValueError(f"{file} has the columns in several sheets, {sheets}; pass --sheet")
    if best is None:
        raise ValueError(f"{file} is empty")
    return best[1:]


def read_workbook(path: str, file: str, request: Request) -> Iterator[Block]:
    calamine = require("python_calamine", "cli")
    try:
        _check_size(path, file)
        with open(path, "rb") as stream:
            sheet, (row, header) = _choose_sheet(calamine.load_workbook(stream), file, request)
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        calamine.CalamineError,
    ) as error:
        raise ValueError(f"{file} is not a readable xlsx workbook: {error}") from None
    layout = Layout(file, header, request, named=request.header)
    records = _records(sheet, row if request.header else row - 1)
    yield layout.from_records([], "row")
    while rows := list(islice(records, _ROWS_A_BLOCK)):
        block = layout.from_records(rows, "row")
        block.progress = rows[-1][0] / (sheet.end[0] + 1)
        yield block
