"""From blocks of a file to what the library takes."""

import argparse
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from wfair._base.options import Options
from wfair._base.text import counted, quoted
from wfair._cli.reading import Roles
from wfair._cli.tables.layout import Block
from wfair._cli.tables.sources import Source
from wfair._engine.table import CellTable
from wfair._inputs.containers import is_missing
from wfair._inputs.estimators import read_model
from wfair._inputs.faults import MISSING, RowError
from wfair._inputs.keys import Keys, polars_keys
from wfair._inputs.logistic import Logistic
from wfair._inputs.rows import Rows
from wfair._inputs.scores import read_scores


def _keys(block: Block, name: str, tidy: Callable[[Any], Hashable]) -> Keys:
    column = block.columns[name]
    if column.dtype.is_nested():
        raise ValueError(f"{block.file}, column {quoted(name)} holds {column.dtype}, not names")
    keys = polars_keys(name, column)

    def lookup(row: int) -> Hashable:
        value = keys.lookup(row)
        if column.dtype == pl.Float32 and value is not None:
            value = float(str(np.float32(value)))  # 0.1, not 0.10000000149
        return tidy(value)

    return Keys(keys.codes, lookup, name)


def to_rows(roles: Roles, options: Options, block: Block) -> Rows:
    values = {name: block.numbers[name] for name in roles.values}
    read = partial(read_scores, roles.score_type)
    if roles.coef:
        read = partial(read_model, Logistic(roles.coef, roles.intercept), roles.norm, roles.frozen)
    return Rows(
        options,
        read,
        pl.DataFrame(values) if roles.coef else values[roles.values[0]].to_numpy(),
        y_true=None if roles.label is None else _keys(block, roles.label, roles.spelling.label),
        sensitive_features={
            name: _keys(block, name, roles.spelling.group) for name in roles.groups
        },
        sample_weight=None if roles.weight is None else block.numbers[roles.weight].to_numpy(),
        explain=partial(_explain, roles, block),
        warnings=block.warnings,
    )


def read_rows(roles: Roles, options: Options, source: Source) -> Iterator[Rows]:
    return map(partial(to_rows, roles, options), source.blocks(roles.request))


def _explain(roles: Roles, block: Block, error: RowError) -> ValueError:
    row, missing = error.first, error.cause == MISSING
    if error.argument == "sensitive_features":
        name = next(
            n for n in roles.groups if _keys(block, n, roles.spelling.group).value(row) is None
        )
    elif error.argument in ("y_true", "sample_weight"):
        name = str(roles.label if error.argument == "y_true" else roles.weight)
    elif missing:
        name = next(n for n in roles.values if is_missing(block.numbers[n][row]))
    else:
        name = max(roles.values, key=lambda n: abs(block.numbers[n].fill_nan(0)[row] or 0))
    shown = "the value is missing" if missing else f"found {quoted(block.columns[name][row])}"
    cause = "missing values" if missing else error.cause
    return ValueError(
        f"{block.where(row, name)}: {shown} ({cause} in at least {counted(error.count, 'row')}); "
        f"{error.mend}"
    )


def review_groups(roles: Roles, table: CellTable) -> list[str]:
    """Refuse groups that may be one group spelt two ways; warn of any that may mean "missing"."""
    groups: list[Any] = table.groups()
    columns = zip(*groups, strict=True) if len(roles.groups) > 1 else [groups]
    return [
        warning
        for column, values in zip(roles.groups, columns, strict=False)
        for warning in roles.spelling.review(column, values, "group")
    ]


def make_options(roles: Roles, args: argparse.Namespace, **more: Any) -> Options:
    pos_label = roles.spelling.label(args.pos_label)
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
