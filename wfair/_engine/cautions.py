"""Warnings about what a null law cannot be trusted with."""

import math
from collections.abc import Iterable
from itertools import chain

import numpy as np
from scipy import special

from wfair._base.text import cell_name, listing
from wfair._core import Fit
from wfair._engine.strata import Strata
from wfair._stats.laws import Sample
from wfair._stats.verdict import FEWEST_ROWS, is_small

_MARKS_BEYOND = 15


def _names(strata: Strata, samples: list[list[Sample]], places: Iterable[int]) -> str:
    keys, cells = strata.keys(), [*chain(*samples)]
    return listing(f"{cell_name(*keys[k])} ({cells[k].size:.3g})" for k in places)


def _tiny(samples: list[list[Sample]]) -> list[int]:
    return [k for k, cell in enumerate(chain(*samples)) if is_small(cell.size, skewness=0)]


def of_small_cells(strata: Strata, samples: list[list[Sample]], weighted: bool) -> list[str]:
    """For a law of large samples that the caller named."""
    if not (tiny := _tiny(samples)):
        return []
    return [
        f"the p-value may be too small, since some cells have fewer than {FEWEST_ROWS} "
        f"{'effective rows' if weighted else 'rows'}: {_names(strata, samples, tiny)}"
    ]


def of_lost_power(wald: float) -> str:
    return (
        f"the test does not reject, but wald_pvalue = {wald:.3g} does: the projection has a jump, "
        "as it does for rare events and scores near 0 or 1, and this law loses power there; use "
        "the default calibration"
    )


def of_unequal_spreads(
    strata: Strata, fits: list[Fit], samples: list[list[Sample]], spreads: list[list[float]]
) -> list[str]:
    """Reshuffling is exact if the groups share one law, and else needs rows to mend the difference.

    Spreads are between logits: that of skewed scores swings widely with their mean.
    """
    counts = [*map(len, samples)]
    stratum = np.repeat(np.arange(len(counts)), counts)
    size, spread = np.array([cell.size for cell in chain(*samples)]), np.concatenate(spreads)
    skewed = np.array([abs(fit.skewness) > 1 for fit in fits])[stratum]
    places = np.array([k for k in _tiny(samples) if skewed[k]], int)
    if not len(places):
        return []
    df = size - 1
    mass = spread * np.sqrt(size * df)  # df times a spread that small cells do not understate
    other_df, other_mass = ((np.bincount(stratum, x)[stratum] - x)[places] for x in (df, mass))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = (mass / df)[places] / (other_mass / other_df)
        chance = special.fdtr(0.8 * df[places], 0.8 * other_df, ratio * ratio)
        unequal = np.abs(np.log(ratio)) > math.log(1.5)
    unequal &= np.minimum(chance, 1 - chance) < 0.025 / len(places)
    if not unequal.any():
        return []
    return [
        f"the p-value may be too small, since the scores are skewed and some cells of fewer than "
        f"{FEWEST_ROWS} rows differ in spread from the rest: "
        f"{_names(strata, samples, places[unequal])}; calibration='bounds' errs on the safe side"
    ]


def of_too_few_draws(alpha: float, draws: int) -> str:
    return (
        f"alpha={alpha:g} is finer than {draws:,} draws can resolve, and below 1 in {draws + 1:,} "
        "the p-value is only a χ² approximation; raise alpha, or n_resamples above 1 / alpha"
    )


def of_scores(fits: list[Fit], score_type: str | None) -> list[str]:
    cautions = []
    if any(fit.cost and not any(fit.variance) for fit in fits):
        cautions.append(
            "the scores are constant within each group but differ between groups, so there "
            "is no sampling error to weigh the gap against"
        )
    if score_type == "logit" and abs(fits[0].lowest[0]) > _MARKS_BEYOND:
        low, high = min(min(fit.lowest) for fit in fits), max(max(fit.highest) for fit in fits)
        if low > _MARKS_BEYOND or high < -_MARKS_BEYOND:
            cautions.append(
                f"the logits all lie between {low:.4g} and {high:.4g}, so every score is all but "
                f"{int(low > 0)}; if they are marks or points, say score_type='raw'"
            )
    return cautions
