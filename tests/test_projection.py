"""Every projection carries its own proof."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.special import expit
from support import assert_proves_itself, audit, close, features, project, sample

import wfair

BETA = np.array([1.0, -0.5, 0.25])


@pytest.mark.parametrize("solver", ["newton", "grid", "auto"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("gap", [0, 1, 5, 8, 120])
@pytest.mark.parametrize("n", [14, 1500])
def test_two_groups(n, gap, tied, solver, simd, always_bin):
    y, z, group = sample(n, gap=gap)
    z = z.round() if tied else z
    moved = project(y, z, group, solver=solver)
    assert_proves_itself(moved, y, z, group)
    assert moved.cost == close(audit(y, z, group).statistic / n)


@pytest.mark.parametrize("n", [600, 90_000])
@pytest.mark.parametrize("tolerance", [0, 0.1])
@pytest.mark.parametrize("gap", [2, 10])
@pytest.mark.parametrize(
    "criterion", ["equalized_odds", "predictive_equality", "demographic_parity"]
)
def test_many_groups_weights_and_tolerance(criterion, gap, tolerance, n):
    y, z, group = sample(n, groups=5, gap=gap)
    weight = np.random.default_rng(1).integers(0, 5, n) / 3
    moved = project(y, z, group, criterion=criterion, tolerance=tolerance, sample_weight=weight)
    assert_proves_itself(moved, y, z, group, weight)
    means = [cell.moved_mean_score for cell in moved.cells[:5]]
    assert np.ptp(means) == pytest.approx(tolerance, abs=1e-9)  # and no further
    assert not moved.shift[moved.cell < 0].any()


def test_every_row_of_a_tie_splits_alike():
    z, group = np.repeat([-5.0, 5.0], [30, 20]), np.repeat([0, 1], [30, 20])
    moved = project(None, z, group, criterion="demographic_parity")
    assert_proves_itself(moved, None, z, group)
    assert moved.index[:50].tolist() == list(range(50))
    assert len(moved.index) in (70, 80)
    assert len(set(moved.weight[50:])) == 1


@pytest.mark.parametrize("scale", [1, 6])
@pytest.mark.parametrize("frozen", [(), [0]])
@pytest.mark.parametrize(
    "norm", [1, 1.5, 2, 4, np.inf, np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])]
)
def test_the_cost_of_the_moved_features(norm, frozen, scale):
    X, y, group = features()
    X[:, 0] += 2 * group
    model, options = wfair.Logistic(scale * BETA, -scale), {"sensitive_features": group}
    moved = wfair.project_model(model, X, y, norm=norm, frozen=frozen, **options)
    step = moved.X - X[moved.index]
    matrix = np.ndim(norm) == 2
    squares = (
        ((step @ norm) * step).sum(axis=1) if matrix else np.linalg.norm(step, norm, axis=1) ** 2
    )
    result = wfair.audit_model(model, X, y, norm=norm, frozen=frozen, **options)
    assert moved.weight @ squares == close(moved.cost)
    assert moved.cost == close(result.distance**2)
    assert result.pvalue == close(wfair.audit_model(model, X, y, **options).pvalue)
    assert not step[:, list(frozen)].any()
    score = expit(moved.X @ model.coef + model.intercept)
    cells = [moved.cell == k for k in (0, 1)]
    assert np.ptp([np.average(score[own], weights=moved.weight[own]) for own in cells]) < 1e-9
    for move in moved.moves:
        own = cells[move.group]
        assert move.mean == pytest.approx(
            np.average(step[own, move.feature], weights=moved.weight[own])
        )

    # No other direction buys more logit for its length.
    others = np.random.default_rng(1).standard_normal((5000, 3))
    others[:, list(frozen)] = 0
    lengths = (
        np.sqrt(((others @ norm) * others).sum(axis=1))
        if matrix
        else np.linalg.norm(others, norm, axis=1)
    )
    assert 0.95 < (others @ model.coef / lengths).max() / result.dual_norm <= 1 + 1e-12


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_comes_back_as_it_came(make):
    X, y, group = features()
    X[:, 2] = X[:, 2].round()
    frame = make({"note": ["x"] * len(X), "c": X[:, 2].astype(int), "a": X[:, 0], "b": X[:, 1]})
    model = wfair.Logistic(dict(zip("abc", BETA, strict=True)))
    moved = wfair.project_model(model, frame, y, sensitive_features=group, frozen="c")
    expected = wfair.project_model(BETA, X, y, sensitive_features=group, frozen=2)
    assert type(moved.X) is type(frame)
    assert list(getattr(moved.X, "column_names", moved.X.columns)) == ["note", "c", "a", "b"]
    np.testing.assert_allclose(np.column_stack([moved.X[name] for name in "abc"]), expected.X)
    assert np.asarray(moved.X["c"]).dtype.kind == "i"
    assert (np.asarray(frame["a"]) == X[:, 0]).all()
    assert [move.feature for move in moved.moves[:3]] == ["a", "b", "c"]


@pytest.mark.parametrize("make", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_features_stay_sparse(make):
    X, y, group = features()
    moved = pickle.loads(
        pickle.dumps(wfair.project_model(BETA, make(X), y, sensitive_features=group))
    )
    assert sparse.issparse(moved.X)
    expected = wfair.project_model(BETA, X, y, sensitive_features=group)
    np.testing.assert_allclose(moved.X.toarray(), expected.X, atol=1e-12)


def test_omitted_rows_are_left_out_and_the_index_still_points_at_the_input():
    y, z, group = sample(gap=8)
    z[3], names = np.nan, group.astype(object)
    names[7] = None
    moved = project(y, z, names, nan_policy="omit")
    kept = np.delete(np.arange(len(z)), [3, 7])
    expected = project(y[kept], z[kept], group[kept])
    assert moved.n_omitted == 2
    assert moved.index.tolist() == kept[expected.index].tolist()
    np.testing.assert_allclose(moved.logit, expected.logit)
    assert moved.weight.sum() == close(1)
    assert moved.X is None
