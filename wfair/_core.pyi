"""The compiled core. The types are described in csrc/."""

import enum
from collections.abc import Callable, Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

OPENMP: Final[bool]
COMPILER: Final[str]
FARTHEST_LOGIT: Final[float]
MOST_CELLS: Final[int]

def openmp_threads() -> int: ...
def select_kernels(highest: str) -> None: ...
def kernel_name() -> str: ...

class CellTable:
    weighted: Final[bool]
    weight_exponent: Final[int]
    rows: Final[list[int]]
    clipped: Final[list[int]]
    def __init__(
        self,
        *,
        bins: Sequence[NDArray[np.float64]] = ...,
        rows: Sequence[int] = ...,
        weighted: bool = ...,
        weight_exponent: int = ...,
    ) -> None: ...
    def total_weight(self) -> float: ...
    def stored_bins(self) -> list[NDArray[np.float64]]: ...
    def add(self, other: CellTable, *, places: Sequence[int]) -> None: ...

class Window:
    cell: Final[int]
    low: Final[float]
    high: Final[float]
    def __init__(self, cell: int, low: float, high: float) -> None: ...

class OutOfReach(ValueError): ...
class Plan: ...

class Solver(enum.Enum):
    NEWTON = ...
    GRID = ...

class Fit:
    cost: float
    first_order: float
    jumps: bool
    approximate: bool
    weight: list[float]
    squared_weight: list[float]
    mean: list[float]
    variance: list[float]
    slope: list[float]
    offset: list[float]
    moved_mean: list[float]
    mean_shift: list[float]
    mean_cost: list[float]
    plans: list[Plan]

def solve(
    table: CellTable,
    *,
    strata: Sequence[Sequence[int]],
    tolerance: float,
    solver: Solver,
    exact_plan: bool,
    zoom: Callable[[list[Window]], CellTable] | None,
    threads: int,
) -> list[Fit]: ...

class ValueKind(enum.Enum):
    LOGIT = ...
    PROBABILITY = ...
    FEATURES = ...

class Fault(enum.Enum):
    MISSING_VALUE = ...
    INVALID_VALUE = ...
    OVERFLOW = ...
    MISSING_WEIGHT = ...
    INVALID_WEIGHT = ...

class Occurrence:
    count: int
    first: int

class Scan:
    table: CellTable
    first_rows: list[int]
    omitted: int
    crowded: bool
    def rows_with(self, fault: Fault) -> Occurrence: ...

class Source:
    def __init__(
        self,
        *,
        size: int,
        kind: ValueKind,
        values: Sequence[NDArray[Any]],
        coef: NDArray[np.float64] | None,
        intercept: float,
        label: NDArray[Any] | None,
        groups: Sequence[NDArray[Any]],
        weight: NDArray[Any] | None,
        weight_exponent: int,
    ) -> None: ...
    def scan(self, *, binned: bool, threads: int) -> Scan: ...
    def find_cells(self, *, threads: int) -> list[int]: ...
    def zoom(
        self, *, first_rows: Sequence[int], windows: Sequence[Window], threads: int
    ) -> CellTable: ...
    def project(
        self,
        *,
        first_rows: Sequence[int],
        plans: Sequence[Plan],
        tags: Sequence[int],
        total_weight: float,
        threads: int,
    ) -> dict[str, Any]: ...

class Factors:
    codes: NDArray[np.int16]
    values: list[Any]

def factorize(
    objects: NDArray[np.object_], *, is_missing: Callable[[Any], bool], most: int
) -> Factors: ...
