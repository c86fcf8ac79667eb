"""What an audit needs to know about a model, whichever library fitted it."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wfair._inputs.features import Features
from wfair._inputs.logistic import Logistic


class NoProbabilitiesError(TypeError, ValueError):
    """The model is of a kind, or has a setting, that gives no probabilities."""


@dataclass
class Fitted:
    """A model, as preprocessing ``steps`` and then a final estimator."""

    predict: Callable[[Any], Any] | None = None  # from the final estimator's input to probabilities
    linear: Logistic | None = None  # what its coefficients claim; it has yet to be tried
    probe: Callable[[Any], Any] | None = None  # like `predict`, for a plain matrix
    inputs: tuple[Hashable, ...] | None = None  # the names that it was fitted on
    steps: list[Any] = field(default_factory=list)
    classes: tuple[Hashable, ...] = ()
    constants: tuple[int, ...] = ()  # columns that only carry the intercept
    used: tuple[Hashable, ...] | None = None  # the inputs that reach the steps, if not all
    # For a model without `classes`: how it would spell the label whose chance it does not report.
    other_label: tuple[str, ...] = ()


def not_fitted(model: Any) -> ValueError:
    return ValueError(f"model ({type(model).__name__}) is not fitted; call its fit method first")


def multi_class(classes: int) -> ValueError:
    return ValueError(
        f"model is multi-class ({classes} classes), and the test is for binary classifiers; pass "
        "one class's probability to audit_scores"
    )


def no_probabilities(model: Any, reason: str) -> NoProbabilitiesError:
    return NoProbabilitiesError(
        f"model ({type(model).__name__}) gives no probabilities: {reason}. Calibrate it, or use a "
        "probabilistic binary classifier"
    )


def is_logistic(fitted: Fitted, X: Features) -> bool:
    """Whether the probabilities are σ(X·coef + intercept), on some rows and across (−4, 4)."""
    if fitted.linear is None or fitted.probe is None:
        return fitted.linear is not None
    coef, intercept = fitted.linear.coef, fitted.linear.intercept
    if len(coef) != len(X.names):
        return True  # reading X with these coefficients reports the mismatch
    count = min(X.size, max(1, min(200, 10**6 // len(coef))))
    sample = X.take(np.linspace(0, X.size - 1, count).astype(np.intp)).dense()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a model fitted on names warns about a plain matrix
        line = np.outer(np.linspace(-4, 4, 6) - intercept, coef / (coef.dot(coef) or 1))
        matrix = np.vstack([sample, line])
        matrix = matrix[np.isfinite(matrix @ coef)]
        expected = 1 / (1 + np.exp(-(matrix @ coef + intercept)))
        return bool(np.abs(fitted.probe(matrix) - expected).max() < 1e-6)
