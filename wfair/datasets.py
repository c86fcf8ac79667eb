"""The data of the paper's experiments: two generators, and a loader for ProPublica's COMPAS."""

import csv
import io
import math
import os
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

__all__ = ["Compas", "Sample", "load_compas", "make_landscape", "make_mixture"]

_COMPAS_COLUMNS = (
    "age", "priors_count", "sex", "c_charge_degree", "two_year_recid", "race",
    "days_b_screening_arrest", "is_recid", "score_text",
)  # fmt: skip
_RACES = ("African-American", "Asian", "Caucasian", "Hispanic", "Native American", "Other")


class Sample(NamedTuple):
    """Features, labels and groups."""

    X: NDArray[np.float64]
    y_true: NDArray[np.int8]
    sensitive_features: NDArray[Any]


class Compas(Sample):
    """A `Sample` whose columns have names."""

    __slots__ = ()
    feature_names = ("age", "priors_count", "male", "felony")


def _check_size(n_samples: int) -> None:
    if isinstance(n_samples, bool) or not isinstance(n_samples, Integral) or n_samples < 1:
        raise ValueError(f"n_samples must be a whole number, at least 1; got {n_samples!r}")


def make_mixture(n_samples: int, *, rng: Any = None, balanced: bool = False) -> Sample:
    """Draw from the paper's mixture of four Gaussians in the plane.

    The first feature separates the groups and the second has one law throughout, so the model
    (0, 1) meets every criterion.

    ======= ======= ======= ========== ==========
    group   label   share   mean       variances
    ======= ======= ======= ========== ==========
    1       1       0.2     (6, 0)     (3.5, 5)
    0       1       0.1     (-2, 0)    (5, 5)
    1       0       0.3     (6, 0)     (3.5, 5)
    0       0       0.4     (-4, 0)    (5, 5)
    ======= ======= ======= ========== ==========

    ``rng`` is a seed or a NumPy generator. With ``balanced``, the four cells take turns instead.

    >>> import wfair
    >>> X, y, group = wfair.datasets.make_mixture(28, rng=0, balanced=True)
    >>> X.shape, int(y.sum()), int(group.sum())
    ((28, 2), 14, 14)
    """
    _check_size(n_samples)
    rng = np.random.default_rng(rng)
    if balanced:
        cell = np.arange(n_samples) % 4
    else:
        cell = np.searchsorted([0.2, 0.3, 0.6], rng.random(n_samples), side="right")
    X = rng.standard_normal((n_samples, 2))
    X[:, 0] = X[:, 0] * np.sqrt([3.5, 5, 3.5, 5])[cell] + np.array([6, -2, 6, -4])[cell]
    X[:, 1] *= math.sqrt(5)
    return Sample(X, (cell < 2).astype(np.int8), (cell % 2 == 0).astype(np.int8))


def make_landscape(n_samples: int, *, rng: Any = None) -> Sample:
    """Draw from the distribution behind the paper's unfairness landscapes (after Zafar et al.).

    Labels are equally likely, and the features are Gaussian given the label. A row joins group 1
    with the probability that its features, rotated by 45 degrees, belong to a positive. The paper
    prints the rotation without its minus sign, which is a singular matrix; this is the rotation.
    """
    _check_size(n_samples)
    rng = np.random.default_rng(rng)
    means = np.array([[-2.0, -2.0], [2.0, 2.0]])
    factors = np.linalg.cholesky(np.array([[[10.0, 1.0], [1.0, 3.0]], [[5.0, 1.0], [1.0, 5.0]]]))
    y = rng.integers(0, 2, n_samples, dtype=np.int8)
    X = means[y] + np.einsum("nij,nj->ni", factors[y], rng.standard_normal((n_samples, 2)))
    rotated = X @ np.array([[1.0, -1.0], [1.0, 1.0]]) / math.sqrt(2)
    negative, positive = (
        -0.5 * (np.linalg.solve(factor, (rotated - mean).T) ** 2).sum(axis=0)
        - math.log(np.linalg.det(factor))
        for mean, factor in zip(means, factors, strict=True)
    )
    return Sample(X, y, (rng.logistic(size=n_samples) < positive - negative).astype(np.int8))


def load_compas(
    path: str | os.PathLike[str],
    *,
    races: tuple[str, ...] | None = ("African-American", "Caucasian"),
) -> Compas:
    """Read one of ProPublica's ``compas-scores-two-years`` files, which wfair does not ship.

    Rows pass ProPublica's filter: screened within 30 days of the arrest, recidivism known, not an
    ordinary traffic offence, and scored. ``races`` are the groups to keep; None keeps all.

    The features are age, the number of prior offences, and indicators of being male and of a
    felony charge. The label is ``two_year_recid``, and the group is ``race``.
    """
    name = os.fspath(path)
    with open(name, "rb") as stream:
        raw = stream.read()
    # The columns that matter are ASCII, so any 8-bit encoding reads them right.
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    separator = max(",;\t", key=text[:200].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    filled = (cells for cells in reader if "".join(cells).strip())
    rows = []
    try:
        header = [cell.strip().lower() for cell in next(filled, [])]
        if absent := [column for column in _COMPAS_COLUMNS if column not in header]:
            raise ValueError(f"the header lacks the columns {', '.join(absent)}")
        places = {column: header.index(column) for column in _COMPAS_COLUMNS}
        for cells in filled:
            if len(cells) <= max(places.values()):
                raise ValueError(f"the row has only {len(cells)} cells")
            row = _compas_row({column: cells[at].strip() for column, at in places.items()})
            if row and (races is None or row[2] in races):
                rows.append(row)
    except (ValueError, csv.Error) as error:
        raise ValueError(
            f"{name} is not a ProPublica COMPAS file: at line {reader.line_num}, {error}"
        ) from None
    if not rows:
        raise ValueError(f"{name} has no rows that pass ProPublica's filter with {races=}")
    features, labels, groups = zip(*rows, strict=True)
    return Compas(np.array(features), np.array(labels, dtype=np.int8), np.array(groups))


def _compas_row(cells: dict[str, str]) -> tuple[list[float], int, str] | None:
    def number(column: str) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(cells[column])):
                return value
        raise ValueError(f"{column} is {cells[column]!r}, not a number")

    def choice(column: str, *allowed: str) -> int:
        for place, text in enumerate(allowed):
            if cells[column].casefold() == text.casefold():
                return place
        raise ValueError(f"{column} is {cells[column]!r}, not one of {', '.join(allowed)}")

    absent = ("", "N/A", "NA")
    if cells["days_b_screening_arrest"] in absent or cells["score_text"] in absent:
        return None
    degree = choice("c_charge_degree", "M", "F", "O")
    if abs(number("days_b_screening_arrest")) > 30 or number("is_recid") == -1 or degree == 2:
        return None
    features = [number("age"), number("priors_count"), choice("sex", "Female", "Male"), degree]
    return features, choice("two_year_recid", "0", "1"), _RACES[choice("race", *_RACES)]
