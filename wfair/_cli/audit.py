"""``wfair audit``."""

import argparse
import math
import shlex
from dataclasses import replace
from typing import Any

from wfair._cli.messages import show, warn
from wfair._cli.scores import find_scores
from wfair._cli.verdicts import exit_status, run_on_files, show_json
from wfair._engine.audit import audit
from wfair._results.audit import AuditResult
from wfair._results.gate import check_max_gap
from wfair._results.html import to_html


def run(args: argparse.Namespace) -> int:
    scores, _ = find_scores(args)
    if args.max_gap is not None:
        check_max_gap(args.max_gap, raw=args.raw_score is not None)
    result, _ = run_on_files(
        args, scores.roles, scores.rows, lambda rows, review: audit(rows, scores.options, review)
    )
    warn(result.warnings)
    gate = None if args.max_gap is None else _gate(result, args.max_gap)
    if args.html is not None:
        to_html(result, args.html, shlex.join(["wfair", *args.words]))
    if args.json:
        show_json([result.to_dict() | ({"gate": gate} if gate else {})])
    else:
        show(str(replace(result, warnings=())))
    return exit_status([gate["outcome"]] if gate else [], args.fail_on_reject and result.reject)


def _gate(result: AuditResult, max_gap: float) -> dict[str, Any]:
    outcome = result._gate(max_gap).outcome
    gate: dict[str, Any] = {"max_gap": max_gap, "outcome": outcome}
    if outcome == "inconclusive":
        rows = result.rows_needed(max_gap)
        gate["rows_needed"] = rows if math.isfinite(rows) else None
    return gate
