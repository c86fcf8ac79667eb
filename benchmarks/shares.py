"""Times whole calls on 10⁷ rows as shares of an earlier release's time, in turns, in one run.

    python benchmarks/shares.py --release FOLDER [WORK ...]

FOLDER is a checkout of that release with its extension built in place. Each side runs in a process
of its own on the same generated rows, and their answers must agree.
"""

import argparse
import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import expit
from workloads import THREADS, Scores, audit, scores

import wfair

N = 10**7
Call = Callable[[], float]


def of_scores(
    score_type: str = "logit", *, shift: float = 0, weighted: bool = False, **shape: int
) -> Call:
    data = scores(N, **shape)  # type: ignore[arg-type]
    z = data.z + shift
    data = data._replace(z=expit(z) if score_type == "probability" else z)
    weight = np.random.default_rng(1).exponential(size=N) if weighted else None
    return lambda: audit(data, score_type=score_type, sample_weight=weight).statistic


def of_summary() -> Call:
    y, z, group = scores(N)

    def call() -> float:
        summary = wfair.ScoreSummary("logit")
        return summary.update(y, z, sensitive_features=group, n_threads=THREADS).audit().statistic

    return call


def of_decisions() -> Call:
    y, z, group = scores(N, groups=6)
    options = {"threshold": 0.5, "criterion": "equalized_odds", "n_threads": THREADS}
    call = partial(wfair.audit_decisions, y, expit(z), sensitive_features=group, **options)
    return lambda: call().statistic


def of_levels() -> Call:
    y, z, code = scores(10**4, groups=20)
    call = partial(audit, Scores(y, z, code % 2), control_features=code // 2)
    return lambda: sum(call().statistic for _ in range(20))


def of_few(rows: int) -> Call:
    data = scores(rows)
    data = data._replace(z=expit(data.z))
    return lambda: sum(audit(data, score_type="probability").statistic for _ in range(20))


WORKS: dict[str, Callable[[], Call]] = {
    "probabilities": partial(of_scores, "probability"),
    "logits": of_scores,
    "jump": partial(of_scores, jump=True),
    "rare-events": partial(of_scores, "probability", shift=-12),
    "100-groups": partial(of_scores, groups=100),
    "1000-groups": partial(of_scores, groups=1000),
    "1000-groups-probabilities": partial(of_scores, "probability", groups=1000),
    "weights": partial(of_scores, weighted=True),
    "summary": of_summary,
    "decisions": of_decisions,
    "20-audits-of-1000": partial(of_few, 1000),
    "20-audits-of-40000": partial(of_few, 40_000),
    "20-audits-in-10-levels": of_levels,
}


def serve() -> None:
    """For each name of a work that arrives, prints the seconds that it takes and its answer."""
    name, call = "", None
    for line in sys.stdin:
        if call is None or line != name:
            name, call = line, WORKS[line.strip()]()
        start = time.perf_counter()
        answer = call()
        print(time.perf_counter() - start, answer, flush=True)


def start(tree: Path) -> Callable[[str], tuple[float, float]]:
    if not list(tree.glob("wfair/_core.*.so")):
        sys.exit(f"{tree} has no built wfair; run `python setup.py build_ext --inplace` there")
    server = subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", "import shares; shares.serve()"],
        cwd=Path(__file__).parent,
        env=os.environ | {"PYTHONPATH": str(tree.resolve())},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )

    def run(work: str) -> tuple[float, float]:
        assert server.stdout is not None
        time.sleep(0.03)  # the other side's threads spin for a while after their last job
        print(work, file=server.stdin, flush=True)
        seconds, answer = map(float, server.stdout.readline().split())
        return seconds, answer

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", metavar="WORK", help=f"of {', '.join(WORKS)}")
    parser.add_argument("--release", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--rounds", type=int, default=15)
    arguments = parser.parse_args()
    if unknown := set(arguments.works) - set(WORKS):
        parser.error(f"no such work: {', '.join(unknown)}")
    sides = start(arguments.release), start(Path(__file__).parents[1])
    print(f"| work | release | this tree, {wfair._core.kernel_name()} | share |\n|---|---|---|---|")
    for work in arguments.works or WORKS:
        answers = [run(work)[1] for run in sides]
        if not math.isclose(*answers, rel_tol=1e-8):
            sys.exit(f"{work}: the answers differ, {answers}")
        rounds = [[run(work)[0] for run in sides] for _ in range(arguments.rounds)]
        before, now = (1e3 * statistics.median(times) for times in zip(*rounds, strict=True))
        print(f"| {work} | {before:.1f} ms | {now:.1f} ms | {now / before:.2f} |", flush=True)


if __name__ == "__main__":
    main()
