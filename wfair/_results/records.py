"""The small records that results are made of."""

from collections.abc import Hashable
from dataclasses import dataclass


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
