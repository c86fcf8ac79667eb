"""What the tests of the readers of files share."""

import io
from contextlib import ExitStack

import xlsxwriter

from wfair._cli.tables import json_lines, parquet, text, workbook
from wfair._cli.tables.layout import Request
from wfair._cli.tables.sources import find_sources


def use_small_blocks(monkeypatch):
    for reader in text, json_lines:
        monkeypatch.setattr(reader, "_HEAD", 200)
        monkeypatch.setattr(reader, "_BLOCK", 150)
    monkeypatch.setattr(parquet, "_CELLS_A_SLICE", 50)
    monkeypatch.setattr(workbook, "_ROWS_A_BLOCK", 20)


def xlsx(*sheets, corner=(0, 0), then=lambda book, sheet: None):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for k, row in enumerate(rows):
                sheet.write_row(corner[0] + k, corner[1], row)
        then(book, sheet)
    return stream.getvalue()


def write(folder, files):
    """Writes the contents under their names, and returns the paths."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [folder / name for name in files]


def rows_in(*paths, warnings=None, **options):
    """The group ``g`` and the number ``x`` of each row."""
    request, rows = Request(("g",), ("x",), **options), []
    warnings = set() if warnings is None else warnings
    with ExitStack() as cleanup:
        sources, found = find_sources(list(map(str, paths)), cleanup)
        warnings.update(found)
        for block in (block for source in sources for block in source.blocks(request)):
            rows += zip(block.columns["g"], block.numbers["x"], strict=True)
            warnings.update(block.warnings)
    return rows


def numbers_in(folder, *contents, **options):
    paths = write(folder, {f"file{k}": content for k, content in enumerate(contents)})
    return [x for _, x in rows_in(*paths, **options)]
