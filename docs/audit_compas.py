"""Audit a fixed logistic model on ProPublica's COMPAS file, with both solvers.

Usage: python docs/audit_compas.py compas-scores-two-years.csv
"""

import argparse
from itertools import product

import wfair

# For age, the number of prior offences, being male, and a felony charge.
MODEL = wfair.Logistic([-0.045, 0.17, 0.35, 0.2], intercept=0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    X, y, race = wfair.datasets.load_compas(parser.parse_args().file)
    wfair.show_config()
    print(f"rows: {len(y)}\n")
    print("criterion          solver       statistic     p, plugin  p, small_sample")
    for criterion, solver in product(["equal_opportunity", "equalized_odds"], ["newton", "grid"]):
        result = wfair.audit_model(
            MODEL, X, y, sensitive_features=race, criterion=criterion, solver=solver
        )
        plugin = result.pvalue_under(calibration="plugin")
        numbers = f"{result.statistic:14.8f} {plugin:13.6e} {result.pvalue:16.6e}"
        print(f"{criterion:18} {solver:7} {numbers}")


if __name__ == "__main__":
    main()
