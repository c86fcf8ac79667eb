"""The report on one or more tables of decisions: its question, its answers and its charts."""

import math
from collections.abc import Sequence

from wfair._base.text import counted
from wfair._results import wording
from wfair._results.blocks import (
    Answer,
    Aside,
    Bullets,
    Curve,
    Mark,
    Panel,
    Pin,
    Report,
    Row,
    Section,
    Table,
    shortened,
    skipped,
)
from wfair._results.decision_answer import RATIO, answer, joint_p, leading, percent, ratio_text
from wfair._results.decision_record import DecisionCell, DecisionRecord, ExcludedRate, PooledRates
from wfair._results.numbers import Scale, distinct, figure, full_p_phrase, given
from wfair._results.wording import Names, series, shown

_SHOWN_GAPS, _FOLDED_GAPS, _SHOWN_THRESHOLDS, _MOST_RATES = 8, 200, 10, 6
_RATES = {
    "equal_opportunity": " The rates are true positive rates.",
    "predictive_equality": " The rates are false positive rates.",
    "equalized_odds": " The rates are true and false positive rates.",
}
_TESTS = {"fisher": "Fisher's exact test", "chi2": "Pearson's chi-squared test"}
_LIMITS = (
    "This is arithmetic on the data given. It is not legal advice, nor an independent audit.",
    "A ratio below the bound in a sample may be chance, and one above it may hide a true ratio "
    "below. The intervals, and a gate, allow for that.",
    "With very many people, even a negligible difference is beyond chance. Read the ratio.",
    "Each interval holds for its own pair. A gate has limits of its own, which allow for the "
    "number of pairs.",
    "The decisions must be independent of each other. The recorded groups are taken on trust, and "
    "a gap does not say what caused it.",
)


def report(results: Sequence[DecisionRecord], min_ratio: float | None) -> Report:
    """Several results must be tables of the same decisions, by different columns."""
    first, several = results[0], len(results) > 1
    tables = [Names(result).groups for result in results]
    answers = [answer(result, min_ratio) for result in results]
    scope = wording.scope(first)
    if several:
        answers = [own._replace(name=f"By {by}") for own, by in zip(answers, tables, strict=True)]
        answers[:0] = [] if min_ratio is None else [_worst(answers, tables)]
        everyone = wording.people(first.n_samples + first.n_omitted)
        scope = (
            f"These {len(results)} tests of {first.criterion.replace('_', ' ')} draw on {everyone}"
            f"{', with weights' * first.weighted}."
        )
    harm = " Being selected counts as a harm, so ratios are of the shares not selected."
    sections = [
        Section(f"Selection rate by {by}", [ratios(result)])
        for result, by in zip(results, tables, strict=True)
    ]
    for extra in _pooled, _thresholds:
        sections += [part for own in results for part in extra(own, _by(own, several))]
    return Report(
        title=f"Audit of decisions by {series(tables[:-1] if several else tables)}",
        question=wording.question(results, _measure(first)),
        scope=scope + _RATES.get(first.criterion, "") + harm * first.adverse,
        answers=answers,
        warnings=[*dict.fromkeys(text for result in results for text in result.warnings)],
        sections=sections,
        tests=[*(_joint_test(result, several) for result in results), _LIMITS[0]],
    )


def _by(result: DecisionRecord, several: bool) -> str:
    return f", by {Names(result).groups}" * several


def _worst(answers: list[Answer], tables: list[str]) -> Answer:
    outcome = min((own.tone for own in answers), key=["fail", "inconclusive", "pass"].index)
    which = series(
        f"by {by}" for own, by in zip(answers, tables, strict=True) if own.tone == outcome
    )
    return Answer(f"Gate: {outcome}, {which}.", [], outcome)


def _measure(result: DecisionRecord) -> str:
    unnamed = "decision" if result.threshold is None else "score"
    column = shown(result.score_name) if isinstance(result.score_name, str) else unnamed
    if result.threshold is None:
        rule = f"{column} = {shown(result.pos_decision)}"
    elif result.median:
        rule = f"{column} above the median, {given(result.threshold)}"
    else:
        rule = f"{column} at least {given(result.threshold)}"
    return f"the share selected ({rule})"


def _joint_test(result: DecisionRecord, several: bool) -> str:
    drawn = f"{counted(result.n_resamples or 0, 'table')} drawn at random, since counts are small"
    test = _TESTS.get(result.test, f"{_TESTS['chi2']}, against {drawn}")
    p = joint_p(result) if result.pvalue_is_bound else full_p_phrase(result.pvalue)
    statistic = (
        f"statistic {figure(result.statistic, 6)} on {counted(result.df, 'degree')} of freedom, "
    )
    return (
        f"{test}{_by(result, several)}; {statistic * (result.test != 'fisher')}{p} at alpha = "
        f"{given(result.alpha)}."
    )


def _ranked(result: DecisionRecord) -> list[DecisionCell]:
    """Stratum by stratum, from the most favoured down."""
    order = {key: k for k, key in enumerate(dict.fromkeys(c._stratum for c in result.cells))}
    sign = 1 if result.adverse else -1
    return sorted(
        result.cells, key=lambda c: (order[c._stratum], sign * c.rate, not c.is_reference)
    )


def ratios(result: DecisionRecord) -> Table:
    """The main chart: each group's count, rate and ratio, then those of the groups left out."""
    names, lead, bound = Names(result), leading(result), given(result.min_ratio)

    def counts(cell: DecisionCell | ExcludedRate) -> list[str]:
        rate = "" if cell.rate is None else percent(cell.rate)
        return [shown(cell.group), f"{cell.count:,}", f"{cell.selected:,}", rate]

    def row(cell: DecisionCell) -> Row:
        cells = [*counts(cell), ratio_text(cell, result)]
        strong = None if cell.is_reference else cell.pvalue < result.alpha
        mark = None if cell.ratio is None else Mark(cell.ratio, cell.ratio_interval, strong)
        if cell.is_reference:
            return Row([*cells, "", ""], mark, "reference", pin=Pin.REFERENCE)
        cells += ["" if mark is None else RATIO.interval(mark.interval)]
        cells += [wording.starred(result, cell.pvalue)]
        pin = Pin.NAMED if cell is lead else Pin.NONE
        return Row(cells, mark, f"below {bound}" * cell.below_min_ratio, pin=pin)

    rows = [(cell, row(cell)) for cell in _ranked(result)]
    unranked = [
        (c, Row([*counts(c), "", "", ""], None, "left out", "left-out")) for c in result.left_out
    ]
    panels = [
        panel._replace(line=1.0, band=(-math.inf, result.min_ratio))
        for panel in names.panels([*rows, *unranked]).values()
    ]
    header = [
        names.groups,
        "people",
        "selected",
        "rate",
        "ratio",
        wording.interval_name(result),
        "p",
    ]
    key = (
        "A filled diamond is a ratio that differs from 1 beyond chance, and a ring one that does "
        f"not. Its bar is the {wording.interval_name(result)}. Ratios below {bound} are shaded."
    )
    share = "share not selected" if result.adverse else "rate"
    best = ", the highest" * (result.reference is None)
    note = f"A ratio is a group's {share} over the reference's{best}. {wording.star_note(result)}"
    return shortened(Table(header, panels, axis="ratio to the reference", key=key, note=note))


def _pooled(result: DecisionRecord, by: str) -> list[Section]:
    if not result.pooled_gaps:
        return []
    names, points = Names(result), Scale(1)
    ranked = sorted(result.pooled_gaps, key=lambda gap: (gap.pvalue, -abs(gap.difference)))

    def row(gap: PooledRates) -> Row:
        size, interval = 100 * gap.difference, (100 * gap.interval[0], 100 * gap.interval[1])
        ratio = "none" if gap.ratio is None else RATIO(gap.ratio, result.min_ratio)
        numbers = (
            ratio,
            points(size),
            points.interval(interval),
            wording.starred(result, gap.pvalue),
        )
        mark = Mark(size, interval, gap.pvalue < result.alpha)
        return Row([shown(gap.group), shown(gap.other), *numbers], mark, names.stratum(gap.label))

    def table(most: int) -> Table:
        rest = len(ranked[most:])
        rows = [*map(row, ranked[:most]), *[skipped(rest, "pair")] * bool(rest)]
        header = [names.groups, "against", "ratio", "gap", wording.interval_name(result), "p"]
        return Table(header, [Panel(rows, line=0.0)], names=2, axis="gap in rate, in points")

    note = f"A gap is in percentage points. {wording.star_note(result)}"
    short = table(_SHOWN_GAPS)._replace(note=note)
    if len(ranked) > _SHOWN_GAPS:
        short = short._replace(more=table(_FOLDED_GAPS), more_name="More pairs")
    return [Section(f"Gaps pooled over the levels of {names.controls}{by}", [short])]


def threshold_curve(result: DecisionRecord) -> Curve | None:
    """A threshold selects what the next score up does, so the curve is drawn in steps."""
    if result.threshold is None or all(at.least_ratio is None for at in result.by_threshold):
        return None
    x = [at.threshold for at in result.by_threshold]
    y = [math.nan if at.least_ratio is None else at.least_ratio for at in result.by_threshold]
    column = f" on {shown(result.score_name)}" if isinstance(result.score_name, str) else ""
    return Curve(
        x=[end for step in zip([x[0], *x], x, strict=False) for end in step],
        y=[value for value in y for _ in range(2)],
        x_name=f"threshold{column}",
        y_name="lowest ratio",
        here=result.threshold,
        here_name=f"this audit: {figure(result.threshold, 6)}",
        bound=result.min_ratio,
        bound_name=f"below {given(result.min_ratio)}",
        upright=False,
    )


def _thresholds(result: DecisionRecord, by: str) -> list[Section]:
    if (curve := threshold_curve(result)) is None:
        return []
    each = len(result.cells) <= _MOST_RATES and len({c._stratum for c in result.cells}) == 1
    order = [*map(result.cells.index, _ranked(result))] if each else []
    columns = [shown(result.cells[k].group) for k in order] or ["lowest rate", "highest rate"]
    # The audit's own line takes the place of an equal one, or follows it if ties are not selected.
    lines = {(at.threshold, False): (at.rates, at.least_ratio) for at in result.by_threshold}
    here = curve.here, result.median
    lines[here] = tuple(cell.rate for cell in result.cells), result.least_ratio
    keys, rows = sorted(lines), []
    for key, name in zip(keys, distinct([threshold for threshold, _ in keys]), strict=True):
        rates, least = lines[key]
        if key == here:
            name = "above " * result.median + given(curve.here)
        ratio = "none" if least is None else RATIO(least, result.min_ratio)
        cells = [name, *map(percent, [rates[k] for k in order] or (min(rates), max(rates))), ratio]
        rows.append(Row(cells, tag="this audit" * (key == here)))
    whole = Table(["threshold", *columns, "lowest ratio"], [Panel(rows)])
    table = whole._replace(
        note="The rates and the lowest ratio if scores of at least each threshold were selected. "
        "They are the sample's, with no allowance for chance."
    )
    if (step := math.ceil(len(rows) / _SHOWN_THRESHOLDS)) > 1 and len(rows) > _SHOWN_THRESHOLDS + 2:
        some = [row for k, row in enumerate(rows, 1) if k % step == 0 or row.tag]
        name = f"All {len(rows)} thresholds"
        table = table._replace(panels=[Panel(some)], more=whole, more_name=name)
    return [Section(f"How the ratio moves with the threshold{by}", [curve, table])]


def method(results: Sequence[DecisionRecord]) -> list[Section]:
    several = len(results) > 1
    tests = (
        "The overall test asks whether every group has the same rate. Each group is then compared "
        "with the reference by Fisher's exact test, with Holm's correction. A rate has Clopper and "
        "Pearson's interval, and a ratio Miettinen and Nurminen's."
    )
    used = [Aside(_joint_test(result, several)) for result in results]
    return [
        Section("Could it be chance?", [tests, *used]),
        Section("What would have to move", [_meaning(results[0]), *map(_moves, results)]),
        Section("Limits", [Bullets(_LIMITS)]),
    ]


def _meaning(result: DecisionRecord) -> str:
    words = (
        f"The shortfall is how many {'fewer' if result.adverse else 'more'} of a group would be "
        "selected at the reference's rate."
    )
    if result.distance is not None:
        words += (
            " The flips are the changes of decision, nearest to the threshold first, that would "
            "give all groups one rate at the least total distance from it. They may be fractions."
        )
    return f"{words} This measures the gap. It is not advice to change anyone's decision."


def _moves(result: DecisionRecord) -> Table:
    names, scored = Names(result), result.distance is not None

    def row(cell: DecisionCell) -> Row:
        cells = [shown(cell.group), percent(cell.rate), " to ".join(map(percent, cell.interval))]
        cells.append(Scale(1)(cell.shortfall))
        if cell.flips is not None and cell.moved_rate is not None:
            way = "to selected" if cell.moved_rate > cell.rate else "to not selected"
            reach = (figure(d or 0) for d in (cell.mean_flip_distance, cell.max_flip_distance))
            flips = [f"{Scale(1)(cell.flips, 0)} {way}", *reach] if cell.flips else ["none", "", ""]
            cells += [*flips, percent(cell.moved_rate)]
        return Row(cells)

    header = [names.groups, "rate", wording.interval_name(result), "shortfall"]
    header += ["flips", "mean distance", "furthest", "rate after"] * scored
    rows = [(cell, row(cell)) for cell in _ranked(result)]
    return shortened(Table(header, [*names.panels(rows).values()]))
