"""The solvers against independent ones, and what must not change their answer."""

import numpy as np
import pytest
from oracles import linear_program, naive_statistic
from support import assert_same, audit, close, sample

SHAPES = {
    "smooth": {"gap": 1},
    "nearly convex": {"gap": 4.8},
    "jump": {"gap": 8, "sd": 2},
    "wide grid": {"gap": 90, "sd": 5},
    "rare events": {"centre": -9, "gap": 0.7},
}
shapes = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
solvers = pytest.mark.parametrize("solver", ["newton", "grid"])


@shapes
def test_against_a_naive_solver(shape):
    _, z, group = sample(24, **shape)
    z, group = z[:-5], group[:-5]
    expected = naive_statistic(z[group == 0], z[group == 1])
    for solver in ("newton", "grid"):
        result = audit(None, z, group, criterion="demographic_parity", solver=solver)
        assert result.statistic == close(expected)


@pytest.mark.parametrize(
    ("groups", "gap", "tolerance", "weighted", "tied"),
    [
        (2, 2, 0, False, False),
        (2, 8, 0, False, False),
        (2, 8, 0, False, True),
        (2, 8, 0.2, True, False),
        (3, 3, 0.1, False, False),
        (4, 10, 0, True, False),
        (4, 10, 0.3, False, True),
    ],
)
def test_against_the_primal_linear_program(groups, gap, tolerance, weighted, tied):
    _, z, group = sample(4 * groups, groups=groups, gap=gap)
    z = z.round() if tied else z
    weight = np.random.default_rng(1).uniform(0.5, 2, len(z)) if weighted else np.ones(len(z))
    upper = linear_program(z, group, weight, tolerance, step=0.01)
    for solver in ("newton", "grid")[: 1 + (groups == 2)]:
        options = {"solver": solver, "tolerance": tolerance, "sample_weight": weight}
        cost = audit(None, z, group, criterion="demographic_parity", **options).distance ** 2
        # Discretising can only add cost, and at most about the square of the step.
        assert -1e-7 <= upper - cost <= 0.01**2


@shapes
@solvers
def test_swapping_mirroring_and_shuffling_change_nothing(shape, solver):
    y, z, group = sample(203, **shape)
    expected = audit(y, z, group, solver=solver)
    order = np.random.default_rng(1).permutation(len(z))
    assert_same(audit(y, -z, group, solver=solver), expected)
    assert_same(audit(y[order], z[order], group[order], solver=solver), expected)
    swapped = audit(y, z, 1 - group, solver=solver)
    assert (swapped.statistic, *swapped.theta) == close((expected.statistic, *expected.theta))


@pytest.mark.parametrize("gap", [0.1, 8])
@pytest.mark.parametrize("solver", ["newton", "grid", "auto"])
def test_one_and_two_threads_agree(solver, gap):
    data = sample(40_000, gap=gap)
    two, one = (audit(*data, solver=solver, n_threads=threads) for threads in (2, 1))
    if solver == "auto":  # each thread has bins of its own
        assert_same(two, one, 1e-11)
        assert two == audit(*data, n_threads=2)
    else:
        assert two == one


def test_the_bracket_grows_past_five():
    _, z, group = sample(40, gap=0.4, sd=0.05)
    scale = 0.04  # of the coefficients; a bound on γ between features is scale² between logits
    result = audit(None, z, group, criterion="demographic_parity", solver="grid")
    clipped = naive_statistic(z[group == 0], z[group == 1], bound=5 * scale**2 * len(z))
    assert result.statistic == close(naive_statistic(z[group == 0], z[group == 1]))
    assert clipped < result.statistic / 10


@pytest.mark.parametrize("solver", ["newton", "grid", "auto"])
@pytest.mark.parametrize("centre", [0.0, 0.3])
def test_a_heavily_regularised_model_keeps_its_digits(solver, centre, always_bin):
    """Scaling by a power of two is exact, and in the limit the test is Welch's on the logits."""
    y, z, group = sample(200)
    steps = (1000 * z).round()
    tiny, tinier = (audit(y, centre + np.ldexp(steps, -k), group, solver=solver) for k in (48, 50))
    assert tiny.statistic == close(16 * tinier.statistic)
    assert tiny.pvalue == close(tiny.wald_pvalue)


def test_the_strata_add():
    data = sample(groups=3)
    halves = [
        audit(*data, criterion=c).statistic for c in ("equal_opportunity", "predictive_equality")
    ]
    assert audit(*data).stratum_statistics == close(halves)
    assert audit(*data).statistic == close(sum(halves))


def test_whole_weights_are_repeated_rows_and_their_scale_is_immaterial():
    y, z, group = sample(gap=6)
    weight = np.random.default_rng(1).integers(0, 4, len(z))
    weighted = audit(y, z, group, sample_weight=weight)
    assert weighted.n_samples == np.count_nonzero(weight)
    assert weighted.distance == close(audit(*(a.repeat(weight) for a in (y, z, group))).distance)
    for scale in (1e-300, 0.37, 1e300):
        assert_same(audit(y, z, group, sample_weight=weight * scale), weighted)


def test_a_cell_that_cannot_move_is_met_where_it_is():
    z = np.array([-1e300, 1e300, 4.0, 4.0])
    result = audit(None, z, [0, 0, 1, 1], criterion="demographic_parity")
    assert [cell.moved_mean_score for cell in result.cells] == close([0.5, 0.5])
    with pytest.raises(ValueError, match="too extreme"):
        audit(None, [-1e300, -1e300, 1e300, 1e300], [0, 0, 1, 1], criterion="demographic_parity")


@solvers
def test_a_flat_cell_that_jumps_more_cheaply_than_its_neighbour_slides(solver):
    """At logits this low, the cost is a sliver of mass e^-118 flung from -208 up to the jump."""
    z = np.repeat([-208.0, -118.0], 2)
    result = audit(None, z, [0, 0, 1, 1], criterion="demographic_parity", solver=solver)
    x = np.linspace(0, 10, 1_000_001)
    assert result.statistic == close(2 * np.exp(-118.0) * np.min((x + 208) ** 2 * (1 + np.exp(-x))))


def test_golden_section_refuses_a_cost_that_rounding_has_swamped():
    z = 1e15 * np.array([-1, 0, 0, 1, 1, -1, -1, 1, -1, -1, 0, 1])
    with pytest.raises(ValueError, match="too extreme"):
        audit(None, z, np.arange(12) % 2, criterion="demographic_parity", solver="grid")
