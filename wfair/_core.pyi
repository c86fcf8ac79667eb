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

class Storage(enum.Enum):
    ROWS = ...
    COARSE_BINS = ...
    FINE_BINS = ...

class CellTable:
    stored: Final[list[NDArray[np.float64]]]
    rows: Final[list[int]]
    clipped: Final[list[int]]
    storage: Final[Storage]
    raw: Final[bool]
    probabilities: Final[bool]
    weighted: Final[bool]
    weight_exponent: Final[int]
    @staticmethod
    def from_stored(
        *,
        stored: Sequence[NDArray[np.float64]],
        rows: Sequence[int],
        clipped: Sequence[int],
        storage: Storage,
        raw: bool,
        weighted: bool,
        weight_exponent: int,
        probabilities: bool = False,
    ) -> CellTable: ...
    def total_weight(self) -> float: ...
    def bin(self) -> None: ...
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
    skewness: float
    approximate: bool
    sampling: list[tuple[float, ...]]  # weight, squared weight, variance, slope, offset
    scores: list[tuple[float, ...]]  # mean, moved mean, mean shift, mean cost, least, greatest
    weight: list[float]
    variance: list[float]
    lean: list[float]
    lean_third: list[float]
    second: list[float]
    third: list[float]
    own_skewness: list[float]
    lowest: list[float]
    highest: list[float]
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
    RAW = ...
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
        label: NDArray[Any] | None,
        groups: Sequence[NDArray[Any]],
        weight: NDArray[Any] | None,
        weight_exponent: int = 0,
    ) -> None: ...
    def add_model(
        self,
        *,
        kind: ValueKind,
        values: Sequence[NDArray[Any]],
        coef: NDArray[np.float64] | None,
        intercept: float,
    ) -> None: ...

def scan(source: Source, *, storage: Storage, threads: int) -> list[Scan]: ...
def zoom(
    source: Source,
    *,
    first_rows: Sequence[int],
    windows: Sequence[Window],
    all_windows: int,
    threads: int,
) -> CellTable: ...
def project(
    source: Source,
    *,
    first_rows: Sequence[int],
    plans: Sequence[Plan],
    tags: Sequence[int],
    total_weight: float,
    threads: int,
) -> dict[str, Any]: ...

MOST_PEOPLE: float
LARGEST_SCORE: float

class Counts:
    first_rows: list[int]
    crowded: bool
    missing: list[Occurrence]  # of scores, counts and weights
    invalid: list[Occurrence]
    aside: list[float]
    people: list[float]
    weight: list[float]
    norm: list[float]
    rows: list[int]

def count_people(
    *,
    size: int,
    label: NDArray[Any] | None,
    groups: Sequence[NDArray[Any]],
    score: NDArray[Any] | None,
    count: NDArray[Any] | None,
    weight: NDArray[Any] | None,
    threads: int,
) -> Counts: ...
def pool_levels(
    means: list[NDArray[np.float64]],
    *,
    mean: NDArray[np.float64],
    mass: NDArray[np.float64],
    lean: NDArray[np.float64] | None,
    skewness: NDArray[np.float64],
    borrowed: NDArray[np.float64],
    scale: NDArray[np.float64],
    small: NDArray[np.bool_],
    names: NDArray[np.intp],
    first_partner: NDArray[np.intp],
    partners: NDArray[np.intp],
) -> tuple[list[Any], NDArray[Any], NDArray[np.float64], tuple[Any, Any, Any] | None]: ...
def fisher_pvalues(
    *,
    hits: NDArray[np.float64],
    size: NDArray[np.float64],
    one: NDArray[np.intp],
    other: NDArray[np.intp],
    threads: int,
) -> NDArray[np.float64]: ...

class Ranking:
    total: float
    def __len__(self) -> int: ...
    def below(self, scores: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def split(self, score: float) -> tuple[tuple[float, float, float], ...]: ...
    def merged(self, other: Ranking, most: int, windows: Ranking) -> Ranking: ...

class Cuts:
    threshold: float
    least_selected: float
    percentiles: list[float]

def rank_scores(
    counts: Counts,
    *,
    ranking_of: list[int],
    rankings: int,
    windows: list[Ranking],
    most: list[int],
    threads: int,
) -> list[Ranking]: ...
def refine_rankings(
    cells: list[Ranking], windows: list[Ranking], finer: list[Ranking], threads: int
) -> bool: ...
def find_cuts(
    cells: list[Ranking],
    everybody: list[Ranking],
    strata: list[list[Ranking]],
    threshold: float | None,
    threads: int,
) -> tuple[Cuts, list[Ranking]]: ...
def cheapest_flips(
    stratum: list[Ranking], cuts: Cuts
) -> tuple[float, list[tuple[float, float, float]]]: ...

class Factors:
    codes: NDArray[np.int16]
    values: list[Any]

def factorize(
    objects: NDArray[np.object_], *, is_missing: Callable[[Any], bool], most: int
) -> Factors: ...

class TextCodes:
    codes: NDArray[np.int16]
    first_rows: list[int]

def code_text(stream: object, *, most: int, threads: int) -> TextCodes | None: ...
def count_regular_lines(text: bytes, *, separator: str, width: int) -> int: ...
def json_rows(
    slots: Sequence[tuple[str, NDArray[np.float64], Sequence[str]]], *, after: str, between: str
) -> str: ...
def spectrum(diagonal: Sequence[float], share: Sequence[float]) -> list[float]: ...
def log_tail(weights: Sequence[float], df: float, value: float) -> float: ...
def critical_value(weights: Sequence[float], df: float, alpha: float, guess: float) -> float: ...
def invert_tail(log_tail: Callable[[float], float], alpha: float, guess: float) -> float: ...

class Permutation:
    drawn_contrasts: Final[int]
    normal_contrasts: Final[int]
    work: Final[int]
    level: Final[bool]
    tilt: Final[float]
    grains: Final[list[float]]
    spreads: Final[list[list[float]]]
    def __init__(
        self,
        table: CellTable,
        *,
        strata: Sequence[Sequence[int]],
        variances: Sequence[Sequence[float]],
        threads: int,
    ) -> None: ...
    def draw(
        self, *, seed: int, normal: NDArray[np.float64], threads: int
    ) -> NDArray[np.float64]: ...

def tally(
    values: NDArray[Any], *, edges: Sequence[float], wanted: Sequence[bool], most: int, threads: int
) -> tuple[list[int], NDArray[np.float64], int]: ...
def distinct_rows(codes: NDArray[Any], *, most: int, threads: int) -> list[int]: ...
def value_levels(
    codes: NDArray[Any], *, rows: Sequence[int], levels: Sequence[int], threads: int
) -> NDArray[Any]: ...
def band_levels(values: NDArray[Any], *, cuts: Sequence[float], threads: int) -> NDArray[Any]: ...
def take_out(
    levels: Sequence[NDArray[Any]],
    score: NDArray[Any],
    weight: NDArray[Any] | None,
    *,
    subgroups: Sequence[Sequence[Sequence[int]]],
    threads: int,
) -> tuple[NDArray[np.uint8], float, float, float]: ...
def sum_margins(
    levels: Sequence[NDArray[Any]],
    score: NDArray[Any],
    weight: NDArray[Any] | None,
    *,
    sizes: Sequence[int],
    depth: int,
    units: Sequence[float],
    progress: Callable[[float], object] | None,
    threads: int,
) -> NDArray[np.float64]: ...

class Shortlist:
    searched: Final[int]
    def whole(self) -> list[float]: ...
    def numbers(self) -> NDArray[np.float64]: ...
    def subgroup(self, k: int, /) -> list[list[int]]: ...

def shortlist(
    sums: NDArray[np.float64],
    *,
    sizes: Sequence[int],
    depth: int,
    runs: Sequence[Sequence[tuple[int, int]]],
    min_size: float,
    tolerance: float,
    z: float,
    edges: Sequence[float],
    edge_weights: Sequence[float],
    most: int,
    threads: int,
) -> Shortlist: ...

NO_CLUSTER: Final[int]

def identify(
    objects: NDArray[np.object_], *, plain: Callable[[Any], int | str | None]
) -> NDArray[np.int64]: ...

class Survey:
    first_rows: list[int]
    crowded: bool
    missing: list[Occurrence]
    invalid: list[Occurrence]
    rows: list[int]
    aside: list[int]
    cells: NDArray[np.int16]
    low: NDArray[np.float64]
    high: NDArray[np.float64]

def survey(
    source: Source,
    *,
    numbers: Sequence[NDArray[Any]],
    clusters: NDArray[np.int64] | None,
    largest: float,
    threads: int,
) -> Survey: ...

class Scatter:
    clusters: int
    sums: NDArray[np.float64]
    covariance: NDArray[np.float64]

class Residuals:
    def merge(self, other: Residuals) -> None: ...
    def scatter(self, *, threads: int) -> Scatter: ...

class Design:
    def __init__(
        self,
        *,
        cells: NDArray[np.int16],
        clusters: NDArray[np.int64] | None,
        group: Sequence[int],
        groups: int,
        outcome: NDArray[Any],
        by_cell: bool,
        origin: float,
        unit: float,
        weight: NDArray[Any] | None,
        weight_unit: float,
    ) -> None: ...
    def add_covariate(self, values: NDArray[Any], knots: Sequence[float]) -> None: ...
    def add_levels(self, level: Sequence[int], size: int) -> None: ...
    def add_term(self, factors: Sequence[int]) -> None: ...
    def restrict_to(self, values: NDArray[Any], low: float, high: float) -> None: ...
    def cross_products(self, *, threads: int) -> NDArray[np.float64]: ...
    def residuals(
        self,
        *,
        coefficients: NDArray[np.float64],
        levers: NDArray[np.float64],
        weights: Sequence[float],
        threads: int,
    ) -> Residuals: ...
