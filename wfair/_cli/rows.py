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

from wfair._base.options import Options
from wfair._base.text import counted, quoted
from wfair._cli.reading import Roles
from wfair._cli.tables.layout import Block, fold
from wfair._cli.tables.numbers import NOT_AVAILABLE
from wfair._cli.tables.sources import Source
from wfair._engine.table import CellTable
from wfair._inputs.containers import is_missing
from wfair._inputs.estimators import read_model
from wfair._inputs.faults import MISSING, RowError
from wfair._inputs.keys import Keys, polars_keys
from wfair._inputs.logistic import Logistic
from wfair._inputs.rows import Rows
from wfair._inputs.scores import read_scores


def _text(value: Any, roles: Roles) -> str | None:
    """A value as a text file would hold it, so that every format gives the same names."""
    if is_missing(value):
        return None
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    text = text.lower() if isinstance(value, bool) else unicodedata.normalize("NFC", text.strip())
    return None if text in roles.request.na_values else text


def label_value(value: Any, roles: Roles) -> Hashable:
    text = _text(value, roles)
    if text is None or (word := text.casefold()) in NOT_AVAILABLE:
        return None
    if whole := re.fullmatch(r"([+-]?[0-9]{1,18})([.,]0{1,2}|\.0*)?", text):
        return int(whole[1])
    return {"true": True, "false": False, "yes": "yes", "no": "no"}.get(word, text)


def group_value(value: Any, roles: Roles) -> str | None:
    text = _text(value, roles)
    if not text or text in ("nan", "NaN"):
        return None
    return fold(text) if roles.similar_groups == "merge" else text


def _keys(block: Block, name: str, tidy: Callable[[Any, Roles], Hashable], roles: Roles) -> Keys:
    column = block.columns[name]
    if column.dtype.is_nested():
        raise ValueError(f"{block.file}, column {quoted(name)} holds {column.dtype}, not names")
    keys = polars_keys(name, column)
    return Keys(keys.codes, lambda row: tidy(keys.lookup(row), roles), name)


def to_rows(roles: Roles, options: Options, block: Block) -> Rows:
    values = {name: block.numbers[name] for name in roles.values}
    read = partial(read_scores, roles.score_type)
    if roles.coef:
        read = partial(read_model, Logistic(roles.coef, roles.intercept), roles.norm, roles.frozen)
    return Rows(
        options,
        read,
        pl.DataFrame(values) if roles.coef else values[roles.values[0]].to_numpy(),
        y_true=None if roles.label is None else _keys(block, roles.label, label_value, roles),
        sensitive_features={name: _keys(block, name, group_value, roles) for name in roles.groups},
        sample_weight=None if roles.weight is None else block.numbers[roles.weight].to_numpy(),
        explain=partial(_explain, roles, block),
        warnings=block.warnings,
    )


def read_rows(roles: Roles, options: Options, source: Source) -> Iterator[Rows]:
    return map(partial(to_rows, roles, options), source.blocks(roles.request))


def _explain(roles: Roles, block: Block, error: RowError) -> ValueError:
    row, missing = error.first, error.cause == MISSING
    if error.argument == "sensitive_features":
        name = next(n for n in roles.groups if group_value(block.columns[n][row], roles) is None)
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
    warnings = []
    for column, values in zip(
        roles.groups, zip(*groups, strict=True) if len(roles.groups) > 1 else [groups], strict=False
    ):
        spellings: dict[str, str] = {}
        for value in dict.fromkeys(values):
            other = spellings.setdefault(fold(value).replace(" ", ""), value)
            if other != value and roles.similar_groups == "refuse":
                raise ValueError(
                    f"in column {quoted(column)}, the groups {quoted(other)} and {quoted(value)} "
                    "differ only in letter case or spaces; correct the file, or pass "
                    "--similar-groups merge or --similar-groups keep"
                )
            if other != value and roles.similar_groups == "merge":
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


def make_options(roles: Roles, args: argparse.Namespace, **more: Any) -> Options:
    pos_label = label_value(args.pos_label, roles)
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
