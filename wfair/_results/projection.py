"""The most favourable distribution."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wfair._results.records import Cell, ExcludedCell, FeatureMove, feature_moves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """The fair distribution nearest to the sample, as weighted atoms.

    The input rows come first, in order, less any dropped under ``nan_policy="omit"``. A row
    whose mass is split across the jump has a second atom after them.

    Attributes
    ----------
    index
        Each atom's source row, by position.
    weight
        Each atom's mass; the masses sum to 1.
    logit, y_score
        Each atom's logit and score after the move.
    shift
        The change in logit: ``logit - shift`` is where the atom came from.
    cell
        Each atom's position in ``cells``, or -1 for a row that the criterion does not compare.
    cost
        R, the squared Wasserstein distance from the sample.
    cells, excluded, warnings, criterion, tolerance, space, n_samples, n_omitted, group_names,
    feature_names, direction
        As in `AuditResult`.
    """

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

    def __repr__(self) -> str:
        return (
            f"Projection(cost={self.cost:.6g}, atoms={len(self.index)}, "
            f"criterion={self.criterion!r}, space={self.space!r})"
        )

    def plot(self, ax: Any = None) -> tuple[Axes, ...]:
        """Draw the scores before and after the move and, for two features, the transport lines.

        ``ax`` is None for a new figure, a pair of axes for both panels, or one axes, which gets
        the transport lines if there are two features and the scores otherwise. Returns the axes
        drawn on. Needs the ``plot`` extra.
        """
        from wfair._plots import plot_projection

        return plot_projection(self, ax)
