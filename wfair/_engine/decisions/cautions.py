"""The warnings of an audit of decisions."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

from wfair._base.messages import Either, Message, Option
from wfair._base.text import cell_name, counted, listing, quoted
from wfair._engine.decisions.table import DecisionTable, Tally
from wfair._engine.strata import Strata
from wfair._inputs.decisions import DecisionOptions
from wfair._inputs.rows import Key
from wfair._results.records.base import by_stratum
from wfair._results.records.decisions import DecisionCell
from wfair._stats.rates.cell_rates import CellRates
from wfair._stats.rates.joint import Joint
from wfair._stats.rates.pairs import FEW_ROWS

_TIMES_AS_MANY = 5
_BLANKS = Either("fill them in", "add --neg-decision ''")


def unanimity(
    table: DecisionTable, tallies: Mapping[Key, Tally], options: DecisionOptions
) -> tuple[bool, list[str]]:
    """Whether the way that the rows were read gave them all one decision, and what to say of it."""
    everybody = not any(tally.others.people for tally in tallies.values())
    if not everybody and any(tally.selected.people for tally in tallies.values()):
        return False, []
    who = "everybody is" if everybody else "nobody is"
    if options.threshold is not None:
        cause = Message(
            "{} does not lie among the scores; check that it is on their scale",
            Option("threshold", options.threshold),
        )
        if options.threshold == "median":
            cause = Message("no score is above the median; give a number as {threshold}")
    elif table.undecided:
        cause = Message(
            "{:,} blank decisions were dropped; if a blank is the other decision, {}",
            table.undecided,
            _BLANKS,
        )
    elif options.pos_decision is not None and not everybody:
        option, only = (
            Option("pos_decision", options.pos_decision),
            listing(map(quoted, table.decisions)),
        )
        message = "{} does not occur: every decision is {}, so nobody counts as selected"
        return True, [Message(message, option, only)]
    else:
        return False, []
    return True, [Message("{} selected, so no gate can pass: {}", who, cause)]


def of_positive_zero(pos_label: Hashable) -> Message:
    return Message(
        "{} makes 0 the positive label, but the selected decision is still 1; if the decisions "
        "predict the label, pass {}, and if they are as meant, {}",
        Option("pos_label", pos_label),
        Option("pos_decision", 0),
        Option("pos_decision", 1),
    )


def of_options(joint: Joint, strata: Strata, options: DecisionOptions) -> Iterator[str]:
    unnamed = options.threshold is None and options.pos_decision is None
    if unnamed and options.uses_labels and strata.pos_label == 0:
        yield of_positive_zero(options.pos_label)
    if joint.n_resamples and options.alpha <= joint.pvalue <= 1 / (joint.n_resamples + 1):
        yield Message(
            "{:,} drawn tables cannot reject at {}, though none was as uneven as the sample; "
            "read the groups' own p-values, which are exact",
            joint.n_resamples,
            Option("alpha", options.alpha),
        )


def of_caution(rates: CellRates, pvalue: float) -> Iterator[str]:
    if pvalue >= rates.alpha and (wald := rates.wald_pvalue()) < rates.alpha:
        yield (
            "a gap may have been missed, since the test is cautious with weights where a group has "
            f"few rows of one decision: Wald's test, which is too ready there, gives p = {wald:.2g}"
            "; gather more rows of the smallest groups"
        )


def _name(cell: DecisionCell) -> str:
    return cell_name(cell.label, cell.group, cell.control)


def of_references(cells: Sequence[DecisionCell], options: DecisionOptions) -> Iterator[str]:
    references = [cell for cell in cells if cell.is_reference]
    if bare := [cell for cell in references if cell.ratio is None]:
        who = "everybody is selected" if options.favours_others else "nobody is selected"
        if options.by_decision:
            who = "nobody has the positive label"
        yield f"{who} in the reference, so ratios to it are undefined: {listing(map(_name, bare))}"
    tiny = []
    for base, stratum in zip(references, by_stratum(cells), strict=True):
        large = max(FEW_ROWS, _TIMES_AS_MANY * base.count)
        if base.count < FEW_ROWS and sum(cell.count >= large for cell in stratum) > 1:
            tiny.append(f"{_name(base)} (only {base.count})")
    if tiny:
        yield Message(
            "the reference is tiny, so ratios to it are mostly chance, and can hide gaps between "
            "the large groups: {}; name a large one as {reference}, or set {min_cell_size}",
            listing(tiny),
        )
    if options.reference is None:
        return
    if others := [base for base in references if base.group != options.reference]:
        yield (
            f"the reference has no rows to compare in {counted(len(others), 'level')}, where "
            f"ratios are to the most favoured group instead: {listing(map(_name, others))}"
        )


def of_left_out(strata: Strata) -> Iterator[str]:
    empty = [key for key, reason in strata.excluded.items() if reason == "too_few_rows"]
    if empty and strata.cells[0][0].control is None:
        names = listing(cell_name(*key) for key in empty)
        yield f"the result says nothing of these groups, which have no rows: {names}"
