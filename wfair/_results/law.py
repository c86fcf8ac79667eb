"""What a result's numbers say about its null law, without the rows."""

from typing import Any

from wfair._base.options import (
    STRATA,
    check_calibration,
    check_choice,
    generator,
    positive,
    require_two_groups,
)
from wfair._results.records import AuditRecord, by_stratum
from wfair._stats.laws import Sample, null_law


def pvalue_under(
    result: AuditRecord, criterion: str | None, calibration: str | None, n_resamples: int, rng: Any
) -> float:
    criterion, calibration = criterion or result.criterion, calibration or result.calibration
    check_choice("criterion", criterion, STRATA)
    check_calibration(calibration, result.tolerance, result.weighted)
    strata, statistic = [], 0.0
    for stratum in STRATA[criterion]:
        if stratum not in _strata(result):
            raise ValueError(f"an audit of {result.criterion} does not answer {criterion}")
        samples, part = _strata(result)[stratum]
        if calibration != "small_sample":
            require_two_groups("calibration", calibration, len(samples))
        strata.append(samples)
        statistic += part
    draws = positive("n_resamples", n_resamples)
    law = null_law(strata, calibration, result.tolerance, draws, generator(calibration, rng))
    return law.tail(statistic * result.dual_norm**2)


def _strata(result: AuditRecord) -> dict[bool | None, tuple[list[Sample], float]]:
    samples = [
        [Sample(c.df + 1, c.std_error**2 * c.df, c.stiffness, c.offset) for c in cells]
        for cells in by_stratum(result.cells)
    ]
    parts = zip(samples, result.stratum_statistics, strict=True)
    return dict(zip(STRATA[result.criterion], parts, strict=True))
