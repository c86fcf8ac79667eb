"""Scores that are given as they are."""

from typing import Any

from wfair._base.options import Options
from wfair._core import ValueKind
from wfair._inputs import containers
from wfair._inputs.model import Model

KINDS = {"probability": ValueKind.PROBABILITY, "logit": ValueKind.LOGIT}


def read_scores(
    score_type: str, y_score: Any, options: Options, argument: str = "y_score"
) -> Model:
    array = containers.numbers(argument, y_score)
    if array.ndim == 2 and array.shape[1] == 2:
        if score_type == "logit" or (abs(array[:100].sum(axis=1) - 1) > 0.02).any():
            raise ValueError(
                f"{argument} has two columns that are not the probabilities of two classes; "
                "pass the positive class's score alone"
            )
        array = array[:, 1]
    column = containers.one_column(argument, array)
    return Model(argument, KINDS[score_type], [column], score_type=score_type)
