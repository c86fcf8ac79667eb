"""Files as people save them give the clean file's result, or a message that names the cause."""

import gzip
import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import audit, close, sample
from table_files import use_small_blocks, xlsx

from wfair._cli import main
from wfair._cli.tables import workbook

Y, Z, GROUP = sample(160)
P = expit(Z).round(12)
FRAME = pd.DataFrame(
    {"id": range(160), "Label": Y, "group": np.array(["Zoë", "Åsa b"])[GROUP], "score": P}
)
CLEAN = FRAME.to_csv(index=False)
EXPECTED = audit(Y, P, GROUP, score_type="probability", criterion="equal_opportunity").statistic


@pytest.fixture(params=["whole", "in small blocks"])
def read(request, tmp_path, capsys, monkeypatch):
    if request.param != "whole":
        use_small_blocks(monkeypatch)

    def read(content, *words, columns="--label Label --group group --score score"):
        """The result, or the error message."""
        (tmp_path / "f[1]").write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["audit", str(tmp_path / "f[1]"), *columns.split(), "--json", *words])
        out, err = capsys.readouterr()
        assert status in (0, 2), err
        return err if status else json.loads(out)

    return read


def with_cells(**columns):
    return FRAME.assign(**columns).to_csv(index=False)


def with_line(number, line):
    lines = CLEAN.splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


TABLE = [list(FRAME), *FRAME.to_numpy().tolist()]
SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": FRAME.to_csv(sep="\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308", 9),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r").rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": "sep=;\n" + FRAME.to_csv(sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(decimal=","),
    "percent": with_cells(score=[f"{100 * p:.10f} %" for p in P]),
    "title": f'"Audit" of score, 2025\n\n,,,\n{CLEAN}',
    "empty rows": CLEAN.replace("\n1", "\n\n,,,\n \n1"),
    "spaces": CLEAN.replace(",", " ,\u00a0 "),
    "padded quotes": FRAME.to_csv(index=False, quoting=1).replace(",", " , "),
    "trailing separator": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "upper case": CLEAN.replace("Label,group,score", "LABEL,Group,SCORE"),
    "true and false": with_cells(
        Label=[[["false", "FALSE"], ["True", "TRUE"]][y][k % 2] for k, y in enumerate(Y)]
    ),
    "float labels": with_cells(Label=[f"{y}.0" if k % 2 else y for k, y in enumerate(Y)]),
    "line breaks in quotes": with_cells(id='a "b",\n\nc'),
    "a stray quote": re.sub(r"(?m)^7,", '7" pipe,', CLEAN),
    "an open quote in another column": re.sub(r"(?m)^7,", '"7 pipe,', CLEAN),
    "quotes within quotes": re.sub(r"(?m)^7,", '"a "b" c",', CLEAN),
    "escaped quotes": re.sub(r"(?m)^\d+,", lambda _: r'"a \"b\", 15\"",', CLEAN),
    "escaped quotes and a break": re.sub(r"(?m)^7,", lambda _: '"a \\"b\n\\" c",', CLEAN),
    "a backslash before a closing quote": re.sub(r"(?m)^\d+,", lambda _: r'"C:\",', CLEAN),
    "stray quotes that pair up": FRAME.assign(id=['"great', "", "ok", '15"'] * 40).to_csv(
        sep="\t", index=False, quoting=3
    ),
    "stray quotes in the last column": FRAME.assign(note=['"great', '15"'] * 80).to_csv(
        sep="|", quoting=3
    ),
    "text that starts like zlib": with_cells(id="x^"),
    "a NUL in another column": re.sub(r"(?m)^7,", "a\0b,", CLEAN),
    "R": FRAME.rename(index=str).to_csv(sep=" ", quoting=2, index_label=False),
    "R with commas": FRAME.rename(index=str).to_csv(quoting=2, index_label=False),
    "R with tabs": FRAME.to_csv(sep="\t", index_label=False),
    "R with decimal commas": FRAME.to_csv(sep=" ", decimal=",", index_label=False),
    "R with quotes in quotes": FRAME.assign(id='5" x').to_csv(
        sep=" ", quoting=2, index_label=False, doublequote=False, escapechar="\\"
    ),
    "aligned": FRAME.to_csv(sep=" ", index=False).replace(" 0", "    0").replace("\n", "\n  "),
    "a header in two rows": CLEAN.replace("id,Label,group,score", "id,Label,group,Model\n,,,score"),
    "a repeated header": pd.concat([FRAME, FRAME["score"], -FRAME["id"]], axis=1).to_csv(),
    "parquet": FRAME.astype({"group": "category", "Label": bool}).to_parquet(),
    "parquet text": FRAME.astype(str).to_parquet(),
    "xlsx": xlsx([["notes"]], [["Title"], [], *TABLE], corner=(2, 1)),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_result(read, content):
    result = read(content)
    assert result["statistic"] == close(EXPECTED, 1e-10)
    assert [cell["group"] for cell in result["cells"]] == ["Zoë", "Åsa b"]
    assert result["n_samples"] == 160


REFUSED = {
    "not a number": (
        with_line(90, "1,1,Zoë,0.5x"),
        r"line 90, column 'score': '0.5x' is not a number",
    ),
    "after line breaks": (with_cells(id="a\nb") + "1,1,Zoë,?", r"line 322, column 'score'"),
    "after a title and blanks": ("title\n\n" + with_line(90, "\n\n1,1,Zoë,--"), r"line 94, column"),
    "out of range": (with_line(90, "1,1,Zoë,73"), r"line 90, column 'score': found '73'"),
    "missing score": (with_line(90, "1,1,Zoë,NA"), r"line 90, column 'score'.*--drop-missing"),
    "missing group": (with_line(90, "1,1, ,0.5"), r"line 90, column 'group'.*missing"),
    "missing label": (with_line(90, "1,,Zoë,0.5"), r"line 90, column 'Label'.*missing"),
    "too many cells": (with_line(90, "1,1,Zoë,0,5"), r"line 90 has 5 cells"),
    "too few cells": (with_line(90, "Total,160"), r"line 90 has 2 cells"),
    "an open quote": (with_line(90, '1,1,"Zoë,0.5'), r"line 90 has a quote"),
    "stray quotes or one cell": (
        with_line(90, '"a,1,Zoë,0.5\nb,1,Zoë,0.5\nc",1,Zoë,0.5'),
        r"line 90 opens a quote that closes on line 92",
    ),
    "stray quotes in a group": (
        with_line(90, '1,1,"Zoë,0.5\n1,1,Zoë",0.5').replace(",", "\t"),
        r"line 90 has a quote",
    ),
    "a short and a long line": (with_line(90, "1,1,Zoë\n1,1,Zoë,0.5,7"), r"line 90 has 3 cells"),
    "unquoted decimal commas": (CLEAN.replace("0.", "0,"), r"line 2 has 5 cells"),
    "zeroed bytes": (with_line(90, "1\0\0\0,1,Zoë,0.5"), r"line 90 holds a NUL"),
    "letter case": (with_line(90, "1,1,ZOË,0.5"), r"'ZOË' and 'Zoë' differ only"),
    "inner spaces": (with_line(90, "1,1,Åsa  b,0.5"), r"differ only in letter case or spaces"),
    "misspelt": (CLEAN.replace("score", "scores_"), r"no column 'score'; did you mean 'scores_'"),
    "copies differ": (CLEAN.replace("id,", "score,"), r"line 2, column 'score'.*copies differ"),
    "no header": (CLEAN.partition("\n")[2], r"--no-header"),
    "no rows": (CLEAN.partition("\n")[0], r"no rows"),
    "empty": (b"", r"is empty"),
    "binary": (bytes(range(256)), r"NUL byte"),
    "cut gzip": (SAME["gzip"][:-50], r"truncated gzip"),
    "cut parquet": (SAME["parquet"][:-50], r"unreadable Parquet"),
    "cut xlsx": (SAME["xlsx"][:-50], r"not a readable xlsx"),
    "parquet null": (FRAME.mask(FRAME["id"] == 99).to_parquet(), r"row 100, column 'score'"),
    "xlsx cell": (xlsx([*TABLE, [0, 1, "Zoë", "x"]], corner=(2, 1)), r"row 164, column 'score'"),
    "two sheets": (xlsx(TABLE, TABLE), r"--sheet"),
    "a long line": (CLEAN + "x" * 9_000_000, r"line 162 is longer than"),
    "many columns": ("Label,group,score" + ",x" * 20_000, r"more than 20,000 columns"),
    "a far cell": (xlsx([["x"]], corner=(1_000_000, 16_000)), r"spans more than"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_message_that_names_the_cause(read, content, message):
    assert re.search(message, read(content))


def test_a_workbook_that_unpacks_too_far(read, monkeypatch):
    stream = io.BytesIO(SAME["xlsx"])
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    monkeypatch.setattr(workbook, "LARGEST_UNPACKED", 2**20)
    assert "unpacks to more than" in read(stream.getvalue())


def test_options_settle_what_cannot_be_guessed(read):
    for content, words in [
        (
            with_cells(Label=np.where(Y, np.where(Z > 0, "YES", "yes"), "No")),
            ["--pos-label", "Yes"],
        ),
        (
            with_line(9, "1,1,?,0.5\n1,1,Zoë,-9"),
            ["--na-value", "?", "--na-value", "-9", "--drop-missing"],
        ),
        (CLEAN.replace("Zoë", "ZOË", 9), ["--similar-groups", "merge"]),
        (CLEAN.replace(",", "§"), ["--separator", "§"]),
        ("Label,group,score\n" + CLEAN, ["--skip-rows", "1"]),
        (xlsx(TABLE[:9], TABLE), ["--sheet", "Sheet2"]),
    ]:
        assert read(content, *words)["statistic"] == close(EXPECTED)
    bare = read(CLEAN.partition("\n")[2], "--no-header", columns="--label 2 --group 3 --score 4")
    assert bare["statistic"] == close(EXPECTED)
    polish = with_cells(group=np.array(["Łódź", "Gdańsk"])[GROUP]).encode("cp1250")
    assert "--encoding" in read(polish)["warnings"][0]
    assert read(polish, "--encoding", "cp1250")["cells"][1]["group"] == "Łódź"


def test_group_names_are_neither_lost_nor_retyped(read):
    names = ["01", "1", "NA", "None"]
    result = read(with_cells(group=names * 40))
    assert [cell["group"] for cell in result["cells"]] == names
    assert "'NA' in column 'group' is taken as a group" in result["warnings"][0]


def test_thousands_are_not_taken_for_decimals(read):
    weight = 500 + 10 * np.arange(160)
    expected = audit(
        Y, P, GROUP, score_type="probability", criterion="equal_opportunity", sample_weight=weight
    )
    english = [f"{w:,}" for w in weight]
    german = FRAME.assign(w=[w.replace(",", ".") for w in english]).to_csv(sep=";", decimal=",")
    for content in (with_cells(w=english), german):
        assert read(content, "--weight", "w")["statistic"] == close(expected.statistic)
    unclear = with_cells(score=english)
    columns = "--label Label --group group --logit score"
    assert re.search(
        r"line 52.*'1,000' could have decimals or thousands", read(unclear, columns=columns)
    )
    assert read(unclear, "--decimal", ".", columns=columns)["cells"][0]["mean_score"] == 1


def test_a_folder_of_mixed_files_is_exact_at_a_jump(tmp_path, capsys):
    y, z, group = sample(40_000, gap=8, sd=2)
    frame = pd.DataFrame({"y": y, "z": z, "g": group}).sort_values("g")
    (tmp_path / "part").mkdir()
    frame[:9000].to_csv(tmp_path / "a.csv.gz")
    frame[:0].to_csv(tmp_path / "b.tsv", sep="\t")
    frame[9000:].to_parquet(tmp_path / "part" / "c.parquet")
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "notes.txt").touch()
    assert (
        main(["audit", str(tmp_path), "--label", "y", "--group", "g", "--logit", "z", "--json"])
        == 0
    )
    out, err = capsys.readouterr()
    result = json.loads(out)
    assert result["statistic"] == close(audit(y, z, group, criterion="equal_opportunity").statistic)
    assert not result["approximate"]
    assert "passed over 1 file" in err


@pytest.mark.parametrize("read", ["whole"], indirect=True)
def test_the_adult_file_as_it_is(read, real_data, tmp_path):
    (tmp_path / "m.json").write_text('{"intercept": -6, "coef": {"1": 0.04, "5": 0.3}}')
    path = real_data / "adult.test"
    columns = f"--label 15 --group 10 --group 2 --model {tmp_path / 'm.json'}"
    words = (
        "--no-header --skip-rows 1 --na-value ? --drop-missing --pos-label >50K. --min-cell-size 9"
    )
    result = read(path.read_bytes(), *words.split(), columns=columns)
    frame = pd.read_csv(path, header=None, skiprows=1, skipinitialspace=True, na_values="?")
    options = {"criterion": "equal_opportunity", "nan_policy": "omit", "min_cell_size": 9}
    expected = audit(
        frame[14] == ">50K.", 0.04 * frame[0] + 0.3 * frame[4] - 6, frame[[9, 1]], **options
    )
    assert result["pvalue"] == close(expected.pvalue, 1e-6)
    assert result["n_omitted"] == 963
