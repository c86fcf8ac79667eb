"""Rows in memory, and the core's passes over them."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from wfair import _core
from wfair._inputs import containers
from wfair._inputs.census import Bins, Census, Key, Tally, rescaled
from wfair._inputs.containers import Array
from wfair._inputs.faults import RowError, infinite_values, missing_values
from wfair._inputs.keys import group_keys, label_keys, refuse_many_groups
from wfair._inputs.scores import Scores
from wfair._text import counted

Windows = Mapping[Key, tuple[float, float]]


class Subjects:
    """Each row's label, group and weight: everything but its score."""

    def __init__(
        self,
        scored: tuple[str, Any, int],
        y_true: Any,
        sensitive_features: Any,
        sample_weight: Any,
        *,
        uses_labels: bool,
    ) -> None:
        """``scored`` is the name, the value and the length of the argument behind the scores."""
        argument, data, self.size = scored
        if uses_labels and y_true is None:
            raise ValueError("y_true is needed for every criterion but 'demographic_parity'")
        containers.check_indexes(
            {
                "y_true": y_true,
                argument: data,
                "sensitive_features": sensitive_features,
                "sample_weight": sample_weight,
            }
        )
        label = None if y_true is None else label_keys(y_true)
        self.label = label if uses_labels else None
        self.groups = group_keys(sensitive_features, self.size)
        self.weight: Array | None = None
        columns = [("sensitive_features", keys.codes) for keys in self.groups]
        if label is not None:
            columns.insert(0, ("y_true", label.codes))
        if sample_weight is not None:
            weight = containers.numbers("sample_weight", sample_weight)
            self.weight = containers.one_column("sample_weight", weight)
            columns.append(("sample_weight", self.weight))
        for name, column in columns:
            if len(column) != self.size:
                raise ValueError(
                    f"{name} has {counted(len(column), 'row')} but {argument} has {self.size:,}; "
                    "their lengths must match"
                )

    def key(self, row: int) -> tuple[Key, list[str]]:
        """A row's cell, and the arguments that are missing in it."""
        label = None if self.label is None else self.label.value(row)
        parts = [keys.value(row) for keys in self.groups]
        missing = ["y_true"] if label is None and self.label is not None else []
        if None in parts:
            missing.append("sensitive_features")
        return (label, parts[0] if len(parts) == 1 else tuple(parts)), missing


class Rows:
    def __init__(self, scores: Scores, subjects: Subjects, nan_policy: str, threads: int) -> None:
        self._scores = scores
        self._subjects = subjects
        self._omit = nan_policy == "omit"
        self._threads = threads
        self._weight_exponent = 0
        self._first_rows: dict[Key, int] = {}
        self.size = subjects.size

    def _source(self) -> _core.Source:
        scores, subjects = self._scores, self._subjects
        return _core.Source(
            self.size,
            scores.kind,
            scores.arrays,
            scores.coef,
            scores.intercept,
            None if subjects.label is None else subjects.label.codes,
            [keys.codes for keys in subjects.groups],
            subjects.weight,
            math.ldexp(1.0, -self._weight_exponent),
        )

    def scan(self, *, binned: bool) -> Census:
        """Check every row, and keep each cell as bins or as the rows themselves."""
        source, subjects = self._source(), self._subjects
        findings = source.summarise(self._threads) if binned else source.gather(self._threads)
        found, contents, faults, omitted, clipped, heaviest, crowded = findings
        if heaviest and not self._weight_exponent and not 1e-15 < heaviest < 1e15:
            # Sums of squared weights could overflow or vanish.
            self._weight_exponent = max(math.frexp(heaviest)[1], -1000)
            return self.scan(binned=binned)

        names = tuple(keys.name for keys in subjects.groups)
        weighted = subjects.weight is not None
        census = Census({}, names, weighted, self._weight_exponent, omitted, clipped)
        absent: dict[str, tuple[int, int]] = {}
        for (rows, first), content in zip(found, contents, strict=True):
            key, missing = subjects.key(first)
            for argument in missing:
                before, earliest = absent.get(argument, (0, first))
                absent[argument] = before + rows, min(earliest, first)
            if missing:
                census.omitted += rows
            elif key in census.cells:
                subjects.label = subjects.label and subjects.label.canonical()
                subjects.groups = [keys.canonical() for keys in subjects.groups]
                return self.scan(binned=binned)
            else:
                census.cells[key] = Tally(rows, content)
                self._first_rows[key] = first
        census.check_limits()
        if crowded:
            refuse_many_groups()
        if omitted:
            self._check_faults(faults)
        if absent and not self._omit:
            argument = next(iter(absent))
            raise missing_values(argument, *absent[argument])
        if absent and clipped:
            census.clipped -= self._clipped_among_omitted([first for _, first in found])
        return census

    def _clipped_among_omitted(self, first_rows: list[int]) -> int:
        """The core counts scores of 0 or 1 without knowing which labels or groups are missing."""
        subjects, scores = self._subjects, self._scores.arrays[0]
        edge = (scores == 0) | (scores == 1)
        rows = np.flatnonzero(edge if subjects.weight is None else edge & (subjects.weight > 0))
        omitted = np.zeros(len(rows), dtype=bool)
        for keys in filter(None, [subjects.label, *subjects.groups]):
            codes = keys.codes[rows]
            blanks = keys.codes[[row for row in first_rows if keys.value(row) is None]]
            omitted |= np.isin(codes, blanks) | (codes != codes)
        return int(omitted.sum())

    def _check_faults(self, faults: list[tuple[int, int]]) -> None:
        missing, invalid, overflow, missing_weight, invalid_weight = faults
        argument = self._scores.argument
        if invalid[0] and self._scores.kind == "probability":
            mend = "pass probabilities, or say score_type='logit' if these are logits"
            raise RowError(argument, "values outside [0, 1]", *invalid, mend)
        if invalid[0]:
            raise infinite_values(argument, *invalid)
        if overflow[0]:
            raise RowError(
                argument, "values whose logit overflows", *overflow, "rescale the features"
            )
        if invalid_weight[0]:
            mend = "weights must be finite and at least 0"
            raise RowError("sample_weight", "negative or infinite values", *invalid_weight, mend)
        for name, occurrence in ((argument, missing), ("sample_weight", missing_weight)):
            if occurrence[0] and not self._omit:
                raise missing_values(name, *occurrence)

    def zoom(self, windows: Windows, weight_exponent: int) -> dict[Key, Bins]:
        """After `scan`, the rows within each cell's window of logits, in finer bins."""
        keys = [key for key in windows if key in self._first_rows]
        rows = [self._first_rows[key] for key in keys]
        found = self._source().zoom(rows, [windows[key] for key in keys], self._threads)
        shift = self._weight_exponent - weight_exponent
        return {key: rescaled(bins, shift) for key, bins in zip(keys, found, strict=True)}

    def project(self, plans: Mapping[Key, _core.Plan], total_weight: float) -> list[Array]:
        """After `scan`: index, weight, logit, score, shift, and the cell's place in ``plans``."""
        places: dict[Hashable, int] = {key: place for place, key in enumerate(plans)}
        atoms, arrays = self._source().project(
            list(self._first_rows.values()),
            [plans.get(key) or _core.Plan() for key in self._first_rows],
            [places.get(key, -1) for key in self._first_rows],
            total_weight,
            self._threads,
        )
        columns = [array[:atoms] for array in arrays]
        if self._omit and columns[-1].min() < -1:
            kept = columns[-1] >= -1
            return [column[kept] for column in columns]
        return columns
