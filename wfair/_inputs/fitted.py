"""Reading fitted scikit-learn and statsmodels objects, without importing either library."""

import sys
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wfair._inputs import containers
from wfair._inputs.features import Features
from wfair._inputs.keys import plain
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
    checks_own_input: bool = False
    zero_is_negative: bool = False


def describe(model: Any, X: Features) -> Fitted:
    if isinstance(model, Logistic):
        return Fitted(linear=model, inputs=model.feature_names)
    if any(base.__module__.startswith("statsmodels.") for base in type(model).__mro__):
        return _statsmodels(model, X)
    if isinstance(model, type):
        raise TypeError(f"model is the class {model.__name__}; pass a fitted instance of it")
    if hasattr(model, "fit") or hasattr(model, "predict_proba"):
        return _estimator(model)
    if isinstance(model, list | tuple | dict) or hasattr(model, "__array__"):
        return describe(Logistic(model), X)
    raise TypeError(
        "model must be a coefficient vector, a wfair.Logistic, a fitted scikit-learn classifier "
        f"or a statsmodels result, not a {type(model).__name__}; for any other model, pass its "
        "scores to audit_scores"
    )


def _not_fitted(model: Any) -> ValueError:
    return ValueError(f"model ({type(model).__name__}) is not fitted; call its fit method first")


def _multi_class(classes: int) -> ValueError:
    return ValueError(
        f"model is multi-class ({classes} classes), and the test is for binary classifiers; pass "
        "one class's probability to audit_scores"
    )


def _no_probabilities(model: Any, reason: str) -> NoProbabilitiesError:
    return NoProbabilitiesError(
        f"model ({type(model).__name__}) gives no probabilities: {reason}. Calibrate it, or use a "
        "probabilistic binary classifier"
    )


def _estimator(model: Any) -> Fitted:
    final, steps = model, []
    while hasattr(final, "steps") or hasattr(final, "best_estimator_"):
        if hasattr(final, "steps"):
            *before, final = (step for _, step in final.steps)
            steps += [step for step in before if hasattr(step, "transform")]
        else:
            final = final.best_estimator_
    base = sys.modules.get("sklearn.base")
    if base is not None and isinstance(final, base.BaseEstimator):
        validation = sys.modules["sklearn.utils.validation"]
        try:
            validation.check_is_fitted(final)
        except validation.NotFittedError:
            raise _not_fitted(final) from None
    classes = getattr(final, "classes_", ())
    if len(classes) > 2 or any(np.ndim(label) for label in classes):
        raise _multi_class(sum(np.size(label) for label in classes))
    if len(classes) == 1:
        raise ValueError("model was fitted on one class only, so it is not a binary classifier")
    if not hasattr(final, "predict_proba"):
        raise _no_probabilities(final, "it has no predict_proba")

    names = getattr(model, "feature_names_in_", None)
    fitted = Fitted(
        final.predict_proba,
        inputs=None if names is None else tuple(map(plain, names)),
        steps=steps,
        classes=tuple(map(plain, classes)),
    )
    if hasattr(final, "coef_") and hasattr(final, "intercept_"):
        coef = final.coef_.toarray() if containers.is_sparse(final.coef_) else final.coef_
        fitted.linear = Logistic(np.ravel(coef), final.intercept_)
        fitted.probe = lambda matrix: np.reshape(final.predict_proba(matrix), (len(matrix), -1))[
            :, -1
        ]
    return fitted


def _statsmodels(result: Any, X: Features) -> Fitted:
    if not (hasattr(result, "params") and hasattr(result, "model")):
        raise _not_fitted(result)
    model, params = result.model, np.asarray(result.params)
    lineage = {base.__name__ for base in type(model).__mro__}
    if lineage & {"MultinomialModel", "OrderedModel"}:
        raise _multi_class(getattr(model, "J", None) or model.k_levels)
    if "BinaryModel" not in lineage and type(getattr(model, "family", None)).__name__ != "Binomial":
        raise _no_probabilities(model, "it is neither a binary model nor a binomial GLM")
    if np.any(getattr(model, "offset", None)):
        raise ValueError(
            "model was fitted with an offset, which X does not hold; pass its predictions to "
            "audit_scores"
        )

    names = list(model.exog_names)
    constants = np.flatnonzero(np.ptp(model.exog, axis=0) == 0).tolist()
    varying = [j for j in range(len(names)) if j not in constants]
    formula = getattr(model, "formula", None) is not None
    by_name = X.frame is not None and (
        formula or containers.is_pandas(model.data.orig_exog, "DataFrame")
    )
    if formula and by_name and not all(names[j] in X.columns for j in varying):
        # The formula transforms its columns, so the logit is not linear in X.
        def predict(data: Any) -> Any:
            frame = containers.as_frame(data).to_pandas().reset_index(drop=True)
            return result.predict(frame).reindex(frame.index)

        return Fitted(predict, checks_own_input=True, zero_is_negative=True)

    if by_name:
        kept = [j for j in range(len(names)) if j in varying or names[j] in X.columns]
    else:
        kept = varying if len(X.columns) == len(varying) else list(range(len(names)))
    implied = [j for j in constants if j not in kept]

    def probe(matrix: Any) -> Any:
        exog = np.tile(model.exog[0], (len(matrix), 1))
        exog[:, kept] = matrix
        return model.predict(params, exog)

    return Fitted(
        lambda data: probe(Features(data).dense()),
        Logistic(params[kept], params[implied].dot(model.exog[0, implied])),
        probe,
        tuple(names[j] for j in kept) if by_name or X.frame is None else None,
        constants=tuple(place for place, j in enumerate(kept) if j in constants),
        zero_is_negative=True,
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
