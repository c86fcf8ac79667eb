"""A result in words, for the terminal and for the HTML report."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from wfair._base.text import counted, listing, name_of, printable
from wfair._results.records import AuditRecord, ExcludedCell


class Table(NamedTuple):
    """Text cells. The first ``names`` columns hold names and the rest hold numbers."""

    header: list[str]
    rows: list[list[str]]
    names: int


def criterion_name(criterion: str) -> str:
    return criterion.replace("_", " ")


def level(result: AuditRecord) -> str:
    return f"{100 * (1 - result.alpha):.10g}%"


def p_text(pvalue: float) -> str:
    return "< 1e-300" if pvalue < 1e-300 else f"{pvalue:.3g}"


def p_phrase(pvalue: float) -> str:
    return f"p = {p_text(pvalue)}".replace("= <", "<")


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."


def _score(value: float, beside: float = 0.0) -> str:
    size = max(abs(value), abs(beside))
    return f"{value:.4f}" if size == 0 or size >= 1e-3 else f"{value:.2e}"


def _interval(bounds: tuple[float, float]) -> str:
    low, high = bounds
    return f"{_score(low, high)} to {_score(high, low)}"


def headline(result: AuditRecord) -> str:
    evidence = f"{p_phrase(result.pvalue)}, alpha = {result.alpha:g}"
    if result.reject:
        beyond = f" by more than {result.tolerance:g}" if result.tolerance else ""
        return f"Rejected: mean scores differ between groups{beyond} ({evidence})."
    beyond = f" beyond the tolerance of {result.tolerance:g}" if result.tolerance else ""
    return f"Not rejected: no evidence of unfairness{beyond} ({evidence})."


def size_of_gap(result: AuditRecord) -> str:
    pairs = result._pairs
    if not result.reject:
        return (
            f"The {level(result)} intervals still allow a gap in mean score as large as "
            f"{pairs.widest_allowed():.3g}."
        )
    gap = result._gap(int(abs(pairs.difference).argmax()))
    higher, lower = (gap.group, gap.other) if gap.difference > 0 else (gap.other, gap.group)
    among = "" if gap.label is None else f"among rows with label {name_of(gap.label)}, "
    return sentence(
        f"{among}group {name_of(higher)} scores {abs(gap.difference):.3g} higher on average than "
        f"group {name_of(lower)}" + ", the widest gap" * (len(pairs) > 1)
    )


def excluded_name(cell: ExcludedCell) -> str:
    label = "" if cell.label is None else f" with label {name_of(cell.label)}"
    return f"{name_of(cell.group)}{label} ({counted(cell.count, 'row')})"


def notes(result: AuditRecord) -> list[str]:
    """What a reader must know beyond the numbers, apart from the warnings."""
    lines = []
    if result.n_omitted:
        lines.append(f"Omitted for missing values: {counted(result.n_omitted, 'row')}.")
    if result.excluded:
        cells = listing(map(excluded_name, result.excluded))
        lines.append(f"Left out, with fewer than {result.min_cell_size} rows: {cells}.")
    return lines + qualifications(result)


def qualifications(result: AuditRecord) -> list[str]:
    lines = []
    if result.conservative:
        lines.append(
            "The p-value is conservative: with more than two cells it uses the law for tolerance 0."
        )
    if result.approximate:
        lines.append("The statistic is approximate, to 1e-3: the rows could not be read again.")
    return lines


def labelled_table(
    header: list[str], rows: Sequence[tuple[Hashable, list[str]]], names: int
) -> Table:
    """A table that starts with the stratum's label, unless the criterion has none."""
    if all(label is None for label, _ in rows):
        return Table(header, [row for _, row in rows], names)
    return Table(["label", *header], [[name_of(label), *row] for label, row in rows], names + 1)


def cell_table(result: AuditRecord) -> Table:
    header = ["group", "rows", "mean score", f"{level(result)} interval", "after move"]
    rows = [
        (
            cell.label,
            [
                name_of(cell.group),
                f"{cell.count:,}",
                _score(cell.mean_score),
                _interval(cell.interval),
                _score(cell.moved_mean_score),
            ],
        )
        for cell in result.cells
    ]
    return labelled_table(header, rows, 1)


def gap_table(result: AuditRecord, most: int) -> Table:
    header = ["group", "minus group", "gap", f"{level(result)} interval", "p (Holm)"]
    rows = [
        (
            gap.label,
            [
                name_of(gap.group),
                name_of(gap.other),
                _score(gap.difference, gap.interval[1] - gap.interval[0]),
                _interval(gap.interval),
                p_text(gap.pvalue),
            ],
        )
        for gap in map(result._gap, result._pairs.strongest(most))
    ]
    return labelled_table(header, rows, 2)


def _layout(table: Table, total: int, noun: str) -> str:
    lines = [table.header, *table.rows]
    widths = [max(len(line[k]) for line in lines) for k in range(len(table.header))]
    align = [str.ljust if k < table.names else str.rjust for k in range(len(widths))]
    text = [
        "  ".join(pad(cell, width) for pad, cell, width in zip(align, line, widths, strict=True))
        for line in lines
    ]
    if total > len(table.rows):
        text.append(f"({len(table.rows)} of {total:,} {noun} shown)")
    return "\n".join(text)


def report(result: AuditRecord) -> str:
    cells = cell_table(result)
    unit = "features" if result.space == "features" else "logits"
    remarks = notes(result) + [f"Warning: {printable(text)}" for text in result.warnings]
    sections = [
        f"Test of {criterion_name(result.criterion)} on {counted(result.n_samples, 'row')}\n"
        f"{headline(result)}\n{size_of_gap(result)}",
        f"statistic {result.statistic:.6g}, critical value {result.critical_value:.6g} "
        f"({result.calibration}), distance {result.distance:.4g} between {unit}",
        _layout(cells._replace(rows=cells.rows[:40]), len(cells.rows), "cells"),
        _layout(gap_table(result, 12), len(result._pairs), "pairs"),
        "\n".join(textwrap.fill(remark, 100, subsequent_indent="  ") for remark in remarks),
    ]
    return "\n\n".join(filter(None, sections))
