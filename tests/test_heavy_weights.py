"""No false accusation or pass where a few heavy rows can be missed, or lie in one group."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import wfair

DRAWS = 200
pytestmark = pytest.mark.filterwarnings("ignore::wfair.AuditWarning")


def assert_level_holds(errs, *sizes):
    """Against a rate of 5%, this fails one time in a thousand. Each case was once at 12% to 60%."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    errors = sum(errs(np.random.default_rng(seed), group) for seed in range(DRAWS))
    assert stats.binom.sf(errors - 1, DRAWS, 0.05) > 0.001


@pytest.mark.parametrize(("sizes", "levels"), [((1500,) * 6, 1), ((20_000, 15_000), 25)])
def test_rare_decisions_that_miss_the_heavy_rows(sizes, levels):
    def errs(rng, group):
        selected, heavy = rng.random((2, len(group))) < 0.02
        return wfair.audit_decisions(
            None, selected, sensitive_features=group, sample_weight=np.where(heavy, 50, 1),
            control_features=rng.integers(levels, size=len(group)), n_resamples=499,
        ).reject  # fmt: skip

    assert_level_holds(errs, *sizes)


def test_a_fraction_of_an_effective_row_is_no_whole_one():
    def errs(rng, group):
        n = len(group)
        return wfair.audit_decisions(
            None, rng.random(n) < 0.995, sensitive_features=group, n_resamples=499,
            control_features=rng.integers(25, size=n), sample_weight=rng.lognormal(0, 2, n),
        ).reject  # fmt: skip

    assert_level_holds(errs, 2000, 500, 100, 20, 5)


@pytest.mark.parametrize(("sizes", "levels"), [((3000, 12), 1), ((3000, 80), 3), ((8000, 300), 25)])
def test_scores_with_weights_in_one_group_alone(sizes, levels):
    def errs(rng, group):
        n = len(group)
        result = wfair.audit_scores(
            None, expit(rng.normal(0, 6, n)), sensitive_features=group, n_resamples=499,
            control_features=rng.integers(levels, size=n), criterion="demographic_parity",
            sample_weight=np.where(group, rng.lognormal(0, 1.5, n), 1),
        )  # fmt: skip
        return result.reject or result.certify(0.01) == "fail"

    assert_level_holds(errs, *sizes)


def test_a_heavy_subgroup_that_has_none_of_a_rare_outcome():
    def errs(rng, group):
        outcome = rng.random(len(group)) < 0.005
        columns = {"attributes": {"group": group}, "sample_weight": 1 + 9 * group}
        return wfair.find_subgroups(None, 1.0 * outcome, **columns).reject

    assert_level_holds(errs, 5000, 400)


@pytest.mark.parametrize(("sizes", "levels"), [((5000, 400), 1), ((300, 300), 3)])
@pytest.mark.parametrize("low", [0.0, 1.0])
def test_a_gap_that_missed_the_heavy_rows_does_not_pass(sizes, levels, low):
    def errs(rng, group):
        n = len(group)
        moved = (rng.random(n) < 0.03) & (group == 1)
        scores = abs(low - (0.01 * rng.random(n) + 0.9 * moved))
        result = wfair.audit_scores(
            None, scores, sensitive_features=group, criterion="demographic_parity", n_resamples=99,
            control_features=rng.integers(levels, size=n),
            sample_weight=np.where(rng.random(n) < 0.02, 50, 1),
        )  # fmt: skip
        return result.certify(0.03 * 0.9, pooled=True) == "pass"

    assert_level_holds(errs, *sizes)
