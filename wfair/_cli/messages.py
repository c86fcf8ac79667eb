"""What the commands write to standard error."""

import re
import sys
from collections.abc import Iterable

from wfair._base.text import printable

# The library's messages name its arguments; here they are options.
_FLAGS = {
    "y_true": "the --label column",
    "y_score": "the score column",
    "sensitive_features": "--group",
    "sample_weight": "--weight",
    "pos_label": "--pos-label",
    "min_cell_size": "--min-cell-size",
    "n_resamples": "--resamples",
    "n_threads": "--threads",
    "nan_policy='omit'": "--drop-missing",
    "say score_type='logit'": "use --logit",
    "calibration='small_sample'": "--calibration small-sample",
    "pass the output of predict_proba rather than predict": "export the model's scores instead",
}


def in_flags(message: str) -> str:
    """Rename arguments, but not within the user's own quoted values or file names."""
    pattern = rf"(?<![\w/.-])({'|'.join(_FLAGS)})(?![\w/]|\.\w)|(?<!\w)'[^']*'"
    return re.sub(pattern, lambda found: _FLAGS.get(found[0], found[0]), message)


def say(kind: str, message: str) -> None:
    print(f"wfair: {kind}: {printable(message)}", file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        say("warning", message)
