"""The commands and their options."""

import argparse
import io
import sys
from typing import Any, NoReturn

from wfair._base.text import printable
from wfair._cli.messages import show
from wfair._version import __version__

_CRITERIA = ["equal-opportunity", "equalized-odds", "predictive-equality", "demographic-parity"]


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def _print_message(self, message: str, file: Any = None) -> None:
        """Unlike argparse's own, this does not pass over a failure to write the help."""
        if file is sys.stdout:
            show(message, end="")
        else:
            super()._print_message(message, file)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"wfair: error: {printable(message)} (see {self.prog} --help)\n")


def _hyphenated(text: str) -> str:
    return text.lower().replace("_", "-")


def _separator(text: str) -> str:
    text = {"\\t": "\t", "tab": "\t", "space": " "}.get(text, text)
    if len(text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError("must be one character, or the word tab")
    return text


def _encoding(text: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), text)
    except LookupError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a text encoding") from None
    return text


def _count(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")
    return int(text)


def _add_data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="CSV, TSV (also gzipped), Parquet or xlsx; a folder of them; - for standard input",
    )
    add = parser.add_argument_group("columns").add_argument
    add("--label", metavar="COL", help="the true outcome; demographic parity needs none")
    add("--group", metavar="COL", action="append", required=True, help="repeat it to intersect")
    add("--weight", metavar="COL", help="sampling weights")
    add("--pos-label", metavar="V", help="the positive label, unless labels are 0/1 or true/false")
    add = (
        parser.add_argument_group("scores (one of these)")
        .add_mutually_exclusive_group(required=True)
        .add_argument
    )
    add("--score", metavar="COL", help="the probability of the positive label")
    add("--logit", metavar="COL", help="its log-odds")
    add("--model", metavar="MODEL.json", help='such as {"intercept": 0.5, "coef": {"age": -0.045}}')

    add = parser.add_argument_group("test").add_argument
    add(
        "--criterion",
        type=_hyphenated,
        choices=_CRITERIA,
        default=_CRITERIA[0],
        metavar="NAME",
        help=f"{', '.join(_CRITERIA)} (default: the first)",
    )
    add("--alpha", type=float, default=0.05, metavar="A", help="the level (default: 0.05)")
    add("--tolerance", type=float, default=0.0, metavar="E", help="the gap in mean score to allow")
    add(
        "--drop-missing", action="store_true", help="drop rows with a missing value, and count them"
    )
    add("--min-cell-size", type=_count, metavar="N", help="leave out smaller cells, and list them")
    add(
        "--norm",
        type=float,
        default=2.0,
        metavar="P",
        help="with --model: p >= 1 or inf (default: 2)",
    )
    add("--frozen", metavar="COL", action="append", default=[], help="with --model: may not move")
    add("--threads", type=_count, metavar="N", help="default: all that the process may use")

    add = parser.add_argument_group("what cannot be guessed").add_argument
    add("--no-header", action="store_true", help="columns are then named 1, 2, 3, ...")
    add("--separator", type=_separator, metavar="C", help="default: comma, semicolon, tab or bar")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1250 or shift_jis")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--skip-rows", type=_count, default=0, metavar="N", help="lines to pass over at the top")
    add("--na-value", action="append", default=[], metavar="V", help="marks a missing value")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--similar-groups",
        choices=["refuse", "merge", "keep"],
        default="refuse",
        help="for groups that differ only in letter case or spaces (default: refuse)",
    )


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="wfair",
        description="Is a classifier's gap between groups real, and what is the smallest change "
        "to the data that would remove it?",
        epilog="Exit status: 0 ran, 1 rejected under --fail-on-reject, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"wfair {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")

    demo = command("demo", "audit one fair and one unfair model on generated data")
    demo.add_argument("--output", metavar="CSV", help="write the data and scores here instead")

    audit = command("audit", "test files of scores for gaps between groups")
    _add_data_options(audit)
    add = audit.add_argument_group("calibration, and where to run").add_argument
    add(
        "--calibration",
        type=_hyphenated,
        choices=["small-sample", "plugin", "qp"],
        default="small-sample",
        help="the null law (default: small-sample)",
    )
    add("--resamples", type=_count, default=9999, metavar="N", help="draws for qp (default: 9999)")
    add("--seed", type=_count, default=0, metavar="N", help="their seed (default: 0)")
    add(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which sees the same paths"
    )
    add = audit.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of the text report")
    add("--html", metavar="OUT", help="also write a self-contained report")
    add("--fail-on-reject", action="store_true", help="exit with status 1 if the test rejects")

    project = command("project", "write the nearest data on which the gaps are closed")
    _add_data_options(project)
    project.add_argument("--output", metavar="OUT", required=True, help=".csv, .tsv or .parquet")

    add = command(
        "reproduce", "run the paper's experiments and the size and power study"
    ).add_argument
    add("--output", metavar="DIR", required=True, help="the folder for the figures and tables")
    add(
        "--compas",
        metavar="FILE",
        action="append",
        default=[],
        help="a ProPublica COMPAS file; may be repeated",
    )
    add("--adult", metavar="FILE", help="the UCI Adult file, whose scores join the size study")
    add("--only", metavar="NAME", action="append", help="run this part alone; may be repeated")
    add("--seed", type=_count, default=0, metavar="N", help="default: 0")
    add("--quick", action="store_true", help="a fiftieth of the draws, to try it out")
    return parser
