"""What a pass over some rows leaves behind. Tables of bins add up."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from wfair import _core
from wfair._inputs.keys import MOST_GROUPS, refuse_many_groups, refuse_many_labels
from wfair._inputs.model import Model
from wfair._inputs.rows import Key


@dataclass
class CellTable:
    """The core's ``cells``, and their keys, which are Python objects."""

    model: Model  # what the scores are, without their rows
    group_names: tuple[Hashable, ...] = ()  # one for each sensitive column; None if unnamed
    omitted: int = 0
    clipped: int = 0
    warnings: frozenset[str] = frozenset()
    places: dict[Key, int] = field(default_factory=dict)
    cells: _core.CellTable = field(default_factory=_core.CellTable)

    @property
    def size(self) -> int:
        return sum(self.cells.rows)

    def counts(self) -> dict[Key, int]:
        return dict(zip(self.places, self.cells.rows, strict=True))

    def total_weight(self) -> float:
        return self.cells.total_weight() if self.cells.weighted else float(self.size)

    def labels(self) -> list[Hashable]:
        return ordered({key.label for key in self.places})

    def groups(self) -> list[Hashable]:
        return ordered({key.group for key in self.places})

    def add(self, cells: _core.CellTable, keys: Iterable[Key | None]) -> None:
        """Add each cell under its key, or drop it if that is None."""
        known = self.places
        places = [-1 if key is None else known.setdefault(key, len(known)) for key in keys]
        self.cells.add(cells, places=places)

    def take(self, cells: _core.CellTable, keys: list[Key | None]) -> None:
        """`add`, to an empty table, of cells that nobody else holds: they need no copy."""
        places = {key: place for place, key in enumerate(keys) if key is not None}
        if len(places) == len(keys):
            self.places, self.cells = places, cells
        else:
            self.add(cells, keys)

    def check_limits(self) -> None:
        if len({key.label for key in self.places}) > 2:
            refuse_many_labels(self.labels())
        if len(self.places) > MOST_GROUPS and len(self.groups()) > MOST_GROUPS:
            refuse_many_groups()

    def merged(self, other: "CellTable") -> "CellTable":
        """The table of both sets of rows. Neither operand changes, also if this raises."""
        filled = [table for table in (self, other) if table.places]
        if len(filled) == 2:
            _check_compatible(self, other)
        columns = zip(*(table.group_names for table in filled), strict=True)
        merged = CellTable(
            (filled or [self])[0].model,
            tuple(next((name for name in names if name is not None), None) for names in columns),
            self.omitted + other.omitted,
            self.clipped + other.clipped,
            self.warnings | other.warnings,
        )
        for table in filled:
            merged.add(table.cells, table.places)
        merged.check_limits()
        return merged

    def without_labels(self) -> "CellTable":
        table = replace(self, places={}, cells=_core.CellTable())
        table.add(self.cells, [key._replace(label=None) for key in self.places])
        return table

    def in_order(self, keys: Iterable[Key]) -> _core.CellTable:
        """The cells of these keys alone."""
        wanted, cells = {key: place for place, key in enumerate(keys)}, _core.CellTable()
        cells.add(self.cells, places=[wanted.get(key, -1) for key in self.places])
        return cells

    def __getstate__(self) -> dict[str, Any]:
        fields = {
            name: getattr(self.cells, name) for name in ("rows", "weighted", "weight_exponent")
        }
        return {**vars(self), "cells": {"bins": self.cells.stored_bins(), **fields}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, cells=_core.CellTable(**state["cells"]))


def _check_compatible(one: CellTable, other: CellTable) -> None:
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
