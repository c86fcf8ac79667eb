"""A model and its X, reduced to scores and the geometry in which they move."""

import copy
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfair._base.options import Options
from wfair._base.text import listing, quoted
from wfair._core import ValueKind
from wfair._inputs.faults import infinite_values, missing_values
from wfair._inputs.features import Features
from wfair._inputs.fitted import Fitted, is_logistic
from wfair._inputs.from_sklearn import read_estimator
from wfair._inputs.from_statsmodels import read_result
from wfair._inputs.geometry import as_features, with_geometry
from wfair._inputs.logistic import Logistic
from wfair._inputs.model import Model
from wfair._inputs.scores import read_scores

Mask = NDArray[np.bool_]


class _NoCompleteRowError(Exception):
    """There is nothing to give the model."""


def read_model(model: Any, norm: Any, frozen: Any, data: Any, options: Options) -> Model:
    X = data if isinstance(data, Features) else Features(data)
    fitted = _describe(model, X)
    if X.size:
        with suppress(_NoCompleteRowError):
            return replace(_apply(fitted, X, options, norm, frozen), classes=fitted.classes)
    return Model("X", ValueKind.LOGIT, [np.full(X.size, np.nan)], classes=fitted.classes)


def _describe(model: Any, X: Features) -> Fitted:
    if isinstance(model, Logistic):
        return Fitted(linear=model, inputs=model.feature_names)
    if any(base.__module__.startswith("statsmodels.") for base in type(model).__mro__):
        return read_result(model, X)
    if isinstance(model, type):
        raise TypeError(f"model is the class {model.__name__}; pass a fitted instance of it")
    if hasattr(model, "fit") or hasattr(model, "predict_proba"):
        return read_estimator(model)
    if isinstance(model, list | tuple | dict) or hasattr(model, "__array__"):
        return _describe(Logistic(model), X)
    raise TypeError(
        "model must be a coefficient vector, a wfair.Logistic, a fitted scikit-learn classifier "
        f"or a statsmodels result, not a {type(model).__name__}; for any other model, pass its "
        "scores to audit_scores"
    )


def _apply(fitted: Fitted, X: Features, options: Options, norm: Any, frozen: Any) -> Model:
    flipped = _is_flipped(fitted, options.pos_label)
    X, blank = _preprocess(fitted, X.matched(fitted.inputs), options)
    if fitted.linear is not None and is_logistic(fitted, X):
        sign = -1.0 if flipped else 1.0
        coef = sign * fitted.linear.coef
        model = X.logits(coef, sign * fitted.linear.intercept, blank)
        return with_geometry(model, coef, norm, frozen, fitted.constants)

    if as_features(frozen) or not (np.isscalar(norm) and norm == 2):
        raise ValueError(
            "norm and frozen need a logistic model, and this model's probabilities are not "
            "σ(X·coef + intercept); leave them out to measure distance between logits"
        )
    return _predict(fitted, X, blank, flipped, options)


def _is_flipped(fitted: Fitted, pos_label: Hashable) -> bool:
    """Whether the positive label is the one whose probability the model does not report."""
    if not fitted.classes:
        label: Any = 1 if pos_label is None else pos_label
        spellings = [label]
        if label in (-1, 0, 1):
            spellings += [int(label), float(label), label == 1]
        return any(str(spelling) in fitted.other_label for spelling in spellings)
    if pos_label is not None and pos_label not in fitted.classes:
        raise ValueError(
            f"pos_label={quoted(pos_label)} is not one of the model's classes, "
            f"{listing(map(quoted, fitted.classes))}"
        )
    return pos_label == fitted.classes[0]


def _stand_ins(
    X: Features, options: Options, used: tuple[Hashable, ...] | None = None
) -> tuple[Features, Mask | None]:
    """X with a complete row in place of each incomplete one, and which rows those are."""
    checked = X if X.frame is None else X.matched(used)
    if (infinite := checked.rows_with(np.isinf)).any():
        raise infinite_values("X", int(infinite.sum()), int(infinite.argmax()))
    blank = checked.rows_with(np.isnan)
    if not blank.any():
        return X, None
    if options.nan_policy == "raise":
        raise missing_values("X", int(blank.sum()), int(blank.argmax()))
    if blank.all():
        raise _NoCompleteRowError
    return X.take(np.where(blank, blank.argmin(), np.arange(X.size))), blank


def _preprocess(fitted: Fitted, X: Features, options: Options) -> tuple[Features, Mask | None]:
    """The final estimator's input. A pipeline sees missing values first, as it may impute them."""
    if not fitted.steps:
        return X, None
    try:
        return _transform(fitted.steps, X), None
    except (ValueError, TypeError):
        X, blank = _stand_ins(X, options, fitted.used)
        if blank is None:
            raise
    return _transform(fitted.steps, X), blank


def _transform(steps: list[Any], X: Features) -> Features:
    data = X.native()
    names: Any = X.names if all(isinstance(name, str) for name in X.names) else None
    for step in steps:
        in_place = getattr(step, "copy", True) is False
        data = step.transform(copy.deepcopy(data) if in_place else data)
        try:
            names = [str(name) for name in step.get_feature_names_out(names)]
        except (AttributeError, ValueError):
            names = None
    return Features(data, names)


def _predict(
    fitted: Fitted, X: Features, blank: Mask | None, flipped: bool, options: Options
) -> Model:
    assert fitted.predict is not None
    X, more = _stand_ins(X, options)
    output = np.array(fitted.predict(X.native()), dtype=np.float64)
    if flipped:
        output = output[:, ::-1] if output.ndim == 2 and output.shape[1] == 2 else 1 - output
    for rows in (blank, more):
        if rows is not None:
            output[rows] = np.nan
    return replace(
        read_scores("probability", output, options, "the model's output on X"), score_type=None
    )
