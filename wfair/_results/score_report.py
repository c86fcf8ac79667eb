"""The report on an audit of scores: its question, its answer and its charts."""

from collections.abc import Callable, Sequence

from wfair._results import wording
from wfair._results.blocks import Mark, Panel, Pin, Report, Row, Section, Table, shortened, skipped
from wfair._results.law import law_phrase, pvalue_phrase
from wfair._results.numbers import figure, full_p_phrase, given
from wfair._results.records import AuditRecord, Cell, Gap, Gate
from wfair._results.score_answer import answer, leading, scale_of
from wfair._results.wording import Names, shown
from wfair._stats.pairs import Pairs

_SHOWN_GAPS, _FOLDED_GAPS = 6, 200
_SPACES = {"features": "features", "logit": "logits", "score": "scores"}


def report(result: AuditRecord, max_gap: float | None) -> Report:
    names = Names(result)
    gate = None if max_gap is None else result._gate(max_gap)
    named = [leading(result)[0], *([gate.gap] if gate else [])]
    within = f" within each level of {names.controls}" * bool(result.control_names)
    sections = [Section(f"Mean score by {names.groups}", [means(result, gate)])]
    if result.control_names:
        pooled = _gaps(result, result._pooled, result._pooled_gaps, [], None)
        sections.append(Section(f"Gaps pooled over the levels of {names.controls}", [pooled]))
    gaps = _gaps(result, result._pairs, result._gaps, named, gate)
    title = "Gaps{}, strongest evidence first" if len(result._pairs) > 1 else "The gap{}"
    sections.append(Section(title.format(within), [gaps]))
    return Report(
        title=f"Audit of scores by {names.groups}",
        question=wording.question([result], measure(result)),
        scope=wording.scope(result),
        answers=[answer(result, gate)],
        warnings=list(result.warnings),
        sections=sections,
        tests=[joint_test(result)],
    )


def measure(result: AuditRecord) -> str:
    if result.score_type is None:
        return "the model's mean score"
    if not isinstance(result.score_name, str):
        return "the mean score"
    if result.score_type == "logit":
        return f"the mean probability, from the log-odds in {shown(result.score_name)},"
    return f"the mean {shown(result.score_name)}"


def joint_test(result: AuditRecord) -> str:
    words = (
        f"{law_phrase(result)}; statistic {figure(result.statistic, 6)}, critical value "
        f"{figure(result.critical_value, 6)} at alpha = {given(result.alpha)}, "
        f"{pvalue_phrase(result, full_p_phrase)}; distance {figure(result.distance, 4)} between "
        f"{_SPACES[result.space]}."
    )
    if result.conservative:
        words += " The p-value is conservative: more than two cells meet a tolerance."
    if result.approximate:
        words += " The statistic is approximate, to 0.1%: the rows could not be read again."
    return words


def means(result: AuditRecord, gate: Gate | None = None) -> Table:
    """The main chart: each stratum's groups from the highest mean down, then those left out."""
    names, scale, (lead, stands_out) = Names(result), scale_of(result), leading(result)
    named = {
        (gap.label, gap.control, group)
        for gap in [lead, *([gate.gap] if gate else [])]
        for group in (gap.group, gap.other)
    }
    if not stands_out:
        outlier = result._outlier()[0]
        named.add((outlier.label, outlier.control, outlier.group))

    def row(cell: Cell) -> Row:
        is_reference = result.reference is not None and cell.group == result.reference
        numbers = f"{cell.count:,}", scale(cell.mean_score), scale.interval(cell.interval)
        is_named = (cell.label, cell.control, cell.group) in named
        return Row(
            [shown(cell.group), *numbers],
            Mark(cell.mean_score, cell.interval),
            tag="reference" * is_reference,
            pin=Pin.NAMED if is_named else Pin(is_reference),
        )

    rows = [(c, row(c)) for own in result._strata for c in sorted(own, key=lambda c: -c.offset)]
    unranked = [
        (cell, Row([shown(cell.group), f"{cell.count:,}", "", ""], None, "left out", "left-out"))
        for cell in result.excluded
        if cell.reason != "absent"
    ]
    panels = names.panels([*rows, *unranked])
    width, bound = _bound(result, gate)
    for own in result._strata:
        key = own[0].label, own[0].control
        panels[key] = _guided(panels[key], own, result, width)
    key_words = f"A dot is a group's mean, and its bar the {wording.interval_name(result)}."
    if result.reference is None:
        key_words += f" The shaded band is as wide as {bound}." * bool(width)
    else:
        key_words += " The dashed line is the reference's mean."
        key_words += f" The shaded band reaches {bound} to each side of it." * bool(width)
    header = [names.groups, "people", "mean score", wording.interval_name(result)]
    return shortened(Table(header, [*panels.values()], axis="mean score", key=key_words))


def _bound(result: AuditRecord, gate: Gate | None) -> tuple[float, str]:
    if gate:
        return gate.max_gap, f"the gate's bound of {given(gate.max_gap)}"
    return result.tolerance, f"the tolerance of {given(result.tolerance)}"


def _guided(panel: Panel, cells: list[Cell], result: AuditRecord, width: float) -> Panel:
    """Without a reference, the band is centred on the means that the data are sure of."""
    if result.reference is None:
        middle = (max(c.interval[0] for c in cells) + min(c.interval[1] for c in cells)) / 2
        return panel._replace(band=(middle - width / 2, middle + width / 2) if width else None)
    for cell in cells:
        if cell.group == result.reference:
            band = (cell.mean_score - width, cell.mean_score + width) if width else None
            return panel._replace(line=cell.mean_score, band=band)
    return panel


def _gaps(
    result: AuditRecord,
    pairs: Pairs,
    gaps_at: Callable[[Sequence[int]], list[Gap]],
    named: list[Gap],
    gate: Gate | None,
) -> Table:
    """The gaps with the most evidence and those ``named``, with a longer list folded away."""
    names, scale, (width, bound) = Names(result), scale_of(result), _bound(result, gate)
    ranked, lone = gaps_at(pairs.ranked(_FOLDED_GAPS)), len(result.cells) == 2

    def row(gap: Gap) -> Row:
        one, other, size, (low, high) = gap.group, gap.other, gap.difference, gap.interval
        if size < 0 and result.reference is None:
            one, other, size, low, high = other, one, -size, -high, -low
        strong = gap.pvalue < result.alpha or (lone and result.reject)
        cells = [shown(one), shown(other), scale(size), scale.interval((low, high))]
        cells += [] if lone else [wording.starred(result, gap.pvalue)]
        return Row(cells, Mark(size, (low, high), strong), names.stratum(gap.label, gap.control))

    def table(gaps: list[Gap]) -> Table:
        rest = len(pairs) - len(gaps)
        rows = [*map(row, gaps), *[skipped(rest, "pair")] * bool(rest)]
        sides = ["higher", "lower"] if result.reference is None else [names.groups, "minus"]
        header = [*sides, "gap", wording.interval_name(result), *["p"] * (not lone)]
        panel = Panel(rows, line=0.0, band=(-width, width) if width else None)
        return Table(header, [panel], names=2, axis="gap in mean score")

    first = ranked if len(ranked) <= _SHOWN_GAPS + 2 else ranked[:_SHOWN_GAPS]
    listed = {(gap.label, gap.control, gap.group, gap.other): gap for gap in [*first, *named]}
    beyond = "the tolerance and chance" if result.tolerance else "chance"
    key = f"A filled diamond is a gap beyond {beyond}, and a ring one that is not."
    key += " The dashed line is no gap." + f" The shaded band is within {bound}." * bool(width)
    short = table([*listed.values()])._replace(
        key=key, note="" if lone else wording.star_note(result, beyond)
    )
    if len(listed) >= len(ranked):
        return short
    which = "All" if len(ranked) == len(pairs) else f"The first {len(ranked)} of"
    return short._replace(more=table(ranked), more_name=f"{which} {len(pairs):,} pairs")
