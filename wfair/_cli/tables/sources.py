"""From the paths on a command line to blocks of rows."""

from __future__ import annotations

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import NamedTuple

from wfair._base.text import counted, listing
from wfair._cli.tables import formats, parquet
from wfair._cli.tables.layout import Block, Request
from wfair._cli.tables.numbers import NumberReader
from wfair._cli.tables.text import read_text
from wfair._cli.tables.workbook import read_workbook

_ENDINGS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".pq", ".xlsx")


class Source(NamedTuple):
    path: str  # absolute, and a regular file
    name: str  # what messages call it
    rows: range | None = None  # for a slice of a Parquet file
    copied: bool = False  # from a pipe, so only this machine has it

    def _start(self) -> bytes:
        with open(self.path, "rb") as stream:
            return stream.read(4)

    def blocks(self, request: Request) -> Iterator[Block]:
        """The kind of file is told by its first bytes, not by its name."""
        start = self._start()
        if start == b"PAR1":
            blocks = parquet.read_parquet(self.path, self.name, request, self.rows)
        elif start == b"PK\x03\x04":
            blocks = read_workbook(self.path, self.name, request)
        elif start == b"\xd0\xcf\x11\xe0":
            raise ValueError(
                f"{self.name} is an xls or an encrypted workbook; save it as xlsx or CSV"
            )
        else:
            blocks = read_text(self.path, self.name, request)
        numbers = NumberReader(request)
        for block in blocks:
            numbers.read(block)
            yield block

    def parts(self, request: Request) -> list[Source]:
        """Sources that can be read side by side."""
        if self._start() != b"PAR1":
            return [self]
        return [self._replace(rows=rows) for rows in parquet.slices(self.path, self.name, request)]


def find_sources(paths: Sequence[str], cleanup: ExitStack) -> tuple[list[Source], list[str]]:
    """The files that the paths stand for, and warnings about files passed over."""
    if paths.count("-") > 1:
        raise ValueError("standard input (-) is given twice")
    sources, skipped = [], []
    for path in paths:
        mode = 0 if path == "-" else os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            files = _files_in(path)
            tables = [file for file in files if file.lower().endswith(_ENDINGS)]
            if not tables:
                raise ValueError(f"the folder {path} holds no {', '.join(_ENDINGS)} file")
            sources += [Source(os.path.abspath(file), file) for file in tables]
            skipped += [file for file in files if not file.lower().endswith(_ENDINGS)]
        elif stat.S_ISREG(mode):
            sources.append(Source(os.path.abspath(path), path))
        else:
            sources.append(_copy_of_pipe(path, cleanup))
    seen: dict[tuple[int, int], Source] = {}
    for source in sources:
        status = os.stat(source.path)
        if (first := seen.setdefault((status.st_dev, status.st_ino), source)) is not source:
            raise ValueError(
                f"{source.name} is given twice (as {first.name}); rows would count double"
            )
    warning = f"passed over {counted(len(skipped), 'file')} of another kind: {listing(skipped, 3)}"
    return sources, [warning] * bool(skipped)


def holds_data(path: str) -> bool:
    """Whether an existing file is a table of any known kind, by its name or by its content."""
    if not os.path.isfile(path):
        return False
    if formats.table_stem(path) is not None or formats.is_data(formats.kind_by_name(path)):
        return True
    with open(path, "rb") as stream:
        start = stream.read(formats.START)
    kind = formats.kind_of(start)
    return formats.looks_like_rows(start) if kind == formats.TEXT else formats.is_data(kind)


def _files_in(folder: str) -> list[str]:
    """All files below a folder, except hidden ones and the markers that Spark and Excel leave."""

    def refuse(error: OSError) -> None:
        raise error

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith((".", "_"))]
        markers = (".", "~$", "_SUCCESS", "_metadata", "_common_metadata")
        files += [os.path.join(parent, name) for name in names if not name.startswith(markers)]
    return sorted(files)


def _copy_of_pipe(path: str, cleanup: ExitStack) -> Source:
    """A jump needs a second reading, which a pipe cannot give."""
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="wfair-")), "input")
    with (
        nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as pipe,
        open(copy, "wb") as out,
    ):
        shutil.copyfileobj(pipe, out)
    return Source(str(copy), "standard input" if path == "-" else path, copied=True)
