"""The options that choose and read rows give, in every command, what a tidied file gives."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from table_files import use_small_blocks

RNG, N = np.random.default_rng(0), 900
RAW = pd.DataFrame(
    {
        "person": RNG.integers(1, 300, N),
        "age": RNG.integers(18, 70, N),
        "race": RNG.choice([1, 2, 9], N),
        "y": RNG.integers(2, size=N),
        "p": RNG.uniform(size=N).round(4),
        "years": RNG.integers(0, 20, N),
        "status": RNG.choice(["Hired", "Offer", "Rejected", "", "Withdrew"], N),
    }
)
READING = "--where status!=Withdrew --band age=30,50 --na-value race=9 --drop-missing"
NAMED = "--pos-decision Hired --pos-decision Offer --neg-decision Rejected --neg-decision ''"
GROUPS = "--group age --group race"


@pytest.fixture(params=["csv", "parquet"])
def raw(request, wfair_command, monkeypatch):
    use_small_blocks(monkeypatch)
    RAW.to_csv("raw.csv", index=False)
    RAW.to_parquet("raw.parquet")
    tidy = RAW[RAW.status != "Withdrew"]
    tidy.assign(
        age=pd.cut(tidy.age, [0, 29, 49, 99], labels=["under 30", "30 to 50", "50 and over"]),
        race=tidy.race.replace({9: None}),
        status=tidy.status.isin(["Hired", "Offer"]) * 1,
    ).to_csv("tidy.csv", index=False)
    return f"raw.{request.param}"


@pytest.mark.parametrize(
    "command",
    [
        f"audit {GROUPS} --label y --score p --method first-order",
        f"audit {GROUPS} --label y --score p --covariate years --cluster person",
        f"calibration {GROUPS} --label y --score p --cluster person",
        "decisions --group age --control race --decision status --covariate years",
        "subgroups --by age --by race --by years --decision status",
    ],
)
def test_the_same_as_a_tidied_file(wfair_command, raw, command):
    named = NAMED if "--decision" in command else ""
    read = json.loads(wfair_command(f"{command} {raw} {READING} {named} --json")[1])
    tidied = json.loads(wfair_command(f"{command} tidy.csv --drop-missing --json")[1])
    assert 0 < read["pvalue"] == pytest.approx(tidied["pvalue"], rel=1e-6)
    assert (read["n_samples"], read["n_omitted"]) == (tidied["n_samples"], tidied["n_omitted"])
    assert "where status is not Withdrew" in read["reading"][0]


def test_the_same_projection_as_of_a_tidied_file(wfair_command, raw):
    command = f"project {GROUPS} --label y --score p"
    assert wfair_command(f"{command} {raw} {READING} --output a.csv")[0] == 0
    assert wfair_command(f"{command} tidy.csv --drop-missing --output b.csv")[0] == 0
    read, tidied = pd.read_csv("a.csv"), pd.read_csv("b.csv")
    assert read["shift"].abs().max() > 0.01
    assert read["shift"].tolist() == pytest.approx(tidied["shift"].tolist(), abs=1e-7)


ADJUSTED = "decisions --group race --covariate years --max-gap 0.5"


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (f"{ADJUSTED} --score p --threshold 70", "nobody is selected.*--threshold 70 does not"),
        (f"{ADJUSTED} --score age --threshold 0.5", "everybody is selected.*--threshold 0.5"),
        (f"{ADJUSTED} --decision y --na-value y=0 --drop-missing", "add --neg-decision ''"),
        (f"{ADJUSTED} --decision y --pos-decision 7 --pos-decision 8", "no --pos-decision occurs"),
        ("subgroups --by age --decision y --na-value y=1 --drop-missing", "add --pos-decision ''"),
        ("decisions --group race --decision y --where Y!=0 --gate", "--where keeps has the same"),
    ],
)
def test_one_decision_for_all_by_the_way_of_reading_is_no_pass(wfair_command, raw, command, said):
    status, _, err = wfair_command(f"{command} {raw}")
    assert (status, bool(re.search(said, err))) == (2, True), err


def test_options_on_the_column_of_clusters(wfair_command, raw):
    command = f"decisions {raw} --group race --decision y --cluster person"
    assert "'person' is not among" in wfair_command(f"{command} --band person=50")[2]
    assert "columns 'person', 'race'" in wfair_command(f"{command} --na-value 9 --drop-missing")[2]
    result = json.loads(wfair_command(f"{command} --na-value person=9 --drop-missing --json")[1])
    assert result["n_omitted"] == (RAW.person == 9).sum() > 0
    assert (
        "column 'person': the value is missing"
        in wfair_command(f"{command} --na-value person=9")[2]
    )


@pytest.mark.parametrize("column", ["age", "years"])
def test_an_error_names_its_covariate(wfair_command, raw, column):
    command = f"decisions {raw} --group race --decision y --covariate age --covariate years"
    assert f"column '{column}'" in wfair_command(f"{command} --na-value {column}=19")[2]


@pytest.mark.parametrize(
    "command", ["subgroups --by race", "decisions --group race --cluster person"]
)
def test_advice_names_only_what_the_command_takes(wfair_command, raw, command):
    err = wfair_command(f"{command} {raw} --decision age")[2]
    (option,) = re.findall("pass (.*?) instead", err)
    option = option.replace("with --threshold", "--threshold 40")
    assert wfair_command(f"{command} {raw} {option}")[0] == 0


def test_a_continuous_column_is_pointed_to_bands(wfair_command):
    Path("t.csv").write_text(
        "g,x,d\n" + "".join(f"{k % 2},{k},{k % 3 // 2}\n" for k in range(1200))
    )
    for columns in "--group x", "--group g --control x":
        command = f"decisions t.csv --decision d {columns}"
        assert "cut it with --band" in wfair_command(command)[2]
        assert wfair_command(f"{command} --band x=600")[0] == 0


@pytest.mark.parametrize(
    "command", ["decisions --group race --covariate years", "subgroups --by race --by years"]
)
def test_a_positive_label_of_0_asks_which_decision_is_selected(wfair_command, raw, command):
    command += " tidy.csv --drop-missing --label y --decision status --pos-label 0"
    assert "the selected decision is still 1" in wfair_command(command)[2]
    assert "still 1" not in wfair_command(f"{command} --pos-decision 1")[2]


def test_an_adjusted_audit_says_that_adverse_changes_nothing(wfair_command, raw):
    command = "decisions tidy.csv --group age --decision status --covariate years"
    plain, adverse = wfair_command(command), wfair_command(f"{command} --adverse")
    assert plain[:2] == adverse[:2]
    assert "--adverse changes nothing" in adverse[2]
    assert "--adverse" not in plain[2]
