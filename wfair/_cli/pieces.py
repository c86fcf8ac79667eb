"""From blocks of a file to what the library takes.

Labels and groups are tidied where a cell's value is looked up: once a cell, not once a row.
"""

import argparse
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import polars as pl

from wfair._cli.job import Job
from wfair._engine.batches import Batch, Piece
from wfair._inputs.census import Census
from wfair._inputs.containers import is_missing
from wfair._inputs.faults import MISSING, RowError
from wfair._inputs.keys import Keys, polars_keys
from wfair._inputs.logistic import Logistic
from wfair._inputs.models import Scorer
from wfair._options import Options
from wfair._tables.layout import Block, fold
from wfair._tables.numbers import NOT_AVAILABLE
from wfair._tables.sources import Source
from wfair._text import counted, quoted


def _text(value: Any, job: Job) -> str | None:
    """A value as a text file would hold it, so that every format gives the same names."""
    if is_missing(value):
        return None
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    text = text.lower() if isinstance(value, bool) else unicodedata.normalize("NFC", text.strip())
    return None if text in job.request.na_values else text


def label_value(value: Any, job: Job) -> Hashable:
    text = _text(value, job)
    if text is None or (word := text.casefold()) in NOT_AVAILABLE:
        return None
    if whole := re.fullmatch(r"([+-]?[0-9]{1,18})([.,]0{1,2}|\.0*)?", text):
        return int(whole[1])
    return {"true": True, "false": False, "yes": "yes", "no": "no"}.get(word, text)


def group_value(value: Any, job: Job) -> str | None:
    text = _text(value, job)
    if not text or text in ("nan", "NaN"):
        return None
    return fold(text) if job.similar_groups == "merge" else text


def _keys(block: Block, name: str, tidy: Callable[[Any, Job], Hashable], job: Job) -> Keys:
    column = block.columns[name]
    if column.dtype.is_nested():
        raise ValueError(f"{block.file}, column {quoted(name)} holds {column.dtype}, not names")
    keys = polars_keys(name, column)
    return Keys(keys.codes, lambda row: tidy(keys.lookup(row), job), name)


def to_piece(job: Job, block: Block) -> Piece:
    values = {name: block.numbers[name] for name in job.values}
    batch = Batch(
        None if job.label is None else _keys(block, job.label, label_value, job),
        pl.DataFrame(values) if job.coef else values[job.values[0]].to_numpy(),
        {name: _keys(block, name, group_value, job) for name in job.groups},
        None if job.weight is None else block.numbers[job.weight].to_numpy(),
    )
    return Piece(batch, partial(_explain, job, block), block.warnings)


def read_pieces(job: Job, source: Source) -> Iterator[Piece]:
    return map(partial(to_piece, job), source.blocks(job.request))


def _explain(job: Job, block: Block, error: RowError) -> ValueError:
    row, missing = error.first, error.cause == MISSING
    if error.argument == "sensitive_features":
        name = next(n for n in job.groups if group_value(block.columns[n][row], job) is None)
    elif error.argument in ("y_true", "sample_weight"):
        name = str(job.label if error.argument == "y_true" else job.weight)
    elif missing:
        name = next(n for n in job.values if is_missing(block.numbers[n][row]))
    else:
        name = max(job.values, key=lambda n: abs(block.numbers[n].fill_nan(0)[row] or 0))
    shown = "the value is missing" if missing else f"found {quoted(block.columns[name][row])}"
    cause = "missing values" if missing else error.cause
    return ValueError(
        f"{block.where(row, name)}: {shown} ({cause} in at least {counted(error.count, 'row')}); "
        f"{error.mend}"
    )


def review_groups(job: Job, census: Census) -> list[str]:
    """Refuse groups that may be one group spelt two ways; warn of any that may mean "missing"."""
    groups: list[Any] = census.groups()
    warnings = []
    for column, values in zip(
        job.groups, zip(*groups, strict=True) if len(job.groups) > 1 else [groups], strict=False
    ):
        spellings: dict[str, str] = {}
        for value in dict.fromkeys(values):
            other = spellings.setdefault(fold(value).replace(" ", ""), value)
            if other != value and job.similar_groups == "refuse":
                raise ValueError(
                    f"in column {quoted(column)}, the groups {quoted(other)} and {quoted(value)} "
                    "differ only in letter case or spaces; correct the file, or pass "
                    "--similar-groups merge or --similar-groups keep"
                )
            if other != value and job.similar_groups == "merge":
                warnings.append(
                    f"the groups {quoted(other)} and {quoted(value)} are kept apart: a space "
                    "within a word is not merged"
                )
            if value.casefold() in (*NOT_AVAILABLE, "none", "?", "-"):
                warnings.append(
                    f"{quoted(value)} in column {quoted(column)} is taken as a group; if it marks "
                    "a missing value, name it with --na-value"
                )
    return warnings


def make_scorer(job: Job, args: argparse.Namespace) -> Scorer:
    if job.coef:
        return Scorer(None, Logistic(job.coef, job.intercept), args.norm, args.frozen)
    return Scorer("logit" if args.score is None else "probability")


def make_options(job: Job, args: argparse.Namespace, **more: Any) -> Options:
    pos_label = label_value(args.pos_label, job)
    if pos_label is None and args.pos_label is not None:
        raise ValueError(f"--pos-label {quoted(args.pos_label)} marks a missing value, not a label")
    return Options(
        criterion=args.criterion.replace("-", "_"),
        alpha=args.alpha,
        pos_label=pos_label,
        tolerance=args.tolerance,
        nan_policy="omit" if args.drop_missing else "raise",
        min_cell_size=args.min_cell_size,
        n_threads=args.threads,
        **more,
    )
