"""What a pass over some rows leaves behind. Censuses of bins add up."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfair import _core
from wfair._inputs.keys import MOST_GROUPS, refuse_many_groups, refuse_many_labels

Key = tuple[Hashable, Hashable]  # (label, group); the label is None where labels were not read
Bins = NDArray[np.float64]

# The columns of `Bins`: see csrc/scan/bins.hpp.
ID, LOW, HIGH, ANCHOR, WEIGHT, MEAN, VARIANCE, THIRD, FOURTH, SQUARED_WEIGHT = range(10)
BIN_WIDTH = 14


class Tally(NamedTuple):
    rows: int
    contents: Any  # Bins, or a _core.Cell that holds the rows themselves


@dataclass
class Census:
    cells: dict[Key, Tally] = field(default_factory=dict)
    group_names: tuple[Hashable, ...] = ()  # one for each sensitive column; None if unnamed
    weighted: bool = False
    weight_exponent: int = 0  # the weights were divided by 2 to this power
    omitted: int = 0
    clipped: int = 0

    @property
    def size(self) -> int:
        return sum(tally.rows for tally in self.cells.values())

    def labels(self) -> list[Hashable]:
        return ordered({label for label, _ in self.cells})

    def groups(self) -> list[Hashable]:
        return ordered({group for _, group in self.cells})

    def check_limits(self) -> None:
        if len({label for label, _ in self.cells}) > 2:
            refuse_many_labels(self.labels())
        if len(self.cells) > MOST_GROUPS and len({g for _, g in self.cells}) > MOST_GROUPS:
            refuse_many_groups()

    def merged(self, other: "Census") -> "Census":
        """The census of both sets of rows. Neither operand changes, also if this raises."""
        filled = [census for census in (self, other) if census.cells]
        if len(filled) == 2:
            _check_compatible(self, other)
        exponent = max((census.weight_exponent for census in filled), default=0)
        cells: dict[Key, Tally] = {}
        for census in filled:
            for key, tally in census.cells.items():
                bins = rescaled(tally.contents, census.weight_exponent - exponent)
                _add(cells, key, Tally(tally.rows, bins))
        columns = zip(*(census.group_names for census in filled), strict=True)
        merged = Census(
            cells,
            tuple(next((name for name in names if name is not None), None) for names in columns),
            any(census.weighted for census in filled),
            exponent,
            self.omitted + other.omitted,
            self.clipped + other.clipped,
        )
        merged.check_limits()
        return merged

    def without_labels(self) -> "Census":
        cells: dict[Key, Tally] = {}
        for (_, group), tally in self.cells.items():
            _add(cells, (None, group), tally)
        return Census(**{**vars(self), "cells": cells})


# A further check of a whole census: it raises, or returns warnings.
Review = Callable[[Census], list[str]]


def _add(cells: dict[Key, Tally], key: Key, tally: Tally) -> None:
    if known := cells.get(key):
        tally = Tally(known.rows + tally.rows, _core.merge_bins(known.contents, tally.contents))
    cells[key] = tally


def rescaled(bins: Bins, exponent: int) -> Bins:
    """The bins with every weight multiplied by 2 to the power ``exponent`` ≤ 0."""
    if exponent == 0:
        return bins
    bins = bins.copy()
    factor = math.ldexp(1.0, exponent)
    bins[:, WEIGHT] = np.maximum(bins[:, WEIGHT] * factor, 1e-250)
    bins[:, SQUARED_WEIGHT] *= factor * factor
    return bins


def _check_compatible(one: Census, other: Census) -> None:
    names = one.group_names, other.group_names
    if len(names[0]) != len(names[1]):
        raise ValueError(
            f"sensitive_features has {len(names[1])} columns here, but had {len(names[0])} before"
        )
    if len(names[0]) > 1 and None not in names[0] + names[1] and names[0] != names[1]:
        raise ValueError(
            f"sensitive_features has the columns {list(names[1])} here, but had "
            f"{list(names[0])} before; pass the same columns in the same order"
        )
    if (None in one.labels()) != (None in other.labels()):
        raise ValueError(
            "y_true was given for some batches but not others; give it for all or none"
        )


def ordered(values: Iterable[Any]) -> list[Hashable]:
    """Sorted if the values can be, and in some fixed order otherwise."""
    values = list(values)
    try:
        return sorted(values)
    except (TypeError, ValueError):
        return sorted(values, key=lambda value: (type(value).__name__, repr(value)))
