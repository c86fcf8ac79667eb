"""Weighing the fits against a null law."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

from wfair import _core
from wfair._base.config import thread_count
from wfair._base.options import STRATA, TWO_GROUP_LAWS, Options, generator, seed_of
from wfair._core import Fit
from wfair._engine import cautions
from wfair._engine.scan import Zoom
from wfair._engine.strata import Strata
from wfair._engine.table import CellTable
from wfair._stats.laws import Sample, null_law
from wfair._stats.pairs import bounds_pvalue
from wfair._stats.permutation import Reshuffles, permutation_test
from wfair._stats.verdict import LAWS_OF_ROWS, choose_law, halves, is_small, limit_law, stretch_to


class _Evidence(NamedTuple):
    """The strata of one label."""

    places: list[list[int]]  # of their cells, in the table
    fits: list[Fit]
    samples: list[list[Sample]]


def verdict(
    table: CellTable,
    strata: Strata,
    fits: list[Fit],
    samples: list[list[Sample]],
    options: Options,
    zoom: Zoom | None,
) -> tuple[dict[str, Any], list[str]]:
    """The fields of a result that come from its law, and warnings about that law."""
    unit, alpha = table.total_weight() / table.size, options.alpha
    in_logits = sum([fit.cost for fit in fits]) / unit
    statistic = in_space(in_logits, table)
    first_orders = tuple([fit.first_order / unit for fit in fits])
    first_order, jumps = sum(first_orders), tuple([fit.jumps for fit in fits])
    small = _small_cells(fits, samples)
    name = choose_law(
        options.calibration,
        small=bool(small),
        tolerance=options.tolerance,
        cheapened=any(jumps) and in_logits < first_order,
    )

    law = null_law(samples, "small_sample", options.tolerance)
    wald = law.tail(first_order)
    fields: dict[str, Any] = {"n_resamples": None, "seed": None}
    if name in TWO_GROUP_LAWS:
        rng = generator(options.rng) if name == "qp" else None
        law = null_law(samples, name, 0, options.n_resamples, rng)
    if name == "qp":
        seed = int(options.rng) if isinstance(options.rng, Integral) else None
        fields = {"n_resamples": options.n_resamples, "seed": seed}
    theta = tuple([in_space(weight, table) for weight in law.theta])

    warnings, stretch = [], 1.0
    if name in LAWS_OF_ROWS:
        evidence = _by_label(table, strata, fits, samples)
        if name == "bounds":
            pvalue, parts = _by_bounds(evidence, options.tolerance)
        else:
            pvalue, parts, fields, warnings = _by_permutation(
                table, strata, evidence, options, zoom
            )
        fields["half_pvalues"] = tuple(parts)
        pvalue = pvalue if statistic else 1.0
        stretch = stretch_to(pvalue, theta, statistic, alpha)
        critical = limit_law(theta, statistic, stretch).critical_value(alpha)
    elif name == "first_order" and statistic and first_order:
        pvalue, stretch = wald, in_logits / first_order
        critical = in_space(stretch * law.critical_value(alpha), table)
    else:
        pvalue = law.tail(in_logits) if statistic else 1.0
        critical = in_space(law.critical_value(alpha), table)

    fields.update(
        pvalue=pvalue,
        critical_value=_agreeing(critical, statistic, pvalue < alpha),
        reject=pvalue < alpha,
        theta=theta,
        df=law.df,
        wald_pvalue=wald,
        calibration=name,
        requested_calibration=options.calibration,
        small_cells=small,
        stratum_first_order=first_orders,
        stratum_jumps=jumps,
        stretch=stretch,
    )
    if options.calibration != "auto" and name not in LAWS_OF_ROWS:
        warnings += cautions.of_small_cells(strata, samples, table.cells.weighted)
        if wald < alpha <= pvalue and any(jumps):
            warnings.append(cautions.of_lost_power(wald))
    return fields, warnings + cautions.of_scores(fits, table.model.score_type)


def _small_cells(fits: list[Fit], samples: list[list[Sample]]) -> tuple[int, ...]:
    small: list[bool] = []
    for fit, cells in zip(fits, samples, strict=True):
        skewness = fit.skewness
        small += [is_small(cell.size, skewness) for cell in cells]
    return tuple([place for place, flag in enumerate(small) if flag])


def _by_label(
    table: CellTable, strata: Strata, fits: list[Fit], samples: list[list[Sample]]
) -> list[_Evidence]:
    return [
        _Evidence(
            [[table.places[key] for key in strata.cells[k]] for k in half],
            [fits[k] for k in half],
            [samples[k] for k in half],
        )
        for half in halves(keys[0].label for keys in strata.cells)
    ]


def _by_bounds(evidence: list[_Evidence], tolerance: float) -> tuple[float, list[float]]:
    """The p-value and, if there are two labels, each one's own."""

    def pvalue(labels: Sequence[_Evidence]) -> float:
        fits = [fit for label in labels for fit in label.fits]
        return bounds_pvalue(
            [cells for label in labels for cells in label.samples],
            [fit.mean for fit in fits],
            [(min(fit.least), max(fit.greatest)) for fit in fits],
            tolerance,
        )

    return pvalue(evidence), [pvalue([label]) for label in evidence if len(evidence) > 1]


def _by_permutation(
    table: CellTable, strata: Strata, evidence: list[_Evidence], options: Options, zoom: Zoom | None
) -> tuple[float, list[float], dict[str, Any], list[str]]:
    """The p-values as for `_by_bounds`, the fields that record the draws, and warnings."""
    seed, threads = seed_of(options.rng), thread_count(options.n_threads)
    labels = [
        Reshuffles(_pools(table, label, zoom, threads), seed, side is False, threads)
        for label, side in zip(evidence, STRATA[options.criterion], strict=True)
    ]
    outcome = permutation_test(labels, options.alpha, options.n_resamples)
    parts = [
        permutation_test([label], options.alpha, options.n_resamples).pvalue
        for label in labels
        if len(labels) > 1
    ]
    warnings = cautions.of_unequal_spreads(
        strata,
        [fit for label in evidence for fit in label.fits],
        [cells for label in evidence for cells in label.samples],
        [spreads for label in labels for spreads in label.law.spreads],
    )
    if not outcome.resolved:
        warnings.append(cautions.of_too_few_draws(options.alpha, outcome.draws))
    return outcome.pvalue, parts, {"n_resamples": outcome.draws, "seed": seed}, warnings


def _pools(
    table: CellTable, label: _Evidence, zoom: Zoom | None, threads: int
) -> _core.Permutation:
    """The strata ready to reshuffle, from finer bins if the table's cannot stand for their rows."""
    variances = [fit.variance for fit in label.fits]
    law = _core.Permutation(table.cells, strata=label.places, variances=variances, threads=threads)
    grains = zip(law.grains, label.samples, strict=True)
    raw = table.model.score_type == "raw"
    if zoom is None or not any(_too_coarse(grain, cells, raw) for grain, cells in grains):
        return law
    windows: list[_core.Window] = []
    places = []
    for cells, fit in zip(label.places, label.fits, strict=True):
        places.append([*range(len(windows), len(windows) + len(cells))])
        windows += map(_core.Window, cells, fit.lowest, fit.highest)
    return _core.Permutation(zoom(windows), strata=places, variances=variances, threads=threads)


def _too_coarse(grain: float, cells: list[Sample], raw: bool) -> bool:
    """``grain`` is 1 over the number of atoms that a cell has in effect, or 0 if they are exact.

    The bins of raw scores move with their origin and unit, which must not change the p-value.
    """
    if raw or sum(cell.size for cell in cells) < 100:
        return grain > 0
    return grain * (16 if min(cell.size for cell in cells) < 10 else 6) > 1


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
