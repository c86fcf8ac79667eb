"""Extreme input ends in a self-consistent result or a clear error."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import assert_proves_itself, audit, close, project

import wfair
from wfair._results.law import plotted_law

LOGITS = st.one_of(
    st.floats(-12, 12),
    st.integers(-6, 6).map(float),
    st.floats(-800, 800),
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from([1e300, -1e300, 5e-324, -5e-324, 0.0, 3.049008704493694, 128.0, -1024.0]),
)
WEIGHTS = st.one_of(st.floats(0.1, 10), st.sampled_from([0, 5e-324, 1e-200, 1e-20, 1e20, 1.7e308]))
CLEAR = "too extreme|single row|at least 2 rows|only one group|no rows"


@st.composite
def samples(draw):
    sizes = draw(st.lists(st.integers(2, 6), min_size=2, max_size=4))
    z = []
    for size in sizes:
        tied = draw(st.booleans())
        z += [draw(LOGITS)] * size if tied else draw(st.lists(LOGITS, min_size=size, max_size=size))
    weight = None
    if draw(st.booleans()):
        spread = np.array(draw(st.lists(st.floats(0.1, 1), min_size=len(z), max_size=len(z))))
        each = sizes if draw(st.booleans()) else [1] * len(z)
        weight = spread * np.repeat([draw(WEIGHTS) for _ in each], each)
    stride = draw(st.sampled_from([1, 3, -1, -2]))
    z = np.repeat(z, abs(stride))[:: np.sign(stride)].copy()[::stride]
    return z, np.repeat(np.arange(len(sizes)), sizes), weight


@settings(max_examples=1000, deadline=None, derandomize=True, database=None)
@given(
    samples(),
    st.sampled_from([0, 0, 1e-300, 0.1, 1]),
    st.sampled_from(["newton", "grid", "summary"]),
    st.sampled_from(["auto", "auto", "small_sample", "first_order"]),
)
@example(
    (np.array([0, 0, 0, -4e53, 0, 3e7, 3e7, 3e8]), np.repeat([0, 1], 4), None), 0, "newton", "auto"
)
@example((np.array([356.0, 357, 0, 0, 0, 0]), np.repeat([0, 1, 2], 2), None), 0, "newton", "auto")
def test_extreme_input(data, tolerance, solver, calibration):
    z, group, weight = data
    options = {"criterion": "demographic_parity", "tolerance": tolerance}
    try:
        if solver == "summary":
            summary = wfair.ScoreSummary("logit")
            result = summary.update(None, z, sensitive_features=group, sample_weight=weight).audit(
                calibration=calibration, **options
            )
        else:
            solver = solver if group.max() == 1 else "newton"
            result = audit(
                None,
                z,
                group,
                sample_weight=weight,
                solver=solver,
                calibration=calibration,
                **options,
            )
        moved = project(None, z, group, sample_weight=weight, **options)
    except ValueError as error:
        with pytest.raises(ValueError, match=CLEAR):
            raise error
        return
    assert wfair.AuditResult.from_json(result.to_json()) == result  # so every number is finite
    assert result.reject == (result.pvalue < 0.05) == (result.statistic > result.critical_value)
    if result.critical_value:
        assert plotted_law(result).tail(result.critical_value) == close(0.05, 1e-7)
    assert "nan" not in str(result).split() + result.to_html().replace('"', " ").split()
    assert_proves_itself(moved, None, z, group, weight)
