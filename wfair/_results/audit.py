"""The result of an audit."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

from wfair._laws.calibration import Sample, boundary_margin, null_law
from wfair._laws.tails import NullLaw
from wfair._options import (
    STRATA,
    check_calibration,
    check_choice,
    generator,
    positive,
    require_two_groups,
)
from wfair._results import serial, text
from wfair._results.gaps import Pairs
from wfair._results.records import Cell, ExcludedCell, FeatureMove, Gap, feature_moves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class AuditResult:
    """The verdict of an audit, with the evidence for it. It holds no rows.

    Attributes
    ----------
    statistic
        N·R, where R is the squared Wasserstein distance to the nearest fair distribution.
    stratum_statistics
        Each stratum's part of it, positives first.
    pvalue, critical_value, reject
        ``reject``, ``pvalue < alpha`` and ``statistic > critical_value`` always agree.
    distance
        √R, between feature vectors or between logits: see ``space``.
    theta
        The weights of the null law Σ θ·χ²₁, in descending order.
    df
        The degrees of freedom of the ``small_sample`` law; None for other calibrations.
    wald_pvalue
        The p-value of the first-order statistic. With two groups and one stratum it is Welch's.
    n_samples, n_omitted
        The rows that make up N, and the rows dropped under ``nan_policy="omit"``.
    space, dual_norm
        ``"features"`` or ``"logit"``, and the change in logit that a unit of distance buys.
    approximate
        True if the statistic is good to 1e-3 rather than 1e-8, because it needed rows that a
        summary no longer has.
    cells, excluded
        The cells that were compared, and those that ``min_cell_size`` left out.
    warnings
        The text of each ``AuditWarning`` that the audit raised.
    group_names, feature_names
        The names of the sensitive columns, and the names or positions of the features.
    direction
        How far each feature moves for a change of 1 in the logit; empty in logit space.
    version
        The wfair release that computed the result.

    The other attributes are the options that the audit ran with. ``pos_label`` is the label
    taken as positive, and ``seed`` is ``rng`` where that was an integer.
    """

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
    calibration: str
    solver: str
    score_type: str | None
    norm: float | tuple[tuple[float, ...], ...] | None
    frozen: tuple[Hashable, ...]
    pos_label: Hashable
    weighted: bool
    tolerance: float
    nan_policy: str
    min_cell_size: int | None
    n_resamples: int | None
    seed: int | None
    version: str

    @cached_property
    def gaps(self) -> tuple[Gap, ...]:
        """Each pair of groups within each stratum. Worked out from ``cells`` on first use."""
        return tuple(map(self._pairs.gap, range(len(self._pairs))))

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs(self.cells, self.alpha, self.tolerance)

    @property
    def moves(self) -> tuple[FeatureMove, ...]:
        """How far each feature would have to move in each cell; empty in logit space."""
        return feature_moves(self.cells, self.feature_names, self.direction)

    @property
    def conservative(self) -> bool:
        """True if a tolerance is judged by the law for tolerance 0, which overstates p."""
        return self.tolerance > 0 and len(self.cells) > 2

    def pvalue_under(
        self,
        *,
        criterion: str | None = None,
        calibration: str | None = None,
        n_resamples: int = 9999,
        rng: Any = None,
    ) -> float:
        """The p-value that the same rows would get under other options, without reading them.

        An audit of equalized odds also answers equal opportunity and predictive equality, which
        are its two halves. Any two-group audit answers each calibration.
        """
        criterion, calibration = criterion or self.criterion, calibration or self.calibration
        check_choice("criterion", criterion, STRATA)
        check_calibration(calibration, self.tolerance, self.weighted)
        strata, statistic = [], 0.0
        for stratum in STRATA[criterion]:
            if stratum not in self._strata:
                raise ValueError(f"an audit of {self.criterion} does not answer {criterion}")
            samples, part = self._strata[stratum]
            if calibration != "small_sample":
                require_two_groups("calibration", calibration, len(samples))
            strata.append(samples)
            statistic += part
        draws = positive("n_resamples", n_resamples)
        law = null_law(strata, calibration, self.tolerance, draws, generator(calibration, rng))
        return law.tail(statistic * self.dual_norm**2)

    @cached_property
    def _strata(self) -> dict[bool | None, tuple[list[Sample], float]]:
        samples = [
            [Sample(c.df + 1, c.std_error**2 * c.df, c.stiffness, c.offset) for c in cells]
            for _, cells in groupby(self.cells, lambda cell: cell.label)
        ]
        parts = zip(samples, self.stratum_statistics, strict=True)
        return dict(zip(STRATA[self.criterion], parts, strict=True))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __str__(self) -> str:
        return text.report(self)

    def __repr__(self) -> str:
        return (
            f"AuditResult(statistic={self.statistic:.6g}, pvalue={self.pvalue:.4g}, "
            f"reject={self.reject}, criterion={self.criterion!r}, n_samples={self.n_samples})"
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as plain JSON types, with ``gaps`` and a ``schema_version``."""
        return serial.to_dict(self)

    def to_json(self, *, indent: int | None = None) -> str:
        """The result as strict JSON, which `from_json` reads back."""
        return serial.to_json(self, indent)

    @classmethod
    def from_json(cls, document: str | bytes) -> AuditResult:
        """Read what `to_json` wrote, in this release or an earlier one."""
        return cls(**serial.fields_from_json(document))

    def plot(self, ax: Any = None) -> tuple[Axes, ...]:
        """Draw the group means with their intervals, and the null law with the statistic.

        ``ax`` is None for a new figure, a pair of axes for both panels, or one axes for the
        means alone. Returns the axes drawn on. Needs the ``plot`` extra.
        """
        from wfair._plots import plot_audit

        return plot_audit(self, ax)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return a self-contained HTML report, and write it to ``path`` if one is given."""
        from wfair._report.page import to_html

        return to_html(self, path)

    def _repr_html_(self) -> str:
        from wfair._report.page import fragment

        return fragment(self)

    def _null_law(self) -> NullLaw:
        errors = [cell.std_error for cell in self.cells]
        return NullLaw(self.theta, self.df, boundary_margin(errors, self.tolerance))
