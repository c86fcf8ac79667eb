"""The compiled core. The types are described in csrc/."""

from collections.abc import Callable, Sequence
from typing import Any, Final, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

_Contents = TypeVar("_Contents")
_Bins: TypeAlias = NDArray[np.float64]
_CountAndFirstRow: TypeAlias = tuple[int, int]
# cells, their contents, faults, rows omitted, probabilities clipped, heaviest weight, crowded
_Findings: TypeAlias = tuple[
    list[_CountAndFirstRow], list[_Contents], list[_CountAndFirstRow], int, int, float, bool
]

OPENMP: Final[bool]
COMPILER: Final[str]
CONVEX_LIMIT: Final[float]
FARTHEST_LOGIT: Final[float]
MOST_CELLS: Final[int]

class OutOfReach(ValueError): ...

class Plan:
    def __init__(self) -> None: ...

class Cell:
    def __init__(self, bins: _Bins, weighted: bool, /) -> None: ...
    def weight(self) -> float: ...

class Source:
    def __init__(
        self,
        size: int,
        kind: str,
        values: Sequence[NDArray[Any]],
        coef: NDArray[np.float64] | None,
        intercept: float,
        label: NDArray[Any] | None,
        groups: Sequence[NDArray[Any]],
        weight: NDArray[Any] | None,
        weight_scale: float,
        /,
    ) -> None: ...
    def summarise(self, threads: int, /) -> _Findings[_Bins]: ...
    def gather(self, threads: int, /) -> _Findings[Cell]: ...
    def zoom(
        self, rows: Sequence[int], windows: Sequence[tuple[float, float]], threads: int, /
    ) -> list[_Bins]: ...
    def project(
        self,
        rows: Sequence[int],
        plans: Sequence[Plan],
        tags: Sequence[int],
        total_weight: float,
        threads: int,
        /,
    ) -> tuple[int, tuple[NDArray[Any], ...]]: ...

def openmp_threads() -> int: ...
def select_kernels(highest: str) -> None: ...
def kernel_name() -> str: ...
def merge_bins(a: _Bins, b: _Bins, /) -> _Bins: ...
def solve(
    cells: Sequence[Cell], tolerance: float, grid: bool, exact_plan: bool, threads: int, /
) -> tuple[float, float, list[tuple[Any, ...]]]: ...
def factorize(
    objects: NDArray[np.object_], is_missing: Callable[[Any], bool], most: int, /
) -> tuple[NDArray[np.int16], list[Any]]: ...
