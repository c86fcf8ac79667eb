"""A real model's scores: a logistic fit of income on the UCI Adult file."""

import numpy as np

from wfair._cli.experiments.compas import fit
from wfair._cli.experiments.study import Floats

_COLUMNS = 15
_NUMBERS = (0, 4, 10, 11, 12)  # age, years of education, capital gain and loss, hours a week
_STATUS, _SEX = 5, 9


def logits(path: str) -> Floats:
    """From ``adult.data`` or ``adult.test``, as published."""
    rows = []
    with open(path, encoding="utf-8", errors="replace") as lines:
        for number, line in enumerate(lines, 1):
            cells = [cell.strip() for cell in line.split(",")]
            if not line.strip() or line.startswith("|"):
                continue
            if not (
                len(cells) == _COLUMNS
                and cells[-1].rstrip(".") in ("<=50K", ">50K")
                and all(cells[k].isdecimal() for k in _NUMBERS)
            ):
                raise ValueError(
                    f"{path}, line {number}, is not a row of the UCI Adult file; pass adult.data "
                    "or adult.test as published, without a header"
                )
            married, male = cells[_STATUS].startswith("Married"), cells[_SEX] == "Male"
            rows.append([*(float(cells[k]) for k in _NUMBERS), married, male, ">" in cells[-1]])
    if len({row[-1] for row in rows}) < 2:
        raise ValueError(f"{path} needs rows of both incomes, for a model to be fitted")
    table = np.array(rows, float)
    X, spread = table[:, :-1], table[:, :-1].std(axis=0)
    X = (X - X.mean(axis=0)) / np.where(spread > 0, spread, 1)
    model = fit(X, table[:, -1], penalty=1e-5)
    return np.asarray(X @ model.coef + model.intercept)
