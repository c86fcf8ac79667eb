"""``wfair subgroups``."""

import argparse
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import polars as pl

from wfair._base.text import listing, quoted
from wfair._cli.adjusted import Scores, of_decisions, probabilities, raw_scores
from wfair._cli.names import check_names
from wfair._cli.roles import Roles, find_roles, shared_options
from wfair._cli.rows import Origin
from wfair._cli.tables.marks import Numerals
from wfair._cli.tables.numbers import column_option
from wfair._cli.verdicts import publish, run_on_files
from wfair._engine.batches import Batches
from wfair._engine.subgroups.search import search
from wfair._engine.subgroups.survey import MOST_NUMBERS, MOST_VALUES, refuse_many_values
from wfair._inputs.subgroups import NumberKeys, SubgroupOptions, SubgroupRows


class _Written(NamedTuple):
    """What a column holds, apart from missing values."""

    words: frozenset[str]  # that are no numbers; 007 is one
    numbers: frozenset[str]  # enough of them to tell whether they would be cut into bands


def run(args: argparse.Namespace) -> int:
    args.by = [*dict.fromkeys(args.by)]
    audited = args.score or args.raw_score or args.decision
    if audited in args.by:
        raise ValueError(f"{quoted(audited)} is what is compared, so it cannot be a --by column")
    if strays := [name for name in args.category if name not in args.by]:
        raise ValueError(f"--category {quoted(strays[0])} is not among the --by columns")
    roles, cautions = _roles(args, []), list[str]()
    options = SubgroupOptions.among(vars(args) | shared_options(args, roles))

    def with_numbers(origins: Batches) -> Roles:
        """A column is numeric if it is so in all of the input."""
        undecided = [name for name in args.by if name not in (*args.category, *roles.bands)]
        columns = origins(partial(_written, undecided), _both) if undecided else {}
        for name, (words, numbers) in columns.items():
            if 0 < len(words) <= MOST_NUMBERS < len(numbers):
                cautions.append(_not_banded(name, sorted(words)))
        return _roles(
            args, [name for name, seen in columns.items() if seen.numbers and not seen.words]
        )

    if roles.decisions.selected is not None:
        audited = f"({audited} = {roles.decisions.selected})"
    scores = probabilities if args.score else raw_scores if args.raw_score else Origin.selected
    to_rows = partial(_rows, options, args.by, audited, scores)
    result, reading = run_on_files(
        args, roles, to_rows, lambda rows, review: search(rows, options, review), with_numbers
    )
    reading.warnings += of_decisions(args, options)
    return publish(args, [replace(result, warnings=(*cautions, *result.warnings))], reading, None)


def _roles(args: argparse.Namespace, numeric: list[str]) -> Roles:
    names = {
        "attributes": [name for name in args.by if name not in numeric],
        "y_pred": args.decision,
    }
    return find_roles(args, names, {"values": args.score or args.raw_score, "attributes": numeric})


def _written(names: list[str], origin: Origin, threads: int) -> dict[str, _Written]:
    columns = {}
    for name in names:
        column = check_names(origin.block, name).drop_nulls().unique()
        if column.dtype.is_numeric():
            column = column.head(MOST_NUMBERS + 1).cast(pl.Float64)
            columns[name] = _Written(frozenset(), frozenset(map(str, column)))
            continue
        texts = (
            pl.Series([*map(str, column)], dtype=pl.String) if column.dtype != pl.String else column
        )
        texts = texts.str.strip_chars()
        fits = Numerals(texts).fits
        is_number = (fits["."] | fits[","]) & ~texts.str.contains("^0[0-9]")
        if (~is_number).sum() > 4 * MOST_VALUES:
            refuse_many_values(name)
        spelling = origin.roles.spelling_in(name)
        words = (text for text in texts.filter(~is_number) if spelling.label(text) is not None)
        numbers = texts.filter(is_number).head(MOST_NUMBERS + 1)
        columns[name] = _Written(frozenset(words), frozenset(numbers))
    return columns


def _both(one: dict[str, _Written], other: dict[str, _Written]) -> dict[str, _Written]:
    both = {name: _Written(*map(frozenset.union, one[name], other[name])) for name in one}
    for name, (words, _) in both.items():
        if len(words) > 4 * MOST_VALUES:
            refuse_many_values(name)
    return both


def _not_banded(name: str, words: list[str]) -> str:
    return (
        f"column {quoted(name)} holds numbers, but also {listing(map(quoted, words))}, so each of "
        f"its values is a category; to cut it into bands, pass "
        f"{column_option('--na-value', name, words[0])}, or to keep it so, --category"
    )


def _rows(
    options: SubgroupOptions, by: list[str], name: str, scores: Scores, origin: Origin
) -> SubgroupRows:
    keywords = origin.keywords()
    attributes = keywords.get("attributes", {}) | {
        column: NumberKeys.of(origin.block.numbers[column].to_numpy(), whole=True)
        for column in origin.roles.numbers["attributes"]
    }
    keywords["attributes"] = {column: attributes[column] for column in by}
    return SubgroupRows(options, scores(origin), score_name=name, **keywords)
