"""Audits of rows that come in batches, each read where it lives."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol, TypeVar

from wfair import _core
from wfair._config import thread_count
from wfair._engine.judge import Solved
from wfair._inputs.census import Bins, Census, Key, Review
from wfair._inputs.faults import RowError
from wfair._inputs.geometry import Geometry
from wfair._inputs.models import Scorer
from wfair._inputs.rows import Rows, Windows
from wfair._options import Options
from wfair._results.audit import AuditResult

T = TypeVar("T")


class Batch(NamedTuple):
    y_true: Any
    data: Any  # scores, or X
    sensitive_features: Any
    sample_weight: Any = None


class Piece(NamedTuple):
    """A batch, with what only its source knows."""

    batch: Batch
    explain: Callable[[RowError], ValueError]  # says where a bad row came from
    warnings: frozenset[str] = frozenset()


class MapReduce(Protocol):
    """Applies ``work(piece, threads)`` to every piece, and combines what it returns."""

    def __call__(self, work: Callable[[Piece, int], T], combine: Callable[[T, T], T], /) -> T: ...


@dataclass
class _Part:
    census: Census
    geometry: Geometry
    classes: tuple[Hashable, ...]
    warnings: frozenset[str]

    def merged(self, other: "_Part") -> "_Part":
        model = self if self.census.cells else other
        census = self.census.merged(other.census)
        return _Part(census, model.geometry, model.classes, self.warnings | other.warnings)


def _summarise(scorer: Scorer, options: Options, piece: Piece, threads: int) -> tuple[_Part, Rows]:
    try:
        scored, subjects = scorer.prepare(*piece.batch, options)
        rows = Rows(scored.scores, subjects, options.nan_policy, threads)
        census = rows.scan(binned=True)
    except RowError as error:
        raise piece.explain(error) from None
    return _Part(census, scored.geometry, scored.classes, piece.warnings), rows


def _first_pass(scorer: Scorer, options: Options, piece: Piece, threads: int) -> _Part:
    return _summarise(scorer, options, piece, threads)[0]


def _second_pass(
    scorer: Scorer, options: Options, windows: Windows, exponent: int, piece: Piece, threads: int
) -> dict[Key, Bins]:
    return _summarise(scorer, options, piece, threads)[1].zoom(windows, exponent)


def _merge_zooms(one: dict[Key, Bins], other: dict[Key, Bins]) -> dict[Key, Bins]:
    both = {key: _core.merge_bins(one[key], other[key]) for key in one if key in other}
    return one | other | both


def audit_batches(
    run: MapReduce, scorer: Scorer, options: Options, review: Review | None = None
) -> AuditResult:
    """Summarise every batch, and read them again only if a jump needs finer bins."""
    if options.solver != "auto":
        raise ValueError(
            f"solver={options.solver!r} needs all the rows in memory at once; use solver='auto'"
        )
    whole = run(partial(_first_pass, scorer, options), _Part.merged)
    warnings = [*sorted(whole.warnings), *(review(whole.census) if review else [])]

    def zoom(windows: Windows, exponent: int) -> dict[Key, Bins]:
        return run(partial(_second_pass, scorer, options, windows, exponent), _merge_zooms)

    threads = thread_count(options.n_threads)
    solved = Solved(
        whole.census,
        options,
        threads,
        geometry=whole.geometry,
        classes=whole.classes,
        zoom=zoom,
        warnings=warnings,
    )
    return solved.audit(scorer.score_type)


def in_turn(pieces: Callable[[], Iterable[Piece]], n_threads: int | None) -> MapReduce:
    """A `MapReduce` that reads one piece at a time, in this process. There must be at least one."""

    def run(work: Callable[[Piece, int], T], combine: Callable[[T, T], T], /) -> T:
        return reduce(combine, (work(piece, thread_count(n_threads)) for piece in pieces()))

    return run
