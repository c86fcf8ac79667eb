"""Bins that hold only sums lose nothing: where they might, the rows are looked at again."""

import pickle
import warnings
from functools import partial

import numpy as np
import pytest
from scipy.special import expit, logit
from support import assert_proves_itself, assert_same, audit, close, project, sample

import wfair
from wfair import _core

N = 32_000
OFF_GRID = float.fromhex("0x1.fb9a3c7e5d21bp-1")  # kOffGrid of csrc/cells/binning.hpp


def late(z, values):
    return np.concatenate([z[: -len(values)], values])


# Each makes logits from standard normal ones, the group (0 or 1), and the row's place.
KINDS = {
    "wide": lambda z, g, k: 3 * z + 0.3 * g,
    "narrow": lambda z, g, k: 0.7 + 1e-3 * (z + 0.1 * g),
    "far narrower": lambda z, g, k: -1.3 + 1e-9 * (z + 0.1 * g),
    "narrow about a half": lambda z, g, k: 1e-12 * (z + 0.1 * g),
    "narrow in one group": lambda z, g, k: np.where(g, 0.4 + 1e-8 * z, z),
    "narrow, with late outliers": lambda z, g, k: late(0.3 + 1e-7 * (z + g), [-9, 7, 30, -600.0]),
    "late outliers": lambda z, g, k: late(z + 0.1 * g, [-740, 36, -90, 17, -29, -38.5, 29, -300]),
    "narrow, with long tails": lambda z, g, k: 1e-4 * z**3 * (k > N - 300) + 1.3 * g - 0.8,
    "tied": lambda z, g, k: np.round(z + 0.1 * g, 1),
    "tied, with a tiny gap": lambda z, g, k: np.repeat(np.round(z[::4]), 4) + 0.1 + 1e-6 * g,
    "two close ties": lambda z, g, k: 0.31 + 1e-7 * (z + 0.1 * g > 0),
    "tied at an extreme": lambda z, g, k: np.clip(z + 0.1 * g, -0.03, 0.41),
    "constant in each group": lambda z, g, k: 0.2 + 0.1 * g,
    "constant in one group": lambda z, g, k: np.where(g, 0.1, z),
    "constant but for the last rows": lambda z, g, k: late(0.6 + 1e-3 * g, [0.61, 0.59, 0.6001, 2]),
    "rising": lambda z, g, k: 16 * k / N - 8 + 0.1 * g,
    "falling": lambda z, g, k: 30 - 70 * k / N + g,
    "saturated near 1": lambda z, g, k: 30 + z + 0.2 * g,
    "saturated near 0": lambda z, g, k: z - 200 + 0.2 * g,
    "saturated at the edge of a wide bin": lambda z, g, k: 0.35 * z - 48.6 + 0.6 * g,
    "saturated at both ends": lambda z, g, k: np.where(z + 0.1 * g > 0, 33, -45) + z,
    "rare": lambda z, g, k: z - 9 + 0.35 * g,
    "just short of a jump": lambda z, g, k: 0.5 * z + 5 * g - 2.5,
    "about to jump": lambda z, g, k: 0.02 * z + 6.1 * g - 3.05,
    "a jump": lambda z, g, k: 2 * z + 8 * g - 4,
    "a jump among ties": lambda z, g, k: np.round(2 * z + 8 * g - 4, 1),
    "a jump among near ties": lambda z, g, k: np.round(z + 8 * g - 4) + 1e-8 * np.sin(k),
}


def rows_of(kind, score_type):
    k = np.arange(N)
    y, group = k % 2, k // 2 % 2
    z = KINDS[kind](np.random.default_rng(5).standard_normal(N), group, k)
    return y, np.exp(-np.logaddexp(0, -z)) if score_type == "probability" else z, group


def assert_same_cells(result, exact):
    assert_same(result, exact)
    assert not result.approximate
    for field in "mean_score", "std_error":
        values = [[getattr(cell, field) for cell in r.cells] for r in (result, exact)]
        assert values[0] == close(values[1])


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wfair.AuditWarning)
        yield


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("score_type", ["logit", "probability", "raw"])
@pytest.mark.parametrize("kind", KINDS)
def test_auto_equals_newton(kind, score_type, weighted, simd):
    weight = np.random.default_rng(1).lognormal(size=N) if weighted else None
    options = {"score_type": score_type, "sample_weight": weight, "calibration": "small_sample"}
    run = partial(audit, *rows_of(kind, score_type), **options)
    assert_same_cells(run(), run(solver="newton"))


def summary_of(y, scores, group, score_type="logit", weight=None):
    """Two batches that are long enough for a flat table, and one that is binned cell by cell."""
    summary, n = wfair.ScoreSummary(score_type), len(y)
    for rows in np.split(np.arange(n), [n // 2, n - 999]):
        columns = {"sensitive_features": group[rows], "n_threads": 1}
        columns["sample_weight"] = None if weight is None else weight[rows]
        summary.update(y[rows], scores[rows], **columns)
    return pickle.loads(pickle.dumps(summary))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("score_type", ["logit", "probability", "raw"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_summary_equals_newton(kind, score_type, weighted):
    rows = [np.tile(column, 12 if weighted else 5) for column in rows_of(kind, score_type)]
    weight = np.random.default_rng(1).lognormal(size=len(rows[0])) if weighted else None
    law = {"method": "small_sample"}
    result = summary_of(*rows, score_type, weight).audit("equalized_odds", **law)
    exact = audit(*rows, score_type=score_type, sample_weight=weight, solver="newton", **law)
    assert [(c.least, c.greatest) for c in result.cells] == [
        (c.least, c.greatest) for c in exact.cells
    ]
    if result.approximate:
        assert kind != "a jump among ties"
        assert result.statistic == close(exact.statistic, 1e-3)
    else:
        assert_same_cells(result, exact)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_summary_of_rows_on_the_edges_of_its_bins(sign, simd):
    y, z, group = sample(4 * N)
    z = np.round(4 * z) / 4 + 1e-3 * (np.arange(4 * N) % 7)
    z[2 * N :] = np.round(4 * z[2 * N :]) / 4 + sign * np.array([1e-13, 1e-16])[y[2 * N :]]
    result = summary_of(y, z, group).audit("equalized_odds")
    assert_same_cells(result, audit(y, z, group, solver="newton"))


@pytest.mark.parametrize("outlier", [-0.3, 1.1])
def test_a_jump_on_a_tie_beside_a_far_outlier(outlier):
    """Another look at the outlier must not blur the tie again."""
    k, weight = np.arange(N), np.ones(N)
    z = -70.1 + 0.3 * (k // 3 % 4)
    z[:3], weight[:3] = (outlier, -9, 30), (1e-10, 1, 1e-3)
    options = {"criterion": "demographic_parity", "method": "small_sample"}
    run = partial(audit, None, z, k % 3, sample_weight=weight, **options)
    assert_same_cells(run(), run(solver="newton"))


def test_a_second_look_knows_lone_rows_to_the_last_bit():
    y, z, group = sample(N, gap=0)
    group[:40] = 2
    z = 70 + np.spacing(70.0) * np.round(100 * z)
    run = partial(audit, y, z, group, method="small_sample")
    assert_same_cells(run(), run(solver="newton"))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "jump" in kind or kind == "rare"])
def test_a_projection_of_probabilities_proves_itself(kind):
    y, h, group = rows_of(kind, "probability")
    assert_proves_itself(project(y, h, group, score_type="probability"), y, logit(h), group)


@pytest.mark.parametrize("score_type", ["logit", "probability"])
def test_millions_of_ties_do_not_wear_the_sums(score_type):
    k = np.arange(2_000_000)
    z = np.array([-1.1, 0.23, 0.9])[k % 3] + 3e-5 * (k % 2)
    scores = expit(z) if score_type == "probability" else z
    run = partial(audit, None, scores, k % 2, criterion="demographic_parity", score_type=score_type)
    assert run().statistic == close(run(solver="newton").statistic)


def test_zeros_and_ones_are_clipped_and_counted(simd):
    y, z, group = sample(N + 3, sd=3)
    h = late(expit(z).round(2), [1e-20, 5e-324, 0.0, 1.0])
    run = partial(audit, y, h, group, score_type="probability")
    result, exact = run(), run(solver="newton")
    assert_same_cells(result, exact)
    assert f"{np.isin(h, [0, 1]).sum():,}" in " ".join(result.warnings)


@pytest.mark.parametrize("score_type", ["logit", "probability"])
def test_rows_on_the_edges_of_bins(score_type):
    """A second look at one bin then catches rows of the next."""
    y, z, group = sample(N, gap=8, sd=2)
    if score_type == "logit":
        edges = np.round(4 * z) / 4 / OFF_GRID
    else:
        fraction, exponent = np.frexp(expit(-abs(z)) * OFF_GRID)
        tail = np.ldexp(np.round(8 * fraction) / 8, exponent) / OFF_GRID
        edges = np.where(z < 0, tail, 1 - tail)
    scores = edges + np.spacing(edges) * np.random.default_rng(0).integers(-3, 4, N)
    run = partial(audit, y, scores, group, score_type=score_type, calibration="small_sample")
    assert_same_cells(run(), run(solver="newton"))


def test_cells_and_far_scores_that_come_late():
    """The table grows in both directions while it holds sums."""
    y, z, group = sample(N, groups=40)
    order = np.argsort(group, kind="stable")
    run = partial(audit, y[order], z[order] * (1 + group[order]), group[order])
    assert_same_cells(
        run(calibration="small_sample"), run(calibration="small_sample", solver="newton")
    )


@pytest.mark.parametrize("sd", [1e-10, 1e-6])
def test_reshuffling_sees_inside_a_narrow_bin(sd):
    y, z, group = sample(N, gap=0)
    group[:24], z[:24] = 2, z[:24] + 0.5
    run = partial(audit, y, 0.3 + sd * z, group, calibration="permutation", rng=0)
    assert run().pvalue == close(run(solver="newton").pvalue, 0.1)


@pytest.mark.parametrize("first", ["LOGIT", "PROBABILITY", "few rows"])
@pytest.mark.parametrize("gap", [0.2, 8])
def test_probabilities_add_to_any_other_batch(first, gap):
    """A model may be logistic on some batches only, and a short batch is kept as its rows."""
    _, z, group = sample(N, gap=gap, sd=2)
    group[:2] = group[N // 2 :][:2] = 0, 1

    def source(rows, kind):
        made = _core.Source(size=len(z[rows]), label=None, groups=[group[rows]], weight=None)
        values = z[rows] if kind == "LOGIT" else expit(z[rows])
        made.add_model(
            kind=_core.ValueKind.__members__[kind], values=[values], coef=None, intercept=0
        )
        return made

    def added(tables):
        total = _core.CellTable()
        for table in tables:
            total.add(table, places=[0, 1])
        return total

    def look_again(windows):
        looks.append(windows)
        options = {"first_rows": [0, 1], "windows": windows, "all_windows": 2, "threads": 1}
        both, total = added(_core.zoom(batch, **options) for batch in batches), _core.CellTable()
        cells = [window.cell for window in windows]
        total.add(both, places=[cells.index(k) if k in cells else -1 for k in (0, 1)])
        return total

    kinds = first.replace("few rows", "PROBABILITY"), "PROBABILITY"
    batches, looks = list(map(source, [slice(N // 2), slice(N // 2, N)], kinds)), []
    binned = _core.Storage.COARSE_BINS
    storages = _core.Storage.ROWS if first == "few rows" else binned, binned
    scans = zip(batches, storages, strict=True)
    table = added(_core.scan(batch, storage=how, threads=1)[0].table for batch, how in scans)
    options = {"tolerance": 0, "solver": _core.Solver.NEWTON, "exact_plan": False, "threads": 1}
    (fit,) = _core.solve(table, strata=[[0, 1]], zoom=look_again, **options)
    exact = audit(None, z, group, criterion="demographic_parity", solver="newton")
    assert fit.cost == close(exact.statistic)
    assert first == "LOGIT" or bool(looks) == (gap == 8)
