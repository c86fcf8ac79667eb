"""``wfair demo``."""

import argparse
import io

import numpy as np
from scipy.special import expit

import wfair
from wfair._base.files import atomic_write

_FAIR, _UNFAIR = [0.0, 1.0], [0.1, 1.0]
_MODELS = {
    "An unfair model, which uses a feature that reveals the group": _UNFAIR,
    "A fair model, which uses only the feature that says nothing about it": _FAIR,
}
_REPEATS = 200


def run(args: argparse.Namespace) -> int:
    X, y, code = wfair.datasets.make_mixture(2000, rng=0)
    group = np.array(["north", "south"])[code]
    if args.output:
        numbers = np.column_stack([X, *(expit(X @ coef) for coef in (_FAIR, _UNFAIR))])
        table = io.StringIO()
        cells = np.column_stack([y, group, np.char.mod("%.6g", numbers)])
        np.savetxt(
            table, cells, "%s", ",", header="outcome,region,x1,x2,fair_score,score", comments=""
        )
        with atomic_write(args.output) as stream:
            stream.write(table.getvalue().encode())
        return 0
    wfair.show_config()
    data = {"outcome": y, "region": group}
    for title, coef in _MODELS.items():
        print(f"\n{title}: coef = {coef}\n{'-' * 100}")
        result = wfair.audit_model(coef, X, "outcome", sensitive_features="region", data=data)
        print(result)
        if coef is _FAIR:
            chance = ", and this sample is such a one" * result.reject
            print(
                "\nThis model's true gap is 0, so the gap above is chance. A test at the 5% level "
                f"raises\na false alarm on one sample in twenty{chance}."
            )
    unfair, fair = _flagged()
    print(
        f"In {_REPEATS} further samples, it flags the unfair model {unfair} times and the fair "
        f"one {fair} times."
    )
    return 0


def _flagged() -> list[int]:
    """How often each model is found unfair, in fresh samples."""
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(_REPEATS):
        X, y, group = wfair.datasets.make_mixture(2000, rng=rng)
        results = wfair.audit_models(_MODELS.values(), X, y, sensitive_features=group)
        verdicts.append([result.reject for result in results])
    return np.sum(verdicts, axis=0).tolist()
