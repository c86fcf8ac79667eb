"""Which cells a criterion compares, and whether they can be compared."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import product
from typing import Any

from wfair._inputs.census import Census, Key, ordered
from wfair._options import STRATA, Options, check_calibration, require_two_groups
from wfair._text import cell_name, counted, listing, quoted

_MOST_INTERSECTIONS = 10_000


@dataclass
class Selection:
    strata: list[list[Key]]
    excluded: list[tuple[Key, int]]
    pos_label: Hashable


def select(census: Census, options: Options, classes: tuple[Hashable, ...] = ()) -> Selection:
    """``classes`` are the two labels that the model knows, if it names them."""
    size = census.size
    if size == 0:
        dropped = f" ({census.omitted:,} were omitted)" if census.omitted else ""
        raise ValueError(f"there are no rows to audit{dropped}; rows of weight 0 do not count")
    if census.clipped >= size:
        raise ValueError(
            "the scores are all 0 or 1: these are decisions, and the test needs probabilities; "
            "pass the output of predict_proba rather than predict"
        )
    check_calibration(options.calibration, options.tolerance, census.weighted)
    groups = _groups(census)
    labels: dict[bool | None, Hashable] = {None: None}
    if options.uses_labels:
        labels[True], labels[False] = _labels(census.labels(), options.pos_label, classes)
    selection = Selection([], [], labels.get(True))
    for stratum in STRATA[options.criterion]:
        if stratum is False and labels[False] is None:
            raise ValueError(
                f"{options.criterion} needs negative rows, but y_true has only the label "
                f"{quoted(labels[True])}"
            )
        keys = [(labels[stratum], group) for group in groups]
        selection.strata.append(_stratum(census, options, keys, selection))
    return selection


def _groups(census: Census) -> list[Hashable]:
    """The groups; for several columns, every intersection, whether or not it has rows."""
    groups: list[Any] = census.groups()
    if len(groups) < 2:
        raise ValueError(
            f"sensitive_features has only one group, {quoted(groups[0])}; the test needs at "
            "least two to compare"
        )
    if len(census.group_names) == 1:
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


def _stratum(census: Census, options: Options, keys: list[Key], selection: Selection) -> list[Key]:
    counts = {key: census.cells[key].rows if key in census.cells else 0 for key in keys}
    least = options.min_cell_size or 0
    if least:
        selection.excluded += [(key, rows) for key, rows in counts.items() if rows < least]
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
    if options.calibration != "small_sample":
        require_two_groups("calibration", options.calibration, len(keys))
    return keys
