"""``wfair audit``."""

import argparse
import shlex
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from wfair._base.options import Options
from wfair._base.warnings import require
from wfair._cli.messages import show, warn
from wfair._cli.outputs import check_report
from wfair._cli.reading import Roles, find_roles, reading
from wfair._cli.rows import make_options, read_rows, review_groups, to_rows
from wfair._cli.tables.sources import Source, find_sources
from wfair._engine.audit import Batches, audit, in_turn
from wfair._engine.dask import on_dask
from wfair._inputs.rows import Rows
from wfair._results.html import to_html

_CONNECT_SECONDS = 10


def run(args: argparse.Namespace) -> int:
    roles = find_roles(args)
    calibration = args.calibration.replace("-", "_")
    options = make_options(
        roles, args, calibration=calibration, n_resamples=args.resamples, rng=args.seed
    )
    with ExitStack() as cleanup:
        sources, skipped = find_sources(args.files, cleanup)
        if args.html is not None:
            check_report(args.html, [*args.files, *(s.path for s in sources), args.model])
        batches = _batches(roles, options, sources, args.scheduler, cleanup)
        result = audit(batches, options, lambda table: skipped + review_groups(roles, table))
    warn(result.warnings)
    if args.html is not None:
        to_html(result, args.html, shlex.join(["wfair", *args.words]))
    show(result.to_json(indent=2) if args.json else str(replace(result, warnings=())))
    return int(args.fail_on_reject and result.reject)


def _batches(
    roles: Roles, options: Options, sources: list[Source], scheduler: str | None, cleanup: ExitStack
) -> Batches:
    def read_here() -> Iterator[Rows]:
        blocks = cleanup.enter_context(reading(sources, roles.request))
        return map(partial(to_rows, roles, options), blocks)

    if scheduler is None:
        return in_turn(read_here, options.n_threads)
    distributed = require("distributed", "dask")
    if not scheduler.strip():
        raise ValueError("--scheduler needs the address of a running Dask scheduler")
    if piped := [source.name for source in sources if source.copied]:
        raise ValueError(f"workers cannot read {piped[0]}; with --scheduler, name files")
    parts = [(part,) for source in sources for part in source.parts(roles.request)]
    client = cleanup.enter_context(distributed.Client(scheduler, timeout=_CONNECT_SECONDS))
    if not client.nthreads():
        warn(["the cluster has no workers yet; waiting for one"])
    return on_dask(partial(read_rows, roles, options), parts, options.n_threads)
