"""What ``audit`` and ``decisions`` share: from the files to results, and on to an exit status."""

import argparse
import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

from wfair._cli import status
from wfair._cli.batches import Counted, ToRows, file_batches
from wfair._cli.messages import show, warn
from wfair._cli.outputs import check_report
from wfair._cli.roles import Roles
from wfair._cli.rows import Table, review_names
from wfair._cli.tables.sources import Source, find_sources
from wfair._engine.audit import Batches

T = TypeVar("T")
Input = tuple[str, int | None, str]


def run_on_files(
    args: argparse.Namespace,
    roles: Roles,
    to_rows: ToRows,
    engine: Callable[[Batches, Callable[[Table], Iterable[str]]], T],
) -> tuple[T, list[Input]]:
    """What ``engine(batches, review)`` returns and, if there will be a report, its inputs."""
    if args.html is None and (args.title is not None or args.note):
        warn(["--title and --note are for the report, which needs --html"])
    with ExitStack() as cleanup:
        sources, skipped = find_sources(args.files, cleanup)
        if args.html is not None:
            paths = [*args.files, *(source.path for source in sources), vars(args).get("model")]
            check_report(args.html, paths)
        before = _stamps(sources)
        batches = Counted(file_batches(sources, roles, to_rows, args.scheduler, cleanup))
        answer = engine(batches, lambda table: skipped + review_names(roles, table))
        if args.html is None:
            return answer, []
        digests = {path: _sha256(path) for path in before}
        after = _stamps(sources)
    if changed := [source.name for source in sources if before[source.path] != after[source.path]]:
        raise ValueError(f"{changed[0]} changed while it was read; run again once it is complete")
    names, rows = {}, Counter[str]()
    for source in sources:  # the members of an archive make one input
        names[source.path] = source.name.removesuffix(f"/{source.member}" if source.member else "")
        rows[source.path] += batches.rows[source.name]
    return answer, [(name, rows[path], digests[path]) for path, name in names.items()]


def _stamps(sources: Sequence[Source]) -> dict[str, tuple[int, int]]:
    found = {source.path: os.stat(source.path) for source in sources}
    return {path: (own.st_size, own.st_mtime_ns) for path, own in found.items()}


def _sha256(path: str) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def show_json(documents: Sequence[dict[str, Any]]) -> None:
    show(json.dumps(documents if len(documents) > 1 else documents[0], indent=2, allow_nan=False))


def exit_status(outcomes: Sequence[str], rejected: bool) -> int:
    """Of several gates, the worst counts."""
    if rejected or "fail" in outcomes:
        return status.FAILED
    return status.INCONCLUSIVE if "inconclusive" in outcomes else status.RAN
