"""Scores on their own scale."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import close
from test_bounds import parity, reach, upper

import wfair


def raw(cells, **options):
    return parity(cells, score_type="raw", **options)


def marks(sizes, step=3.0):
    rng = np.random.default_rng(0)
    return [rng.normal(600 + step * k, 20 + 5 * k, n) for k, n in enumerate(sizes)]


@pytest.mark.parametrize("sizes", [(300, 500), (40_000, 30_000)])
def test_two_large_groups_get_welchs_test(sizes):
    a, b = marks(sizes, step=60 / math.sqrt(sizes[0]))
    result, welch = raw([a, b]), stats.ttest_ind(a, b, equal_var=False)
    assert result.space == "score"
    assert result.pvalue == close(welch.pvalue, 1e-6)
    assert result.gaps[0].interval == close(tuple(welch.confidence_interval()))
    assert result.cells[0].interval == close(tuple(stats.ttest_1samp(a, 0).confidence_interval()))
    assert result.cells[1].moved_mean_score == close(np.append(a, b).mean())
    assert (result.cells[1].least, result.cells[1].greatest) == (b.min(), b.max())


@pytest.mark.parametrize("tolerance", [0, 2])
@pytest.mark.parametrize("sizes", [(12, 300, 45), (300, 400)])
@pytest.mark.parametrize(("scale", "shift"), [(1, -1e6), (1e-9, 0), (1e9, 0), (-3, 7)])
def test_shifting_and_scaling_change_no_p_value(scale, shift, sizes, tolerance):
    cells, unit = marks(sizes, step=6), abs(scale)
    plain = raw(cells, tolerance=tolerance)
    moved = raw([scale * cell + shift for cell in cells], tolerance=unit * tolerance)
    if scale > 0 or plain.calibration != "permutation":  # a mirror image gets other draws
        assert moved.pvalue == close(plain.pvalue, 1e-6)
    assert [gap.pvalue for gap in moved.gaps] == close([gap.pvalue for gap in plain.gaps], 1e-6)
    assert moved.gap_bound == close(unit * plain.gap_bound)
    assert moved.rows_needed(3 * unit) == pytest.approx(plain.rows_needed(3), rel=0.05)
    assert wfair.AuditResult.from_json(moved.to_json()) == moved


def test_the_edges_are_the_stratums_and_further_out_for_a_small_cell():
    a, b = marks((150, 400))
    edges = min(a.min(), b.min()), max(a.max(), b.max())
    assert raw([a, b]).gap_bound == close(upper(b, a, 0.05, edges))
    a, b = marks((25, 25))
    low, high = min(a.min(), b.min()), max(a.max(), b.max())
    rise = reach(b, 2 * high - b.mean(), 2 * low - b.mean(), 0.05)  # √(100 / 25) times as far
    fall = reach(a, 2 * low - a.mean(), 2 * high - a.mean(), 0.05)
    assert raw([a, b]).gap_bound == close(b.mean() - a.mean() + math.hypot(rise, fall))


def test_a_few_equal_scores_bound_nothing():
    result = raw([np.zeros(10), np.zeros(10)])
    assert (result.gap_bound, result.certify(1e6)) == (math.inf, "inconclusive")
    assert json.loads(result.to_json())["gap_bound"] == "inf"
    assert result.rows_needed(1) == 200
    assert raw([np.zeros(100), np.zeros(100)]).certify(1e-9) == "pass"


def test_a_level_of_ties_takes_the_edges_of_the_others():
    cells = [np.append(cell, [600.0] * 3) for cell in marks((5000, 5000), step=0)]
    level = np.tile(np.arange(5003) >= 5000, 2)
    assert raw([cell[:-3] for cell in cells]).certify(5) == "pass"
    assert raw(cells, control_features=level).certify(5) == "inconclusive"


@pytest.mark.parametrize("tolerance", [0, 4])
def test_the_projection_moves_each_cell_by_a_constant(tolerance):
    cells = marks((30, 50, 20), step=10)
    scores, group = np.concatenate(cells), np.repeat([0, 1, 2], [30, 50, 20])
    moved = wfair.project_scores(
        None, scores, sensitive_features=group, criterion="demographic_parity", score_type="raw",
        tolerance=tolerance,
    )  # fmt: skip
    assert moved.space == "score"
    np.testing.assert_allclose(moved.y_score - moved.shift, scores)
    assert max(np.ptp(moved.shift[group == k]) for k in range(3)) < 1e-9
    means = [moved.y_score[group == k].mean() for k in range(3)]
    assert means == close([cell.moved_mean_score for cell in moved.cells])
    assert np.ptp(means) == pytest.approx(tolerance, abs=1e-9)
    assert moved.cost == close(np.mean(moved.shift**2))


def test_decisions_are_sent_to_their_own_audit():
    with pytest.raises(ValueError, match="audit_decisions"):
        parity([np.array([0.0, 1, 1]), np.array([0.0, 0, 1])])


def test_the_ricci_marks_are_rejected(real_data):
    exam = pd.read_csv(real_data / "ricci.csv")
    result = wfair.audit_scores(
        None, exam["Combine"], sensitive_features=exam["Race"], score_type="raw",
        criterion="demographic_parity", reference="W",
    )  # fmt: skip
    means = exam.groupby("Race")["Combine"].mean()
    assert result.pvalue < 0.001
    assert [gap.difference for gap in result.gaps] == close((means - means["W"])[:2].tolist())
