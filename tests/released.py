"""Calls of the released interface, and what a release answered to them.

Run as a script with a release on the path, it writes that release's fixtures into a folder.
"""

import contextlib
import io
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.special import expit

import wfair
from wfair._cli import main

MODEL = wfair.Logistic([0.4, 1.0], 0.2)
NAMED_MODEL = wfair.Logistic({"age": -0.045, "priors": 0.17}, 0.5)
NUMBERS = ("statistic", "pvalue", "critical_value", "distance", "theta", "df", "wald_pvalue")
CELL_NUMBERS = ("count", "mean_score", "interval", "moved_mean_score", "std_error", "rms_shift")


def rows(n=2000, groups=2, gap=0.3):
    """Evenly spread points, which no change to a random generator can disturb."""
    k = np.arange(n)
    u = (k[:, None] + 0.5) * [0.7548776662466927, 0.5698402909980532] % 1
    y, group = k % 2, k // 2 % groups
    X = 0.6 * np.log(u / (1 - u))
    X[:, 1] += gap * (group / (groups - 1) - 0.5)
    return X, y, group, 1 + k % 7


def summary(weighted=False):
    X, y, group, weight = rows(600)
    batch = {"sensitive_features": np.array(["f", "m"])[group]}
    if weighted:
        batch["sample_weight"] = weight
    return wfair.ScoreSummary("logit", 1).update(y, X @ MODEL.coef, **batch)


def objects():
    X, y, group, _ = rows(200)
    options = {"sensitive_features": group, "criterion": "equalized_odds"}
    return {
        "result": wfair.audit_model(MODEL, X, y, calibration="small_sample", **options),
        "projection": wfair.project_model(MODEL, X, y, **options),
        "sparse-projection": wfair.project_model(MODEL, sparse.csr_matrix(X), y, **options),
        "summary": summary(),
        "weighted-summary": summary(weighted=True),
        "model": NAMED_MODEL,
    }


def numbers_of(result):
    return {
        **{name: getattr(result, name) for name in NUMBERS},
        "counts": [result.reject, result.n_samples, result.n_omitted, len(result.excluded)],
        "cells": [[getattr(cell, name) for name in CELL_NUMBERS] for cell in result.cells],
        "gaps": [[gap.difference, gap.interval, gap.pvalue] for gap in result.gaps[:10]],
        "moves": [[move.mean, move.rms] for move in result.moves],
    }


def python_answers():
    X, y, group, weight = rows()
    z, odds = X @ MODEL.coef, {"criterion": "equalized_odds"}
    named = {"calibration": "small_sample"}

    def scores(y=y, z=z, group=group, score_type="logit", **options):
        return wfair.audit_scores(y, z, sensitive_features=group, score_type=score_type, **options)

    def large(solver="auto", **shape):
        X, y, group, _ = rows(50_000, **shape)
        return scores(y, X[:, 1], group, solver=solver, **odds, **named)

    def model(**options):
        return wfair.audit_model(MODEL, X, y, sensitive_features=group, **options)

    results = {
        "default": scores(),
        "probabilities": scores(z=expit(z), score_type="probability", alpha=0.01, n_threads=1),
        "parity": scores(None, criterion="demographic_parity", solver="newton"),
        "negatives": scores(criterion="predictive_equality", solver="grid"),
        "plugin": scores(calibration="plugin", **odds),
        "qp": scores(z=X[:, 0], calibration="qp", n_resamples=999, rng=5, **odds),
        "weights": scores(sample_weight=weight, **odds),
        "tolerance": scores(tolerance=0.02),
        "text labels": scores(np.array(["no", "yes"])[y], pos_label="no"),
        "omit": scores(z=np.where(weight == 3, np.nan, z), nan_policy="omit"),
        "small cells": scores(y[:24], z[:24], group[:24], **odds, **named),
        "left out": scores(group=np.where(np.arange(2000) < 9, 2, group), min_cell_size=20),
        "intersection": scores(group={"a": group, "b": weight > 3}, **odds),
        "bins": large(),
        "bins with a jump": large(gap=8),
        "rows with a jump": large("newton", gap=8),
        "bins of many groups": large(groups=7),
        "model": model(**odds),
        "norm": model(norm=np.inf),
        "frozen": model(norm=[[2, 1], [1, 2]], frozen=[1]),
        "models": wfair.audit_models([[1, 1], MODEL], X, y, sensitive_features=group)[0],
        "summary": summary().merge(summary(True)).audit("equalized_odds", alpha=0.1, **named),
    }
    answers = {name: numbers_of(result) for name, result in results.items()}
    # The first release's bins priced a jump to 1e-8, but placed the moved means only to 1e-6.
    del answers["bins with a jump"]["cells"]
    answers["pvalue_under"] = [
        results["model"].pvalue_under(criterion="equal_opportunity"),
        results["model"].pvalue_under(calibration="plugin"),
        results["model"].pvalue_under(calibration="qp", n_resamples=99, rng=1),
    ]
    moved = wfair.project_model(MODEL, X, y, sensitive_features=group, tolerance=0.01)
    answers["project_model"] = [moved.cost, moved.X[:4].tolist(), moved.cell[:4].tolist()]
    moved = wfair.project_scores(y, expit(z), sensitive_features=group, **odds)
    answers["project_scores"] = [moved.cost, moved.y_score[:4].tolist(), moved.shift[:4].tolist()]
    return answers


def command_answers(folder):
    X, y, group, weight = rows()
    z = X @ MODEL.coef
    lines = [
        f"{('no', 'yes')[y[k]]};{y[k]};{'fm'[group[k]]};{weight[k]};"
        + ";".join(f"{v:.9f}" for v in (*X[k], z[k], expit(z[k])))
        for k in range(len(y))
    ]
    file, model = Path(folder, "rows.csv"), Path(folder, "model.json")
    file.write_text("\n".join(["word;y;g;w;a;b;z;p", *lines, "no;0;?;1;0;0;0;0.5"]))
    model.write_text('{"intercept": 0.2, "coef": {"a": 0.4, "b": 1}}')
    commands = [
        "--label y --score p --fail-on-reject",
        "--label word --pos-label yes --logit z --weight w --alpha 0.01 --threads 1",
        "--label y --score p --criterion equalized-odds --calibration plugin",
        "--label y --logit a --calibration qp --resamples 499 --seed 3",
        "--score p --criterion demographic-parity --tolerance 0.2 --fail-on-reject",
        f"--label y --model {model} --norm 1 --frozen a --calibration small-sample",
        "--label y --score p --separator ; --encoding utf-8 --decimal . --skip-rows 0 "
        "--similar-groups keep --min-cell-size 5",
    ]
    answers = []
    for words in commands:
        words = f"audit {file} --group g --na-value ? --drop-missing --json {words}"
        with contextlib.redirect_stdout(io.StringIO()) as out:
            status = main(words.split())
        answers.append([status, numbers_of(wfair.AuditResult.from_json(out.getvalue()))])
    return answers


if __name__ == "__main__":
    warnings.simplefilter("ignore", wfair.AuditWarning)
    out = Path(sys.argv[1])
    made = objects()
    with tempfile.TemporaryDirectory() as scratch:
        stored = {"python": python_answers(), "commands": command_answers(scratch)}
    stored["objects"] = {"result": numbers_of(made["result"])}
    for name, value in made.items():
        (out / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
        if "summary" in name:
            value.save(out / f"{name}.wfair")
            stored["objects"][name] = numbers_of(value.audit("equalized_odds"))
    (out / "result.json").write_text(made["result"].to_json() + "\n")
    (out / "answers.json").write_text(json.dumps(stored) + "\n")
