"""``wfair demo``."""

import argparse
import io

import numpy as np
from scipy.special import expit, ndtri

import wfair
from wfair._base.files import atomic_write

_MODELS = {
    "A fair model, which uses only the feature that says nothing about the group": [0.0, 1.0],
    "An unfair model, which also uses the feature that does": [0.1, 1.0],
}


def run(args: argparse.Namespace) -> int:
    X, y, code = wfair.datasets.make_mixture(2000, rng=0)
    # Sampling noise gets a fair model rejected one time in twenty. Evenly spaced quantiles of the
    # second feature, in the order drawn, keep the demonstration from hanging on luck.
    for cell in range(4):
        rows = 2 * y + code == cell
        X[rows, 1] = np.sqrt(5) * ndtri((X[rows, 1].argsort().argsort() + 0.5) / rows.sum())
    group = np.array(["north", "south"])[code]
    if args.output:
        numbers = np.column_stack([X, *(expit(X @ coef) for coef in _MODELS.values())])
        table = io.StringIO()
        cells = np.column_stack([y, group, np.char.mod("%.6g", numbers)])
        np.savetxt(
            table, cells, "%s", ",", header="outcome,region,x1,x2,fair_score,score", comments=""
        )
        with atomic_write(args.output) as stream:
            stream.write(table.getvalue().encode())
        return 0
    wfair.show_config()
    for title, coef in _MODELS.items():
        print(f"\n{title}: coef = {coef}\n{'-' * 79}")
        print(wfair.audit_model(coef, X, y, sensitive_features=group))
    return 0
