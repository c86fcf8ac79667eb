"""The command line, as whole processes."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pytest
from bench_scale import Compare, Report, probe
from pyarrow import csv, parquet
from scipy.special import expit
from workloads import audit, scores

WFAIR = Path(sys.executable).with_name("wfair")
COLUMNS = ["--label", "y", "--group", "group", "--score", "score", "--criterion", "equalized-odds"]


def process(*command: Any) -> Callable[[], bytes]:
    return partial(subprocess.check_output, command)


def table(rows: int, seed: int = 0, names: bool = False) -> pa.Table:
    y, z, group = scores(rows, seed=seed)
    group = pa.array(["north", "south"]).take(group) if names else group
    return pa.table({"y": y, "group": group, "score": expit(z), "unused": z})


def bench_help(compare: Compare) -> None:
    calls = process(WFAIR, "--help"), process(sys.executable, "-c", "import numpy")
    compare("`wfair --help` / `import numpy`", *calls, at_most=2)


@pytest.mark.parametrize("groups", ["integer", "text"])
def bench_parquet(compare: Compare, tmp_path: Path, groups: str) -> None:
    file = tmp_path / "scores.parquet"
    parquet.write_table(table(10**7, names=groups == "text"), file)
    read = f"import polars; polars.read_parquet({str(file)!r}, columns=['y', 'group', 'score'])"
    output, _ = compare(
        f"`wfair audit`, 10⁷ Parquet rows, {groups} groups / reading them with polars",
        process(WFAIR, "audit", file, *COLUMNS, "--json"),
        process(sys.executable, "-c", read),
        rounds=7,
    )
    assert json.loads(output)["statistic"] == pytest.approx(audit(scores(10**7)).statistic)


@pytest.fixture(scope="module", params=["none", "needed"])
def csv_file(request: Any, tmp_path_factory: pytest.TempPathFactory) -> Iterator[tuple[Path, str]]:
    file = tmp_path_factory.mktemp("csv") / "scores.csv"
    csv.write_csv(table(10**7, names=True), file, csv.WriteOptions(quoting_style=request.param))
    yield file, "text groups" + " in quotes" * (request.param != "none")
    file.unlink()


def bench_csv(
    compare: Compare, csv_file: tuple[Path, str], simd: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    file, groups = csv_file
    monkeypatch.setenv("WFAIR_SIMD", simd)
    means = (
        f"import polars as pl; pl.scan_csv({str(file)!r}).group_by('y', 'group')"
        ".agg(pl.col('score').mean(), pl.len()).collect()"
    )
    output, _ = compare(
        f"{simd}: `wfair audit`, 10⁷ CSV rows, {groups} / polars' `scan_csv` and `group_by`",
        process(WFAIR, "audit", file, *COLUMNS, "--json"),
        process(sys.executable, "-c", means),
        rounds=5,
        at_most=1.5,
    )
    assert json.loads(output)["statistic"] == pytest.approx(audit(scores(10**7)).statistic)


@pytest.mark.parametrize(
    ("kind", "name", "rows"), [("Parquet", "10⁸", 10**8), ("CSV", "3·10⁷", 3 * 10**7)]
)
def bench_peak_memory(report: Report, tmp_path: Path, kind: str, name: str, rows: int) -> None:
    file = tmp_path / "scores"
    make = parquet.ParquetWriter if kind == "Parquet" else csv.CSVWriter
    with make(file, table(10, names=True).schema) as writer:
        for seed in range(rows // 10**7):
            writer.write_table(table(10**7, seed, names=True))
    size = f"a file of {file.stat().st_size / 1e9:.1f} GB"
    found = probe("command", "audit", file, *COLUMNS)
    file.unlink()
    assert found["status"] == 0
    work = f"`wfair audit`, {name} {kind} rows: peak memory"
    report(work, found["peak"], " MB", detail=size, at_most=1000)
