"""From each stratum's fit to a result."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from wfair._base.options import Options, generator
from wfair._base.text import cell_name, counted, listing
from wfair._base.warnings import emit
from wfair._core import Fit
from wfair._engine.strata import Strata
from wfair._engine.table import CellTable
from wfair._inputs.features import Features
from wfair._inputs.rows import Key
from wfair._results.audit import AuditResult
from wfair._results.projection import Projection
from wfair._results.records import Cell, ExcludedCell
from wfair._stats.laws import Sample, null_law
from wfair._version import __version__

_SMALL_CELL = 30


def result(table: CellTable, strata: Strata, fits: list[Fit], options: Options) -> AuditResult:
    size, model = table.size, table.model
    unit = table.total_weight() / size
    samples = [_samples(keys, fit, unit) for keys, fit in zip(strata.cells, fits, strict=True)]
    cells = _cells(strata, fits, samples, options.alpha)
    law = wald_law = null_law(samples, "small_sample", options.tolerance)
    if options.calibration != "small_sample":
        rng = generator(options.calibration, options.rng)
        law = null_law(samples, options.calibration, 0, options.n_resamples, rng)
    wald = wald_law.tail(sum(fit.first_order for fit in fits) / unit)
    in_logits = sum(fit.cost for fit in fits) / unit
    statistic = _in_space(in_logits, table)
    pvalue = law.tail(in_logits) if statistic else 1.0
    reject = pvalue < options.alpha
    critical = _in_space(law.critical_value(options.alpha), table)
    cautions = _cautions(cells, fits, options, table.cells.weighted, pvalue, wald)
    return AuditResult(
        statistic=statistic,
        stratum_statistics=tuple(_in_space(fit.cost / unit, table) for fit in fits),
        dual_norm=model.dual_norm,
        pvalue=pvalue,
        critical_value=_agreeing(critical, statistic, reject),
        reject=reject,
        distance=math.sqrt(statistic / size),
        theta=tuple(_in_space(theta, table) for theta in law.theta),
        df=law.df,
        wald_pvalue=wald,
        approximate=any(fit.approximate for fit in fits),
        alpha=options.alpha,
        calibration=options.calibration,
        solver=options.solver,
        score_type=model.score_type,
        norm=model.norm,
        frozen=model.frozen,
        pos_label=strata.pos_label,
        weighted=table.cells.weighted,
        nan_policy=options.nan_policy,
        min_cell_size=options.min_cell_size,
        n_resamples=options.n_resamples if options.calibration == "qp" else None,
        seed=options.seed,
        version=__version__,
        cells=cells,
        **_shared_fields(table, strata, options, cautions),
    )


def projection(
    table: CellTable,
    strata: Strata,
    fits: list[Fit],
    options: Options,
    atoms: dict[str, Any],
    features: Features | None,
) -> Projection:
    weight, direction = table.total_weight(), np.array(table.model.direction)
    unit = weight / table.size
    samples = [_samples(keys, fit, unit) for keys, fit in zip(strata.cells, fits, strict=True)]
    return Projection(
        **atoms,
        cost=_in_space(sum(fit.cost for fit in fits) / weight, table),
        cells=_cells(strata, fits, samples, options.alpha),
        _features=features.mover(atoms["index"], atoms["shift"], direction) if features else None,
        **_shared_fields(table, strata, options),
    )


def _agreeing(critical: float, statistic: float, reject: bool) -> float:
    """The critical value, on the verdict's side of a statistic that is within its rounding."""
    if reject == (statistic > critical):
        return critical
    if not math.isclose(statistic, critical, rel_tol=1e-8):
        raise RuntimeError("wfair's critical value and p-value disagree")
    return math.nextafter(statistic, 0) if reject else statistic


def _in_space(squared_logits: float, table: CellTable) -> float:
    value = squared_logits / table.model.dual_norm**2
    if not math.isfinite(value):
        raise ValueError(
            "the statistic or its critical value overflows: the coefficients, the weights or "
            "alpha are too extreme; rescale the features, trim the weights or raise alpha"
        )
    return value


def _samples(keys: list[Key], fit: Fit, unit: float) -> list[Sample]:
    """``unit`` is the mean weight of a row."""
    samples = []
    columns = fit.weight, fit.squared_weight, fit.variance, fit.slope, fit.offset
    for key, weight, squared, variance, slope, offset in zip(keys, *columns, strict=True):
        size = weight / squared * weight if squared > 1e-200 else 0.0
        if size < 1.01:
            raise ValueError(
                f"sample_weight leaves {cell_name(*key)} with, in effect, a single row or none; "
                "trim the largest weights"
            )
        samples.append(Sample(size, variance, weight / unit / slope, offset))
    return samples


def _cells(
    strata: Strata, fits: list[Fit], samples: list[list[Sample]], alpha: float
) -> tuple[Cell, ...]:
    cells = []
    for keys, fit, own in zip(strata.cells, fits, samples, strict=True):
        columns = fit.mean, fit.moved_mean, fit.mean_shift, fit.mean_cost
        for key, sample, mean, moved, shift, cost in zip(keys, own, *columns, strict=True):
            error, df, mean = math.sqrt(sample.variance), sample.size - 1, min(mean, 1.0)
            reach = _student_reach(df, alpha) * error if error else 0.0
            cells.append(
                Cell(
                    key.label,
                    key.group,
                    count=strata.counts[key],
                    mean_score=mean,
                    interval=(max(0.0, mean - reach), min(1.0, mean + reach)),
                    moved_mean_score=min(max(moved, 0.0), 1.0),
                    std_error=error,
                    df=df,
                    offset=sample.offset - own[0].offset,
                    stiffness=sample.stiffness,
                    mean_shift=shift,
                    rms_shift=math.sqrt(cost),
                )
            )
    return tuple(cells)


@lru_cache(maxsize=4096)  # the audits of many models on one sample share their cell sizes
def _student_reach(df: float, alpha: float) -> float:
    return abs(float(special.stdtrit(df, alpha / 2)))


def _shared_fields(
    table: CellTable, strata: Strata, options: Options, cautions: Sequence[str] = ()
) -> dict[str, Any]:
    """Raises the warnings, and returns the fields that audits and projections both have."""
    warnings, model = [*sorted(table.warnings), *cautions], table.model
    if table.clipped:
        warnings.insert(
            0,
            f"{counted(table.clipped, 'score')} of exactly 0 or 1 clipped to 2^-53 from the "
            "edge; pass logits if you have them",
        )
    emit(warnings)
    return {
        "excluded": tuple(
            ExcludedCell(key.label, key.group, strata.counts.get(key, 0)) for key in strata.excluded
        ),
        "warnings": tuple(warnings),
        "criterion": options.criterion,
        "tolerance": options.tolerance,
        "space": "features" if model.direction else "logit",
        "n_samples": table.size,
        "n_omitted": table.omitted,
        "group_names": () if set(table.group_names) == {None} else table.group_names,
        "feature_names": model.feature_names,
        "direction": model.direction,
    }


def _cautions(
    cells: Sequence[Cell],
    fits: list[Fit],
    options: Options,
    weighted: bool,
    pvalue: float,
    wald: float,
) -> list[str]:
    cautions = []
    if small := [cell for cell in cells if cell.df + 1 < _SMALL_CELL - 1e-9]:
        names = listing(f"{cell_name(c.label, c.group)} ({c.df + 1:.3g})" for c in small)
        cautions.append(
            f"the p-value may be too small, since some cells have fewer than {_SMALL_CELL} "
            f"{'effective rows' if weighted else 'rows'}: {names}"
        )
    if wald < options.alpha <= pvalue and any(fit.jumps for fit in fits):
        cautions.append(
            f"the test does not reject, but wald_pvalue = {wald:.3g} does: the "
            "projection has a jump, as it does for rare events and scores near 0 or 1, and "
            "the test loses power there; trust wald_pvalue and the gaps"
        )
    if any(fit.cost and not any(fit.variance) for fit in fits):
        cautions.append(
            "the scores are constant within each group but differ between groups, so there "
            "is no sampling error to weigh the gap against"
        )
    return cautions
