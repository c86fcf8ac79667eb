"""Numbers as people write them: 0.73, "0,73", 73%, 1,234.5."""

from __future__ import annotations

from string import ascii_lowercase

import polars as pl

from wfair._base.text import quoted
from wfair._cli.tables.layout import Block, Request

# Spellings of "no value" that cannot be anything else in a column of numbers or labels,
# in lower case.
NOT_AVAILABLE = (
    *("", "na", "n/a", "nan", "null", "<na>"),
    *(".", "._", *(f".{letter}" for letter in ascii_lowercase)),  # SAS and Stata
    "#null!",  # SPSS
    *("\\n", "__hive_default_partition__"),  # Hive
    *("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#spill!", "#calc!"),  # Excel
)

_OTHER = {".": ",", ",": "."}
# One mark before three digits, as in 1,234: decimals or thousands.
_EITHER_WAY = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _written_with(mark: str) -> str:
    """The pattern of a number whose decimal mark, if it has one, is ``mark``."""
    whole = f"[0-9]*|[1-9][0-9]{{0,2}}(?:[{_OTHER[mark]} '’][0-9]{{3}})+"
    return f"^[+-]?(?:{whole})(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?$"


class _Cells:
    """A column of text, and the decimal marks under which each cell is a number."""

    def __init__(self, text: pl.Series) -> None:
        text = text.str.replace_many(["\u2212", "\u00a0", "\u202f"], ["-", " ", " "])
        self.percent = text.str.ends_with("%")
        self.text = text.str.strip_suffix("%").str.strip_chars_end()
        self.fits = {mark: self.text.str.contains(_written_with(mark)) for mark in _OTHER}
        self.marks = {m for m, other in _OTHER.items() if (self.fits[m] & ~self.fits[other]).any()}

    def read(self, mark: str) -> pl.Series:
        digits = self.text.str.replace_all(f"[{_OTHER[mark]} '’]", "").str.replace(",", ".")
        return digits.set(~self.fits[mark].fill_null(False), None).cast(pl.Float64, strict=False)


class NumberReader:
    """Reads the number columns of one file, and remembers which decimal marks it has seen."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._marks: dict[str, set[str]] = {name: set() for name in request.numbers}

    def read(self, block: Block) -> None:
        """Fill in ``block.numbers``, with null or NaN where a value is missing."""
        texts: dict[str, pl.Series] = {}
        for name in self._request.numbers:
            column = block.columns[name]
            if column.dtype in (pl.String, pl.Categorical, pl.Enum):
                texts[name] = self._without_markers(column.cast(pl.String).str.strip_chars())
            else:
                block.numbers[name] = self._typed(block, name)
        plain = {name: text.cast(pl.Float64, strict=False) for name, text in texts.items()}
        commas = self._request.decimal == "," or any("," in m for m in self._marks.values())
        if not commas and all(plain[n].null_count() == t.null_count() for n, t in texts.items()):
            block.numbers |= plain
            return
        cells = {name: _Cells(text) for name, text in texts.items()}
        for name, own in cells.items():
            self._marks[name] |= own.marks
        for name, own in cells.items():
            block.numbers[name] = self._written(block, name, own, texts[name])

    def _without_markers(self, text: pl.Series) -> pl.Series:
        markers = self._request.na_values
        return text.set(text.is_in(markers).fill_null(False), None) if markers else text

    def _typed(self, block: Block, name: str) -> pl.Series:
        column = block.columns[name]
        if not (column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)):
            raise ValueError(
                f"{block.file}, column {quoted(name)} holds {column.dtype}, not numbers"
            )
        if not column.dtype.is_float():
            column = column.cast(pl.Float64)
        if self._request.na_values:
            markers = pl.Series(self._request.na_values).cast(column.dtype, strict=False)
            return column.set(column.is_in(markers.to_list()).fill_null(False), None)
        return column

    def _written(self, block: Block, name: str, cells: _Cells, text: pl.Series) -> pl.Series:
        stated = self._request.decimal
        marks = {stated} if stated else self._marks[name] or set().union(*self._marks.values())
        mark = "," if marks == {","} else "."
        if len(marks) != 1:
            doubtful = cells.text.str.contains(_EITHER_WAY)
            if len(
                rows := (doubtful if marks else doubtful & cells.text.str.contains(",")).arg_true()
            ):
                raise ValueError(
                    f"{block.where(rows[0], name)}: {quoted(text[rows[0]])} could have decimals or "
                    "thousands; pass --decimal . or --decimal , to say which mark is decimal"
                )
        values = cells.read(mark)
        if not stated:
            values = values.fill_null(cells.read(_OTHER[mark]))
        values = values.zip_with(~cells.percent.fill_null(False), values / 100)
        lower = text.str.to_lowercase()
        values = values.fill_null(lower.replace_strict({"true": 1.0, "false": 0.0}, default=None))
        absent = lower.is_in([*NOT_AVAILABLE, "none"]).fill_null(True)
        if len(rows := (values.is_null() & ~absent).arg_true()):
            raise ValueError(
                f"{block.where(rows[0], name)}: {quoted(text[rows[0]])} is not a number; correct "
                "it, or if it marks a missing value, name it with --na-value"
            )
        return values
