"""Assembling the results from solved strata."""

import math
from collections.abc import Hashable, Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from wfair import _core
from wfair._engine.solve import Fit, Zoom, solve
from wfair._inputs.census import WEIGHT, Census, Key
from wfair._inputs.features import Features
from wfair._inputs.geometry import Geometry
from wfair._inputs.rows import Rows
from wfair._inputs.strata import select
from wfair._laws.calibration import Sample, null_law
from wfair._options import Options, generator
from wfair._results.audit import AuditResult
from wfair._results.projection import Projection
from wfair._results.records import Cell, ExcludedCell
from wfair._text import cell_name, counted, listing
from wfair._version import __version__
from wfair._warnings import emit

_SMALL_CELL = 30


class Solved:
    """A census whose strata have been projected."""

    def __init__(
        self,
        census: Census,
        options: Options,
        threads: int,
        *,
        geometry: Geometry,
        classes: tuple[Hashable, ...] = (),
        zoom: Zoom | None = None,
        exact_plan: bool = False,
        warnings: Sequence[str] = (),
    ) -> None:
        self._warnings = warnings
        self._census, self._options, self._geometry = census, options, geometry
        self._selection = select(census, options, classes)
        self._strata = solve(
            census, self._selection.strata, options, threads, zoom=zoom, exact_plan=exact_plan
        )
        self._size = census.size
        self._weight = _total_weight(census) if census.weighted else float(self._size)
        self._mean_weight = self._weight / self._size
        self._statistic = sum(stratum.cost for stratum in self._strata) / self._mean_weight
        self._samples = [
            [self._sample(key, fit) for key, fit in stratum.fits.items()]
            for stratum in self._strata
        ]
        self._cells = self._describe_cells()

    def _sample(self, key: Key, fit: Fit) -> Sample:
        size = fit.weight / fit.squared_weight * fit.weight if fit.squared_weight > 1e-200 else 0.0
        if size < 1.01:
            raise ValueError(
                f"sample_weight leaves {cell_name(*key)} with, in effect, a single row or none; "
                "trim the largest weights"
            )
        return Sample(size, fit.variance, fit.weight / self._mean_weight / fit.slope, fit.offset)

    def _in_space(self, squared_logits: float) -> float:
        value = squared_logits / self._geometry.dual_norm**2
        if not math.isfinite(value):
            raise ValueError(
                "the statistic or its critical value overflows: the coefficients, the weights or "
                "alpha are too extreme; rescale the features, trim the weights or raise alpha"
            )
        return value

    def _describe_cells(self) -> tuple[Cell, ...]:
        cells = []
        for stratum, samples in zip(self._strata, self._samples, strict=True):
            for (key, fit), sample in zip(stratum.fits.items(), samples, strict=True):
                error, df = math.sqrt(sample.variance), sample.size - 1
                reach = _student_reach(df, self._options.alpha) * error if error else 0.0
                mean = min(fit.mean, 1.0)
                cells.append(
                    Cell(
                        *key,
                        count=self._census.cells[key].rows,
                        mean_score=mean,
                        interval=(max(0.0, mean - reach), min(1.0, mean + reach)),
                        moved_mean_score=min(max(fit.moved_mean, 0.0), 1.0),
                        std_error=error,
                        df=df,
                        offset=sample.offset - samples[0].offset,
                        stiffness=sample.stiffness,
                        mean_shift=fit.mean_shift,
                        rms_shift=math.sqrt(fit.cost),
                    )
                )
        return tuple(cells)

    def _shared_fields(self, cautions: Sequence[str] = ()) -> dict[str, object]:
        """Raises the warnings, and returns the fields that audits and projections both have."""
        census, geometry = self._census, self._geometry
        warnings = [*self._warnings, *cautions]
        if census.clipped:
            warnings.insert(
                0,
                f"{counted(census.clipped, 'score')} of exactly 0 or 1 clipped to 2^-53 from the "
                "edge; pass logits if you have them",
            )
        emit(warnings)
        names = census.group_names
        return {
            "cells": self._cells,
            "excluded": tuple(ExcludedCell(*key, rows) for key, rows in self._selection.excluded),
            "warnings": tuple(warnings),
            "criterion": self._options.criterion,
            "tolerance": self._options.tolerance,
            "space": geometry.space,
            "n_samples": self._size,
            "n_omitted": census.omitted,
            "group_names": () if set(names) == {None} else names,
            "feature_names": geometry.feature_names,
            "direction": geometry.direction,
        }

    def audit(self, score_type: str | None) -> AuditResult:
        options = self._options
        law = wald_law = null_law(self._samples, "small_sample", options.tolerance)
        if options.calibration != "small_sample":
            law = null_law(
                self._samples,
                options.calibration,
                0,
                options.n_resamples,
                generator(options.calibration, options.rng),
            )
        wald = wald_law.tail(sum(s.first_order for s in self._strata) / self._mean_weight)
        statistic = self._in_space(self._statistic)
        critical = self._in_space(law.critical_value(options.alpha))
        pvalue = law.tail(self._statistic) if statistic else 1.0
        reject = pvalue < options.alpha
        if reject != (statistic > critical):  # only within rounding of each other
            critical = math.nextafter(statistic, 0) if reject else statistic
        return AuditResult(
            statistic=statistic,
            stratum_statistics=tuple(
                self._in_space(s.cost / self._mean_weight) for s in self._strata
            ),
            dual_norm=self._geometry.dual_norm,
            pvalue=pvalue,
            critical_value=critical,
            reject=reject,
            distance=math.sqrt(statistic / self._size),
            theta=tuple(map(self._in_space, law.theta)),
            df=law.df,
            wald_pvalue=wald,
            approximate=any(stratum.approximate for stratum in self._strata),
            alpha=options.alpha,
            calibration=options.calibration,
            solver=options.solver,
            score_type=score_type,
            norm=self._geometry.norm,
            frozen=self._geometry.frozen,
            pos_label=self._selection.pos_label,
            weighted=self._census.weighted,
            nan_policy=options.nan_policy,
            min_cell_size=options.min_cell_size,
            n_resamples=options.n_resamples if options.calibration == "qp" else None,
            seed=options.seed,
            version=__version__,
            **self._shared_fields(self._cautions(pvalue, wald)),  # type: ignore[arg-type]
        )

    def _cautions(self, pvalue: float, wald: float) -> list[str]:
        options, cautions = self._options, []
        if small := [cell for cell in self._cells if cell.df + 1 < _SMALL_CELL - 1e-9]:
            rows = "effective rows" if self._census.weighted else "rows"
            cells = listing(f"{cell_name(c.label, c.group)} ({c.df + 1:.3g})" for c in small)
            cautions.append(
                f"the p-value may be too small, since some cells have fewer than {_SMALL_CELL} "
                f"{rows}: {cells}"
            )
        fits = [fit for stratum in self._strata for fit in stratum.fits.values()]
        jumps = any(abs(fit.multiplier) > _core.CONVEX_LIMIT for fit in fits)
        if jumps and wald < options.alpha <= pvalue:
            cautions.append(
                f"the test does not reject, but wald_pvalue = {wald:.3g} does: the "
                "projection has a jump, as it does for rare events and scores near 0 or 1, and "
                "the test loses power there; trust wald_pvalue and the gaps"
            )
        if any(s.cost and not any(fit.variance for fit in s.fits.values()) for s in self._strata):
            cautions.append(
                "the scores are constant within each group but differ between groups, so there "
                "is no sampling error to weigh the gap against"
            )
        return cautions

    def project(self, rows: Rows, features: Features | None) -> Projection:
        plans = {key: fit.plan for stratum in self._strata for key, fit in stratum.fits.items()}
        index, weight, logit, score, shift, cell = rows.project(plans, self._weight)
        direction = np.array(self._geometry.direction)
        return Projection(
            index=index,
            weight=weight,
            logit=logit,
            y_score=score,
            shift=shift,
            cell=cell,
            cost=self._in_space(self._statistic / self._size),
            _features=None if features is None else features.mover(index, shift, direction),
            **self._shared_fields(),  # type: ignore[arg-type]
        )


@lru_cache(maxsize=4096)  # the audits of many models on one sample share their cell sizes
def _student_reach(df: float, alpha: float) -> float:
    return abs(float(special.stdtrit(df, alpha / 2)))


def _total_weight(census: Census) -> float:
    cells = [tally.contents for tally in census.cells.values()]
    return math.fsum(c.weight() if isinstance(c, _core.Cell) else c[:, WEIGHT].sum() for c in cells)
