"""The numbers that results are made of. Text, pages, plots and JSON are made from these."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfair._stats.laws import boundary_margin
from wfair._stats.pairs import Pairs
from wfair._stats.tails import NullLaw
from wfair._stats.verdict import LawFields


@dataclass(frozen=True)
class Cell:
    """One group's rows within one stratum.

    Attributes
    ----------
    label
        The stratum's label as it occurs in ``y_true``; None under demographic parity.
    group
        The group's value; a tuple for an intersection of several columns.
    count
        The number of rows.
    mean_score, interval
        The mean score and its Student interval at level ``1 - alpha``, cut to [0, 1].
    moved_mean_score
        The mean score in the most favourable distribution.
    std_error, df
        The standard error of ``mean_score`` and its degrees of freedom.
    offset
        ``mean_score`` minus that of the stratum's first cell. It keeps the digits that a
        subtraction would lose when the scores are saturated or nearly constant.
    stiffness
        The cell's size over its mean of σ′(logit)²: how hard its mean score is to move.
    mean_shift, rms_shift
        The mean and the root mean square of the change in logit over the cell's rows.
    """

    label: Hashable
    group: Hashable
    count: int
    mean_score: float
    interval: tuple[float, float]
    moved_mean_score: float
    std_error: float
    df: float
    offset: float
    stiffness: float
    mean_shift: float
    rms_shift: float

    @property
    def _stratum(self) -> tuple[Hashable, ...]:
        return (self.label,)


def by_stratum(cells: Iterable[Cell]) -> list[list[Cell]]:
    return [list(own) for _, own in groupby(cells, lambda cell: cell._stratum)]


@dataclass(frozen=True)
class Gap:
    """The mean score of ``group`` minus that of ``other``, within one stratum.

    ``interval`` is Welch's, at level ``1 - alpha`` for this pair alone. ``pvalue`` asks whether
    the difference exceeds the audit's tolerance, and is Holm-adjusted over all pairs.
    """

    label: Hashable
    group: Hashable
    other: Hashable
    difference: float
    interval: tuple[float, float]
    pvalue: float


@dataclass(frozen=True)
class ExcludedCell:
    """A cell that ``min_cell_size`` left out of the test."""

    label: Hashable
    group: Hashable
    count: int


@dataclass(frozen=True)
class FeatureMove:
    """How far one feature moves within one cell, in the feature's own units."""

    label: Hashable
    group: Hashable
    feature: Hashable
    mean: float
    rms: float


def feature_moves(
    cells: tuple[Cell, ...], names: tuple[Hashable, ...], direction: tuple[float, ...]
) -> tuple[FeatureMove, ...]:
    """Spread each cell's change in logit over the features."""
    return tuple(
        FeatureMove(cell.label, cell.group, name, cell.mean_shift * v, cell.rms_shift * abs(v))
        for cell in cells
        for name, v in zip(names, direction, strict=True)
    )


@dataclass(frozen=True, repr=False)
class AuditRecord(LawFields):
    """What an `AuditResult` holds."""

    statistic: float
    stratum_statistics: tuple[float, ...]
    pvalue: float
    critical_value: float
    reject: bool
    distance: float
    theta: tuple[float, ...]
    df: float | None
    wald_pvalue: float
    n_samples: int
    n_omitted: int
    space: str
    dual_norm: float
    approximate: bool
    cells: tuple[Cell, ...]
    excluded: tuple[ExcludedCell, ...]
    warnings: tuple[str, ...]
    group_names: tuple[Hashable, ...]
    feature_names: tuple[Hashable, ...]
    direction: tuple[float, ...]
    criterion: str
    alpha: float
    solver: str
    score_type: str | None
    norm: float | tuple[tuple[float, ...], ...] | None
    frozen: tuple[Hashable, ...]
    pos_label: Hashable
    weighted: bool
    tolerance: float
    nan_policy: str
    min_cell_size: float | None
    version: str

    @cached_property
    def gaps(self) -> tuple[Gap, ...]:
        """Each pair of groups within each stratum. Worked out from ``cells`` on first use."""
        return tuple(map(self._gap, range(len(self._pairs))))

    def _gap(self, k: int) -> Gap:
        pairs = self._pairs
        one, other = self.cells[pairs.first[k]], self.cells[pairs.second[k]]
        interval = (float(pairs.low[k]), float(pairs.high[k]))
        difference, pvalue = float(pairs.difference[k]), float(pairs.pvalue[k])
        return Gap(one.label, one.group, other.group, difference, interval, pvalue)

    @cached_property
    def _pairs(self) -> Pairs:
        numbers = np.array([(cell.offset, cell.std_error, cell.df) for cell in self.cells])
        return Pairs([*map(len, by_stratum(self.cells))], numbers, self.alpha, self.tolerance)

    @property
    def moves(self) -> tuple[FeatureMove, ...]:
        """How far each feature would have to move in each cell; empty in logit space."""
        return feature_moves(self.cells, self.feature_names, self.direction)

    @property
    def conservative(self) -> bool:
        """True if a tolerance is judged by the law for tolerance 0, which overstates p."""
        return self.tolerance > 0 and len(self.cells) > 2

    def _null_law(self) -> NullLaw:
        errors = [cell.std_error for cell in self.cells]
        return NullLaw(self.theta, self.df, boundary_margin(errors, self.tolerance))


@dataclass(frozen=True, eq=False, repr=False)
class ProjectionRecord:
    """What a `Projection` holds."""

    index: NDArray[np.int64]
    weight: NDArray[np.float64]
    logit: NDArray[np.float64]
    y_score: NDArray[np.float64]
    shift: NDArray[np.float64]
    cell: NDArray[np.int16]
    cost: float
    cells: tuple[Cell, ...]
    excluded: tuple[ExcludedCell, ...]
    warnings: tuple[str, ...]
    criterion: str
    tolerance: float
    space: str
    n_samples: int
    n_omitted: int
    group_names: tuple[Hashable, ...]
    feature_names: tuple[Hashable, ...]
    direction: tuple[float, ...]
    _features: Callable[[], Any] | None = None

    @cached_property
    def X(self) -> Any:
        """The moved features, one row an atom, in the kind of container that X came in.

        None in logit space. It is built on first use, since moving a sparse X fills it in.
        """
        return None if self._features is None else self._features()

    @property
    def moves(self) -> tuple[FeatureMove, ...]:
        """How far each feature moves in each cell; empty in logit space."""
        return feature_moves(self.cells, self.feature_names, self.direction)
