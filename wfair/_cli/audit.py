"""``wfair audit``."""

from __future__ import annotations

import argparse
import importlib
import shlex
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING

from wfair._cli.job import Job, check_output, make_job, reading
from wfair._cli.messages import warn
from wfair._tables.sources import Source, find_sources
from wfair._warnings import require

if TYPE_CHECKING:
    from wfair._engine.batches import MapReduce, Piece

_CONNECT_SECONDS = 10


def run(args: argparse.Namespace) -> int:
    job = make_job(args)
    with ExitStack() as cleanup:
        sources, skipped = find_sources(args.files, cleanup)
        if args.html is not None:
            check_output(args.html, [*args.files, *(s.path for s in sources), args.model])
        start = _here if args.scheduler is None else _on_cluster
        map_reduce = start(job, sources, args, cleanup)

        from wfair._cli import pieces
        from wfair._engine.batches import audit_batches

        calibration = args.calibration.replace("-", "_")
        result = audit_batches(
            map_reduce,
            pieces.make_scorer(job, args),
            pieces.make_options(
                job, args, calibration=calibration, n_resamples=args.resamples, rng=args.seed
            ),
            lambda census: skipped + pieces.review_groups(job, census),
        )
    warn(result.warnings)
    if args.html is not None:
        from wfair._report.page import to_html

        to_html(result, args.html, shlex.join(["wfair", *args.words]))
    print(result.to_json(indent=2) if args.json else replace(result, warnings=()))
    return int(args.fail_on_reject and result.reject)


def _postpone_numpy_tools() -> None:
    """SciPy touches every name in NumPy, and so would import these, for a tenth of a second."""
    import numpy

    def forward(module: str, name: str) -> object:
        return getattr(importlib.import_module(module), name)

    for name in ("f2py", "testing", "polynomial", "ma"):
        if name not in vars(numpy):
            stand_in = ModuleType(f"numpy.{name}")
            vars(stand_in)["__getattr__"] = partial(forward, stand_in.__name__)
            setattr(numpy, name, stand_in)  # the real import replaces it


def _here(
    job: Job, sources: list[Source], args: argparse.Namespace, cleanup: ExitStack
) -> MapReduce:
    # Importing NumPy and SciPy takes about as long as reading ten million rows, so they overlap.
    started = [cleanup.enter_context(reading(sources, job.request))]
    _postpone_numpy_tools()

    from wfair._cli.pieces import to_piece
    from wfair._engine.batches import in_turn

    def pieces() -> Iterator[Piece]:
        blocks = started.pop() if started else cleanup.enter_context(reading(sources, job.request))
        return map(partial(to_piece, job), blocks)

    return in_turn(pieces, args.threads)


def _on_cluster(
    job: Job, sources: list[Source], args: argparse.Namespace, cleanup: ExitStack
) -> MapReduce:
    distributed = require("distributed", "dask")

    from wfair._cli.pieces import read_pieces
    from wfair._dask import on_dask

    if not args.scheduler.strip():
        raise ValueError("--scheduler needs the address of a running Dask scheduler")
    if piped := [source.name for source in sources if source.copied]:
        raise ValueError(f"workers cannot read {piped[0]}; with --scheduler, name files")
    parts = [(part,) for source in sources for part in source.parts(job.request)]
    client = cleanup.enter_context(distributed.Client(args.scheduler, timeout=_CONNECT_SECONDS))
    if not client.nthreads():
        warn(["the cluster has no workers yet; waiting for one"])
    return on_dask(partial(read_pieces, job), parts, args.threads)
