"""Memory, batches, files and Dask leave out the same rows, and give the same result."""

from itertools import pairwise

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from support import assert_same, audit, close, sample

import wfair
from wfair._cli import main

# The labels that each criterion compares.
CRITERIA = {
    "equal_opportunity": [1],
    "predictive_equality": [0],
    "equalized_odds": [1, 0],
    "demographic_parity": [None],
}


def holed(rng, n):
    """A frame with gaps in every column, some in runs, and with weights of 0."""
    y, z, group = sample(n, groups=int(rng.integers(2, 5)), seed=int(rng.integers(1000)))
    weight = rng.exponential(size=n) * (rng.random(n) > 0.05)
    frame = pd.DataFrame({"y": y, "z": z, "g": np.array(list("abcd"))[group], "w": weight})
    frame = frame.astype({"y": "Int64", "g": "string"})
    for name in frame:
        gaps = rng.random(n) < rng.uniform(0.01, 0.2)
        start = rng.integers(n)
        gaps[start : start + n // 8] = True
        frame[name] = frame[name].mask(gaps)
    return frame.assign(id=range(n))  # in a file, a line with no value at all is not a row


@pytest.mark.parametrize(("seed", "n"), [(0, 900), (2, 2000), (3, 70_000)])
@pytest.mark.parametrize("weight", [None, "w"])
def test_every_way_in_agrees(seed, n, weight, tmp_path, capsys):
    rng = np.random.default_rng(seed)
    frame = holed(rng, n)
    cuts = [0, *np.sort(rng.integers(0, n, 4)), n]
    batches = [frame[start:stop] for start, stop in pairwise(cuts)]
    given = {"sample_weight": weight, "nan_policy": "omit"}
    summary = wfair.ScoreSummary("logit")
    for k, batch in enumerate(batches):
        summary.update("y", "z", sensitive_features="g", data=batch, **given)
        if k % 2:
            batch.to_parquet(tmp_path / f"{k}.parquet", index=False)
        else:
            batch.to_csv(tmp_path / f"{k}.csv", index=False)
    lazy = dd.from_pandas(frame, npartitions=9)
    command = ["audit", *map(str, sorted(tmp_path.iterdir())), "--drop-missing", "--json"]
    command += ["--label", "y", "--logit", "z", "--group", "g", *["--weight", "w"] * bool(weight)]

    for criterion, labels in CRITERIA.items():
        memory = audit("y", "z", "g", data=frame, criterion=criterion, **given)
        used = ["z", "g", *["y"] * (labels != [None]), *["w"] * bool(weight)]
        kept = frame[used].dropna().assign(w=frame.w if weight else 1).query("w > 0")
        assert memory.n_samples == len(kept)
        for cell in memory.cells:
            rows = kept[(kept.g == cell.group) & (cell.label is None or kept.y == cell.label)]
            assert cell.mean_score == close(np.average(1 / (1 + np.exp(-rows.z)), weights=rows.w))

        assert main([*command, "--criterion", criterion.replace("_", "-")]) == 0
        for result in (
            wfair.AuditResult.from_json(capsys.readouterr().out),
            audit("y", "z", "g", data=lazy, criterion=criterion, **given),
            summary.audit(criterion),
        ):
            assert result.calibration == memory.calibration
            assert_same(result, memory)
            assert result.n_omitted == memory.n_omitted
