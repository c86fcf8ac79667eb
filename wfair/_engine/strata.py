"""Which cells a criterion compares, and whether they can be compared."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import product
from typing import Any

from wfair._base.options import (
    STRATA,
    TWO_GROUP_LAWS,
    Options,
    check_calibration,
    check_tolerance,
    require_two_groups,
)
from wfair._base.text import cell_name, counted, listing, quoted
from wfair._engine.table import CellTable, ordered
from wfair._inputs.rows import Key

_MOST_INTERSECTIONS = 10_000


@dataclass
class Strata:
    cells: list[list[Key]]  # those of each stratum
    excluded: list[Key]
    pos_label: Hashable
    counts: dict[Key, int]

    def keys(self) -> list[Key]:
        return [key for keys in self.cells for key in keys]


def choose_strata(table: CellTable, options: Options) -> Strata:
    check_tolerance(options.tolerance, table.model.score_type)
    size = table.size
    if size == 0:
        dropped = f" ({table.omitted:,} were omitted)" if table.omitted else ""
        raise ValueError(f"there are no rows to audit{dropped}; rows of weight 0 do not count")
    if table.clipped >= size:
        raise ValueError(
            "the scores are all 0 or 1: these are decisions, and the test needs probabilities; "
            "pass the output of predict_proba rather than predict"
        )
    check_calibration(options.calibration, options.tolerance, table.cells.weighted)
    groups = _groups(table)
    labels: dict[bool | None, Hashable] = {None: None}
    if options.uses_labels:
        labels[True], labels[False] = _labels(
            table.labels(), options.pos_label, table.model.classes
        )
    strata = Strata([], [], labels.get(True), table.counts())
    for stratum in STRATA[options.criterion]:
        if stratum is False and labels[False] is None:
            raise ValueError(
                f"{options.criterion} needs negative rows, but y_true has only the label "
                f"{quoted(labels[True])}"
            )
        keys = [Key(labels[stratum], group) for group in groups]
        strata.cells.append(_stratum(strata, options, keys))
    return strata


def _groups(table: CellTable) -> list[Hashable]:
    """The groups; for several columns, every intersection, whether or not it has rows."""
    groups: list[Any] = table.groups()
    if len(groups) < 2:
        raise ValueError(
            f"sensitive_features has only one group, {quoted(groups[0])}; the test needs at "
            "least two to compare"
        )
    if len(table.group_names) == 1:
        return groups
    levels = [ordered(set(column)) for column in zip(*groups, strict=True)]
    if math.prod(map(len, levels)) > _MOST_INTERSECTIONS:
        raise ValueError(
            f"the columns of sensitive_features make more than {_MOST_INTERSECTIONS:,} "
            "combinations; if most cannot occur, pass them as one column of tuples"
        )
    return list(product(*levels))


def _labels(
    labels: list[Hashable], pos_label: Hashable, classes: tuple[Hashable, ...]
) -> tuple[Hashable, Hashable]:
    """The positive label, and the negative one if it occurs."""
    if labels == [None]:
        raise ValueError("y_true was not given, so only 'demographic_parity' can be tested")

    def shown() -> str:
        return listing(map(quoted, labels))

    if classes and not set(labels) <= set(classes):
        raise ValueError(
            f"y_true has the labels {shown()}, but the model's classes are "
            f"{listing(map(quoted, classes))}; recode y_true to match"
        )
    if pos_label is not None and pos_label not in labels:
        raise ValueError(
            f"pos_label={quoted(pos_label)} does not occur in y_true, whose labels are {shown()}"
        )
    if pos_label is None:
        if not (classes or set(labels) <= {0, 1} or set(labels) <= {-1, 1}):
            raise ValueError(
                f"y_true has the labels {shown()}; name the positive one with pos_label"
            )
        pos_label = classes[1] if classes else 1
    positive = next((label for label in labels if label == pos_label), pos_label)
    return positive, next((label for label in labels if label != pos_label), None)


def _stratum(strata: Strata, options: Options, keys: list[Key]) -> list[Key]:
    counts = {key: strata.counts.get(key, 0) for key in keys}
    least = options.min_cell_size or 0
    if least:
        strata.excluded += [key for key, rows in counts.items() if rows < least]
        keys = [key for key in keys if counts[key] >= least]
    if short := [key for key in keys if counts[key] < 2]:
        cells = listing(f"{cell_name(*key)} has {counted(counts[key], 'row')}" for key in short)
        raise ValueError(
            f"each cell needs at least 2 rows, but {cells}; gather more rows, merge groups, or "
            "leave small cells out with min_cell_size"
        )
    if len(keys) < 2:
        cells = listing(f"{cell_name(*key)} has {counted(n, 'row')}" for key, n in counts.items())
        raise ValueError(f"min_cell_size={least} leaves fewer than two groups to compare: {cells}")
    if options.solver == "grid":
        require_two_groups("solver", "grid", len(keys))
    if options.calibration in TWO_GROUP_LAWS:
        require_two_groups("calibration", options.calibration, len(keys))
    return keys
