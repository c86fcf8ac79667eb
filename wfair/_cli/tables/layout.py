"""What to read, and finding it under a header."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import polars as pl

from wfair._base.text import listing, printable, quoted

MOST_COLUMNS = 20_000
# How far down a file its header may be.
HEADER_SEARCH = 100

Record = tuple[int, list[str]]  # the line that it starts on, and its cells


@dataclass(frozen=True)
class Request:
    """The columns to read, and the options that settle what cannot be guessed."""

    names: tuple[str, ...]  # the columns to keep as they are written
    numbers: tuple[str, ...]  # the columns to read as numbers
    header: bool = True
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    skip_rows: int = 0
    na_values: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.names + self.numbers))


@dataclass
class Block:
    """Some rows of a file, under the names that they were asked for by."""

    file: str
    columns: dict[str, pl.Series]
    places: Sequence[int] | pl.Series  # each row's line, or its row number
    unit: str = "line"
    warnings: frozenset[str] = frozenset()
    progress: float = 1.0  # how much of the file has been read
    numbers: dict[str, pl.Series] = field(default_factory=dict)

    def where(self, row: int, column: str) -> str:
        return f"{self.file}, {self.unit} {self.places[row]}, column {quoted(column)}"


def fold(name: str) -> str:
    """A name without its letter case, its odd spaces or its invisible characters."""
    name = re.sub("[\ufeff\u200b-\u200f\u2060]", "", unicodedata.normalize("NFKC", name))
    return " ".join(name.casefold().split())


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def matches(cells: Iterable[str], request: Request) -> int:
    """How many of the requested columns this row would name, if it were the header."""
    return len({fold(name) for name in request.columns} & set(map(fold, cells)))


class Layout:
    """Where each requested column stands in a header: in several places, if it is repeated."""

    def __init__(self, file: str, header: Sequence[str], request: Request, *, named: bool) -> None:
        if len(header) > MOST_COLUMNS:
            raise ValueError(f"{file} has more than {MOST_COLUMNS:,} columns, which is the limit")
        self.file, self.width = file, len(header)
        find = self._by_name if named else self._by_number
        self._header, self._folded = header, [fold(cell) for cell in header]
        self.places = {name: find(name) for name in request.columns}
        self.needed = sorted({place for places in self.places.values() for place in places})
        # A row may leave off unnamed columns at the end, unless they are needed.
        named_places = [k for k, name in enumerate(self._folded) if name]
        self._fewest_cells = 1 + max([*named_places, *self.needed])

    def _by_name(self, name: str) -> list[int]:
        exact = [k for k, cell in enumerate(self._header) if cell.strip() == name.strip()]
        if places := exact or [k for k, cell in enumerate(self._folded) if cell == fold(name)]:
            return places
        spelling = dict(zip(self._folded, self._header, strict=True))
        if near := difflib.get_close_matches(fold(name), spelling, 3):
            advice = f"did you mean {' or '.join(quoted(spelling[n].strip()) for n in near)}?"
        else:
            advice = (
                f"its columns are {listing(map(quoted, self._header), 12)}. If those are not "
                "names, see --no-header, --skip-rows and --separator"
            )
        raise ValueError(f"{self.file} has no column {quoted(name)}; {advice}")

    def _by_number(self, name: str) -> list[int]:
        found = re.fullmatch(r"(?:column_)?([0-9]{1,9})", name.strip())
        if not found or not 1 <= int(found[1]) <= self.width:
            raise ValueError(
                f"with --no-header, the columns of {self.file} are numbered 1 to {self.width}; "
                f"there is no column {quoted(name)}"
            )
        return [int(found[1]) - 1]

    def block(
        self, read: Sequence[pl.Series], places: Sequence[int] | pl.Series, unit: str
    ) -> Block:
        """``read`` holds the columns in `needed`."""
        series = dict(zip(self.needed, read, strict=True))
        block = Block(self.file, {}, places, unit)
        for name, (first, *copies) in self.places.items():
            block.columns[name] = series[first]
            for copy in copies:
                one, other = (
                    series[k].cast(pl.String).fill_null("").str.strip_chars() for k in (first, copy)
                )
                if len(differ := (one != other).arg_true()):
                    raise ValueError(
                        f"{block.where(differ[0], name)}: the header is repeated, as columns "
                        f"{first + 1} and {copy + 1}, and the copies differ; rename one of them"
                    )
        return block

    def from_records(self, records: Sequence[Record], unit: str) -> Block:
        """A block from rows that have been split into cells, less the blank ones."""
        rows = [(line, cells) for line, cells in records if not is_blank(cells)]
        for line, cells in rows:
            if len(cells) < self._fewest_cells or not is_blank(cells[self.width :]):
                raise ValueError(
                    f"{self.file}, {unit} {line} has {len(cells)} cells where {self.width} are "
                    f"expected: {printable(' | '.join(cells))[:80]}; look for a stray separator "
                    "or quote, or remove a row that is not data"
                )
        read = [pl.Series([cells[k] for _, cells in rows], dtype=pl.String) for k in self.needed]
        return self.block(read, [line for line, _ in rows], unit)


def first_records(records: Iterator[Record]) -> list[Record]:
    return list(islice((record for record in records if not is_blank(record[1])), HEADER_SEARCH))


def best_header(records: Sequence[Record], request: Request) -> tuple[tuple[int, int], int]:
    """The row that is most like the header: how good it is, and its position.

    That is the first row to name the most of the requested columns, so a title above it is passed
    over. Without a header it is the first row, and it is good if the others are as wide.
    """
    if not request.header:
        width = len(records[0][1])
        return (sum(len(cells) == width > 1 for _, cells in records), width), 0
    named = [matches(cells, request) for _, cells in records]
    if not any(named):
        widths = [sum(map(bool, cells)) for _, cells in records]
        return (0, max(widths)), widths.index(max(widths))
    best = named.index(max(named))
    return (named[best], len(records[best][1])), best
