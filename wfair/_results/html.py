"""One self-contained page. Every text that holds a user's value goes through `escape`."""

import os
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

from wfair._base.files import atomic_write
from wfair._base.text import counted, listing, name_of, printable
from wfair._results import charts, text
from wfair._results.records import AuditRecord

_MOST_GAPS = 45
_MOST_MOVES = 40

_QUESTIONS = {
    "equal_opportunity": "among those whose true outcome is positive",
    "predictive_equality": "among those whose true outcome is negative",
    "equalized_odds": "among those with the same true outcome",
    "demographic_parity": "whatever their true outcome",
}
_LIMITS = (
    "The test concerns the model's scores, not the decisions made by applying a threshold to them.",
    "Failing to reject certifies nothing: a small sample can hide a large gap. Read the intervals.",
    "With very many rows, even a negligible gap is rejected unless a tolerance is set.",
    "The rows must be independent of each other, and must not have been used to train the model.",
    "The recorded outcomes and groups are taken on trust, and a gap does not say what caused it.",
    "With two groups and one outcome, the verdict in large samples is that of Welch's t-test.",
)


def to_html(result: AuditRecord, path: str | os.PathLike[str] | None, command: str = "") -> str:
    """``command`` is the command line that made the result, if one did."""
    title = escape(f"Fairness audit: {text.criterion_name(result.criterion)}")
    style = resources.files("wfair._results").joinpath("report.css").read_text(encoding="utf-8")
    sections = [
        f"<h1>{title}</h1>",
        _verdict(result),
        _section("Warnings", _list(map(text.sentence, result.warnings))) if result.warnings else "",
        _means(result),
        _gaps(result),
        _evidence(result),
        _moves(result),
        _left_out(result),
        _section("Limits of the method", _list(_LIMITS)),
        _rerun(result, command),
    ]
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
        f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n"
        + "\n".join(filter(None, sections))
        + "\n</main>\n</body>\n</html>\n"
    )
    if path is not None:
        with atomic_write(path) as stream:
            stream.write(page.encode())
    return page


def fragment(result: AuditRecord) -> str:
    """The short report, for a notebook."""
    cells = text.cell_table(result)
    remarks = [*text.notes(result), *map(text.sentence, result.warnings)]
    return (
        f"<div><p><strong>{escape(text.headline(result))}</strong></p>"
        + _paragraph(text.size_of_gap(result))
        + _table(cells._replace(rows=cells.rows[:40]), len(cells.rows))
        + _table(text.gap_table(result, 12), len(result._pairs))
        + f"{_list(remarks)}</div>"
    )


def _section(title: str, *parts: str) -> str:
    return f"<section>\n<h2>{title}</h2>\n" + "\n".join(parts) + "\n</section>"


def _paragraph(words: str, aside: bool = False) -> str:
    return ('<p class="aside">' if aside else "<p>") + f"{escape(printable(words))}</p>"


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(printable(item))}</li>" for item in items) + "</ul>"


def _table(table: text.Table, total: int = 0, bars: Sequence[str] = ()) -> str:
    kinds = [' class="number"' * (k >= table.names) for k in range(len(table.header))]
    names = [escape(name) for name in table.header]
    head = "".join(f"<th{kind}>{name}</th>" for kind, name in zip(kinds, names, strict=True))
    rows = [
        "".join(
            f'<td{kind} data-name="{name}">{escape(cell)}</td>'
            for kind, name, cell in zip(kinds, names, row, strict=True)
        )
        + (f'<td class="bar">{bars[k]}</td>' if bars else "")
        for k, row in enumerate(table.rows)
    ]
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    cut = _paragraph(f"{len(rows)} of {total:,} shown.", aside=True) if total > len(rows) else ""
    return (
        f'<div class="scroll"><table><thead><tr>{head}{"<th></th>" * bool(bars)}</tr></thead>'
        f"<tbody>\n{body}\n</tbody></table></div>{cut}"
    )


def _verdict(result: AuditRecord) -> str:
    by = f" of {listing(map(name_of, result.group_names))}" if result.group_names else ""
    within = f", to within {result.tolerance:g}" if result.tolerance else ""
    question = (
        f"Does the model give each group{by} the same average score{within}, "
        f"{_QUESTIONS[result.criterion]}? Tested on {counted(result.n_samples, 'row')}."
    )
    if result.pos_label is not None:
        question += f" The positive outcome is the label {name_of(result.pos_label)}."
    meaning = (
        "A difference like this would rarely arise by chance."
        if result.reject
        else "This does not show that the model is fair."
    )
    return (
        f'{_paragraph(question)}<div class="verdict{" rejected" * result.reject}">'
        f"<p><strong>{escape(text.headline(result))}</strong></p>"
        f"{_paragraph(f'{text.size_of_gap(result)} {meaning}')}</div>"
    )


def _means(result: AuditRecord) -> str:
    bars = charts.interval_bars(
        [(c.mean_score, c.interval, c.moved_mean_score) for c in result.cells]
    )
    key = (
        "Scores run from 0 to 1. Each bar is the range of averages that the data support. The "
        "dashed line is the average after the move: the smallest change that closes the gaps."
    )
    return _section(
        "Average score of each group",
        _table(text.cell_table(result), bars=bars),
        _paragraph(key, True),
    )


def _gaps(result: AuditRecord) -> str:
    gaps = [result._gap(k) for k in result._pairs.strongest(_MOST_GAPS)]
    bars = charts.interval_bars([(gap.difference, gap.interval, 0.0) for gap in gaps])
    key = (
        f"The dashed line is no gap. A pair whose p is below {result.alpha:g} differs by more than "
        f"{'the tolerance and ' * bool(result.tolerance)}chance can explain, allowing for the "
        "number of pairs (Holm's method). Each interval is for its own pair alone."
    )
    table = _table(text.gap_table(result, _MOST_GAPS), len(result._pairs), bars)
    return _section("Gaps between groups", table, _paragraph(key, True))


def _evidence(result: AuditRecord) -> str:
    words = (
        "The statistic measures how far the data would have to move for the gaps to close. The "
        "curve shows how often a fair model reaches each value by chance. The test rejects in "
        "the shaded region, beyond the threshold."
    )
    numbers = (
        f"Statistic {result.statistic:.6g}; threshold {result.critical_value:.6g}; "
        f"{text.p_phrase(result.pvalue)}; first-order (Wald) {text.p_phrase(result.wald_pvalue)}."
    )
    parts = _paragraph(words), charts.null_law(result), _paragraph(numbers, True)
    return f'<div class="together">{_section("Could it be chance?", *parts)}</div>'


def _moves(result: AuditRecord) -> str:
    if result.space == "features":
        words = (
            "The smallest change to the data that closes the gaps moves the features as below, in "
            f"their own units: a distance of {result.distance:.3g} in all. This describes the "
            "model; it is not advice to anyone."
        )
        moves = [move for move in result.moves if move.rms]
        kept = set(sorted(moves, key=lambda move: -move.rms)[:_MOST_MOVES])
        rows = [(m.label, m.group, name_of(m.feature), m.mean, m.rms) for m in moves if m in kept]
        if result.frozen:
            words += f" Held fixed: {listing(map(name_of, result.frozen), 50)}."
    else:
        words = (
            "The audit had scores but no logistic model, so it cannot say which features would "
            "have to move. The smallest change that closes the gaps moves the scores' log-odds as "
            f"below: a distance of {result.distance:.3g} in all."
        )
        moves = []
        rows = [(c.label, c.group, "log-odds", c.mean_shift, c.rms_shift) for c in result.cells]
    if not result.statistic or not rows:
        return _section("What would have to move", _paragraph("Nothing: there is no gap to close."))
    table = text.labelled_table(
        ["group", "feature", "average move", "typical size (RMS)"],
        [
            (label, [name_of(group), name, f"{mean:+.3g}", f"{rms:.3g}"])
            for label, group, name, mean, rms in rows
        ],
        2,
    )
    return _section("What would have to move", _paragraph(words), _table(table, len(moves)))


def _left_out(result: AuditRecord) -> str:
    rows = [(cell.label, [name_of(cell.group), f"{cell.count:,}"]) for cell in result.excluded]
    parts = [_paragraph(f"Rows omitted for missing values: {result.n_omitted:,}.")]
    if rows:
        parts.append(_paragraph(f"Not tested, having fewer than {result.min_cell_size} rows:"))
        parts.append(_table(text.labelled_table(["group", "rows"], rows, 1)))
    else:
        parts.append(_paragraph("No group was left out."))
    return _section("What was left out", *parts, *map(_paragraph, text.qualifications(result)))


def _rerun(result: AuditRecord, command: str) -> str:
    names = (
        "criterion", "alpha", "calibration", "solver", "score_type", "norm", "frozen", "pos_label",
        "tolerance", "nan_policy", "min_cell_size", "n_resamples",
    )  # fmt: skip
    values = {name: getattr(result, name) for name in names} | {"rng": result.seed}
    options = ", ".join(f"{name}={v!r}" for name, v in values.items() if v not in (None, ()))
    function = "audit_scores" if result.score_type else "audit_model"
    weights = ", sample_weight=..." * result.weighted
    lines = [command, f"wfair.{function}(..., {options}{weights})"]
    words = (
        f"wfair {result.version}, which implements the test of Taskesen, Blanchet, Kuhn and "
        "Nguyen, “A Statistical Test for Probabilistic Fairness” (FAccT 2021)."
    )
    code = (f"<pre>{escape(printable(line))}</pre>" for line in lines if line)
    return f'<div class="together">{_section("To run it again", _paragraph(words), *code)}</div>'
