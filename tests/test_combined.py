"""The verdict and the gate of scores where features meet: controls, weights, unequal spreads."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from support import FIXTURES, close

import wfair
from wfair._cli import main
from wfair._results.records.scores import comparisons

quiet = pytest.mark.filterwarnings("ignore::wfair.AuditWarning")


def parity(scores, group, level=None, **options):
    options = {"score_type": "raw", "criterion": "demographic_parity"} | options
    return wfair.audit_scores(
        None, scores, sensitive_features=group, control_features=level, **options
    )


def levels_of(gaps, rows, seed=0, spreads=1):
    """Two groups in each level, the second higher by that level's gap."""
    level = np.repeat(np.arange(len(gaps)), 2 * rows)
    group = np.tile(np.repeat([0, 1], rows), len(gaps))
    noise = np.random.default_rng(seed).standard_normal(len(level))
    scores = (noise + np.asarray(gaps)[level] * group) * np.resize(spreads, len(gaps))[level]
    return scores, group, level


def thinned(rng, group, level):
    """Fair scores, of which one high row in five is kept."""
    scores = expit(rng.normal(-1, 1, len(group)))
    weight = np.where(scores > 0.4, 5.0, 1.0)
    kept = rng.random(len(group)) * weight < 1
    return scores[kept], group[kept], level[kept], weight[kept]


def test_one_wide_level_does_not_drown_the_others():
    data = levels_of([0.3, -0.3, 0], 1000, spreads=[1, 1, 200])
    result, named = parity(*data), parity(*data, method="small_sample")
    assert (result.method, result.reject, named.reject) == ("studentised", True, False)
    cells = [data[0][k : k + 1000] for k in range(0, 6000, 1000)]
    t = [stats.ttest_ind(*cells[k : k + 2], equal_var=False) for k in (0, 2, 4)]
    expected = stats.chi2.sf(sum(stats.norm.isf(test.pvalue / 2) ** 2 for test in t), 3)
    assert math.log(result.levels_pvalue) == close(math.log(expected), 1e-3)
    assert named.pvalue_under(method="studentised") == close(result.pvalue)
    assert result.pvalue_under(method="small_sample") == close(named.pvalue)


@pytest.mark.parametrize("tolerance", [0, 0.05])
def test_the_studentised_test_of_two_groups_is_welchs(tolerance):
    scores, group, _ = levels_of([0.2], 400)
    result = parity(scores, group, method="studentised", tolerance=tolerance)
    assert result.pvalue == close(result.wald_pvalue, 1e-3)


def test_the_studentised_test_measures_from_the_best_interval_of_tolerance():
    rng = np.random.default_rng(0)
    cells = [rng.normal(mean, sd, 20_000) for mean, sd in [(0, 1), (0.07, 2), (0.15, 1), (0.2, 4)]]
    result = parity(np.concatenate(cells), np.repeat(range(4), 20_000), tolerance=0.12)
    means, errors = np.mean(cells, axis=1), stats.sem(cells, axis=1)
    low = np.linspace(-0.05, 0.1, 30_001)[:, None]
    least = (((means - np.clip(means, low, low + 0.12)) / errors) ** 2).sum(axis=1).min()
    assert result.method == "studentised"
    assert result.pvalue == close(stats.chi2.sf(least, 3), 3e-3)


def test_a_named_studentised_test_warns_of_small_skewed_groups():
    scores = np.random.default_rng(0).lognormal(size=1100)
    with pytest.warns(wfair.AuditWarning, match=r"so skewed.*group True \(100\)"):
        parity(scores, np.arange(1100) < 100, method="studentised")


def test_a_gap_that_thin_levels_share_is_found():
    data = levels_of([0.25] * 200, 5)
    result, named = parity(*data), parity(*data, method="permutation")
    assert (named.reject, named.levels_pvalue, result.levels_pvalue) == (False, None, named.pvalue)
    assert result.pvalue == 2 * result.pooled_pvalue == close(2 * result.pooled_gaps[0].pvalue)
    assert result.pvalue < 1e-3
    assert result.statistic > result.critical_value


def test_the_reference_does_not_move_the_verdict():
    scores, group, level = levels_of([0.3] * 20, 30)
    group[:10] = 2  # in one level only
    assert parity(scores, group, level, reference=2).pvalue == parity(scores, group, level).pvalue


def test_one_level_is_no_control():
    data = levels_of([0.2], 200)
    assert parity(*data).pvalue == parity(*data[:2]).pvalue


def test_a_pooled_gap_fails_the_gate_that_no_level_does():
    result = parity(*levels_of([0.6] * 60, 20))
    assert comparisons(result).level_beyond(0.3) is None
    assert (result.certify(0.3), result.certify(0.3, pooled=True)) == ("fail", "fail")
    assert (result.certify(0.8), result.certify(0.8, pooled=True)) == ("inconclusive", "pass")
    assert comparisons(result).gate(0.3).gap == result.pooled_gaps[0]
    assert not comparisons(result).levels_disagree(result.pooled_gaps[0])


def test_a_pooled_pass_names_a_level_beyond_the_bound():
    result = parity(*levels_of([1, -0.5, -0.5], 500))
    assert result.certify(0.7) == "fail"
    with pytest.warns(wfair.AuditWarning, match="one level is beyond the bound.*level 0"):
        assert result.certify(0.7, pooled=True) == "pass"
    assert comparisons(result).levels_disagree(result.pooled_gaps[0])


def test_pooled_needs_controls_and_a_gate():
    data = levels_of([0, 0], 50)
    with pytest.raises(ValueError, match="control_features, but there are none"):
        parity(*data[:2]).certify(0.1, pooled=True)
    with pytest.raises(TypeError, match="True or False"):
        parity(*data).certify(0.1, pooled="no")
    with pytest.raises(ValueError, match="needs max_gap"):
        parity(*data).to_html(pooled=True)


def test_the_command_line_gates_pooled_gaps(tmp_path, capsys):
    rows = np.column_stack(levels_of([0.6] * 60, 20))
    np.savetxt(tmp_path / "d.csv", rows, "%.6g", ",", header="s,g,c", comments="")
    command = ["audit", str(tmp_path / "d.csv"), "--raw-score", "s", "--group", "g", "--json"]
    command += ["--criterion", "demographic-parity"]
    assert main([*command, "--control", "c", "--max-gap", "0.8", "--pooled"]) == 0
    gate = json.loads(capsys.readouterr().out)["gate"]
    assert gate == {"max_gap": 0.8, "pooled": True, "outcome": "pass"}
    near = f"{-parity(*rows.T).pooled_gaps[0].difference:.2f}"
    assert main([*command, "--control", "c", "--max-gap", near, "--pooled"]) == 4
    assert json.loads(capsys.readouterr().out)["gate"]["rows_range"][1] is None
    for flags, word in (["--pooled"], "--max-gap"), (["--pooled", "--max-gap", "1"], "--control"):
        assert main([*command, *flags]) == 2
        assert word in capsys.readouterr().err


@quiet
def test_a_weighted_pooled_gap_is_the_regressions():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    scores, group, level, weight = thinned(rng, *rng.integers([[2], [20]], size=(2, 8000)))
    gap = parity(scores, group, level, sample_weight=weight).pooled_gaps[0]
    X = np.column_stack([group == 0, np.eye(20)[level]])
    root = np.sqrt(weight)
    fit = sm.OLS(scores * root, X * root[:, None]).fit(cov_type="HC2")
    assert gap.difference == close(fit.params[0])
    assert gap.interval[1] - gap.difference == close(1.96 * fit.bse[0], 0.01)


@quiet
def test_weights_that_go_with_the_scores_accuse_nobody():
    rng = np.random.default_rng(0)
    group, level = np.tile(np.arange(108) < 8, 150), np.repeat(np.arange(150), 108)
    scores, group, level, weight = thinned(rng, group, level)
    result = parity(scores, group, level, sample_weight=weight, score_type="probability")
    assert (result.method, result.reject, result.certify(0)) == ("bounds", False, "inconclusive")
    assert result.pooled_gaps[0].interval[0] < 0 < result.pooled_gaps[0].interval[1]
    named = parity(scores, group, level, sample_weight=weight, method="permutation")
    assert any("weights go with the scores" in warning for warning in named.warnings)
    shuffled = parity(scores, group, level, sample_weight=rng.permutation(weight), n_resamples=99)
    assert shuffled.method == "permutation"


def test_an_edge_row_weighs_what_the_rows_there_do():
    scores = np.repeat([0.0, 1, 0, 1], [900, 100, 50, 0])
    weight = np.repeat([2.0, 20, 0.1, 0.1], [900, 100, 50, 0])
    result = parity(scores, np.arange(1050) >= 1000, sample_weight=weight)
    means = comparisons(result).numbers.means
    assert means.size_above[0] == close(3800 / 20)
    assert means.size_below[0] == close(3800 / 2, 0.1)  # the other cell's rows are there too
    assert means.size_above[1] == close(50 / (20 / 3.8))  # in its own rows, however light
    assert result.cells[1].interval[1] > 0.25 > stats.beta.ppf(0.975, 1, 50)


@quiet
def test_equal_weights_and_their_scale_change_nothing():
    scores, group, level = levels_of([0.2] * 10, 12)
    plain, equal = (parity(scores, group, level, sample_weight=w) for w in (None, np.full(240, 3)))
    assert equal.weight_moments == ()
    assert equal.pooled_gaps[0].interval == close(plain.pooled_gaps[0].interval)
    weight = np.where(scores > 0, 4.0, 1.0)
    a, b = (parity(u * scores, group, level, sample_weight=weight / u) for u in (1, 1e40))
    assert (b.pvalue, b.gap_bound / 1e40) == close((a.pvalue, a.gap_bound))


@quiet
@pytest.mark.parametrize("other", [1000, 30])
def test_a_small_skewed_cells_interval_holds_its_mean(other):
    rng = np.random.default_rng(0)
    truth = expit(stats.norm(-7, 2.5).ppf((np.arange(10**5) + 0.5) / 10**5)).mean()
    options = {"score_type": "logit", "n_resamples": 19}
    group = np.arange(other + 30) >= other
    cells = [parity(rng.normal(-7, 2.5, len(group)), group, **options).cells[1] for _ in range(150)]
    assert np.mean([cell.interval[0] <= truth <= cell.interval[1] for cell in cells]) > 0.9


@pytest.mark.parametrize(("gap", "outcome"), [(0.1, "pass"), (0.5, "fail")])
def test_a_forecast_says_what_it_expects_and_how_surely(gap, outcome):
    def forecast(rows):
        scores = stats.norm.ppf((np.arange(rows) + 0.5) / rows)
        result = parity(np.append(scores, scores + gap), np.repeat([0, 1], rows))
        assert result.rows_needed(0.3) == result.forecast(0.3).rows
        return result.forecast(0.3)

    pilot, large = forecast(30), forecast(5000)
    assert (pilot.outcome, large.outcome, pilot.most) == (outcome, outcome, math.inf)
    assert pilot.fewest < large.fewest < large.rows < large.most < 1.6 * large.fewest


def test_the_pooled_gate_is_conclusive_at_the_rows_it_asks_for():
    needed = parity(*levels_of([0.0] * 4, 20_000)).rows_needed(0.2, pooled=True)
    results = (parity(*levels_of([0.0] * 4, needed // 8, seed)) for seed in range(1, 151))
    assert 0.68 < np.mean([r.certify(0.2, pooled=True) == "pass" for r in results]) < 0.92


def test_a_result_of_version_3_opens_whole():
    text = (FIXTURES / "result-v3.json").read_text()
    stored, result = json.loads(text), wfair.AuditResult.from_json(text)
    assert result.pvalue == 2 * min(result.levels_pvalue, result.pooled_pvalue) == stored["pvalue"]
    assert len(result.weight_moments) == len(result.cells)
    written = result.to_dict()
    assert [written[key] for key in ("cells", "weight_moments")] == [
        stored[key] for key in ("cells", "weight_moments")
    ]
    # Limits are worked out again, and allow for more heavy rows than the file's did.
    assert stored["gap_bound"] <= result.gap_bound < np.inf
    gap, stored_gap = result.pooled_gaps[0], stored["pooled_gaps"][0]
    assert gap.difference == close(stored_gap["difference"])
    assert (
        gap.interval[0] <= stored_gap["interval"][0] < stored_gap["interval"][1] <= gap.interval[1]
    )
    with pytest.raises(ValueError, match="weight_moments"):
        wfair.AuditResult.from_json(json.dumps(stored | {"weight_moments": [[1, 0, 0, 0, 0]]}))


@quiet
def test_an_earlier_weighted_result_is_not_failed_by_its_biased_pooling():
    rng = np.random.default_rng(0)
    group, level = np.tile(np.arange(108) < 8, 150), np.repeat(np.arange(150), 108)
    *data, weight = thinned(rng, group, level)
    stored = parity(*data, sample_weight=weight, method="small_sample").to_dict()
    earlier = wfair.AuditResult.from_json(json.dumps(stored | {"schema_version": 2}))
    assert earlier.certify(0) == "inconclusive"
    with pytest.raises(ValueError, match="audit the rows again"):
        earlier.certify(0.1, pooled=True)


def test_the_largest_of_many_chance_gaps_forecasts_no_fail():
    fair = [parity(*levels_of([0] * 100, 10, seed)).forecast(0.5) for seed in range(5)]
    assert {(forecast.outcome, forecast.most) for forecast in fair} == {("unknown", math.inf)}
    shared = parity(*levels_of([0.7] * 100, 10, seed=1))
    assert shared.forecast(0.5) == shared.forecast(0.5, pooled=True)
    assert shared.forecast(0.5).outcome == "fail"
    assert parity(*levels_of([4] + [0] * 99, 10)).forecast(0.5).outcome == "fail"


@quiet
def test_a_named_method_takes_cells_for_small_by_their_effective_size_alone():
    rng = np.random.default_rng(0)
    scores, group = rng.normal(size=200), np.arange(200) % 2
    options = {"sample_weight": np.where(scores > 1.5, 8.0, 1.0)}
    result = parity(scores, group, method="permutation", **options)
    assert result.small_cells
    assert min(cell.df for cell in result.cells) > 30
    welch = parity(scores, group, method="small_sample", **options)
    assert result.gaps[0].interval == welch.gaps[0].interval
