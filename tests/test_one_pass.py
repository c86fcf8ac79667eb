"""The binned path is as exact as the rows, and reads its input in place."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from support import assert_same, audit, close, features, project, sample

import wfair

N = 60_000
SHAPES = {
    "fair": {"gap": 0},
    "unfair": {"gap": 1},
    "jump": {"gap": 8, "sd": 2},
    "jump within a bin": {"gap": 8, "sd": 1e-5},
    "far": {"gap": 120},
    "very far": {"gap": 1e5, "sd": 1e3},
    "spread far": {"gap": 10, "sd": 300},
    "saturated": {"centre": 45, "gap": 0.2},
    "narrow": {"centre": 0.3, "gap": 1e-11, "sd": 1e-9},
    "narrow across an edge": {"centre": 0, "gap": 1e-32, "sd": 1e-30},
    "as wide as a bin": {"centre": 0.9, "gap": 1e-4, "sd": 2e-3},
    "many groups": {"groups": 7, "gap": 9},
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_auto_equals_newton(shape, weighted):
    data = sample(N, **shape)
    weight = np.random.default_rng(1).lognormal(size=N) if weighted else None
    result = audit(*data, sample_weight=weight)
    assert_same(result, audit(*data, sample_weight=weight, solver="newton"))
    assert not result.approximate


def awkward(kind):
    rng = np.random.default_rng(3)
    y, z, group = sample(N, gap=0.2)
    if kind == "sorted":
        order = np.argsort(z)
        return y[order], z[order], group[order]
    if kind == "late outliers":
        z[-12:] = [1e3, -1e3, 1e30, -1e30, 1e300, -1e300, 40, -40, 29, -29, 500, -500]
    elif kind == "an outlier first, beside narrow data":
        z = 0.01 + 1e-9 * z
        z[:40] = 0.24
    elif kind == "two values":
        z = np.where(rng.random(N) < 0.3 + 0.01 * group, 0.01, 0.24)
    elif kind == "two far clusters":
        z = 50 * z + rng.choice([-1e5, 1e5], N, p=[0.5, 0.5])
    elif kind == "saturated on both sides":
        z += rng.choice([-40, 40], N)
    elif kind == "rare":
        z = 2 * z - 20
    elif kind == "a tiny gap":
        z = np.repeat(z[: N // 4], 4)
        y, group = np.arange(N) % 2, np.arange(N) // 2 % 2
        z = z + 1e-6 * group
    elif kind == "hundreds of groups":
        return sample(N, groups=300, gap=3, sd=3)
    return y, z, group


@pytest.mark.parametrize(
    "kind",
    [
        "sorted",
        "late outliers",
        "an outlier first, beside narrow data",
        "two values",
        "two far clusters",
        "saturated on both sides",
        "rare",
        "a tiny gap",
        "hundreds of groups",
    ],
)
def test_bins_suffice_or_are_refined(kind):
    data, law = awkward(kind), {"calibration": "small_sample"}
    result, exact = audit(*data, **law), audit(*data, solver="newton", **law)
    assert_same(result, exact)
    for field in "mean_score", "std_error":
        assert [getattr(c, field) for c in result.cells] == close(
            [getattr(c, field) for c in exact.cells]
        )
    assert not result.approximate


@pytest.mark.parametrize("gap", [2, 3, 3.5, 4, 4.5, 5, 6])
@pytest.mark.parametrize("sd", [0.3, 1.5])
def test_multipliers_on_either_side_of_the_convex_limit(gap, sd):
    data = sample(N, gap=gap, sd=sd, centre=1)
    assert audit(*data).statistic == close(audit(*data, solver="newton").statistic)


@pytest.mark.parametrize("digits", [0, 1, 3])
def test_ties_at_the_jump(digits):
    y, z, group = sample(N, gap=8, sd=2)
    assert_same(audit(y, z.round(digits), group), audit(y, z.round(digits), group, solver="newton"))


@pytest.mark.parametrize("gap", np.linspace(6.0, 6.2, 5))
@pytest.mark.parametrize("sd", [2e-3, 0.05])
def test_where_the_jump_is_about_to_open(gap, sd):
    """Rows near ±3.05 under a multiplier near 12√3 are where a row's cost is least smooth."""
    _, z, group = sample(N, gap=gap, sd=sd)
    options = {"criterion": "demographic_parity", "tolerance": 2 * expit(np.arccosh(2)) - 1}
    exact = audit(None, z, group, solver="newton", **options)
    assert audit(None, z, group, **options).statistic == close(exact.statistic)
    assert project(None, z, group, **options).cost == close(exact.statistic / N)


def test_probabilities_become_logits_to_rounding(simd):
    rng = np.random.default_rng(0)
    p = np.concatenate(
        [rng.random(999), 10 ** rng.uniform(-323, 0, 999), 1 - 10 ** rng.uniform(-15, 0, 999)]
    )
    moved = project(
        None,
        p,
        np.arange(len(p)) % 2,
        criterion="demographic_parity",
        score_type="probability",
        tolerance=1,
    )
    np.testing.assert_allclose(moved.logit, logit(p), rtol=1e-15, atol=4e-16)
    assert (moved.y_score == p).all()


@pytest.mark.parametrize(
    "dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "f2", ">i4"]
)
def test_labels_and_groups_of_any_type(dtype, simd, always_bin):
    y, z, group = sample(3001)
    assert_same(audit(y.astype(dtype), z, group.astype(dtype)), audit(y, z, group))


@pytest.mark.parametrize(
    "codes",
    [
        [-1, 0, 1],
        [-7, 5, 5000],
        [0, 2**32, 2**33],
        [-(2**63), -1, 2**63 - 1],
        [0.25, 0.5, 1.0],
        [0, 4094, 4095],
    ],
)
def test_group_codes_of_any_size(codes, simd):
    y, z, group = sample(N, groups=3)
    order = np.argsort(group, kind="stable")  # each thread then meets other groups first
    result = audit(y[order], z[order], np.array(codes)[group[order]])
    assert_same(result, audit(y, z, group))
    assert [cell.group for cell in result.cells] == codes * 2


@pytest.mark.parametrize("d", [2, 4, 7, 16, 33])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_fused_product(dtype, order, d, simd, always_bin):
    X, y, group = features(1303, d)
    X, beta = X.astype(dtype, order=order), np.linspace(1, -0.5, d)
    result = wfair.audit_model(wfair.Logistic(beta, 0.2), X, y, sensitive_features=group)
    expected = audit(y, X.astype(float) @ beta + 0.2, group, criterion="equal_opportunity")
    assert result.statistic == close(expected.statistic / (beta @ beta))
    assert result.pvalue == close(expected.pvalue)
    same_rows = np.array(np.broadcast_to(X[0], X.shape), order=order)
    assert wfair.audit_model(beta, same_rows, y, sensitive_features=group).statistic == 0


@pytest.mark.parametrize("kind", ["logit", "jump", "probability", "weights", "model"])
def test_python_makes_nothing_of_the_size_of_the_data(kind):
    n = 6_000_000
    y, z, group = sample(n, gap=8 if kind == "jump" else 0.1)
    p, X = expit(z).astype(np.float32), z.reshape(-1, 1)
    calls = {
        "probability": lambda: audit(y, p, group, score_type="probability"),
        "weights": lambda: audit(y, z, group, sample_weight=p),
        "model": lambda: wfair.audit_model([1.0], X, y, sensitive_features=group),
    }
    call = calls.get(kind, lambda: audit(y, z, group))
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n / 2  # a mask alone would take n bytes


def test_models_in_one_pass_each_omit_their_own_rows():
    X, y, group = features(N)
    X[::7, 2], group[::7] = np.nan, 2  # a group that only the first model can score
    frame = pd.DataFrame(X, columns=list("abc"))
    models = [wfair.Logistic(dict.fromkeys(names, 0.5)) for names in ("ab", "abc", "cba", "ab")]
    options = {"sensitive_features": group, "nan_policy": "omit"}
    results = wfair.audit_models(models, frame, y, **options)
    assert results == [wfair.audit_model(model, frame, y, **options) for model in models]
    assert [len(result.cells) for result in results] == [3, 2, 2, 3]


def test_audit_models_is_audit_model_for_each():
    X, y, group = features(N)
    models = [[1, 0.5, 0], wfair.Logistic([0.1, 0, 2], -1), np.zeros(3)]
    results = wfair.audit_models(iter(models), X, y, sensitive_features=group, frozen=iter([2]))
    assert results == [
        wfair.audit_model(m, X, y, sensitive_features=group, frozen=[2]) for m in models
    ]
    assert (results[2].statistic, results[2].pvalue) == (0, 1)
    with pytest.raises(TypeError, match="list of models"):
        wfair.audit_models(models[1], X, y, sensitive_features=group)


@pytest.mark.parametrize("layout", ["C", "F", "float32", "int8", "frame"])
@pytest.mark.parametrize("width", [1, 4, 7, 18])
def test_many_models_get_the_same_bits_as_one(simd, layout, width):
    """A second pass, which takes one model, must find its rows in the same bins."""
    rng = np.random.default_rng(width)
    n = 30_123
    y, group = rng.integers(0, 2, (2, n))
    X = rng.normal(0, 3, (n, width)) + 4 * group[:, None]
    if layout == "frame":
        X = pd.DataFrame(X).astype({0: np.float32})
    else:
        X = np.array(X, order=layout) if layout in "CF" else X.astype(layout)
    models = [wfair.Logistic(rng.normal(0, 1, width), k - 2) for k in range(5)]
    options = {"sensitive_features": group, "criterion": "equalized_odds"}
    results = wfair.audit_models(models, X, y, **options)
    assert results == [wfair.audit_model(model, X, y, **options) for model in models]


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8"])
def test_codes_at_the_ends_of_their_type_stay_apart(kind, labelled):
    """Rows are keyed by sixteen bits, around which such codes wrap."""
    ends = np.iinfo(kind)
    codes = {ends.min, -2, -1, 0, 1, 255, 2**16 - 1, 2**16, ends.max - 1, ends.max}
    codes = np.array(sorted(code for code in codes if ends.min <= code <= ends.max), kind)
    y, z, place = sample(6000, groups=len(codes))
    order = np.argsort(np.abs(codes[place].astype(float)), kind="stable")  # large codes come late
    y, z, group = y[order], z[order], codes[place][order]
    criterion = "equalized_odds" if labelled else "demographic_parity"
    result = audit(y if labelled else None, z, group, criterion=criterion)
    assert len(result.cells) == len(codes) * (1 + labelled)
    for cell in result.cells:
        own = z[(group == cell.group) & ((y == cell.label) | (not labelled))]
        assert (cell.count, cell.mean_score) == (len(own), close(expit(own).mean()))
