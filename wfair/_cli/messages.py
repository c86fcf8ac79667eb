"""What the commands write to standard output and standard error."""

import errno
import re
import sys
from collections.abc import Iterable

from wfair._base.text import printable

# The library's messages name its arguments; here they are options.
_PHRASES = {
    "y_true": "the --label column",
    "y_score": "the score column",
    "y_pred": "the column of decisions or scores",
    "nan_policy='omit'": "--drop-missing",
    "say score_type='logit'": "use --logit",
    "score_type='logit'": "--logit",
    "score_type='raw'": "--raw-score",
    "score_type='probability'": "--score",
    "adverse=True": "--adverse",
    "pass threshold": "name them with --score, and give --threshold",
    "default calibration": "default --calibration",
    "raise alpha": "raise --alpha",
    "bands, for example with pandas.qcut": "bands",
    "wfair.audit_decisions": "wfair decisions",
    "audit_decisions": "wfair decisions",
    "pass the output of predict_proba rather than predict": "export the model's scores instead",
}
_FLAGS = {
    "sensitive_features": "--group",
    "control_features": "--control",
    "sample_weight": "--weight",
    "pos_label": "--pos-label",
    "pos_decision": "--pos-decision",
    "min_cell_size": "--min-cell-size",
    "min_ratio": "--min-ratio",
    "max_gap": "--max-gap",
    "n_resamples": "--resamples",
    "n_threads": "--threads",
    "rng": "--seed",
}
# These are also plain words, and count as arguments only with a value or as a message's subject.
_WORDS = {
    "counts": "--count",
    **{
        word: f"--{word}"
        for word in (
            "alpha", "calibration", "criterion", "frozen", "norm", "reference", "threshold",
            "tolerance",
        )
    },
}  # fmt: skip
_CHOICES = ("calibration", "criterion")
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_ARGUMENT = re.compile(
    rf"(?<![\w/.-])(?:(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})(?![\w/=]|\.\w)"
    rf"|(?P<keyword>{'|'.join(_FLAGS | _WORDS)})=(?P<value>{_QUOTED}|[\w(+-])?"
    rf"|(?P<name>{'|'.join(_FLAGS)}|^(?:{'|'.join(_WORDS)})(?= ))(?![\w/]|\.\w))"
    rf"|(?<!\w){_QUOTED}"
)


def in_flags(message: str) -> str:
    """Rename arguments, but not within the user's own quoted values or file names."""

    def rename(found: re.Match[str]) -> str:
        if found["phrase"]:
            return _PHRASES[found["phrase"]]
        if not (keyword := found["keyword"]):
            return (_FLAGS | _WORDS).get(found["name"], found[0])
        value = found["value"] or ""
        value = value.strip("'").replace("_", "-") if keyword in _CHOICES else value
        return f"{(_FLAGS | _WORDS)[keyword]} {value}".rstrip()

    return _ARGUMENT.sub(rename, message)


def show(text: str, end: str = "\n") -> None:
    """Write to standard output, or raise an error that names it."""
    try:
        if sys.stdout is None:
            raise OSError(errno.EBADF, "it is closed")
        print(text, end=end, flush=True)
    except OSError as error:
        error.filename = "cannot write to standard output"
        raise


def say(kind: str, message: str) -> None:
    print(f"wfair: {kind}: {printable(message)}", file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        say("warning", in_flags(message))
