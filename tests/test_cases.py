"""Values from an independent bisection solver, and the audit of the real COMPAS file."""

import json
import subprocess
import sys

import numpy as np
import pytest
from oracles import small_sample_law
from support import FIXTURES, ROOT, audit, close

CASES = json.loads((FIXTURES / "cases.json").read_text())
RUNS = [
    pytest.param(case, solver, calibration, id=f"{case['name']}-{solver}-{calibration}")
    for case in CASES
    for solver in ("newton", "grid", "auto")
    for calibration in ("small_sample", "plugin")
    if calibration in case and (solver != "grid" or len(set(case["group"])) == 2)
]


def far_cells(case):
    y, z, group = (np.array(case[key]) for key in ("y_true", "logit", "group"))
    return [z[(y == 1) & (group == g)] for g in (0, 1)]


@pytest.mark.parametrize(("case", "solver", "calibration"), RUNS)
def test_case(case, solver, calibration, simd, always_bin):
    options = {key: case[key] for key in ("criterion", "sample_weight", "tolerance") if key in case}
    result = audit(
        case["y_true"],
        case["logit"],
        case["group"],
        solver=solver,
        calibration=calibration,
        **options,
    )
    expected = case[calibration]
    assert result.statistic == close(case["statistic"])
    assert result.theta == close(expected["theta"])
    assert result.df == (close(expected["df"]) if "df" in expected else None)
    assert result.pvalue == close(expected["pvalue"], 1e-6)


def test_a_cell_whose_scores_round_to_1_keeps_its_variance():
    case = next(case for case in CASES if case["name"] == "far")
    low, high = far_cells(case)
    assert (1 / (1 + np.exp(-high)) == 1).all()
    theta, df, pvalue = small_sample_law([low, high])
    options = {"criterion": "equal_opportunity", "calibration": "small_sample"}
    result = audit(case["y_true"], case["logit"], case["group"], **options)
    assert (*result.theta, result.df) == close((theta, df))
    assert result.pvalue == close(pvalue(result.statistic), 1e-6)


def test_compas_reference_audit(real_data):
    command = [
        sys.executable,
        ROOT / "docs" / "audit_compas.py",
        real_data / "compas-two-years.csv",
    ]
    output = subprocess.check_output(command, text=True)
    rows = [line.split() for line in output.splitlines() if line.startswith("equal")]
    expected = {
        "equal_opportunity": (800.69807966, 2.580006e-37, 4.663734e-49),
        "equalized_odds": (1462.88130140, 2.116899e-66, 5.659878e-89),
    }
    assert len(rows) == 4
    for criterion, _, statistic, *pvalues in rows:
        assert float(statistic) == close(expected[criterion][0])
        assert list(map(float, pvalues)) == close(expected[criterion][1:], 1e-6)
