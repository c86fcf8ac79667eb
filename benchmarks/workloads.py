"""The generated data that the benchmarks share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import wfair

THREADS = 2


class Scores(NamedTuple):
    y: NDArray[Any]
    z: NDArray[Any]
    group: Any


def scores(n: int, *, groups: int = 2, jump: bool = False, seed: int = 0) -> Scores:
    """Logits N(y − 1/2, 1.5²), up to 0.1 higher by group; or, with ``jump``, N(∓4, 2²)."""
    rng = np.random.default_rng(seed)
    y = rng.integers(0, 2, n, dtype=np.int8)
    group = rng.integers(0, groups, n, dtype=np.int8 if groups < 128 else np.int16)
    z = rng.standard_normal(n)
    z *= 2 if jump else 1.5
    z += 8 * group - 4 if jump else y - 0.5 + group * (0.1 / (groups - 1))
    return Scores(y, z, group)


def audit(data: Scores, **options: Any) -> wfair.AuditResult:
    defaults = {"criterion": "equalized_odds", "score_type": "logit", "n_threads": THREADS}
    return wfair.audit_scores(data.y, data.z, sensitive_features=data.group, **defaults | options)
