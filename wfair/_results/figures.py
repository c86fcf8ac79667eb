"""What the plots and the report's charts have in common."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfair._results.records import AuditRecord

# Okabe and Ito's palette, which readers with any common colour deficiency can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#000000")


class TailCurve(NamedTuple):
    """The chance that a fair model's statistic reaches each value, out to ``x[-1]``."""

    x: NDArray[np.float64]
    tail: NDArray[np.float64]
    off_scale: bool  # the statistic lies beyond the end


def tail_curve(result: AuditRecord) -> TailCurve:
    """The range holds the critical value, and the statistic unless that would crush the law."""
    critical = result.critical_value or result.statistic or 1.0
    off_scale = result.statistic > 5 * critical
    end = max(1.8 * critical, 0 if off_scale else 1.15 * result.statistic)
    x = min(end, 1e300) * np.linspace(0, 1, 61) ** 2
    law = result._null_law()
    return TailCurve(x, np.array([law.tail(value) for value in x.tolist()]), off_scale)
