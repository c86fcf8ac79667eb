"""Where each row's logit comes from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfair._inputs import containers
from wfair._inputs.containers import Array


@dataclass
class Scores:
    """One column of logits or probabilities, or, with ``coef``, the features that make logits."""

    argument: str  # what to blame for a bad value
    kind: str
    arrays: list[Array]
    coef: NDArray[np.float64] | None = None
    intercept: float = 0.0

    def __len__(self) -> int:
        return len(self.arrays[0])


def given_scores(y_score: Any, score_type: str, argument: str = "y_score") -> Scores:
    array = containers.numbers(argument, y_score)
    if array.ndim == 2 and array.shape[1] == 2:
        if score_type == "logit" or (abs(array[:100].sum(axis=1) - 1) > 0.02).any():
            raise ValueError(
                f"{argument} has two columns that are not the probabilities of two classes; "
                "pass the positive class's score alone"
            )
        array = array[:, 1]
    return Scores(argument, score_type, [containers.one_column(argument, array)])
