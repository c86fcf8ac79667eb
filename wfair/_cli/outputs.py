"""Refusing, before any work is done, an output that cannot or must not be written."""

import os
from collections.abc import Sequence

from wfair._base.files import check_replaceable
from wfair._cli.tables.sources import holds_data


def check_output(path: str, inputs: Sequence[str | None]) -> None:
    if not os.path.basename(path):
        raise ValueError(f"cannot write {path!r}: it does not name a file")
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise ValueError(f"cannot write {path}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder {folder} is read-only")
    if not os.path.exists(path):
        return
    statuses = [os.fstat(0) if name == "-" else os.stat(name) for name in inputs if name]
    if any(os.path.samestat(os.stat(path), status) for status in statuses):
        raise ValueError(f"{path} is an input, and is never overwritten; name another output")
    check_replaceable(path)


def check_report(path: str, inputs: Sequence[str | None]) -> None:
    """A report replaces only a page or an empty file: ``--html *.csv`` names a table first."""
    check_output(path, inputs)
    if not os.path.exists(path):
        return
    with open(path, "rb") as stream:
        start = stream.read(64)
    if not start or start.startswith(b'<!DOCTYPE html>\n<html lang="en">'):
        return
    if not path.lower().endswith((".html", ".htm")) or holds_data(path):
        raise ValueError(
            f"{path} may hold data, and is never overwritten by a report; give --html another "
            "name, such as report.html"
        )
