"""``wfair decisions``: rates against pandas, and whole results against the library."""

import json

import numpy as np
import pandas as pd
import pytest
from support import close

import wfair

RNG, N = np.random.default_rng(0), 3000
FRAME = pd.DataFrame(
    {
        "sex": RNG.choice(["F", "M", "Unknown"], N, p=[0.45, 0.5, 0.05]),
        "race": RNG.choice(["a", "b", "rare", ""], N, p=[0.45, 0.45, 0.01, 0.09]),
        "band": RNG.choice(["low", "high"], N),
        "y": RNG.integers(2, size=N),
        "n": RNG.integers(1, 4, N),
        "w": RNG.uniform(1, 2, N),
    }
)
FRAME["mark"] = RNG.integers(40, 90, N) + 6 * (FRAME["sex"] == "M")
FRAME["hired"] = np.where(FRAME["mark"] >= 70, "yes", "no")
HIRED = "--decision hired --pos-decision yes"
LAW_144 = "--group sex --group race --na-value Unknown --drop-missing --min-cell-size 2%"


@pytest.fixture
def decide(wfair_command):
    FRAME[:1000].to_csv("a.csv", index=False)
    FRAME[1000:].to_parquet("b.parquet")
    return lambda words: wfair_command(f"decisions a.csv b.parquet {words}")


@pytest.mark.parametrize(
    ("words", "keywords"),
    [
        (HIRED, {"y_pred": "hired", "pos_decision": "yes"}),
        (
            "--decision y --count n --adverse",
            {"y_pred": "y", "counts": FRAME["n"], "adverse": True},
        ),
        ("--score mark --threshold 70 --label y", {"y_true": "y", "threshold": 70}),
        (
            "--score mark --threshold median --reference F --min-ratio 90% --alpha 0.1",
            {"threshold": "median", "reference": "F", "min_ratio": 0.9, "alpha": 0.1},
        ),
        (
            "--score mark --threshold 70 --label y --criterion equalized-odds --control band",
            {
                "y_true": "y",
                "threshold": 70,
                "criterion": "equalized_odds",
                "control_features": "band",
            },
        ),
        ("--score mark --threshold 70 --weight w", {"threshold": 70, "sample_weight": "w"}),
    ],
)
def test_an_option_is_the_librarys_keyword(decide, words, keywords):
    status, out, err = decide(f"--group sex --json {words}")
    assert status == 0, err
    result = wfair.DecisionResult.from_json(out)
    keywords = {"y_true": None, "y_pred": "mark", "sensitive_features": "sex"} | keywords
    expected = wfair.audit_decisions(data=FRAME, **keywords)
    assert result.pvalue == close(expected.pvalue)
    assert result.distance == pytest.approx(expected.distance)
    for cell, other in zip(result.cells, expected.cells, strict=True):
        assert (cell.group, cell.count, cell.below_min_ratio) == (
            other.group, other.count, other.below_min_ratio,
        )  # fmt: skip
        assert cell.ratio_interval == close(other.ratio_interval)


@pytest.mark.parametrize(
    ("words", "selected"),
    [
        (HIRED, FRAME["hired"] == "yes"),
        ("--score mark --threshold median", FRAME["mark"] > FRAME["mark"].median()),
    ],
)
def test_a_local_law_144_table(decide, tmp_path, words, selected):
    status, out, _ = decide(f"{LAW_144} {words} --json --html r.html")
    assert status == 0
    known = FRAME.replace({"Unknown": None, "": None}).assign(selected=selected)
    tables = json.loads(out)
    for table, columns in zip(tables, ["sex", "race", ["sex", "race"]], strict=True):
        result = wfair.DecisionResult.from_json(json.dumps(table))
        rates = known.groupby(columns)["selected"].agg(["size", "mean"])
        assert result.n_unknown == N - rates["size"].sum() > 0
        assert {cell.group: (cell.count, cell.rate) for cell in result.cells + result.excluded} == {
            group: (size, close(rate)) for group, size, rate in rates.itertuples()
        }
        compared = rates["mean"][rates["size"] >= 0.02 * rates["size"].sum()]
        assert {cell.group: cell.ratio for cell in result.cells} == close(
            dict(compared / compared.max())
        )
    page, text = (tmp_path / "r.html").read_text(), decide(f"{LAW_144} {words}")[1]
    assert page.count("<html") == 1
    for report in page, text:
        assert "F × a" in report
        assert all(str(table["n_unknown"]) in report for table in tables)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cluster_gives_the_same_tables_and_counts_each_input(decide, tmp_path):
    distributed = pytest.importorskip("distributed")
    words = f"{LAW_144} --score mark --threshold median"
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = decide(f"{words} --html r.html --scheduler {cluster.scheduler_address}")
    assert there[:2] == decide(words)[:2]
    page = (tmp_path / "r.html").read_text()
    assert page.index(">1,000<") < page.index(">2,000<")


def test_each_table_gets_its_part_of_the_reference(decide):
    tables = json.loads(decide(f"{LAW_144} {HIRED} --reference F --reference b --json")[1])
    results = [wfair.DecisionResult.from_json(json.dumps(table)) for table in tables]
    assert [result.reference for result in results] == ["F", "b", ("F", "b")]


@pytest.mark.parametrize(
    ("women", "size", "outcome", "status"),
    [(0.5, 1000, "pass", 0), (0.2, 1000, "fail", 1), (0.4, 10, "inconclusive", 4)],
)
def test_the_gate_has_three_outcomes(wfair_command, tmp_path, women, size, outcome, status):
    people = [round(share * size) for share in (women, 1 - women, 0.5, 0.5)]
    pd.DataFrame({"sex": list("FFMM"), "d": ["1.0", "0", "1e0", "0"], "n": people}).to_csv("c.csv")
    words = "decisions c.csv --group sex --decision d --count n"
    assert wfair_command(words)[0] == 0
    assert wfair_command(f"{words} --fail-on-reject")[0] == (outcome == "fail")
    found, text, _ = wfair_command(f"{words} --gate --html r.html")
    assert found == status
    assert f"Gate: {outcome.title()}." in " ".join(text.split())
    assert outcome.title() in (tmp_path / "r.html").read_text()
    assert json.loads(wfair_command(f"{words} --gate --json")[1])["gate"]["outcome"] == outcome


def test_the_worst_table_decides(wfair_command):
    """Each column alone has equal rates; their intersection does not."""
    rows = [
        (sex, race, hired, 800 if (sex == "F") ^ (race == "a") ^ hired else 200)
        for sex in "FM"
        for race in "ab"
        for hired in (True, False)
    ]
    pd.DataFrame(rows, columns=["sex", "race", "d", "n"]).to_csv("c.csv")
    words = "decisions c.csv --group sex --group race --decision d --count n --gate --json"
    status, out, _ = wfair_command(words)
    assert [table["gate"]["outcome"] for table in json.loads(out)] == ["pass", "pass", "fail"]
    assert status == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--score mark", "needs --threshold"),
        ("--decision mark", "--threshold"),
        ("--decision hired", "--pos-decision"),
        ("--decision hired --pos-decision maybe", "--pos-decision 'maybe'"),
        ("--decision y --threshold 1", "goes with --score"),
        ("--score mark --threshold 1 --pos-decision 1", "goes with --decision"),
        ("--score mark --threshold mean", "the word median"),
        ("--decision y --count w", "a.csv, line 2, column 'w'"),
        ("--decision y --min-ratio 80", "--min-ratio"),
        ("--decision y --criterion equalized-odds", "--label is needed"),
        ("--decision y --group race", "column 'race': the value is missing"),
        ("--decision y --gate --fail-on-reject", "not allowed with"),
        ("--decision y --reference Male", "--reference 'Male'"),
    ],
)
def test_bad_options_name_their_mend(decide, words, message):
    status, out, err = decide(f"--group sex {words}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert "_" not in err
