"""The core refuses what it cannot use, rather than guessing or reading out of bounds."""

import numpy as np
import pytest

from wfair import _core


def source(**changes):
    rows = {"size": 8, "label": None, "groups": [np.arange(8) % 2], "weight": None}
    model = {"kind": _core.ValueKind.LOGIT, "values": [np.linspace(-1, 1, 8)], "coef": None}
    made = _core.Source(**{name: changes.get(name, value) for name, value in rows.items()})
    made.add_model(intercept=0, **{name: changes.get(name, value) for name, value in model.items()})
    return made


def solve(table, strata):
    options = {"tolerance": 0, "solver": _core.Solver.NEWTON, "exact_plan": False, "zoom": None}
    return _core.solve(table, strata=strata, threads=1, **options)


@pytest.mark.parametrize(
    "changes",
    [
        {"kind": "score"},
        {"kind": _core.ValueKind.FEATURES},
        {"size": 9},
        {"values": []},
        {"groups": []},
        {"weight": np.ones((8, 2))},
        {"values": [np.ones((8, 1, 1))]},
    ],
)
def test_a_source_is_checked(changes):
    with pytest.raises((TypeError, ValueError)):
        source(**changes)


def test_cells_and_rows_are_checked():
    table = _core.scan(source(), storage=_core.Storage.COARSE_BINS, threads=1)[0].table
    assert solve(table, [[0, 1]])[0].weight == [4, 4]
    for strata in [[0, 2]], [[0, -1]], [[0]]:
        with pytest.raises(ValueError, match="cell"):
            solve(table, strata)
    with pytest.raises(TypeError):
        solve(None, [[0, 1]])
    with pytest.raises(ValueError, match="place"):
        _core.CellTable().add(table, places=[0])
    with pytest.raises(ValueError, match="out of range"):
        _core.zoom(source(), all_windows=1, first_rows=[8], windows=[], threads=1)
    with pytest.raises(ValueError, match="no cell"):
        _core.zoom(
            source(), all_windows=1, first_rows=[0], windows=[_core.Window(1, 0, 1)], threads=1
        )


@pytest.mark.parametrize(
    "change",
    [{"names": [0, 2]}, {"names": [-1, 0]}, {"partners": [2, 0]}, {"mass": [1.0]}, {"lean": []}],
    ids=str,
)
def test_pooling_refuses_cells_that_do_not_fit(change):
    ones = np.ones(2)
    cells = dict.fromkeys(["mean", "mass", "skewness", "borrowed", "scale"], ones) | {"lean": None}
    cells |= {"small": [False] * 2, "names": [0, 1], "first_partner": [1, 2], "partners": [1, 0]}
    assert _core.pool_levels([ones] * 6, **cells)[1].tolist() == [0, 1]
    with pytest.raises(ValueError, match=r"out of range|an entry for each cell"):
        _core.pool_levels([ones] * 6, **cells | change)
