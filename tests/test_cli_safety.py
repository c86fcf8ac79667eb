"""The commands lose nothing: not to a slip of the shell, a full disk or a signal."""

import gzip
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from scipy.special import expit
from support import sample

import wfair
from wfair._cli import main

Y, Z, GROUP = sample(400)
FRAME = pd.DataFrame({"y": Y, "g": GROUP, "p": expit(Z)})
TEXT = FRAME.to_csv(index=False).encode()
COLUMNS = "--label y --group g --score p"
WFAIR = f"{sys.executable} -m wfair"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    (tmp_path / "in.csv").write_bytes(TEXT)
    return tmp_path


def contents(folder):
    return {str(f.relative_to(folder)): f.is_file() and f.read_bytes() for f in folder.rglob("*")}


def shell(command):
    return subprocess.run(command, shell=True, capture_output=True, text=True, timeout=60)


DATA = {
    "a.csv": TEXT,
    "a.csv.gz": gzip.compress(TEXT),
    "a.parquet": FRAME.to_parquet(),
    "part-0000": TEXT,
    "parquet.html": FRAME.to_parquet(),
    "model.json": b'{"coef": {"p": 1}}',
}


@pytest.mark.parametrize("name", DATA)
def test_a_report_never_replaces_data(folder, capsys, name):
    (folder / name).write_bytes(DATA[name])
    assert main(f"audit {COLUMNS} --html {name} in.csv".split()) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert (folder / name).read_bytes() == DATA[name]


@pytest.mark.parametrize(("name", "before"), [("r.html", "old"), ("made-by-mktemp", "")])
def test_a_report_replaces_a_page_and_keeps_its_mode(folder, name, before):
    (folder / name).write_text(before)
    (folder / name).chmod(0o600)
    for _ in range(2):
        assert main(f"audit in.csv {COLUMNS} --html {name}".split()) == 0
    assert "<svg" in (folder / name).read_text()
    assert (folder / name).stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_projection_replaces_a_projection_but_no_input(folder, capsys, name):
    (folder / "m.json").write_bytes(DATA["model.json"])
    command = f"project --label y --group g --model m.json --output {name} in.csv".split()
    assert main(command) == main(command) == 0
    (folder / name).write_bytes(DATA[name])
    assert main(command) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert (folder / name).read_bytes() == DATA[name]


def test_a_read_only_file_stays(folder, capsys):
    for name in ("r.html", "out.csv"):
        (folder / name).write_text("old")
        (folder / name).chmod(0o444)
    (folder / "link.html").symlink_to("r.html")
    before = contents(folder)
    for words in (
        f"audit in.csv {COLUMNS} --html r.html",
        f"audit in.csv {COLUMNS} --html link.html",
        f"project in.csv {COLUMNS} --output out.csv",
        "demo --output out.csv",
    ):
        assert main(words.split()) == 2
        assert "read-only" in capsys.readouterr().err
    summary = wfair.ScoreSummary()
    summary.update(Y, expit(Z), sensitive_features=GROUP)
    for write in (summary.save, summary.audit().to_html):
        with pytest.raises(PermissionError, match=r"read-only.*r\.html"):
            write("r.html")
    assert contents(folder) == before


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"audit in.csv {COLUMNS} --fail-on-reject > /dev/full", "standard output: No space"),
        (f"audit in.csv {COLUMNS} --json >&-", "standard output: it is closed"),
        ("--help > /dev/full", "standard output: No space"),
        ("audit gone.csv 2> /dev/full", ""),
        (f"audit gone.csv {COLUMNS} 2> /dev/full", ""),
        (f"audit gone.csv {COLUMNS} 2>&-", ""),
        (f"audit - {COLUMNS} <&-", "standard input is closed"),
    ],
)
def test_a_stream_that_cannot_be_used(words, message):
    done = shell(f"{WFAIR} {words}")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert done.stderr.count("\n") == bool(message)


@pytest.mark.parametrize(
    "words", ["audit --html r.html", "project --output o.csv", "project --output o.parquet"]
)
def test_a_full_disk_keeps_the_old_file(folder, capsys, words):
    resource = pytest.importorskip("resource")
    name = words.split()[-1]
    (folder / name).write_text("old")
    before, limits = contents(folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        status = main(f"{words} in.csv {COLUMNS}".split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2
    assert f"{name}: File too large" in capsys.readouterr().err
    assert contents(folder) == before


def start(words, prepare=""):
    code = f"""
import os, signal, time
for number in signal.SIGINT, signal.SIGHUP:
    signal.signal(number, signal.SIG_DFL)
{prepare}
from wfair.__main__ import run
run()"""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", code, *words.split()], **pipes)


def wait_on_input(process):
    """More than a pipe holds is written only once the command has begun to read."""
    process.stdin.write(TEXT + TEXT.partition(b"\n")[2] * 30)
    process.stdin.flush()
    time.sleep(0.1)


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -signal.SIGTERM)]
)
def test_a_signal_while_waiting_on_standard_input(folder, number, status):
    with start(f"audit - {COLUMNS}") as process:
        wait_on_input(process)
        process.send_signal(number)
        assert process.wait(20) == status
        assert process.stderr.read() == b""
    assert list(contents(folder)) == ["in.csv"]


def test_a_signal_while_writing(folder):
    (folder / "o.csv").write_text("old")
    before = contents(folder)
    hang_up = "os.fsync = lambda _: (os.kill(os.getpid(), signal.SIGHUP), time.sleep(20))"
    with start(f"project - {COLUMNS} --output o.csv", hang_up) as process:
        process.communicate(TEXT, 60)
    assert process.returncode == -signal.SIGHUP
    assert contents(folder) == before


def test_nohup_is_respected():
    with start(f"audit - {COLUMNS}", "signal.signal(signal.SIGHUP, signal.SIG_IGN)") as process:
        wait_on_input(process)
        process.send_signal(signal.SIGHUP)
        process.communicate(timeout=60)
    assert process.returncode == 0
