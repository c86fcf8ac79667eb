"""Weighing the fits against a null law."""

import math
from numbers import Integral
from typing import Any

from wfair._base.options import Options, generator
from wfair._base.text import cell_name, listing
from wfair._core import Fit
from wfair._engine.scan import Zoom
from wfair._engine.strata import Strata
from wfair._engine.table import CellTable
from wfair._stats.laws import Sample, null_law

_SMALL_CELL = 30


def verdict(
    table: CellTable,
    strata: Strata,
    fits: list[Fit],
    samples: list[list[Sample]],
    options: Options,
    zoom: Zoom | None,
) -> tuple[dict[str, Any], list[str]]:
    """The fields of a result that come from its law, and warnings about that law."""
    unit = table.total_weight() / table.size
    law = wald_law = null_law(samples, "small_sample", options.tolerance)
    if options.calibration != "small_sample":
        rng = generator(options.rng) if options.calibration == "qp" else None
        law = null_law(samples, options.calibration, 0, options.n_resamples, rng)
    wald = wald_law.tail(sum(fit.first_order for fit in fits) / unit)
    in_logits = sum(fit.cost for fit in fits) / unit
    statistic = in_space(in_logits, table)
    pvalue = law.tail(in_logits) if statistic else 1.0
    reject = pvalue < options.alpha
    critical = in_space(law.critical_value(options.alpha), table)
    fields = {
        "pvalue": pvalue,
        "critical_value": _agreeing(critical, statistic, reject),
        "reject": reject,
        "theta": tuple(in_space(theta, table) for theta in law.theta),
        "df": law.df,
        "wald_pvalue": wald,
        "calibration": options.calibration,
        "n_resamples": options.n_resamples if options.calibration == "qp" else None,
        "seed": int(options.rng)
        if options.calibration == "qp" and isinstance(options.rng, Integral)
        else None,
    }
    sizes = dict(zip(strata.keys(), (s.size for own in samples for s in own), strict=True))
    return fields, _cautions(sizes, fits, options, table.cells.weighted, pvalue, wald)


def _agreeing(critical: float, statistic: float, reject: bool) -> float:
    """The critical value, on the verdict's side of a statistic that is within its rounding."""
    if reject == (statistic > critical):
        return critical
    if not math.isclose(statistic, critical, rel_tol=1e-8):
        raise RuntimeError("wfair's critical value and p-value disagree")
    return math.nextafter(statistic, 0) if reject else statistic


def in_space(squared_logits: float, table: CellTable) -> float:
    value = squared_logits / table.model.dual_norm**2
    if not math.isfinite(value):
        raise ValueError(
            "the statistic or its critical value overflows: the coefficients, the weights or "
            "alpha are too extreme; rescale the features, trim the weights or raise alpha"
        )
    return value


def _cautions(
    sizes: dict[Any, float],
    fits: list[Fit],
    options: Options,
    weighted: bool,
    pvalue: float,
    wald: float,
) -> list[str]:
    cautions = []
    if small := [key for key in sizes if sizes[key] < _SMALL_CELL - 1e-9]:
        names = listing(f"{cell_name(*key)} ({sizes[key]:.3g})" for key in small)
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
