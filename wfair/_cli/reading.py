"""What ``audit`` and ``project`` are asked to read, and reading it."""

import argparse
import os
import sys
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from wfair._base.warnings import require
from wfair._cli.model_file import read_model
from wfair._cli.names import Spelling
from wfair._cli.tables.layout import Block, Request
from wfair._cli.tables.sources import Source

_READ_AHEAD = 3
_QUIET_SECONDS = 1  # a shorter read shows no progress


@dataclass(frozen=True)
class Roles:
    """The roles of the columns. It is sent to the workers of a cluster."""

    request: Request
    label: str | None
    groups: tuple[str, ...]
    weight: str | None
    values: tuple[str, ...]  # the column of scores, or the model's features
    coef: dict[str, float] | None
    intercept: float
    spelling: Spelling
    score_type: str
    norm: float
    frozen: list[str]


def find_roles(args: argparse.Namespace) -> Roles:
    if args.label is None and args.criterion != "demographic-parity":
        raise ValueError("--label is needed for every criterion but demographic-parity")
    if args.model is None and (args.frozen or args.norm != 2):
        raise ValueError("--norm and --frozen go with --model")
    coef, intercept = None, 0.0
    if args.model is not None:
        coef, intercept = read_model(args.model)
    values = tuple(coef or [args.logit if args.score is None else args.score])
    groups = tuple(dict.fromkeys(args.group))
    request = Request(
        names=(*groups, *[args.label] * (args.label is not None)),
        numbers=(*values, *[args.weight] * (args.weight is not None)),
        header=not args.no_header,
        separator=args.separator,
        encoding=args.encoding,
        decimal=args.decimal,
        sheet=args.sheet,
        skip_rows=args.skip_rows,
        na_values=tuple(value.strip() for value in args.na_value),
    )
    return Roles(
        request,
        args.label,
        groups,
        args.weight,
        values,
        coef,
        intercept,
        Spelling(request.na_values, args.decimal, args.similar_groups),
        "logit" if args.score is None else "probability",
        args.norm,
        args.frozen,
    )


@contextmanager
def reading(sources: Sequence[Source], request: Request) -> Iterator[Iterator[Block]]:
    """Start reading at once, on another thread, a few blocks ahead of whoever takes them."""
    blocks = _with_progress(sources, request)
    with ExitStack() as stack:
        stack.callback(blocks.close)
        pool = ThreadPoolExecutor(1)
        stack.callback(pool.shutdown, cancel_futures=True)
        ahead = deque(pool.submit(next, blocks, None) for _ in range(_READ_AHEAD))

        def take() -> Block | None:
            block = ahead.popleft().result()
            ahead.append(pool.submit(next, blocks, None))
            return block

        yield iter(take, None)


def _with_progress(sources: Sequence[Source], request: Request) -> Generator[Block, None, None]:
    sizes = [os.path.getsize(source.path) for source in sources]
    with ExitStack() as stack:
        bar = None
        if sys.stderr.isatty():
            options = {"unit": "B", "unit_scale": True, "delay": _QUIET_SECONDS, "leave": False}
            bar = stack.enter_context(
                require("tqdm", "cli").tqdm(desc="reading", total=sum(sizes), **options)
            )
        done = 0
        for source, size in zip(sources, sizes, strict=True):
            for block in source.blocks(request):
                if bar is not None:
                    bar.update(done + int(size * block.progress) - bar.n)
                yield block
            done += size
