"""``--covariate`` and ``--cluster``, which make ``audit`` and ``decisions`` an adjusted audit."""

import argparse
import hashlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import special

from wfair._base.text import quoted
from wfair._cli import model_file
from wfair._cli.roles import Roles, find_roles, shared_options, verdict_options
from wfair._cli.rows import Origin
from wfair._cli.verdicts import publish, run_on_files
from wfair._engine.adjusted.audit import audit
from wfair._engine.decisions.cautions import of_positive_zero
from wfair._inputs.adjusted import AdjustedOptions, AdjustedRows
from wfair._inputs.containers import Array
from wfair._inputs.faults import RowError
from wfair._inputs.outcomes import OutcomeOptions
from wfair._results.adjusted import GapBound
from wfair._results.gate import check_max_gap

Scores = Callable[[Origin], Array]

_UNUSED = "means nothing with --covariate or --cluster"
_BY_GAP = "an adjusted audit compares gaps, not ratios; gate them with --max-gap"
_ROWS = "an adjusted audit needs a row for each decision, not counts"
_NOT_OFFERED = {
    "tolerance": "to show that the gaps are within a bound, use --max-gap",
    "method": "an adjusted audit has one method",
    "frozen": "an adjusted audit moves no features",
    **dict.fromkeys(["gate", "share"], _BY_GAP),
    "pooled": "an adjusted gap is pooled already",
    **dict.fromkeys(["count", "selected"], _ROWS),
    **dict.fromkeys(["resamples", "seed"], "an adjusted audit draws nothing"),
}


def is_asked_for(args: argparse.Namespace) -> bool:
    """Whether the options ask for an adjusted audit. Those that do not go with the answer raise."""
    given = vars(args).get
    if not args.covariate:
        if args.terms is not None:
            raise ValueError("--terms goes with --covariate")
        if args.cluster is None:
            if args.command == "decisions" and args.max_gap is not None:
                raise ValueError("--max-gap goes with --covariate or --cluster; or use --gate")
            return False
    for name, reason in _NOT_OFFERED.items():
        if given(name):
            raise ValueError(f"--{name} {_UNUSED}: {reason}")
    if given("min_ratio", 0.8) != 0.8:
        raise ValueError(f"--min-ratio {_UNUSED}: {_BY_GAP}")
    if given("threshold") == "median":
        raise ValueError("with --covariate or --cluster, give --threshold as a number")
    return True


def run(args: argparse.Namespace) -> int:
    given, document = vars(args).get, None
    column = given("decision") or given("raw_score") or given("logit") or args.score
    numbers = None if given("decision") else [column]
    scores: Scores = raw_scores
    if given("decision") or given("threshold") is not None:
        scores = Origin.selected
    elif given("model"):
        coef, intercept, document = model_file.read_model(args.model)
        scores, numbers = partial(_modelled, coef, intercept), list(coef)
    elif not given("raw_score"):
        scores = partial(_modelled, {column: 1.0}, 0.0) if given("logit") else probabilities
    if args.max_gap is not None:
        check_max_gap(args.max_gap, raw=scores is raw_scores)
    if column in args.covariate:
        raise ValueError(f"{quoted(column)} is what is compared, so it cannot be a --covariate")
    name = column
    if given("threshold") is not None:
        name = f"({column} ≥ {args.threshold:g})"
    elif given("pos_decision") or given("neg_decision"):
        name = f"({column} is selected)"
    elif given("logit") or given("model"):
        name = "probability"
    roles = find_roles(args, {"y_pred": given("decision")}, {"values": numbers})
    options = options_of(args, roles, terms=args.terms or "flexible")
    return audit_files(args, roles, options, scores, name, document)


def options_of(args: argparse.Namespace, roles: Roles, **further: object) -> AdjustedOptions:
    options = shared_options(args, roles) | verdict_options(args, roles)
    return AdjustedOptions.among(options | further)


def audit_files(
    args: argparse.Namespace,
    roles: Roles,
    options: AdjustedOptions,
    scores: Scores,
    name: str,
    model: bytes | None = None,
) -> int:
    to_rows = partial(_rows, options, scores, name)
    result, reading = run_on_files(
        args, roles, to_rows, lambda rows, review: audit(rows, options, review)
    )
    if reading.inputs and model is not None:
        reading.inputs.append((args.model, None, hashlib.sha256(model).hexdigest()))
    reading.warnings += of_decisions(args, options)
    bound = None if args.max_gap is None else GapBound(args.max_gap)
    return publish(args, [result], reading, bound)


def of_decisions(args: argparse.Namespace, options: OutcomeOptions) -> Iterator[str]:
    """Warnings about options that do less for a gap between decisions than they seem to."""
    given = vars(args).get
    if given("adverse"):
        yield (
            "--adverse changes nothing here: gaps are between the shares selected, so the group "
            "with the higher share is the one that is harmed"
        )
    unnamed = given("decision") and not (given("pos_decision") or given("neg_decision"))
    if unnamed and options.uses_labels and options.pos_label == 0:
        yield of_positive_zero(options.pos_label)


def raw_scores(origin: Origin) -> Array:
    return origin.block.numbers[origin.roles.numbers["values"][0]].to_numpy()


def probabilities(origin: Origin) -> Array:
    scores = raw_scores(origin)
    if len(wrong := np.flatnonzero((scores < 0) | (scores > 1))):
        mend = "for scores on another scale, use --raw-score"
        raise origin(RowError("y_score", "values outside 0 to 1", len(wrong), int(wrong[0]), mend))
    return scores


def _modelled(coef: dict[str, float], intercept: float, origin: Origin) -> Array:
    columns = (origin.block.numbers[name].to_numpy().astype(float) * coef[name] for name in coef)
    return special.expit(sum(columns) + intercept)


def _rows(options: AdjustedOptions, scores: Scores, name: str, origin: Origin) -> AdjustedRows:
    return AdjustedRows(options, scores(origin), score_name=name, **origin.keywords())
