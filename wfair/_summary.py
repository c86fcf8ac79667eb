"""A summary of scores that grows batch by batch."""

import os
from collections.abc import Hashable
from typing import Any, Self

from wfair import _summary_file
from wfair._config import thread_count
from wfair._engine.judge import Solved
from wfair._inputs.census import Census
from wfair._inputs.containers import holds_dask
from wfair._inputs.geometry import LOGIT_SPACE
from wfair._inputs.models import Scorer
from wfair._inputs.rows import Rows
from wfair._options import Options, check_score_type
from wfair._results.audit import AuditResult


class ScoreSummary:
    """Everything that an audit needs from any number of rows, in about 200 kB a cell.

    Parameters
    ----------
    score_type, pos_label
        As in `audit_scores`.

    Examples
    --------
    >>> import wfair
    >>> summary = wfair.ScoreSummary(score_type="logit")
    >>> for seed in range(10):
    ...     X, y, group = wfair.datasets.make_mixture(1000, rng=seed)
    ...     _ = summary.update(y, X @ [0.1, 1.0], sensitive_features=group)
    >>> summary.n_samples, summary.audit(criterion="equalized_odds").reject
    (10000, True)
    """

    def __init__(self, score_type: str = "probability", pos_label: Hashable = None) -> None:
        self._score_type = check_score_type(score_type)
        self._pos_label = Options(pos_label=pos_label).pos_label
        self._census = Census()

    @property
    def score_type(self) -> str:
        return self._score_type

    @property
    def pos_label(self) -> Hashable:
        return self._pos_label

    @property
    def n_samples(self) -> int:
        """The rows so far, less those omitted or of weight 0."""
        return self._census.size

    def update(
        self,
        y_true: Any,
        y_score: Any,
        *,
        sensitive_features: Any,
        sample_weight: Any = None,
        nan_policy: str = "raise",
        n_threads: int | None = None,
    ) -> Self:
        """Add a batch, and return this summary. A batch that is refused changes nothing.

        A batch may be empty, or lack some groups or a label. Weights must be on one scale in all
        batches; a batch without any has weights of 1. If ``y_true`` is None, it must always be,
        and the summary answers only demographic parity.
        """
        batch = y_true, y_score, sensitive_features, sample_weight
        if holds_dask(batch):
            raise TypeError("update takes rows in memory; pass Dask collections to audit_scores")
        criterion = "demographic_parity" if y_true is None else "equalized_odds"
        options = Options(criterion, nan_policy=nan_policy, n_threads=n_threads)
        scored, subjects = Scorer(self._score_type).prepare(*batch, options)
        rows = Rows(scored.scores, subjects, nan_policy, thread_count(options.n_threads))
        return self._add(rows.scan(binned=True))

    def merge(self, other: "ScoreSummary") -> Self:
        """Add the rows of ``other`` to this summary, and return it. ``other`` does not change."""
        if not isinstance(other, ScoreSummary):
            raise TypeError(f"merge takes a ScoreSummary, not a {type(other).__name__}")
        for option in ("score_type", "pos_label"):
            if (mine := getattr(self, option)) != (theirs := getattr(other, option)):
                raise ValueError(f"cannot merge a summary with {option}={theirs!r} into {mine!r}")
        return self._add(other._census)

    def _add(self, census: Census) -> Self:
        merged = self._census.merged(census)
        if len(labels := merged.labels()) == 2 and self._pos_label not in (None, *labels):
            raise ValueError(f"pos_label={self._pos_label!r} is not one of the labels, {labels}")
        self._census = merged
        return self

    def audit(
        self,
        criterion: str = "equal_opportunity",
        *,
        alpha: float = 0.05,
        calibration: str = "small_sample",
        pos_label: Hashable = None,
        tolerance: float = 0.0,
        min_cell_size: int | None = None,
        n_resamples: int = 9999,
        rng: Any = None,
        n_threads: int | None = None,
    ) -> AuditResult:
        """Audit the rows so far, with the options of `audit_scores`.

        The statistic is that of an audit in memory, to 1e-8, unless the projection has a jump
        among rows that share a bin. The result is then marked ``approximate``, and good to 1e-3.
        ``pos_label`` can be given here if the summary was made without one.
        """
        if None not in (pos_label, self._pos_label) and pos_label != self._pos_label:
            raise ValueError(f"this summary holds the scores of pos_label={self._pos_label!r}")
        options = Options(
            criterion=criterion,
            alpha=alpha,
            calibration=calibration,
            pos_label=self._pos_label if pos_label is None else pos_label,
            tolerance=tolerance,
            nan_policy="omit" if self._census.omitted else "raise",
            min_cell_size=min_cell_size,
            n_resamples=n_resamples,
            rng=rng,
            n_threads=n_threads,
        )
        census = self._census if options.uses_labels else self._census.without_labels()
        solved = Solved(census, options, thread_count(options.n_threads), geometry=LOGIT_SPACE)
        return solved.audit(self._score_type)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the summary to ``path``, whole or not at all."""
        _summary_file.write(path, self._score_type, self._pos_label, self._census)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote, in this release or an earlier one. No code in it is run."""
        score_type, pos_label, census = _summary_file.read(path)
        summary = cls(score_type, pos_label)
        summary._census = census
        return summary

    def __repr__(self) -> str:
        return (
            f"ScoreSummary(score_type={self._score_type!r}, pos_label={self._pos_label!r}, "
            f"n_samples={self.n_samples}, groups={len(self._census.groups())})"
        )
