"""The permutation law, against reshuffles in NumPy, in each of the ways that the core draws it."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from support import audit, close

import wfair


def cells_of(*sizes, centre=-3.0, sd=1.5, shift=0.0, seed=0):
    """Logits and groups; the last group is shifted."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    z = np.random.default_rng(seed).normal(centre, sd, len(group))
    return z + shift * (group == len(sizes) - 1), group


def permuted(z, group, **options):
    options = {"criterion": "demographic_parity", "calibration": "permutation"} | options
    return audit(None, z, group, **options)


def contrasts(scores, group, weight):
    """Each row of ``scores`` is one arrangement."""
    means, variances, sizes = [], [], []
    for g in np.unique(group):
        h, w = scores[:, group == g], weight[group == g] / weight[group == g].sum()
        means.append(h @ w)
        variances.append((h - means[-1][:, None]) ** 2 @ w**2 + scores[0].var() * (w @ w) ** 2)
        sizes.append(round(1 / (w @ w), 6))
    order = np.argsort(-np.array(sizes), kind="stable")
    mean, variance = np.array(means)[order], np.array(variances)[order]
    precision = np.cumsum(1 / variance, axis=0)[:-1]
    before = np.cumsum(mean / variance, axis=0)[:-1] / precision
    return (mean[1:] - before) / np.sqrt(variance[1:] + 1 / precision)


def naive_totals(scores, group, weight, draws, rng):
    shuffled = np.vstack([scores, rng.permuted(np.tile(scores, (draws, 1)), axis=1)])
    totals = 0
    for t in contrasts(shuffled, group, weight).round(9):
        z = stats.norm.ppf((stats.rankdata(t) - 0.5) / len(t))
        low, middle, high = np.quantile(t, [0.01, 0.5, 0.99], method="nearest")
        for knot, beyond in ((low, t < low), (high, t > high)):
            z[beyond] = z[t == knot][0] * (t[beyond] - middle) / (knot - middle)
        totals = totals + z * z
    return totals


def assert_near(found, expected, draws):
    """Within 4 standard errors; the ranks' own noise makes those up to √2 times a share's."""
    assert found == pytest.approx(expected, abs=4 * np.sqrt(2 * expected * (1 - expected) / draws))


@pytest.mark.parametrize(
    ("sizes", "shift", "weighted"),
    [
        ((40, 7), 0.3, False),
        ((60, 25, 10, 10, 3), -1.0, False),
        ((30, 50, 8), 1.0, True),
        ((1500, 1000, 1000, 12), -1.0, False),  # normal means beside a small cell
        ((2200, 2100, 120), 0.3, False),
        ((2500, 400, 20), -0.7, True),
    ],
)
def test_against_reshuffles_in_numpy(sizes, shift, weighted):
    z, group = cells_of(*sizes, shift=shift)
    rng = np.random.default_rng(1)
    weight = rng.lognormal(0, 0.6 * weighted, len(z))
    draws = 2000 if len(z) > 1000 else 20_000
    totals = naive_totals(expit(z), group, weight, draws, rng)
    result = permuted(z, group, sample_weight=weight, n_resamples=199_999)
    assert 0.002 < result.pvalue < 0.98
    assert_near(result.pvalue, np.mean(totals >= totals[0]), 1 / (1 / draws + 1 / 20_000))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sizes", [(3000, 500), (1000,) * 4])
def test_rare_scores_under_heavy_weights_against_reshuffles_in_numpy(sizes, seed):
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    scores = rng.lognormal(size=len(group)) * (rng.random(len(group)) < 0.01)
    weight = rng.lognormal(0, 1.5, len(group))
    totals = naive_totals(scores, group, weight, 2000, rng)
    result = permuted(scores, group, score_type="raw", sample_weight=weight)
    assert_near(result.pvalue, np.mean(totals >= totals[0]), 1 / (1 / 2000 + 1 / 999))


@pytest.mark.parametrize("sizes", [(5000, 500), (30_000, 600)], ids=["rows", "bins"])
def test_rare_scores_under_heavy_weights_are_not_accused(sizes):
    group, pvalues = np.repeat([0, 1], sizes), []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        scores = rng.lognormal(size=len(group)) * (rng.random(len(group)) < 0.005)
        options = {"sample_weight": rng.lognormal(0, 1.5, len(group)), "n_resamples": 499}
        pvalues.append(permuted(scores, group, score_type="raw", rng=seed, **options).pvalue)
    assert stats.binom.sf(np.sum(np.less(pvalues, 0.05)) - 1, 400, 0.05) > 0.001


@pytest.mark.parametrize("events", [(5, 0), (7, 1), (2, 9)])
def test_a_few_events_in_large_cells_are_not_drawn_twice(events):
    scores = np.concatenate([np.arange(20_000) < k for k in events]) * 0.9 + 0.01
    result = permuted(scores, np.repeat([0, 1], 20_000), score_type="probability")
    exact = stats.fisher_exact([[k, 20_000 - k] for k in events]).pvalue
    assert_near(result.pvalue, exact, 20_000)


@pytest.mark.parametrize("scores", [[1, 2, 3, 10, 11, 40], [1, 1, 1, 2, 2, 1, 2, 2, 2, 5]])
@pytest.mark.parametrize("rng", range(3))
def test_tiny_cells_with_ties_get_the_exact_pvalue(scores, rng):
    scores, half = np.array(scores) / 50, len(scores) // 2
    group = np.repeat([0, 1], half)
    splits = [np.isin(range(2 * half), own) for own in combinations(range(2 * half), half)]
    every = np.array([[*scores[own], *scores[~own]] for own in splits])
    t = np.abs(contrasts(every, group, np.ones(2 * half))[0])
    result = permuted(scores, group, score_type="probability", rng=rng, n_resamples=99_999)
    assert_near(result.pvalue, np.mean(t >= t[0] - 1e-9), 20_000)


def test_the_strata_of_control_levels_add():
    z, group = cells_of(*[3, 2] * 30, centre=0)
    z, level, group = z + 0.9 * (group % 2), group // 2, group % 2
    rng = np.random.default_rng(0)
    totals = sum(
        naive_totals(expit(z[level == k]), group[level == k], np.ones(5), 5000, rng)
        for k in range(30)
    )
    result = permuted(z, group, control_features=level, n_resamples=49_999)
    assert_near(result.pvalue, np.mean(totals >= totals[0]), 1000)


LAYOUTS = [(200, 30, 30, 5), (9000, 8000, 150, 12), (40_000, 30_000, 12)]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("sizes", LAYOUTS)
def test_neither_row_order_nor_threads_change_p(sizes, weighted):
    z, group = cells_of(*sizes, shift=1)
    rng = np.random.default_rng(0)
    weight, order = rng.lognormal(0, 0.5 * weighted, len(z)), rng.permutation(len(z))
    result = permuted(z, group, sample_weight=weight, n_threads=1)
    again = permuted(z[order], group[order], sample_weight=7 * weight[order], n_threads=3)
    assert (again.pvalue, again.n_resamples) == (result.pvalue, result.n_resamples)


@pytest.mark.parametrize("digits", [0, 9])
@pytest.mark.parametrize("sizes", LAYOUTS)
def test_the_origin_and_unit_of_raw_scores_do_not_change_p(sizes, digits):
    z, group = cells_of(*sizes, centre=1, sd=0.7, shift=0.3)
    marks = np.exp(z).round(digits)
    expected = permuted(marks, group, score_type="raw").pvalue
    for moved in (0.1 * marks + 0.7, 1e6 + marks, 1e-20 * marks, 100 - 3 * marks):
        assert permuted(moved, group, score_type="raw").pvalue == expected


@pytest.mark.parametrize("weighted", [False, True])
def test_a_summary_gives_the_pvalue_of_its_rows(weighted):
    z, group = cells_of(120, 40, 6, shift=1.5)
    weight = np.random.default_rng(0).uniform(1, 3, len(z)) if weighted else None
    summary = wfair.ScoreSummary("logit")
    summary.update(None, z, sensitive_features=group, sample_weight=weight)
    result = summary.audit("demographic_parity", calibration="permutation")
    assert result.pvalue == permuted(z, group, sample_weight=weight).pvalue


@pytest.mark.parametrize("sd", [1.5, 1e-3])
def test_bins_stand_for_rows(sd):
    z, group = cells_of(40_000, 3, sd=sd, shift=1.5 * sd)
    rows = permuted(z, group, solver="newton")
    assert permuted(z, group).pvalue == pytest.approx(rows.pvalue, abs=0.004)


def test_the_recorded_seed_makes_the_same_draws():
    data = cells_of(50, 10, shift=1.5)
    results = [permuted(*data, rng=rng) for rng in (None, 1, 2**70, np.random.default_rng(1))]
    assert len({result.pvalue for result in results}) > 2
    assert [result.seed for result in results[:3]] == [0, 1, 2**70]
    for result in results:
        assert permuted(*data, rng=result.seed) == result
    with pytest.raises(TypeError, match="rng must be a seed"):
        permuted(*data, rng="seven")


def test_draws_stop_only_when_the_verdict_is_beyond_doubt():
    results = [permuted(*cells_of(50, 10, shift=shift)) for shift in np.linspace(0, 3, 30)]
    assert {result.n_resamples for result in results} == {999, 9999}
    assert min(result.pvalue for result in results if result.n_resamples == 999) > 0.13


def test_an_alpha_finer_than_the_draws_gets_more_or_a_warning():
    data = cells_of(50, 25, centre=0, shift=5)
    assert permuted(*data, n_resamples=9).n_resamples == 399
    result = permuted(*data, alpha=5e-5)
    assert (result.n_resamples, result.reject, result.warnings) == (399_999, True, ())
    with pytest.warns(wfair.AuditWarning, match="finer than 999,999 draws"):
        assert permuted(*data, alpha=1e-10).reject
    assert permuted(*cells_of(50, 25), alpha=1e-10).warnings == ()


def test_one_far_out_cell_is_seen_among_many():
    result = permuted(*cells_of(*[20] * 60, centre=0, sd=1, shift=3))
    assert result.pvalue < 1e-3


def test_more_contrasts_than_are_held_at_once():
    data = cells_of(*[4] * 200, shift=2)
    many, few = (permuted(*data, n_resamples=n, alpha=0.999) for n in (89_999, 9999))
    assert many.n_resamples == 89_999
    assert_near(few.pvalue, many.pvalue, 5000)


def test_saturated_scores_keep_their_digits():
    z, group = cells_of(40, 8, centre=0, shift=1)
    expected = permuted(np.exp(z), group, score_type="raw").pvalue
    assert permuted(z - 60, group).pvalue == close(expected)
    assert permuted(60 - z, group).pvalue == close(expected)


@pytest.mark.filterwarnings("ignore::wfair.AuditWarning")
def test_only_the_default_spares_draws_on_very_many_small_cells(monkeypatch):
    monkeypatch.setattr("wfair._stats.means.permutation._THRIFTY_WORK", 1000)
    plain, doubtful = (cells_of(20, 20, 20, centre=0, shift=shift) for shift in (5, 1))
    assert permuted(*plain, calibration="auto").n_resamples == 199
    spared, named = permuted(*doubtful, calibration="auto"), permuted(*doubtful)
    assert (spared.n_resamples, named.n_resamples) == (999, 9999)
    assert spared.pvalue == pytest.approx(named.pvalue, abs=4 * np.sqrt(named.pvalue / 999))
    assert permuted(*plain, calibration="auto", n_resamples=5000).n_resamples == 5000
