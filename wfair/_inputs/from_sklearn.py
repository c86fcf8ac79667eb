"""Fitted scikit-learn classifiers, pipelines and searches. The library is never imported here."""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np

from wfair._inputs import containers
from wfair._inputs.fitted import Fitted, multi_class, no_probabilities, not_fitted
from wfair._inputs.keys import plain
from wfair._inputs.logistic import Logistic


def read_estimator(model: Any) -> Fitted:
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
            raise not_fitted(final) from None
    classes = getattr(final, "classes_", ())
    if len(classes) > 2 or any(np.ndim(label) for label in classes):
        raise multi_class(sum(np.size(label) for label in classes))
    if len(classes) == 1:
        raise ValueError("model was fitted on one class only, so it is not a binary classifier")
    if not hasattr(final, "predict_proba"):
        raise no_probabilities(final, "it has no predict_proba")

    first = steps[0] if steps else final
    names = getattr(first, "feature_names_in_", getattr(model, "feature_names_in_", None))
    fitted = Fitted(
        final.predict_proba,
        inputs=None if names is None else tuple(map(plain, names)),
        steps=steps,
        used=None if names is None else _used_columns(first, names),
        classes=tuple(map(plain, classes)),
    )
    if hasattr(final, "coef_") and hasattr(final, "intercept_"):
        coef = final.coef_.toarray() if containers.is_sparse(final.coef_) else final.coef_
        fitted.linear = Logistic(np.ravel(coef), final.intercept_)
        fitted.probe = lambda X: np.reshape(final.predict_proba(X), (len(X), -1))[:, -1]
    return fitted


def _used_columns(step: Any, names: Any) -> tuple[Hashable, ...] | None:
    """The columns that a ColumnTransformer does not drop."""
    if not hasattr(step, "transformers_"):
        return None
    used: list[Hashable] = []
    for _, transformer, columns in step.transformers_:
        if isinstance(columns, slice):
            return None
        if not (isinstance(transformer, str) and transformer == "drop") and np.size(columns):
            chosen = np.atleast_1d(columns)
            used += (chosen if chosen.dtype.kind in "OU" else names[chosen]).tolist()
    return tuple(used)
