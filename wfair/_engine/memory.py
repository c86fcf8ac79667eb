"""Audits and projections of rows that are all in memory."""

from wfair._config import thread_count
from wfair._engine.judge import Solved
from wfair._inputs.census import Review
from wfair._inputs.models import Scored
from wfair._inputs.rows import Rows, Subjects
from wfair._options import Options
from wfair._results.audit import AuditResult
from wfair._results.projection import Projection

# From this many rows on, solving on bins is quicker than solving on the rows.
BINNED_FROM = 30_000


def _solve(
    scored: Scored,
    subjects: Subjects,
    options: Options,
    exact_plan: bool,
    review: Review | None = None,
) -> tuple[Solved, Rows]:
    threads = thread_count(options.n_threads)
    rows = Rows(scored.scores, subjects, options.nan_policy, threads)
    census = rows.scan(binned=options.solver == "auto" and rows.size >= BINNED_FROM)
    solved = Solved(
        census,
        options,
        threads,
        geometry=scored.geometry,
        classes=scored.classes,
        zoom=rows.zoom,
        exact_plan=exact_plan,
        warnings=review(census) if review else (),
    )
    return solved, rows


def audit(
    scored: Scored, subjects: Subjects, options: Options, score_type: str | None
) -> AuditResult:
    return _solve(scored, subjects, options, exact_plan=False)[0].audit(score_type)


def project(
    scored: Scored, subjects: Subjects, options: Options, review: Review | None = None
) -> Projection:
    solved, rows = _solve(scored, subjects, options, exact_plan=True, review=review)
    return solved.project(rows, scored.features)
